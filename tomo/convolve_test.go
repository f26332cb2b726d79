package tomo

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestConvolverIsTheCircularSum(t *testing.T) {
	eachKernel(t, func(t *testing.T) {
		r := rand.New(rand.NewPCG(41, 42))
		k, _ := chosenKernels()
		for n := blockLength; n <= 512; n *= 2 {
			taps, gains, rows := make([]float64, n), make([]float64, n), [2][]float32{make([]float32, n), make([]float32, n)}
			for i := range n {
				taps[i], rows[0][i], rows[1][i] = r.Float64(), r.Float32(), r.Float32()
				taps[(n-i)%n] = taps[i]
			}
			for i := range n * n {
				gains[i/n] += taps[i%n] * math.Cos(2*math.Pi*float64(i/n*i%n)/float64(n)) / float64(n)
			}
			got := [2][]float32{slices.Clone(rows[0]), slices.Clone(rows[1])}
			newConvolver(gains, k).apply(got[0], got[1])
			for i := range 2 * n {
				var want float64
				for j, tap := range taps {
					want += tap * float64(rows[i/n][(i+j)%n])
				}
				if !(math.Abs(float64(got[i/n][i%n])-want) < 1e-6*want) {
					t.Fatalf("length %d: value %d is %g, want %g", n, i, got[i/n][i%n], want)
				}
			}
		}
	})
}
