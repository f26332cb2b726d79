package detector

import (
	"math"
	"slices"

	"redrecon/internal/rowvec"
	"redrecon/internal/stats"
	"redrecon/internal/system"
	"redrecon/tomo"
)

const (
	// A zinger is brighter than its prediction by zingerSigmas deviations, and the
	// samples beside one belong to it from flankSigmas on.
	zingerSigmas, flankSigmas = 4.2, 2
	// A scan has zingers if bright outliers are brightExcess times as many as dark
	// ones, which the sample's own detail makes as well, and leastZingers more.
	brightExcess, leastZingers = 2, 10
	trackShare                 = 0.3 // of its excess, that a feature must show in the views beside
	zingerReach                = 3   // bins on each side, against which a zinger stands out
	// A lone outlier lies so many deviations beyond all the samples around it.
	loneSigmas = 5
)

// WithoutZingers returns the row with its zingers at zero weight and filled in, if it has
// any, and their share of its samples. The model error is a variance below which nothing counts as an outlier.
// Outliers that are few, or dark, must each be beyond what a detail of the sample could cast.
func WithoutZingers(row system.Sinogram, growth, modelError float64) (_ system.Sinogram, share float64) {
	tracks := newTracks(row.Geometry)
	order, bins := tracks.order, row.Geometry.Bins
	if len(order) < 5 || bins <= 2*zingerReach {
		return row, 0
	}
	p := newPrediction(row.Data, relativeWeights(row, growth), tracks)
	variance := p.variance()
	limit := func(sigmas float32) rowvec.Limit {
		return rowvec.Limit{Scale: sigmas * sigmas, Variance: variance, Floor: float32(modelError)}
	}
	beyond := func(i int, sigmas float32) bool { return p.weights[i] > 0 && limit(sigmas).Exceeded(p.at(i)) }
	varianceAt := func(i int) float32 {
		_, _, weight := p.at(i)
		return variance / weight
	}
	var bright, dark []int
	for v := range p.views {
		view, outlying := &p.views[v], limit(zingerSigmas)
		for j := view.NextOutlier(0, outlying); j < bins; j = view.NextOutlier(j+1, outlying) {
			i := v*bins + j
			excess, spread, weight := view.At(j)
			switch {
			case !(p.weights[i] > 0) || !outlying.Exceeded(p.sharpExcess(v, j), spread, weight) || tracks.passes(p.excess, v, j, sqrt(variance/weight)):
			case excess > 0:
				bright = append(bright, i)
			default:
				dark = append(dark, i)
			}
		}
	}
	if !areZingers(len(bright), len(dark)) {
		bright = slices.DeleteFunc(bright, func(i int) bool {
			return !tracks.isLone(row.Data, i, loneSigmas*sqrt(varianceAt(i)+float32(modelError)))
		})
	}
	found := append(bright, slices.DeleteFunc(dark, func(i int) bool { return !tracks.isDropout(row.Data, i, sqrt(varianceAt(i))) })...)
	if len(found) == 0 {
		return row, 0
	}
	out, bad := row, make([]bool, len(row.Data))
	if out.Data, out.Weights = slices.Clone(row.Data), slices.Clone(row.Weights); row.Weights == nil {
		out.Weights = slices.Repeat([]float32{1}, len(row.Data))
	}
	for _, i := range found {
		for k := max(i-1, i-i%bins); k < min(i+2, i-i%bins+bins); k++ {
			if k == i || min(p.excess(i/bins, k%bins), p.excess(i/bins, i%bins)) > 0 && (beyond(k, flankSigmas) || beyond(i, 2*zingerSigmas)) {
				bad[k], out.Weights[k] = true, 0
			}
		}
	}
	Fill(out.Data, bad, bins, order)
	return out, float64(len(found)) / float64(len(row.Data))
}

func areZingers(bright, dark int) bool { return bright >= brightExcess*dark+leastZingers }

// tracks tells a small feature of the sample from a zinger: it shows close by in the views before and after.
type tracks struct {
	tomo.Geometry
	order, place []int // the views by angle, and each one's place there
}

func newTracks(g tomo.Geometry) tracks {
	t := tracks{g, byAngle(g.Angles), make([]int, len(g.Angles))}
	for k, v := range t.order {
		t.place[v] = k
	}
	return t
}

// through reports whether a track goes through sample i of a row's excesses, which has that standard deviation.
func (t tracks) through(excess []float32, i int, sigma float32) bool {
	return t.passes(func(v, j int) float32 { return excess[v*t.Bins+j] }, i/t.Bins, i%t.Bins, sigma)
}

// passes is through for bin j of view v, and excesses that are computed on demand.
func (t tracks) passes(excess func(v, j int) float32, v, j int, sigma float32) bool {
	own := excess(v, j)
	least := max(trackShare, flankSigmas*sigma/abs(own))
	first := max(min(t.place[v]-1, len(t.order)-3), 0) // a view at an end needs the next two, or a pair of zingers would do
	for k := first; k < min(first+3, len(t.order)); k++ {
		if k == t.place[v] {
			continue
		}
		other, shows := t.order[k], false
		reach := 1 + int(min(math.Abs(t.Angles[other]-t.Angles[v]), 1)*float64(t.Bins)/2)
		for near := max(j-reach, 0); near < min(j+reach+1, t.Bins) && !shows; near++ {
			shows = excess(other, near)/own > least
		}
		if !shows {
			return false
		}
	}
	return true
}

// beside returns the two views that are nearest in angle to that of sample i.
func (t tracks) beside(data []float32, i int) (views [2][]float32) {
	k := t.place[i/t.Bins]
	first := min(max(k-1, 0), len(t.order)-3)
	for n, v := range slices.Delete(slices.Clone(t.order[first:first+3]), k-first, k-first+1) {
		views[n] = data[v*t.Bins:][:t.Bins]
	}
	return views
}

// isLone reports whether sample i lies below all those around it, by more than the margin
// and than they differ.
func (t tracks) isLone(data []float32, i int, margin float32) bool {
	j, own, views := i%t.Bins, data[i-i%t.Bins:][:t.Bins], t.beside(data, i)
	around := slices.Concat(stats.Around(views[0], j, 1), stats.Around(views[1], j, 1),
		stats.Between(own, j-zingerReach, j-zingerReach+1), stats.Between(own, j+zingerReach, j+zingerReach+1))
	least, most := slices.Min(around), slices.Max(around)
	return least-data[i] > max(margin, most-least) && t.showsInSum(data, i, data[i]-least, margin)
}

// showsInSum reports whether the sum of its view may hold a spike of that height at sample i,
// whose noise is within the margin. A detail of the sample moves between the bins of a view,
// and leaves their sum alone.
func (t tracks) showsInSum(data []float32, i int, height, margin float32) bool {
	views, bins := t.beside(data, i), float64(t.Bins)
	before, after := stats.Mean(views[0]), stats.Mean(views[1])
	gain := bins * (stats.Mean(data[i-i%t.Bins:][:t.Bins]) - (before+after)/2)
	return gain/float64(height) > 0.5 || math.Abs(float64(height)) < max(bins*math.Abs(before-after), float64(margin)*math.Sqrt(bins))
}

// isDropout reports whether sample i far exceeds the whole of the views beside it, in
// which a dense speck would show too.
func (t tracks) isDropout(data []float32, i int, sigma float32) bool {
	views := t.beside(data, i)
	least, most := min(slices.Min(views[0]), slices.Min(views[1])), max(slices.Max(views[0]), slices.Max(views[1]))
	return data[i]-most > max(most-least, loneSigmas*sigma) && t.showsInSum(data, i, data[i]-most, 0)
}

func abs(v float32) float32 { return math.Float32frombits(math.Float32bits(v) &^ (1 << 31)) }

func sqrt(v float32) float32 { return float32(math.Sqrt(float64(v))) }
