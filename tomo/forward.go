package tomo

import "redrecon/internal/par"

// forward projects a batch of views. Each worker copies one chunk after another
// into its cache and passes all views over it. The chunks' sums are then added
// in a fixed order, so it does not matter who made them.
type forward struct {
	*workspace
	sums   []float32 // by view, chunk and bin, with room after each run
	stride int

	plan, project, total *par.Loop
}

func newForward(w *workspace) *forward {
	f := &forward{workspace: w, stride: (ceilDiv(w.Bins, maxLanes) + maxRuns) * maxLanes}
	f.sums = make([]float32, len(w.views)*w.chunkCount()*f.stride)
	f.plan = par.NewLoop(w.threads, f.planView)
	f.project = par.NewLoop(len(w.chunks), f.projectChunk)
	f.total = par.NewLoop(w.threads, f.totalView)
	return f
}

func (f *forward) run(sinogram, image []float32, angles []float64) {
	f.sinogram, f.image, f.angles = sinogram, image, angles
	f.plan.Run(len(angles))
	f.project.Run(2 * f.chunkCount())
	f.total.Run(len(angles))
}

func (f *forward) chunkSums(view, chunk int) []float32 {
	return f.sums[(view*f.chunkCount()+chunk)*f.stride:][:f.stride]
}

func (f *forward) planView(_, i int) {
	f.trace(&f.views[i], f.angles[i])
	f.group(&f.views[i], f.lanes-1, 1)
}

func (f *forward) projectChunk(worker, task int) {
	b, index, columns := &f.chunks[worker], task%f.chunkCount(), task < f.chunkCount()
	if !f.crosses(columns) {
		return
	}
	b.moveTo(index)
	b.load(&f.kernels, f.image, columns)
	for i := range f.angles {
		v := &f.views[i]
		for k, r := range v.runs {
			if r.columns == columns {
				f.kernels.project(b, f.chunkSums(i, index)[r.first+k*maxLanes:], v, r.blocks)
			}
		}
	}
}

func (f *forward) totalView(_, i int) {
	v, total := &f.views[i], f.chunkSums(i, 0)
	for chunk := 1; chunk < f.chunkCount(); chunk++ {
		f.kernels.add(total, f.chunkSums(i, chunk))
	}
	for k, r := range v.runs {
		f.weigh(f.row(i)[r.first:], total[k*maxLanes:][r.first:r.end], v, r.first)
	}
}
