// Package prior holds the explicit priors for package spdhg: smooth penalties
// on the differences between neighbouring pixels, and total variation.
package prior

import (
	"fmt"
	"math"

	"redrecon/internal/vec"
)

// A Potential is the penalty on one pair of neighbours a and b, with d = a − b:
// one of QGGMRF, Huber and RDP.
type Potential interface {
	check() error
	value(a, b float64) float64
	// derivatives sets ga and gb to weight times those by a and by b.
	derivatives(loops vec.Loops, ga, gb, a, b []float32, weight float32)
	// curvature bounds the second derivative by d.
	curvature() float64
}

// QGGMRF is |d|^P / (1 + |d/C|^(P−Q)), with 1 ≤ Q ≤ P ≤ 2 (Thibault, Sauer, Bouman
// and Hsieh, 2007). P = 2 with Q = 1 or 1.5 runs on vector kernels. For P < 2 the
// gradient would not be Lipschitz, so |d| is rounded off within C/10 of zero.
type QGGMRF struct{ P, Q, C float64 }

func (p QGGMRF) check() error {
	if !(1 <= p.Q && p.Q <= p.P && p.P <= 2 && p.C > 0) {
		return fmt.Errorf("prior: qGGMRF needs 1 ≤ q ≤ p ≤ 2 and c > 0, not p = %v, q = %v, c = %v", p.P, p.Q, p.C)
	}
	return nil
}

func (p QGGMRF) rounding() float64 {
	if p.P == 2 {
		return 0
	}
	return p.C / 10
}

func (p QGGMRF) at(t float64) float64 { return power(t, p.P) / (1 + power(t/p.C, p.P-p.Q)) }

func (p QGGMRF) value(a, b float64) float64 {
	e := p.rounding()
	if e == 0 {
		return p.at(math.Abs(a - b))
	}
	return p.at(math.Hypot(a-b, e)) - p.at(e)
}

func (p QGGMRF) derivatives(loops vec.Loops, ga, gb, a, b []float32, weight float32) {
	if p.P == 2 && (p.Q == 1 || p.Q == 1.5) {
		loops.QGGMRF(ga, gb, a, b, weight, float32(p.Q), float32(p.C))
		return
	}
	e := p.rounding()
	for i := range a {
		d := float64(a[i] - b[i])
		t := math.Sqrt(d*d + e*e)
		s := power(t/p.C, p.P-p.Q)
		ga[i] = weight * float32(d*power(t, p.P-2)*(p.P+p.Q*s)/((1+s)*(1+s)))
		gb[i] = -ga[i]
	}
}

func (p QGGMRF) curvature() float64 { return p.P * power(p.rounding(), p.P-2) }

// power is math.Pow for t ≥ 0, with the usual exponents made cheap.
func power(t, exponent float64) float64 {
	switch exponent {
	case 0:
		return 1
	case 0.5:
		return math.Sqrt(t)
	case 1:
		return t
	case 2:
		return t * t
	}
	return math.Exp(exponent * math.Log(t))
}

// Huber is d² up to |d| = C, and 2C|d| − C² beyond.
type Huber struct{ C float64 }

func (p Huber) check() error { return positive("Huber's c", p.C) }

func (p Huber) value(a, b float64) float64 {
	d := math.Abs(a - b)
	if d <= p.C {
		return d * d
	}
	return p.C * (2*d - p.C)
}

func (p Huber) derivatives(loops vec.Loops, ga, gb, a, b []float32, weight float32) {
	loops.Huber(ga, gb, a, b, weight, float32(p.C))
}

func (Huber) curvature() float64 { return 2 }

// RDP is the relative difference prior, d² / (a + b + 2|d| + Epsilon), for
// images that are nowhere negative.
type RDP struct{ Epsilon float64 }

func (p RDP) check() error { return positive("the relative difference prior's epsilon", p.Epsilon) }

func (p RDP) value(a, b float64) float64 {
	return (a - b) * (a - b) / (a + b + 2*math.Abs(a-b) + p.Epsilon)
}

func (p RDP) derivatives(loops vec.Loops, ga, gb, a, b []float32, weight float32) {
	loops.RDP(ga, gb, a, b, weight, float32(p.Epsilon))
}

func (p RDP) curvature() float64 { return 2 / p.Epsilon }

func positive(name string, v float64) error {
	if !(v > 0) {
		return fmt.Errorf("prior: %s must be positive, not %v", name, v)
	}
	return nil
}
