package prep

import (
	"math"
	"slices"

	"redrecon/internal/scan"
)

// A sheet is the sinogram of one detector row, with all the scan's views in the
// order of their angles.
type sheet struct {
	views, bins int
	data        []float32 // line integrals, or emission counts
	counts      []float32 // transmitted, less the dark; nil for other kinds of data
	flaws       []flaw
	noise       noise // set by screen
}

func newSheet(views, bins int, transmitted bool) *sheet {
	s := &sheet{views: views, bins: bins, data: make([]float32, views*bins), flaws: make([]flaw, views*bins)}
	if transmitted {
		s.counts = make([]float32, views*bins)
	}
	return s
}

func (s *sheet) view(v int) []float32 { return s.data[v*s.bins : (v+1)*s.bins] }

func (s *sheet) clone() *sheet {
	c := *s
	c.data, c.counts, c.flaws = slices.Clone(s.data), slices.Clone(s.counts), slices.Clone(s.flaws)
	return &c
}

// condemn marks the samples of the columns [lo, hi) that had no flaw yet.
func (s *sheet) condemn(lo, hi int) {
	for v := range s.views {
		for i := v*s.bins + lo; i < v*s.bins+hi; i++ {
			if s.flaws[i] == sound {
				s.flaws[i] = faultyPixel
			}
		}
	}
}

func (s *sheet) columnMeans() []float64 {
	means, share := make([]float64, s.bins), 1/float64(s.views)
	for v := range s.views {
		for j, value := range s.view(v) {
			means[j] += share * float64(value)
		}
	}
	return means
}

// subtract takes one value a bin off every view: 1-growth times that off the first,
// rising to 1+growth times off the last.
func (s *sheet) subtract(profile []float64, growth float64) {
	for v := range s.views {
		view, factor := s.view(v), 1+growth*(float64(2*v+1)/float64(s.views)-1)
		for j, p := range profile {
			view[j] -= float32(factor * p)
		}
	}
}

// load converts a row to a sheet, and marks the samples that cannot be right
// whatever their neighbours are.
func (p *Plan) load(row scan.Row) *sheet {
	bins := p.detector.Bins
	s := newSheet(len(p.orbit.order), bins, p.kind == scan.Counts)
	var dark, open []float32
	if s.counts != nil {
		dark, open = p.references(row)
	}
	for v, source := range p.orbit.order {
		raw, at := row.Data[source*bins:][:bins], v*bins
		if s.counts != nil {
			p.loadCounts(s, at, raw, dark, open)
			continue
		}
		for j, value := range raw {
			if usable(value) && (value >= 0 || p.kind != scan.Emission) {
				s.data[at+j] = value
			} else {
				s.flaws[at+j] = notFinite
			}
		}
	}
	return s
}

func (p *Plan) loadCounts(s *sheet, at int, raw, dark, open []float32) {
	saturation := p.saturation()
	for j, value := range raw {
		count, i := value-dark[j], at+j
		switch {
		case open[j] == 0:
			s.flaws[i] = noFlat
		case !usable(count):
			s.flaws[i] = notFinite
		case count <= 0:
			s.flaws[i] = unlit
		default:
			s.counts[i], s.data[i] = count, float32(math.Log(float64(open[j])/float64(count)))
			if value >= saturation {
				s.flaws[i] = saturated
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
	least := 0.01 * quantile(slices.Clone(open), 0.75)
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

// blank reports whether no sample is sound.
func (s *sheet) blank() bool { return !slices.Contains(s.flaws, sound) }
