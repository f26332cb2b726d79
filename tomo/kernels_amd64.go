package tomo

import "redrecon/internal/cpu"

//go:generate go run ./internal/asmgen -out kernels_amd64.s

func init() {
	families[cpu.AVX2] = kernels{
		lanes: 8, project: projectAVX2, spread: spreadAVX2,
		spreadFan:   fanKernel{spreadFlatAVX2, spreadCurvedAVX2},
		interpolate: fanKernel{interpolateFlatAVX2, interpolateCurvedAVX2},
		add:         addAVX2, scale: scaleAVX2, transpose: transposeAVX2,
	}
	families[cpu.AVX512] = kernels{
		lanes: 16, project: projectAVX512, spread: spreadAVX512,
		spreadFan:   fanKernel{spreadFlatAVX512, spreadCurvedAVX512},
		interpolate: fanKernel{interpolateFlatAVX512, interpolateCurvedAVX512},
		add:         addAVX2, scale: scaleAVX2, transpose: transposeAVX2,
	}
}

func scaleAVX2(dst, src []float32, factor float32) {
	n := len(src) &^ 7
	scaleGo(dst[n:], src[n:], factor)
	scaleVectors(dst, src[:n], factor)
}

func transposeAVX2(dst []float32, dstStride int, src []float32, srcStride, rows, cols int) {
	wholeRows, wholeCols := rows&^7, cols&^7
	for r := 0; r < wholeRows && wholeCols > 0; r += 8 {
		transposeEight(dst[r:], dstStride, src[r*srcStride:], srcStride, wholeCols)
	}
	if wholeCols < cols {
		transposeGo(dst[wholeCols*dstStride:], dstStride, src[wholeCols:], srcStride, wholeRows, cols-wholeCols)
	}
	if wholeRows < rows {
		transposeGo(dst[wholeRows:], dstStride, src[wholeRows*srcStride:], srcStride, rows-wholeRows, cols)
	}
}

func addAVX2(dst, src []float32)
func scaleVectors(dst, src []float32, factor float32)
func transposeEight(dst []float32, dstStride int, src []float32, srcStride, cols int)

func projectAVX2(b *band, sums []float32, v *view, blocks []block)
func spreadAVX2(s *strip, sheaves []sheaf)
func spreadFlatAVX2(s *strip, sheaves []fanSheaf)
func spreadCurvedAVX2(s *strip, sheaves []fanSheaf)
func interpolateFlatAVX2(s *strip, sheaves []fanSheaf)
func interpolateCurvedAVX2(s *strip, sheaves []fanSheaf)

func projectAVX512(b *band, sums []float32, v *view, blocks []block)
func spreadAVX512(s *strip, sheaves []sheaf)
func spreadFlatAVX512(s *strip, sheaves []fanSheaf)
func spreadCurvedAVX512(s *strip, sheaves []fanSheaf)
func interpolateFlatAVX512(s *strip, sheaves []fanSheaf)
func interpolateCurvedAVX512(s *strip, sheaves []fanSheaf)
