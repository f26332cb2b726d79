package tomo

// A workspace is the scratch memory and the current batch of either pass.
type workspace struct {
	*beam
	kernels kernels
	threads int
	views   []view  // of the batch
	chunks  []chunk // of the workers

	image, sinogram []float32
	angles          []float64
}

func newWorkspace(g Geometry, k kernels, threads int) *workspace {
	w := &workspace{beam: newBeam(g, k.lanes), kernels: k, threads: threads}
	for range min(batchViews, len(g.Angles)) {
		w.views = append(w.views, w.newView())
	}
	for range min(threads, 2*w.chunkCount()) {
		w.chunks = append(w.chunks, newChunk(g.Size))
	}
	return w
}

func (w *workspace) chunkCount() int { return ceilDiv(w.Size, chunkLines) }

// row returns the batch's view i of the sinogram.
func (w *workspace) row(i int) []float32 { return w.sinogram[i*w.Bins:][:w.Bins] }

// weigh sets dst to src times the lengths of a view's rays from the bin first on.
func (w *workspace) weigh(dst, src []float32, v *view, first int) {
	if !w.fan() {
		w.kernels.scale(dst, src, v.lengths[0])
		return
	}
	for j, length := range v.lengths[first:][:len(src)] {
		dst[j] = src[j] * length
	}
}

// crosses reports whether any ray of the batch crosses that kind of line.
func (w *workspace) crosses(columns bool) bool {
	for i := range w.angles {
		for _, r := range w.views[i].runs {
			if r.columns == columns {
				return true
			}
		}
	}
	return false
}
