package spdhg

import (
	"context"
	"fmt"
	"math"

	"redrecon/internal/par"
	"redrecon/internal/vec"
)

// A Rule chooses the steps S and T. Under each, for every block,
// ‖Sᵢ^½ Aᵢ (T⁻¹ − L)^-½‖² < pᵢ, which is the paper's condition.
type Rule int

const (
	// Diagonal gives each row and each unknown a step of its own, from the
	// operators' row and column sums.
	Diagonal Rule = iota
	// Scalar gives each block one step and x one, from the operators' norms.
	Scalar
	// Adaptive is Diagonal with a balance that follows the run's residuals.
	Adaptive
	// Strong is Diagonal with the faster schedules of Chambolle, Ehrhardt,
	// Richtárik and Schönlieb (2018). Each Curvature must bound its fit's second
	// derivative, so that the conjugates are strongly convex.
	Strong
)

// margin keeps the condition strict.
const margin = 0.99

// steps holds S = dual·s and T⁻¹ = primal·c + L, so that a change of the
// balance touches two numbers and keeps the condition.
type steps struct {
	s            [][]float32
	c            []float32
	dual, primal float64
	theta        float64
}

// newSteps works in two vectors of x's length, which it leaves in any state.
func newSteps(ctx context.Context, blocks []Block, p []float64, settings Settings, loops vec.Loops, ones, sums []float32) (steps, error) {
	t := steps{s: make([][]float32, len(blocks)), c: make([]float32, len(ones)), theta: 1}
	var perStep float64 // with b blocks a step, b times each block's norm bounds their sum's
	for _, chance := range p {
		perStep += chance
	}
	fill(ones, 1)
	for i, b := range blocks {
		if err := ctx.Err(); err != nil {
			return steps{}, err
		}
		a := b.A
		if signed, ok := a.(Signed); ok {
			a = signed.Absolute()
		}
		rows, _ := a.Dims()
		s, u := make([]float32, rows), make([]float32, rows)
		if quick, ok := a.(interface{ RowSums(dst []float32) }); ok {
			quick.RowSums(s)
		} else {
			a.Apply(s, ones)
		}
		for j, sum := range s {
			if !(sum >= 0) {
				return steps{}, fmt.Errorf("spdhg: row %d of block %d sums to %v; an operator with negative entries must be Signed", j, i, sum)
			}
			u[j] = 1
			if b.Curvature != nil {
				u[j] = float32(math.Sqrt(float64(b.Curvature[j])))
			}
		}
		if settings.Rule == Scalar {
			scalarSteps(a, s, u, ones, sums)
		} else {
			diagonalSteps(a, s, u, sums)
		}
		t.s[i] = s
		par.Spans(settings.Threads, len(sums), func(lo, hi int) { loops.Raise(t.c[lo:hi], sums[lo:], float32(perStep/p[i])) })
	}
	return t, nil
}

// diagonalSteps turns the row sums s into steps u / s, and sets c to Aᵀu. By
// Schur's test the operator S^½ A C^-½ then has a norm of at most 1.
func diagonalSteps(a Operator, s, u, c []float32) {
	floor := shortRow(s)
	for j := range s {
		s[j] = margin * u[j] / max(s[j], floor)
	}
	a.Adjoint(c, u)
}

// shortRow returns a length below which a row's step grows no further, since
// rows that miss the unknowns, or graze them, would get boundless ones.
func shortRow(sums []float32) float32 {
	return max(1e-2*mean(sums), 1e-20)
}

// scalarSteps is diagonalSteps with one value in s and one in c.
func scalarSteps(a Operator, s, u, ones, c []float32) {
	step := mean(u) / max(mean(s), 1e-20)
	fill(c, step*squaredNormBound(a, ones, c, s))
	for j := range s {
		s[j] = 0
		if u[j] > 0 {
			s[j] = margin * step
		}
	}
	fill(ones, 1)
}

// squaredNormBound bounds ‖A‖² from above, which plain power iteration does
// not: for A ≥ 0 and any v > 0, it is at most the largest (AᵀAv)ⱼ / vⱼ. It
// starts with v = 1 and av = A v, and overwrites all three vectors.
func squaredNormBound(a Operator, v, next, av []float32) float32 {
	const rounds = 3
	for round := 1; ; round++ {
		a.Adjoint(next, av)
		var bound float32
		for j, w := range next {
			if w > bound*v[j] {
				bound = w / v[j]
			}
		}
		if round == rounds || bound == 0 {
			return bound
		}
		for j, w := range next {
			v[j] = w/bound + 1e-6
		}
		a.Apply(av, v)
	}
}

func fill(v []float32, value float32) {
	for i := range v {
		v[i] = value
	}
}

func mean(v []float32) float32 {
	var sum float64
	for _, x := range v {
		sum += float64(x)
	}
	return float32(sum / float64(max(len(v), 1)))
}
