package tomo

import "redrecon/internal/par"

// A rayAdjoint is the ray-driven adjoint: blocks of rays add to a chunk, and the
// chunk to the image. It suits any geometry.
type rayAdjoint struct {
	*workspace
	interleave int       // a block takes every interleave-th ray, so that they are about a pixel apart
	weighted   []float32 // the batch times its rays' lengths, in the blocks' order
	columns    bool      // the kind of chunk in hand
	add        bool      // the image holds earlier results

	plan, scatter *par.Loop
}

func newRayAdjoint(w *workspace) *rayAdjoint {
	s := &rayAdjoint{workspace: w, interleave: 1, weighted: make([]float32, len(w.views)*w.Bins+maxLanes)}
	if w.fan() {
		s.interleave = max(int(w.Pixel/w.AxisPitch()+0.5), 1)
	}
	s.plan = par.NewLoop(w.threads, s.planView)
	s.scatter = par.NewLoop(len(w.chunks), s.scatterChunk)
	return s
}

func (s *rayAdjoint) run(image, sinogram []float32, angles []float64, first bool) {
	s.image, s.sinogram, s.angles, s.add = image, sinogram, angles, !first
	s.plan.Run(len(angles))
	for _, s.columns = range [...]bool{true, false} {
		if s.crosses(s.columns) {
			s.scatter.Run(s.chunkCount())
			s.add = true
		}
	}
}

func (s *rayAdjoint) planView(_, i int) {
	v, row, weighted := &s.views[i], s.row(i), s.weighted[i*s.Bins:]
	s.trace(v, s.angles[i])
	s.group(v, s.lanes-2, s.interleave) // a pixel narrower than forward's, to write with one store
	if !s.fan() {
		s.weigh(weighted, row, v, 0)
		return
	}
	k := 0
	for _, r := range v.runs {
		for first := r.first; first < min(r.first+s.interleave, r.end); first++ {
			for j := first; j < r.end; j, k = j+s.interleave, k+1 {
				weighted[k] = row[j] * v.lengths[j]
			}
		}
	}
	for k := range v.blocks {
		v.blocks[k].unevenness = measureUnevenness(v, &v.blocks[k], s.Size-1)
	}
}

func (s *rayAdjoint) scatterChunk(worker, index int) {
	b := &s.chunks[worker]
	b.moveTo(index)
	clear(b.pix)
	for i := range s.angles {
		v := &s.views[i]
		for _, r := range v.runs {
			if r.columns == s.columns {
				s.kernels.scatter(b, s.weighted[i*s.Bins+r.first:], v, r.blocks)
			}
		}
	}
	b.store(&s.kernels, s.image, s.columns, s.add)
}
