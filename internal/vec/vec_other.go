//go:build !amd64

package vec

// Only the portable kernel can be chosen here, so nothing calls these.

const noAssembly = "vec: no assembly for this architecture"

func descend(_, _, _, _, _, _ *float32, _ int, _ *float32)  { panic(noAssembly) }
func raise(_, _ *float32, _ int, _ float32)                 { panic(noAssembly) }
func add(_, _ *float32, _ int)                              { panic(noAssembly) }
func qggmrf(_, _, _, _ *float32, _ int, _, _ float32)       { panic(noAssembly) }
func qggmrfLinear(_, _, _, _ *float32, _ int, _, _ float32) { panic(noAssembly) }
func huber(_, _, _, _ *float32, _ int, _, _ float32)        { panic(noAssembly) }
func rdp(_, _, _, _ *float32, _ int, _, _ float32)          { panic(noAssembly) }
