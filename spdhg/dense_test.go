package spdhg_test

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize"

	"redrecon/fit"
	"redrecon/prior"
	"redrecon/spdhg"
)

// dense is a matrix as an Operator.
type dense struct{ *mat.Dense }

func (d dense) Apply(dst, x []float32) {
	for i := range dst {
		var sum float64
		for j, a := range d.RawRowView(i) {
			sum += a * float64(x[j])
		}
		dst[i] = float32(sum)
	}
}

func (d dense) Adjoint(dst, y []float32) {
	for j := range dst {
		var sum float64
		for i, v := range y {
			sum += d.At(i, j) * float64(v)
		}
		dst[j] = float32(sum)
	}
}

// signed is a matrix that may have negative entries.
type signed struct{ dense }

func (s signed) Absolute() spdhg.Operator {
	var abs mat.Dense
	abs.Apply(func(_, _ int, v float64) float64 { return math.Abs(v) }, s.Dense)
	return dense{&abs}
}

const (
	w, h     = 5, 4
	unknowns = w * h
	blocks   = 4
	rows     = 9
	beta     = 0.3
	c        = 0.1
)

// example is weighted least squares in four blocks, with a qGGMRF prior.
func example(t testing.TB) spdhg.Problem {
	rng := rand.New(rand.NewPCG(1, 2))
	var p spdhg.Problem
	for range blocks {
		a := mat.NewDense(rows, unknowns, nil)
		a.Apply(func(_, _ int, _ float64) float64 { return max(0, 3*rng.Float64()-2) }, a)
		f := fit.LeastSquares{}
		for i := range rows {
			f.Data = append(f.Data, float32(0.5*mat.Sum(a.RowView(i))+rng.NormFloat64()))
			f.Weights = append(f.Weights, 0.5+2*rng.Float32())
		}
		p.Blocks = append(p.Blocks, spdhg.Block{A: dense{a}, F: f, Curvature: f.Weights})
	}
	smooth, err := prior.New(prior.Options{W: w, H: h, Potential: prior.QGGMRF{P: 2, Q: 1.5, C: c}, Beta: beta})
	if err != nil {
		t.Fatal(err)
	}
	p.Smooth = smooth
	return p
}

// smoothValue is the example's prior, written out from the paper.
func smoothValue(x []float64) float64 {
	phi := func(d float64) float64 { return d * d / (1 + math.Sqrt(math.Abs(d/c))) }
	var sum float64
	for i := range x {
		if i%w < w-1 {
			sum += phi(x[i+1] - x[i])
		}
		if i+w < len(x) {
			sum += phi(x[i+w] - x[i])
		}
	}
	return beta * sum
}

func fitValue(p spdhg.Problem, x []float64) float64 {
	var sum float64
	for _, b := range p.Blocks {
		f := b.F.(fit.LeastSquares)
		for i := range f.Data {
			r := mat.Dot(b.A.(dense).RowView(i), mat.NewVecDense(len(x), x)) - float64(f.Data[i])
			sum += float64(f.Weights[i]) * r * r / 2
		}
	}
	return sum
}

// minimum is what gonum's BFGS finds for f.
func minimum(t testing.TB, f func([]float64) float64) []float64 {
	problem := optimize.Problem{Func: f, Grad: func(dst, x []float64) { gradient(dst, f, x) }}
	result, err := optimize.Minimize(problem, make([]float64, unknowns), &optimize.Settings{GradientThreshold: 1e-5}, &optimize.BFGS{})
	if err != nil {
		t.Fatal(err)
	}
	return result.X
}

func solver(t testing.TB, p spdhg.Problem, s spdhg.Settings) *spdhg.Solver {
	t.Helper()
	_, n := p.Blocks[0].A.Dims()
	solver, err := spdhg.New(context.Background(), p, make([]float32, n), s)
	if err != nil {
		t.Fatal(err)
	}
	return solver
}

func advance(t testing.TB, s *spdhg.Solver, steps int) {
	t.Helper()
	for range steps {
		if err := s.Step(context.Background()); err != nil {
			t.Fatal(err)
		}
	}
}

func wide(x []float32) []float64 {
	out := make([]float64, len(x))
	for i, v := range x {
		out[i] = float64(v)
	}
	return out
}
