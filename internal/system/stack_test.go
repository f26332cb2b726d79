package system

import (
	"math"
	"slices"
	"testing"

	"redrecon/tomo"
)

func TestAStacksRowSumsAreItsProjectionOfOnes(t *testing.T) {
	parallel := tomo.Parallel([]float64{0.1, 0.9, 2.2, 4, 5.3}, 40)
	fan := parallel
	fan.SOD, fan.SDD, fan.Pitch = 70, 140, 2
	for _, g := range []tomo.Geometry{parallel, fan} {
		slab := Stack(slices.Repeat([]Sinogram{{Geometry: g}}, sharedDepth+3), 1)
		operators, err := slab.System.Regrid(37, 1).Operators([][]int{{0, 3}, {1, 2, 4}}, 1)
		if err != nil {
			t.Fatal(err)
		}
		for _, a := range operators {
			rows, cols := a.Dims()
			got, want := make([]float32, rows), make([]float32, rows)
			a.(deepStack).RowSums(got)
			a.Apply(want, slices.Repeat([]float32{1}, cols))
			for i := range want {
				if !(math.Abs(float64(got[i]-want[i])) < 1e-2) {
					t.Fatalf("source at %g: row %d sums to %g, not %g", g.SOD, i, want[i], got[i])
				}
			}
		}
	}
}
