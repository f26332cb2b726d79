package stats

import (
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
