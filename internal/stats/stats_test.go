package stats

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestQuantileEqualsSorting(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for range 500 {
		values, kinds := make([]float32, 1+r.IntN(60)), 1+r.IntN(40)
		for i := range values {
			values[i] = float32(r.IntN(kinds) - 3)
		}
		sorted, k := slices.Sorted(slices.Values(values)), r.IntN(len(values))
		if got := Quantile(values, float64(k)/float64(max(len(values)-1, 1))); got != sorted[k] {
			t.Fatalf("rank %d of %v is not %g", k, sorted, got)
		}
	}
}

func TestRunningMedianEqualsSorting(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for range 500 {
		values, reach := make([]float64, r.IntN(40)), r.IntN(20)
		for i := range values {
			values[i] = [...]float64{math.NaN(), math.Inf(1), 0, math.Copysign(0, -1), float64(r.IntN(9) - 4)}[min(r.IntN(20), 4)]
		}
		for i, got := range RunningMedian(values, reach) {
			if sorted := slices.Sorted(slices.Values(Around(values, i, reach))); cmp.Compare(got, sorted[len(sorted)/2]) != 0 {
				t.Fatalf("the median of %v is not %g", sorted, got)
			}
		}
	}
}
