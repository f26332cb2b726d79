package tomo

import "redrecon/internal/cpu"

// kernels are the inner loops for one kind of CPU.
type kernels struct {
	lanes int // rays in a block, and pixels on a tile's side

	// project is band.project, but may write up to maxLanes values too many.
	project func(b *band, sums []float32, v *view, blocks []block)
	// spread back-projects parallel rays.
	spread func(s *strip, sheaves []sheaf)
	// spreadFan back-projects a fan's rays. The portable kernels scatter instead.
	spreadFan fanKernel
	// interpolate back-projects filtered views.
	interpolate fanKernel

	// add adds src to dst. Their length is a multiple of maxLanes.
	add func(dst, src []float32)
	// scale sets the start of dst to src times a factor.
	scale func(dst, src []float32, factor float32)
	// transpose writes the transpose of src, of rows by cols, to dst.
	transpose func(dst []float32, dstStride int, src []float32, srcStride, rows, cols int)
}

// A fanKernel has a form for each shape of detector.
type fanKernel struct {
	flat, curved func(s *strip, sheaves []fanSheaf)
}

func (k fanKernel) of(g Geometry) func(s *strip, sheaves []fanSheaf) {
	if g.Curved {
		return k.curved
	}
	return k.flat
}

// families holds the kernels that this build has.
var families = map[cpu.Kernel]kernels{
	cpu.Portable: {
		lanes:   maxLanes,
		project: (*band).project,
		spread:  spreadGo,
		interpolate: fanKernel{
			func(s *strip, sheaves []fanSheaf) { interpolateGo(s, sheaves, false) },
			func(s *strip, sheaves []fanSheaf) { interpolateGo(s, sheaves, true) },
		},
		add:       addGo,
		scale:     scaleGo,
		transpose: transposeGo,
	},
}

func chosenKernels() (kernels, error) {
	k, err := cpu.Chosen()
	return families[k], err
}

func addGo(dst, src []float32) {
	for i, v := range src[:len(dst)] {
		dst[i] += v
	}
}

func scaleGo(dst, src []float32, factor float32) {
	dst = dst[:len(src)]
	for i, v := range src {
		dst[i] = v * factor
	}
}

func transposeGo(dst []float32, dstStride int, src []float32, srcStride, rows, cols int) {
	for r := range rows {
		for c, v := range src[r*srcStride:][:cols] {
			dst[c*dstStride+r] = v
		}
	}
}
