package spdhg_test

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"redrecon/fit"
	"redrecon/spdhg"
)

func gradient(dst []float64, f func([]float64) float64, x []float64) {
	fd.Gradient(dst, f, x, &fd.Settings{Formula: fd.Central, Step: 1e-7})
}

// shrink is RED with the denoiser D(x) = 0.8 x.
type shrink struct{ v []float32 }

const lambda = 0.7

func (s shrink) Anchor(_ context.Context, x []float32) ([]float32, float64, error) {
	for i, v := range x {
		s.v[i] = 0.8 * v
	}
	return s.v, lambda, nil
}

// The transcription keeps ȳ and multiplies by all of Aᵀ, as the paper prints it.
func TestStepForStepAgainstThePaper(t *testing.T) {
	samplers := map[string]func() spdhg.Sampler{
		"uneven":    func() spdhg.Sampler { return spdhg.Independent([]float64{1, 2, 3, 4}, 5) },
		"two":       func() spdhg.Sampler { return spdhg.Batch(blocks, 2, 5) },
		"condat-vu": func() spdhg.Sampler { return spdhg.Batch(blocks, blocks, 5) },
	}
	for name, sampler := range samplers {
		p := example(t)
		p.Bounds, p.Anchor = &[2]float32{0.1, 0.9}, shrink{make([]float32, unknowns)}
		s, twin := solver(t, p, spdhg.Settings{Sampler: sampler(), Gamma: 0.7}), sampler()
		dual, primal, _ := s.Steps()
		x, slope := make([]float64, unknowns), make([]float64, unknowns)
		y, yBar := mat.NewDense(blocks, rows, nil), mat.NewDense(blocks, rows, nil)
		for step := range 60 {
			gradient(slope, smoothValue, x)
			for i, b := range p.Blocks {
				var back mat.VecDense
				back.MulVec(b.A.(dense).T(), yBar.RowView(i))
				floats.Add(slope, back.RawVector().Data)
			}
			for j := range x {
				x[j] -= (slope[j] + lambda*(x[j]-0.8*x[j])) / (primal[j] + p.Smooth.Lipschitz() + lambda)
				x[j] = min(max(x[j], 0.1), 0.9)
			}
			yBar.Copy(y)
			for _, i := range twin.Next() {
				f := p.Blocks[i].F.(fit.LeastSquares)
				for r := range rows {
					ax := mat.Dot(p.Blocks[i].A.(dense).RowView(r), mat.NewVecDense(unknowns, x))
					next := (y.At(i, r) + dual[i][r]*(ax-float64(f.Data[r]))) / (1 + dual[i][r]/float64(f.Weights[r]))
					yBar.Set(i, r, next+(next-y.At(i, r))/twin.Probabilities()[i])
					y.Set(i, r, next)
				}
			}
			advance(t, s, 1)
			if apart := floats.Distance(wide(s.X()), x, math.Inf(1)); apart > 2e-5 {
				t.Fatalf("%s: %g apart at step %d", name, apart, step)
			}
		}
	}
}

var allRules = []spdhg.Rule{spdhg.Diagonal, spdhg.Scalar, spdhg.Adaptive, spdhg.Strong}

// spread returns a matrix whose singular values lie evenly over 0.01 to 1.
func spread(rng *rand.Rand, n int) *mat.Dense {
	random := mat.NewDense(n, n, nil)
	random.Apply(func(_, _ int, _ float64) float64 { return rng.NormFloat64() }, random)
	var qr mat.QR
	qr.Factorize(random)
	qr.QTo(random)
	random.Apply(func(i, _ int, v float64) float64 { return v * (0.01 + 0.99*float64(i)/float64(n-1)) }, random)
	return random
}

func TestStepsMeetTheCondition(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	p := example(t)
	zeros := fit.LeastSquares{Data: make([]float32, unknowns)}
	diagonal := mat.NewDense(unknowns, unknowns, nil)
	for i := range unknowns {
		diagonal.Set(i, i, 0.01+0.99*float64(i)/(unknowns-1))
	}
	for _, list := range [][]spdhg.Block{p.Blocks, {{A: signed{dense{spread(rng, unknowns)}}, F: zeros}}, {{A: dense{diagonal}, F: zeros}}} {
		p.Blocks = list
		weights := []float64{1, 2, 3, 4}[:len(list)]
		for _, rule := range allRules {
			for _, gamma := range []float64{0.01, 1, 100} {
				sampler := spdhg.Independent(weights, 0)
				s := solver(t, p, spdhg.Settings{Sampler: sampler, Rule: rule, Gamma: gamma})
				advance(t, s, 40)
				dual, primal, _ := s.Steps()
				for i, b := range list {
					var scaled mat.Dense
					scaled.Apply(func(r, j int, v float64) float64 { return v * math.Sqrt(dual[i][r]/primal[j]) }, b.A.(mat.Matrix))
					var svd mat.SVD
					svd.Factorize(&scaled, mat.SVDNone)
					limit := sampler.Probabilities()[i]
					if rule == spdhg.Strong { // T has already grown for the next step
						_, _, theta := s.Steps()
						limit /= theta
					}
					if norm := svd.Values(nil)[0]; !(norm*norm < limit) {
						t.Errorf("rule %d, gamma %g, block %d: %g is not below %g", rule, gamma, i, norm*norm, limit)
					}
				}
			}
		}
	}
}

// Φ(x, y*) − Φ(x*, y*), a part of the theorem's gap, is linear in x along the
// box's active faces, so it falls as 1/K and no faster.
func TestAveragedGapFallsAsOneOverK(t *testing.T) {
	p := example(t)
	p.Bounds = &[2]float32{0.4, 0.6}
	exact := solver(t, p, spdhg.Settings{})
	advance(t, exact, 20000)
	best := wide(exact.X())
	slope := make([]float64, unknowns) // Aᵀy*
	gradient(slope, func(x []float64) float64 { return fitValue(p, x) }, best)

	s, mean, done := solver(t, p, spdhg.Settings{Average: true}), make([]float32, unknowns), 0
	var first float64
	for _, k := range []int{500, 2000, 8000} {
		advance(t, s, k-done)
		done = k
		s.Mean(mean)
		x := wide(mean)
		gap := smoothValue(x) - smoothValue(best) + floats.Dot(slope, x) - floats.Dot(slope, best)
		if first == 0 {
			first = gap * float64(k)
		}
		if ratio := gap * float64(k) / first; !(gap > 0 && ratio > 0.7 && ratio < 1.1) {
			t.Errorf("K = %d: gap %g, and K times it is %g of its first value", k, gap, ratio)
		}
	}
}
