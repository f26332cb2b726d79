package tomo

import "redrecon/internal/cpu"

//go:generate go run ./internal/asmgen -out kernels_amd64.s

func init() {
	families[cpu.AVX2] = vectorKernels(scatterAVX2, kernels{
		lanes: 8, project: projectAVX2, backproject: backprojectAVX2,
		interpolateFlat: interpolateFlatAVX2, interpolateCurved: interpolateCurvedAVX2,
	})
	families[cpu.AVX512] = vectorKernels(scatterAVX512, kernels{
		lanes: 16, project: projectAVX512, backproject: backprojectAVX512,
		interpolateFlat: interpolateFlatAVX512, interpolateCurved: interpolateCurvedAVX512,
	})
	columnFamilies[cpu.AVX2] = columnKernels{8, orTwin(resampleAVX2, resampleGo), orTwin(resampleAdjointAVX2, resampleAdjointGo)}
	columnFamilies[cpu.AVX512] = columnKernels{16, orTwin(resampleAVX512, resampleGo), orTwin(resampleAdjointAVX512, resampleAdjointGo)}
}

// vectorKernels completes k with what both instruction sets share.
func vectorKernels(kernel func(*blockPass), k kernels) kernels {
	k.scatter = func(b *chunk, values []float32, v *view, blocks []block) {
		b.scatterBy(kernel, k.lanes, values, v, blocks)
	}
	k.vector, k.add, k.scale, k.move, k.transpose = true, addAVX2, scaleAVX2, moveAVX2, transposeAVX2
	k.gather, k.spread = [...]func(*tile){gather8, gather16, gather24, gather32}, [...]func(*tile){spread8, spread16, spread24, spread32}
	k.collect = [...]func(*pixelRow){collect8, collect16, collect24, collect32}
	k.split, k.merge, k.filterBlocks = [...]stageKernel{splitAVX2, splitTwiceAVX2}, [...]stageKernel{mergeAVX2, mergeTwiceAVX2}, filterBlocksAVX2
	k.fdk = vectorPass(locateColumnsAVX2, addLongAVX2, addShortAVX2)
	return k
}

func addAVX2(dst, src []float32) {
	n := len(dst) &^ 7
	addGo(dst[n:], src[n:])
	addVectors(dst, src[:n])
}

func scaleAVX2(dst, src []float32, factor float32) {
	n := len(src) &^ 7
	scaleGo(dst[n:], src[n:], factor)
	scaleVectors(dst, src[:n], factor)
}

func moveAVX2(dst []float32, dstStride int, src []float32, srcStride, rows, cols int, add bool) {
	switch {
	case cols < 8:
		moveGo(dst, dstStride, src, srcStride, rows, cols, add)
	case add:
		addRows(dst[:(rows-1)*dstStride+cols], dstStride, src[:(rows-1)*srcStride+cols], srcStride, rows, cols)
	default:
		copyRows(dst[:(rows-1)*dstStride+cols], dstStride, src[:(rows-1)*srcStride+cols], srcStride, rows, cols)
	}
}

func transposeAVX2(dst []float32, dstStride int, src []float32, srcStride, rows, cols int, add bool) {
	kernel, wholeRows, wholeCols := transposeEight, rows&^7, cols&^7
	if add {
		kernel = addTransposedEight
	}
	// Pieces as wide as a chunk keep the lines of a tall dst in the cache.
	for c := 0; c < wholeCols; c += chunkLines {
		for r := 0; r < wholeRows; r += 8 {
			kernel(dst[c*dstStride+r:], dstStride, src[r*srcStride+c:], srcStride, min(chunkLines, wholeCols-c))
		}
	}
	if wholeCols < cols {
		transposeGo(dst[wholeCols*dstStride:], dstStride, src[wholeCols:], srcStride, wholeRows, cols-wholeCols, add)
	}
	if wholeRows < rows {
		transposeGo(dst[wholeRows:], dstStride, src[wholeRows*srcStride:], srcStride, rows-wholeRows, cols, add)
	}
}

func addVectors(dst, src []float32)
func scaleVectors(dst, src []float32, factor float32)
func copyRows(dst []float32, dstStride int, src []float32, srcStride, rows, cols int)
func addRows(dst []float32, dstStride int, src []float32, srcStride, rows, cols int)
func transposeEight(dst []float32, dstStride int, src []float32, srcStride, cols int)
func addTransposedEight(dst []float32, dstStride int, src []float32, srcStride, cols int)

func gather8(t *tile)
func gather16(t *tile)
func gather24(t *tile)
func gather32(t *tile)
func spread8(t *tile)
func spread16(t *tile)
func spread24(t *tile)
func spread32(t *tile)
func collect8(p *pixelRow)
func collect16(p *pixelRow)
func collect24(p *pixelRow)
func collect32(p *pixelRow)
func splitAVX2(re, im, cos, sin []float32, h int)
func mergeAVX2(re, im, cos, sin []float32, h int)
func splitTwiceAVX2(re, im, cos, sin []float32, h int)
func mergeTwiceAVX2(re, im, cos, sin []float32, h int)
func locateColumnsAVX2(p *fdkPass, block []voxelColumn)
func addLongAVX2(p *fdkPass, block []voxelColumn)
func addShortAVX2(p *fdkPass, block []voxelColumn, vector int)
func filterBlocksAVX2(c *convolver, re, im []float32)

func projectAVX2(b *chunk, sums []float32, v *view, blocks []block)
func scatterAVX2(s *blockPass)
func backprojectAVX2(s *strip, groups []rayGroup)
func interpolateFlatAVX2(s *strip, views []fanView)
func interpolateCurvedAVX2(s *strip, views []fanView)
func resampleAVX2(single, pair *columns, transfers []transfer) int
func resampleAdjointAVX2(single, pair *columns, transfers []transfer) int

func projectAVX512(b *chunk, sums []float32, v *view, blocks []block)
func scatterAVX512(s *blockPass)
func backprojectAVX512(s *strip, groups []rayGroup)
func interpolateFlatAVX512(s *strip, views []fanView)
func interpolateCurvedAVX512(s *strip, views []fanView)
func resampleAVX512(single, pair *columns, transfers []transfer) int
func resampleAdjointAVX512(single, pair *columns, transfers []transfer) int
