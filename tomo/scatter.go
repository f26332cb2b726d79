package tomo

import "redrecon/internal/par"

// A scatterer is the adjoint in plain Go: forward's steps in reverse, ray by ray.
// It suits any geometry.
type scatterer struct {
	*workspace
	weighted []float32 // the batch times its rays' lengths
	columns  bool      // the kind of band in hand

	plan, scatter *par.Loop
}

func newScatterer(w *workspace) *scatterer {
	s := &scatterer{workspace: w, weighted: make([]float32, len(w.views)*w.Bins)}
	s.plan = par.NewLoop(w.threads, s.planView)
	s.scatter = par.NewLoop(len(w.bands), s.scatterBand)
	return s
}

func (s *scatterer) run(image, sinogram []float32, angles []float64, first bool) {
	s.image, s.sinogram, s.angles = image, sinogram, angles
	if first {
		clear(image)
	}
	s.plan.Run(len(angles))
	for _, s.columns = range [...]bool{false, true} {
		if s.crosses(s.columns) {
			s.scatter.Run(s.bandCount())
		}
	}
}

func (s *scatterer) planView(_, i int) {
	v := &s.views[i]
	s.trace(v, s.angles[i])
	s.group(v)
	s.weigh(s.weighted[i*s.Bins:], s.row(i), v, 0)
}

func (s *scatterer) scatterBand(worker, index int) {
	b := &s.bands[worker]
	b.moveTo(index)
	clear(b.pix)
	for i := range s.angles {
		v := &s.views[i]
		for _, r := range v.runs {
			if r.columns == s.columns {
				b.scatter(s.weighted[i*s.Bins+r.first:], v, r.blocks)
			}
		}
	}
	b.addTo(s.image, s.columns)
	clear(b.pix) // forward counts on margins of zeros
}
