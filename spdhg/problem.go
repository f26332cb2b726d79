package spdhg

import (
	"context"
	"errors"
	"fmt"
	"math"
)

// An Operator is a linear map with its exact adjoint. Both overwrite dst. Its
// entries must not be negative, unless it is also Signed. If it has a method
// RowSums(dst []float32), that stands in for Apply on a vector of ones.
type Operator interface {
	Dims() (rows, cols int)
	Apply(dst, x []float32)
	Adjoint(dst, y []float32)
}

// A Signed operator has negative entries.
type Signed interface {
	Operator
	// Absolute returns an operator whose entries are at least the magnitudes of
	// this one's. The steps come from it.
	Absolute() Operator
}

// A Fit is a convex function f of one block's rows.
type Fit interface {
	Value(ax []float32) float64
	// ProxConjugate replaces y by the u that minimises f*(u) + Σ (u − y)² / (2 step).
	// A step of zero comes with a y of zero, which stays.
	ProxConjugate(y, step []float32)
}

// A Block is one term f(Ax).
type Block struct {
	A Operator
	F Fit
	// Curvature is F's usual second derivative in each row, such as the weights
	// of least squares; nil is 1. Dual steps go with its square root, and zero
	// leaves a row out.
	Curvature []float32
}

// A Smooth function is convex, with a Lipschitz gradient.
type Smooth interface {
	Value(x []float32) float64
	Gradient(dst, x []float32)
	Lipschitz() float64
}

// An Anchor adds lambda (x − v) to the gradient. In RED, v is the denoised x.
type Anchor interface {
	// Anchor is called once a step. The solver reads v until the next call.
	Anchor(ctx context.Context, x []float32) (v []float32, lambda float64, err error)
}

// A Problem is what a Solver minimises.
type Problem struct {
	Blocks []Block
	// Bounds are the least and the greatest value of x; nil is no limit.
	Bounds *[2]float32
	// Smooth is h, or nil.
	Smooth Smooth
	// Convexity is h's constant of strong convexity, or zero. The Strong rule uses it.
	Convexity float64
	// Anchor is the RED term, or nil.
	Anchor Anchor
}

func (p Problem) check(cols int) error {
	if len(p.Blocks) == 0 || cols == 0 {
		return errors.New("spdhg: a problem needs a block and an unknown")
	}
	if p.Bounds != nil && !(p.Bounds[0] <= p.Bounds[1]) {
		return fmt.Errorf("spdhg: the bounds %v hold no value", *p.Bounds)
	}
	for i, b := range p.Blocks {
		if b.A == nil || b.F == nil {
			return fmt.Errorf("spdhg: block %d lacks its operator or its fit", i)
		}
		rows, c := b.A.Dims()
		if c != cols {
			return fmt.Errorf("spdhg: block %d takes %d unknowns, but the start has %d", i, c, cols)
		}
		if b.Curvature != nil && len(b.Curvature) != rows {
			return fmt.Errorf("spdhg: block %d has %d rows, but %d curvatures", i, rows, len(b.Curvature))
		}
		for _, w := range b.Curvature {
			if !(w >= 0 && w <= math.MaxFloat32) {
				return fmt.Errorf("spdhg: block %d has a curvature of %v; each must be finite and not negative", i, w)
			}
		}
	}
	return nil
}
