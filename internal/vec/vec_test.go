package vec

import (
	"math"
	"slices"
	"testing"

	"redrecon/internal/cpu"
)

func TestDescend(t *testing.T) {
	nan := float32(math.NaN())
	for _, kernel := range []cpu.Kernel{cpu.Portable, cpu.Best()} {
		same := func(v float32) []float32 { return slices.Repeat([]float32{v}, 11) }
		x, z := []float32{9, -9, 99, nan, 9, 9, 9, 9, -9, 99, nan}, same(1)
		k := Descent{Extrapolation: 3, Gradient: 1, Lambda: 2, Gamma: 2, Lipschitz: 2, Lower: -1, Upper: 50}
		For(kernel).Descend(x, z, same(2), same(5), same(8), same(3), &k)
		for i, want := range []float32{7, -1, 50, nan, 7, 7, 7, 7, -1, 50, nan} { // 9 − (3 + 6 + 5 + 2) / 8
			if x[i] != want && (!math.IsNaN(float64(x[i])) || !math.IsNaN(float64(want))) || z[i] != 3 {
				t.Errorf("%s: x[%d] = %v, want %v; z = %v, want 3", kernel, i, x[i], want, z[i])
			}
		}
	}
}
