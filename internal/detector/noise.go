package detector

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"redrecon/internal/rowvec"
	"redrecon/internal/stats"
	"redrecon/internal/system"
)

const (
	emissionFloor  = 1e-2 // of the largest count: the least variance of an emission sample
	greatestGrowth = 10   // the variance grows by at most e to this power over a scan's range
	levelClasses   = 6    // in which the variance is measured apart
	leastInClass   = 30   // differences
	airShare       = 0.2  // of each class is left out: in noise-free data air is far smoother than any sample
	// Read noise counts only where it raises the darkest class's variance by this factor.
	leastReadExcess = 1.5
)

// relativeWeights returns the inverse variances of a sinogram's samples, up to
// the factor 1/Noise². The result may be sino.Weights itself.
func relativeWeights(sino system.Sinogram, growth float64) []float32 {
	if weighted(sino) {
		return sino.Weights
	}
	var w []float32
	switch {
	case sino.Emission:
		w = make([]float32, len(sino.Data))
		least := emissionFloor * float64(max(slices.Max(sino.Data), 1e-20))
		for i := range w {
			w[i] = float32(1 / max(local(sino, i), least))
		}
	case growth == 0:
		w = slices.Repeat([]float32{1}, len(sino.Data))
	default:
		w = decayingWeights(sino, growth)
	}
	for i, kept := range sino.Weights {
		w[i] *= kept
	}
	return w
}

// decayingWeights fall exponentially with the local mean of the line integrals.
func decayingWeights(sino system.Sinogram, growth float64) []float32 {
	const reach = rowvec.DecayWindow / 2
	w, bins := make([]float32, len(sino.Data)), sino.Geometry.Bins
	if len(w) > 2*reach {
		rowvec.Decay(w[reach:len(w)-reach], sino.Data, float32(growth), 2*greatestGrowth)
	}
	for first := 0; first < len(w); first += bins { // the ends of a view have fewer neighbours
		for j := range min(reach, bins) {
			for _, i := range [...]int{first + j, first + bins - 1 - j} {
				w[i] = float32(math.Exp(-min(growth*math.Abs(local(sino, i)), 2*greatestGrowth)))
			}
		}
	}
	return w
}

// weighted reports whether the weights tell more than which samples to keep.
func weighted(sino system.Sinogram) bool {
	first := slices.IndexFunc(sino.Weights, func(w float32) bool { return w != 0 })
	return first >= 0 && slices.ContainsFunc(sino.Weights, func(w float32) bool { return w != 0 && w != sino.Weights[first] })
}

// Counted reports whether the weights are the transmitted counts from which the line
// integrals came: whether their logarithm moves against the data, noise and all.
func Counted(sino system.Sinogram) bool {
	if sino.Emission || !weighted(sino) {
		return false
	}
	var data, left float64
	b, w, bins := sino.Data, sino.Weights, sino.Geometry.Bins
	for i := range probes(len(b)-bins-1, bins, 1<<10) {
		// A difference along both axes is blind to the flat and to each view's level.
		if ratio := float64(w[i]) * float64(w[i+bins+1]) / (float64(w[i+1]) * float64(w[i+bins])); ratio > 0 && ratio < math.MaxFloat32 {
			d := float64(b[i] + b[i+bins+1] - b[i+1] - b[i+bins])
			data, left = data+math.Abs(d), left+math.Abs(d+math.Log(ratio))
		}
	}
	return left < data/2
}

// local returns the mean of sample i and its neighbours on the detector.
func local(sino system.Sinogram, i int) float64 {
	bins := sino.Geometry.Bins
	first := i - i%bins
	near := sino.Data[max(i-2, first):min(i+3, first+bins)]
	var sum float32
	for _, b := range near {
		sum += b
	}
	return float64(sum) / float64(len(near))
}

// byAngle returns the views in the order of their angles.
func byAngle(angles []float64) []int {
	order := make([]int, len(angles))
	floats.ArgsortStable(slices.Clone(angles), order)
	return order
}

// A difference is the magnitude of a high difference of a sinogram, over its standard
// deviation at a Noise of 1, with the level of the data there and their variance at that Noise.
type difference struct{ size, level, variance float64 }

// differences takes the second difference across views of the fourth along bins, which
// cancels the sample and keeps the finest noise, at about so many places of each row.
func differences(rows []system.Sinogram, growth float64, places int) (found []difference, top float64) {
	found = make([]difference, 0, places*len(rows)*5/4)
	for _, sino := range rows {
		across := []float64{1, -2, 1}
		order, bins := byAngle(sino.Geometry.Angles), sino.Geometry.Bins
		var weights []float32 // nil if all are 1
		if growth != 0 || sino.Weights != nil || sino.Emission {
			weights = relativeWeights(sino, growth)
		}
		if len(order) < len(across) {
			across = []float64{1}
		}
		const along, alongSquares = 5, 1 + 16 + 36 + 16 + 1
		squares, columns := floats.Dot(across, across)*alongSquares, max(bins-along+1, 0)
		for place := range probes((len(order)-len(across)+1)*columns, max(columns, 1), places) {
			var sum, variance, level float64
			views, column := order[place/columns:], place%columns
			for v, a := range across {
				first := views[v]*bins + column
				b := (*[along]float32)(sino.Data[first:])
				outer, inner, middle := float64(b[0])+float64(b[4]), float64(b[1])+float64(b[3]), float64(b[2])
				sum, level = sum+a*(outer-4*inner+6*middle), level+(outer+inner+middle)
				if weights != nil {
					w := (*[along]float32)(weights[first:])
					variance += a * a * (1/float64(w[0]) + 16/float64(w[1]) + 36/float64(w[2]) + 16/float64(w[3]) + 1/float64(w[4]))
				}
			}
			if weights == nil {
				variance = squares
			}
			// Masked air is exactly flat and has no say; a weight of zero gives zero too.
			if size := math.Abs(sum) / math.Sqrt(variance); size > 0 {
				found = append(found, difference{size, math.Abs(level) / float64(len(across)*along), variance / squares})
				top = max(top, found[len(found)-1].level)
			}
		}
	}
	return found, top
}

// placesFor returns how many differences each of a scan's sample rows gives.
func placesFor(rows []system.Sinogram) int { return 1 << 15 / min(len(rows)+3, 16) }

// deviation returns the standard deviation of the differences from their median, so that edges do not count.
func deviation(found []difference) float64 {
	sizes := make([]float64, len(found))
	for i, d := range found {
		sizes[i] = d.size
	}
	return stats.Median(sizes) / stats.NormalMAD
}

// classes groups the differences by level, and leaves out the groups that are too small.
func classes(found []difference, top float64) (groups [][]difference, levels []float64) {
	const none = levelClasses
	classOf, counts := make([]uint8, len(found)), [none + 1]int{}
	for i, d := range found {
		classOf[i] = none
		if place := d.level / top * levelClasses; place < levelClasses && place-float64(int(place)) >= airShare {
			classOf[i] = uint8(place)
		}
		counts[classOf[i]]++
	}
	var all [none + 1][]difference
	for class, count := range counts {
		all[class] = make([]difference, 0, count)
	}
	for i, class := range classOf {
		all[class] = append(all[class], found[i])
	}
	for class, group := range all[:none] {
		if len(group) >= leastInClass {
			groups, levels = append(groups, group), append(levels, top*(float64(class)+(1+airShare)/2)/levelClasses)
		}
	}
	return groups, levels
}

// measureGrowth returns the slope of the logarithm of the variance against the line
// integral: 1 for photon noise, 0 for noise that was added afterwards.
func measureGrowth(rows []system.Sinogram) float64 {
	if rows[0].Emission || slices.ContainsFunc(rows, weighted) {
		return 0
	}
	return fitGrowth(differences(rows, 0, placesFor(rows)))
}

func fitGrowth(found []difference, top float64) float64 {
	groups, levels := classes(found, top)
	if len(groups) < 2 {
		return 0
	}
	var logs, counts []float64
	for _, group := range groups {
		logs, counts = append(logs, 2*math.Log(deviation(group))), append(counts, float64(len(group)))
	}
	_, slope := stat.LinearRegression(levels, logs, counts, false)
	return min(max(slope, 0), greatestGrowth/top)
}

// measureLevel returns the standard deviation of the finest noise at a weight of 1. For
// counts it also fits the Poisson-Gaussian model, whose variance is a / count + b / count².
func measureLevel(rows []system.Sinogram, growth float64) (noise, readNoise float64) {
	found, top := differences(rows, growth, placesFor(rows))
	noise = max(deviation(found), 1e-9*top, 1e-20)
	groups, _ := classes(found, top)
	if len(groups) < 3 || !Counted(rows[0]) {
		return noise, 0
	}
	var darkness, variances, trust []float64
	for _, group := range groups {
		var inverseCounts []float64
		for _, d := range group {
			inverseCounts = append(inverseCounts, d.variance)
		}
		variance := stats.Square(deviation(group))
		darkness, variances = append(darkness, stats.Median(inverseCounts)), append(variances, variance)
		trust = append(trust, float64(len(group))/stats.Square(variance/noise/noise))
	}
	if a, b := stat.LinearRegression(darkness, variances, trust, false); a > noise*noise/4 && a+b*slices.Max(darkness) > leastReadExcess*a {
		return math.Sqrt(a), b / a
	}
	return noise, 0
}

// A RowNoise is the finest noise of one row, by the line integral.
type RowNoise struct {
	// Typical is the standard deviation of the median sample, and AtZero that of a line integral of zero.
	Typical, AtZero float64
	// Growth is the slope of the logarithm of the variance against the line integral.
	Growth float64
}

// MeasureRow is a quick Measure of one row of line integrals, whose weights are 0 or 1, or nil.
func MeasureRow(row system.Sinogram) RowNoise {
	const places = 1500
	found, top := differences([]system.Sinogram{row}, 0, places)
	n := RowNoise{Typical: deviation(found), Growth: fitGrowth(found, top)}
	for i, d := range found {
		found[i].size *= math.Exp(-n.Growth * d.level / 2)
	}
	n.AtZero = deviation(found)
	return n
}

// At returns the standard deviation of a line integral.
func (n RowNoise) At(b float64) float64 {
	return n.AtZero * math.Exp(min(n.Growth*math.Abs(b), greatestGrowth)/2)
}
