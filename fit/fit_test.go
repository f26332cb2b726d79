package fit_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"redrecon/fit"
	"redrecon/spdhg"
)

// A term is a fit of one sample, with its formula and that formula's derivative.
type term struct {
	fit          spdhg.Fit
	value, slope func(z float64) float64
	least        float64 // of the domain
}

func terms(rng *rand.Rand) map[string]term {
	one := func(v float64) []float32 { return []float32{float32(v)} }
	b, w, r := float64(rng.IntN(6)), float64(1+rng.IntN(40))/8, 0.25
	flat, count := float64(10+rng.IntN(1000)), float64(rng.IntN(3)*rng.IntN(400))
	xlogx := func(x, y float64) float64 { return x * math.Log(max(x, 1e-300)/y) }
	return map[string]term{
		"least squares": {
			fit.LeastSquares{Data: one(b), Weights: one(w)},
			func(z float64) float64 { return w * (z - b) * (z - b) / 2 },
			func(z float64) float64 { return w * (z - b) }, -1e6,
		},
		"kl": {
			fit.KL{Data: one(b), Background: float32(r), Weights: one(w)},
			func(z float64) float64 { return w * (z + r - b + xlogx(b, z+r)) },
			func(z float64) float64 { return w * (1 - b/(z+r)) }, -r,
		},
		"poisson": {
			fit.Poisson{Flat: one(flat), Counts: one(count)},
			func(z float64) float64 { return flat*math.Exp(-z) + count*z - count + xlogx(count, flat) },
			func(z float64) float64 { return count - flat*math.Exp(-z) }, -50,
		},
	}
}

// Moreau: prox_{s f*}(y) = y − s prox_{f/s}(y/s), with the latter found by bisection.
func TestMoreauIdentityAndValue(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 500 {
		for name, f := range terms(rng) {
			y, s := float64(float32(20*rng.NormFloat64())), float64(float32(math.Exp(2*rng.NormFloat64())))
			lo, hi := f.least, 1e6
			for range 100 {
				if z := (lo + hi) / 2; f.slope(z)+s*z-y > 0 {
					hi = z
				} else {
					lo = z
				}
			}
			got := []float32{float32(y)}
			f.fit.ProxConjugate(got, []float32{float32(s)})
			if want := y - s*hi; !(math.Abs(float64(got[0])-want) <= 1e-4*(1+math.Abs(want))) {
				t.Fatalf("%s, y = %g, s = %g: got %g, want %g", name, y, s, got[0], want)
			}
			z := 5 * rng.Float32()
			if got, want := f.fit.Value([]float32{z}), f.value(float64(z)); !(math.Abs(got-want) <= 1e-9*(1+want)) {
				t.Fatalf("%s at %g: value %g, want %g", name, z, got, want)
			}
		}
	}
}

func TestLeftOutSamplesTakeNoPart(t *testing.T) {
	zero, data := []float32{0}, []float32{3}
	for _, f := range []spdhg.Fit{
		fit.LeastSquares{Data: data, Weights: zero}, fit.KL{Data: data, Background: 1, Weights: zero}, fit.Poisson{Flat: zero, Counts: zero},
	} {
		y := []float32{0}
		if f.ProxConjugate(y, zero); y[0] != 0 || f.Value([]float32{-7}) != 0 {
			t.Errorf("%T: y = %v, value %v", f, y[0], f.Value([]float32{-7}))
		}
	}
}
