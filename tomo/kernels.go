package tomo

import "redrecon/internal/cpu"

// kernels are the inner loops for one kind of CPU.
type kernels struct {
	lanes int

	// project is band.project, but may write up to maxLanes values too many.
	project func(b *band, sums []float32, v *view, blocks []block)
	// add adds src to dst. Their length is a multiple of maxLanes.
	add func(dst, src []float32)
	// transpose writes the transpose of src, of rows by cols, to dst.
	transpose func(dst []float32, dstStride int, src []float32, srcStride, rows, cols int)
}

var portable = kernels{lanes: maxLanes, project: (*band).project, add: addGo, transpose: transposeGo}

func chosenKernels() (kernels, error) {
	_, err := cpu.Chosen()
	return portable, err
}

func addGo(dst, src []float32) {
	for i, v := range src[:len(dst)] {
		dst[i] += v
	}
}

func transposeGo(dst []float32, dstStride int, src []float32, srcStride, rows, cols int) {
	for r := range rows {
		for c, v := range src[r*srcStride:][:cols] {
			dst[c*dstStride+r] = v
		}
	}
}
