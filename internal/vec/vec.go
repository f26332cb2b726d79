// Package vec holds the solver's and the priors' loops over whole images. Each
// has a Go form and an AVX2 one, which also serves AVX-512 machines: these
// loops wait on memory or on division, not on the width of a register.
package vec

import (
	"math"

	"redrecon/internal/cpu"
)

//go:generate go run ./asmgen -out vec_amd64.s -stubs vec_amd64.go -pkg vec

const lanes = 8

// Loops runs the forms that suit one kernel.
type Loops struct{ vector bool }

// For returns the loops of a kernel.
func For(k cpu.Kernel) Loops { return Loops{vector: k >= cpu.AVX2} }

// head returns how many of n elements the assembly takes.
func (l Loops) head(n int) int {
	if l.vector {
		return n &^ (lanes - 1)
	}
	return 0
}

// Descent holds the scalars of Descend. The assembly relies on their order.
type Descent struct {
	Extrapolation, Gradient, Lambda float32
	Gamma, Lipschitz                float32
	Lower, Upper                    float32
}

// Descend is the whole primal update in one pass. A NaN stays a NaN.
//
//	z ← z + d
//	x ← clip(x − (z + Extrapolation d + Gradient g + Lambda (x − v)) / (Gamma c + Lipschitz))
func (l Loops) Descend(x, z, d, g, v, c []float32, k *Descent) {
	n := len(x)
	z, d, g, v, c = z[:n], d[:n], g[:n], v[:n], c[:n]
	head := l.head(n)
	if head > 0 {
		descend(&x[0], &z[0], &d[0], &g[0], &v[0], &c[0], head, &k.Extrapolation)
	}
	for i := head; i < n; i++ {
		z[i] += d[i]
		slope := z[i] + k.Extrapolation*d[i] + k.Gradient*g[i] + k.Lambda*(x[i]-v[i])
		next := x[i] - slope/(k.Gamma*c[i]+k.Lipschitz)
		if next < k.Lower {
			next = k.Lower
		} else if next > k.Upper {
			next = k.Upper
		}
		x[i] = next
	}
}

// Raise lifts each dst to weight times src, where that is more.
func (l Loops) Raise(dst, src []float32, weight float32) {
	src = src[:len(dst)]
	head := l.head(len(dst))
	if head > 0 {
		raise(&dst[0], &src[0], head, weight)
	}
	for i := head; i < len(dst); i++ {
		if v := weight * src[i]; v > dst[i] {
			dst[i] = v
		}
	}
}

// Add adds src to dst.
func (l Loops) Add(dst, src []float32) {
	src = src[:len(dst)]
	head := l.head(len(dst))
	if head > 0 {
		add(&dst[0], &src[0], head)
	}
	for i := head; i < len(dst); i++ {
		dst[i] += src[i]
	}
}

// The loops below set ga and gb to weight times the derivatives, by a and by b,
// of a potential of each pair of neighbours, with d = a − b.

// QGGMRF is for d² / (1 + |d/c|^(2−q)), with a q of 1 or 1.5.
func (l Loops) QGGMRF(ga, gb, a, b []float32, weight, q, c float32) {
	ga, gb, b = ga[:len(a)], gb[:len(a)], b[:len(a)]
	head := l.head(len(a))
	if head > 0 && q == 1 {
		qggmrfLinear(&ga[0], &gb[0], &a[0], &b[0], head, weight, 1/c)
	} else if head > 0 {
		qggmrf(&ga[0], &gb[0], &a[0], &b[0], head, weight, 1/c)
	}
	for i := head; i < len(a); i++ {
		d := a[i] - b[i]
		s := abs(d) / c
		if q != 1 {
			s = float32(math.Sqrt(float64(s)))
		}
		ga[i] = weight * d * (2 + q*s) / ((1 + s) * (1 + s))
		gb[i] = -ga[i]
	}
}

// Huber is for d² up to |d| = c, and 2c|d| − c² beyond.
func (l Loops) Huber(ga, gb, a, b []float32, weight, c float32) {
	ga, gb, b = ga[:len(a)], gb[:len(a)], b[:len(a)]
	head := l.head(len(a))
	if head > 0 {
		huber(&ga[0], &gb[0], &a[0], &b[0], head, 2*weight, c)
	}
	for i := head; i < len(a); i++ {
		ga[i] = 2 * weight * min(max(a[i]-b[i], -c), c)
		gb[i] = -ga[i]
	}
}

// RDP is for d² / (a + b + 2|d| + eps), with a and b not negative.
func (l Loops) RDP(ga, gb, a, b []float32, weight, eps float32) {
	ga, gb, b = ga[:len(a)], gb[:len(a)], b[:len(a)]
	head := l.head(len(a))
	if head > 0 {
		rdp(&ga[0], &gb[0], &a[0], &b[0], head, weight, eps)
	}
	for i := head; i < len(a); i++ {
		d := a[i] - b[i]
		below := a[i] + b[i] + 2*abs(d) + eps
		common := weight * d / (below * below)
		ga[i] = common * (below + eps + 2*b[i])
		gb[i] = -common * (below + eps + 2*a[i])
	}
}

func abs(v float32) float32 { return math.Float32frombits(math.Float32bits(v) &^ (1 << 31)) }
