package prep

import (
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"

	"redrecon/internal/align"
	"redrecon/internal/rowvec"
	"redrecon/internal/scan"
	"redrecon/internal/stats"
)

const (
	maxValue      = rowvec.Huge // larger magnitudes are markers, not measurements
	minFlat       = 0.01        // share of the row's typical flat under which a pixel sees no beam
	upperQuartile = 0.75
)

// A sinogram holds one detector row, with its views in the order of their angles.
type sinogram struct {
	views, bins int
	data        []float32 // line integrals, or emission counts
	counts      []float32 // transmitted, less the dark; nil for other kinds of data
	status      []status
	noise       noise // set by correctSamples
}

func newSinogram(views, bins int, transmitted bool) *sinogram {
	s := &sinogram{views: views, bins: bins, data: make([]float32, views*bins), status: make([]status, views*bins)}
	if transmitted {
		s.counts = make([]float32, views*bins)
	}
	return s
}

func (s *sinogram) view(v int) []float32 { return s.data[v*s.bins : (v+1)*s.bins] }

func (s *sinogram) forAlign() align.Sinogram {
	return align.Sinogram{Views: s.views, Bins: s.bins, Data: s.data, Noise: s.noise.inAir(), Contrast: s.noise.contrast()}
}

func (s *sinogram) viewStatus(v int) []status { return s.status[v*s.bins : (v+1)*s.bins] }

// usable reports whether v is a number that a detector could have given.
func usable(v float32) bool { return v > -maxValue && v < maxValue }

func (s *sinogram) clone() *sinogram {
	c := *s
	c.data, c.counts, c.status = slices.Clone(s.data), slices.Clone(s.counts), slices.Clone(s.status)
	return &c
}

// pick returns a copy of some views.
func (s *sinogram) pick(views []int) *sinogram {
	out := newSinogram(len(views), s.bins, s.counts != nil)
	for to, from := range views {
		copy(out.view(to), s.view(from))
		copy(out.viewStatus(to), s.viewStatus(from))
		if s.counts != nil {
			copy(out.counts[to*s.bins:], s.counts[from*s.bins:][:s.bins])
		}
	}
	return out
}

// maskColumns marks the samples of the columns [lo, hi) that were valid.
func (s *sinogram) maskColumns(lo, hi int) {
	for v := range s.views {
		for i := v*s.bins + lo; i < v*s.bins+hi; i++ {
			if s.status[i] == valid {
				s.status[i] = faultyPixel
			}
		}
	}
}

func (s *sinogram) columnMeans() []float64 {
	means := make([]float64, s.bins)
	for v := range s.views {
		rowvec.Accumulate(means, s.view(v))
	}
	floats.Scale(1/float64(s.views), means)
	return means
}

// subtract takes one value a bin off every view: 1-growth times that off the first,
// rising to 1+growth times off the last.
func (s *sinogram) subtract(profile []float64, growth float64) {
	single := narrowed(profile)
	for v := range s.views {
		rowvec.AddScaled(s.view(v), single, -float32(1+growth*(float64(2*v+1)/float64(s.views)-1)), 0)
	}
}

func narrowed(values []float64) []float32 {
	out := make([]float32, len(values))
	for i, v := range values {
		out[i] = float32(v)
	}
	return out
}

// load converts the valid views and columns of a row to a sinogram, and marks the
// samples that cannot be right whatever their neighbours are.
func (p *Plan) load(row scan.Row) *sinogram {
	lo, hi := p.columns()
	s := newSinogram(len(p.orbit.Order), hi-lo, p.kind == scan.Counts)
	var dark, open []float32
	if s.counts != nil {
		dark, open = p.references(row)
	}
	current := slices.Clone(open)
	for v, source := range p.orbit.Order {
		whole := row.Data[source*p.detector.Bins:][:p.detector.Bins]
		raw, at := whole[lo:hi], v*s.bins
		if s.counts != nil {
			p.interpolateFlats(current, row, source, dark, open)
			p.loadCounts(s, at, raw, dark[lo:hi], current[lo:hi])
		} else {
			p.loadValues(s, at, raw)
		}
		if padding := p.Calibration.Padding; padding != nil {
			first, last := paddedEnds(whole, *padding)
			for j := lo; j < hi; j++ {
				if j < first || j >= len(whole)-last {
					s.status[at+j-lo] = border
				}
			}
		}
	}
	return s
}

func (p *Plan) loadValues(s *sinogram, at int, raw []float32) {
	if _, squares := rowvec.Moments(raw); squares < maxValue && p.kind != scan.Emission { // so all are usable
		copy(s.data[at:], raw)
		return
	}
	for j, value := range raw {
		if usable(value) && (value >= 0 || p.kind != scan.Emission) {
			s.data[at+j] = value
		} else {
			s.status[at+j] = notFinite
		}
	}
}

// interpolateFlats sets dst to the open beam at the time of a view, linearly between
// the series of flats before and after it. It leaves dst alone if there is only one.
func (p *Plan) interpolateFlats(dst []float32, row scan.Row, view int, dark, open []float32) {
	times := p.flatTimes
	if len(times) < 2 || p.Calibration.Release1 {
		return
	}
	k := min(max(sort.SearchFloat64s(times, float64(view)), 1), len(times)-1)
	share := float32(min(max((float64(view)-times[k-1])/(times[k]-times[k-1]), 0), 1))
	for j, before := range row.Flats[k-1] {
		dst[j] = open[j]
		if level := before + (row.Flats[k][j]-before)*share - dark[j]; open[j] > 0 && level > 0 && usable(level) {
			dst[j] = level
		}
	}
}

func (p *Plan) loadCounts(s *sinogram, at int, raw, dark, open []float32) {
	saturation := p.saturation()
	data, counts, status := s.data[at:][:len(raw)], s.counts[at:][:len(raw)], s.status[at:][:len(raw)]
	if rowvec.LineIntegrals(data, counts, raw, dark, open, saturation) {
		return
	}
	for j, count := range counts {
		switch {
		case open[j] == 0:
			status[j], counts[j], data[j] = noFlat, 0, 0
		case !usable(count):
			status[j], counts[j], data[j] = notFinite, 0, 0
		case count <= 0:
			status[j], counts[j], data[j] = noCounts, 0, 0
		default:
			if ratio := open[j] / count; !(ratio > 1/maxValue && ratio < maxValue) {
				data[j] = float32(math.Log(float64(open[j]) / float64(count)))
			}
			if raw[j] >= saturation {
				status[j] = saturated
			}
		}
	}
}

// references returns each bin's dark level, and its open beam above that, which
// is zero for a bin that sees next to no beam.
func (p *Plan) references(row scan.Row) (dark, open []float32) {
	dark, open = darkOf(row, p.detector.Bins), make([]float32, p.detector.Bins)
	for j := range open {
		if row.Flat == nil {
			open[j] = p.Calibration.OpenBeam
		} else if level := row.Flat[j] - dark[j]; usable(level) {
			open[j] = max(level, 0)
		}
	}
	least := minFlat * stats.Quantile(slices.Clone(open), upperQuartile)
	for j, level := range open {
		if level < least {
			open[j] = 0
		}
	}
	return dark, open
}

func darkOf(row scan.Row, bins int) []float32 {
	if row.Dark == nil {
		return make([]float32, bins)
	}
	return row.Dark
}

// blank reports whether no sample is valid.
func (s *sinogram) blank() bool { return !slices.Contains(s.status, valid) }
