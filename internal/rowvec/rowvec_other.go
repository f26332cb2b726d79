//go:build !amd64

package rowvec

// Only the portable kernel can be chosen here, so nothing calls these.

const noAssembly = "rowvec: no assembly for this architecture"

func uint16s(*float32, *byte, int)                                        { panic(noAssembly) }
func moments(*float64, *float32, int)                                     { panic(noAssembly) }
func accumulate(*float64, *float32, int)                                  { panic(noAssembly) }
func addScaled(_, _ *float32, _ int, _, _ float32)                        { panic(noAssembly) }
func lineIntegrals(_, _, _, _, _ *float32, _ int, _ float32) bool         { panic(noAssembly) }
func decay(_, _ *float32, _ int, _, _ float32)                            { panic(noAssembly) }
func addCurvature(_, _, _, _, _ *float32, _ int, _ *float32)              { panic(noAssembly) }
func countInliers(_ *float32, _ *[8]*float32, _ int, _, _, _ float32) int { panic(noAssembly) }
func logarithms(*float32, int)                                            { panic(noAssembly) }
func correlate(_, _, _, _ *float32, _ int)                                { panic(noAssembly) }
