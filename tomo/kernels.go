package tomo

import "redrecon/internal/cpu"

// kernels are the inner loops for one kind of CPU.
type kernels struct {
	vector bool // false for the portable kernels
	lanes  int  // rays in a block, and pixels on a tile's side

	// project is chunk.project for one block or more, but may write up to maxLanes
	// values too many.
	project func(b *chunk, sums []float32, v *view, blocks []block)
	// scatter is chunk.scatter, but may read up to maxLanes values too many.
	scatter func(b *chunk, values []float32, v *view, blocks []block)
	// backproject back-projects ray groups of parallel rays.
	backproject func(s *strip, groups []rayGroup)
	// interpolateFlat and interpolateCurved back-project filtered views.
	interpolateFlat, interpolateCurved func(s *strip, views []fanView)
	// gather and spread project a tile of a stack, by its pixels' vectors less one.
	gather, spread [maxVectors]func(t *tile)
	// collect back-projects parallel rays onto a row of such a tile.
	collect [maxVectors]func(p *pixelRow)
	// split and merge are one and two of a convolver's stages, for an h of blockLength or more.
	split, merge [2]stageKernel
	// filterBlocks is the rest of a convolver, between those.
	filterBlocks func(c *convolver, re, im []float32)
	// fdk back-projects filtered views of a cone beam.
	fdk fdkKernel

	// add adds the start of src to dst.
	add func(dst, src []float32)
	// scale sets the start of dst to src times a factor.
	scale func(dst, src []float32, factor float32)
	// move copies or adds src, of rows by cols, to dst.
	move func(dst []float32, dstStride int, src []float32, srcStride, rows, cols int, add bool)
	// transpose copies or adds the transpose of src, of rows by cols, to dst.
	transpose func(dst []float32, dstStride int, src []float32, srcStride, rows, cols int, add bool)
}

// families holds the kernels that this build has.
var families = map[cpu.Kernel]kernels{
	cpu.Portable: {
		lanes:             maxLanes,
		project:           (*chunk).project,
		backproject:       backprojectGo,
		scatter:           (*chunk).scatter,
		interpolateFlat:   func(s *strip, views []fanView) { interpolateGo(s, views, false) },
		interpolateCurved: func(s *strip, views []fanView) { interpolateGo(s, views, true) },
		gather:            [...]func(*tile){gatherGo, gatherGo, gatherGo, gatherGo},
		spread:            [...]func(*tile){spreadGo, spreadGo, spreadGo, spreadGo},
		collect:           [...]func(*pixelRow){collectGo, collectGo, collectGo, collectGo},
		split:             [...]stageKernel{splitGo, splitTwiceGo},
		merge:             [...]stageKernel{mergeGo, mergeTwiceGo},
		filterBlocks:      filterBlocksGo,
		fdk:               fdkPassGo,
		add:               addGo,
		scale:             scaleGo,
		move:              moveGo,
		transpose:         transposeGo,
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

func moveGo(dst []float32, dstStride int, src []float32, srcStride, rows, cols int, add bool) {
	for r := range rows {
		if to, from := dst[r*dstStride:][:cols], src[r*srcStride:]; add {
			addGo(to, from)
		} else {
			copy(to, from)
		}
	}
}

func transposeGo(dst []float32, dstStride int, src []float32, srcStride, rows, cols int, add bool) {
	for r := range rows {
		for c, v := range src[r*srcStride:][:cols] {
			if add {
				v += dst[c*dstStride+r]
			}
			dst[c*dstStride+r] = v
		}
	}
}
