package tomo

import (
	"math"
	"math/bits"
)

// A convolver applies a real and even filter to two rows at once, as the real and the
// imaginary part of one signal. It decimates in frequency on the way out and in time on
// the way back, so the spectrum can stay in bit-reversed order. That and its vector loops
// make it several times as fast as two of gonum's transforms.
type convolver struct {
	gains    []float64 // in bit-reversed order
	cos, sin []float64 // from index h on, those of pi k / h
	kernels  kernels
}

// newConvolver takes the gains at each frequency, divided by their number: a power of two from 4 on.
func newConvolver(gains []float64, k kernels) *convolver {
	n := len(gains)
	c := &convolver{make([]float64, n), make([]float64, n), make([]float64, n), k}
	for i, gain := range gains {
		c.gains[bits.Reverse(uint(i))>>(bits.LeadingZeros(uint(n))+1)] = gain
	}
	for i := n - 1; i > 0; i-- {
		if i >= n/2 {
			c.sin[i], c.cos[i] = math.Sincos(math.Pi * float64(2*i-n) / float64(n))
		} else {
			c.sin[i], c.cos[i] = c.sin[2*i], c.cos[2*i]
		}
	}
	return c
}

// apply filters two rows in place, each as a circle.
func (c *convolver) apply(re, im []float64) {
	for h := len(re) / 2; h >= 4; h /= 2 {
		c.kernels.split(re, im, c.cos[h:2*h], c.sin[h:2*h])
	}
	for i := 0; i < len(re); i += 4 { // the transforms of length 4, the gains, and the way back
		x, y, g := (*[4]float64)(re[i:]), (*[4]float64)(im[i:]), (*[4]float64)(c.gains[i:])
		same, opposite, cross := g[0]+g[1], g[0]-g[1], g[2]-g[3]
		odd := g[2] + g[3]
		sx0, sx1, dx0, dx1 := x[0]+x[2], x[1]+x[3], x[0]-x[2], x[1]-x[3]
		sy0, sy1, dy0, dy1 := y[0]+y[2], y[1]+y[3], y[0]-y[2], y[1]-y[3]
		sx0, sx1, sy0, sy1 = same*sx0+opposite*sx1, opposite*sx0+same*sx1, same*sy0+opposite*sy1, opposite*sy0+same*sy1
		dx0, dx1, dy0, dy1 = odd*dx0+cross*dy1, odd*dx1-cross*dy0, odd*dy0-cross*dx1, odd*dy1+cross*dx0
		x[0], x[1], x[2], x[3] = sx0+dx0, sx1+dx1, sx0-dx0, sx1-dx1
		y[0], y[1], y[2], y[3] = sy0+dy0, sy1+dy1, sy0-dy0, sy1-dy1
	}
	for h := 4; h < len(re); h *= 2 {
		c.kernels.merge(re, im, c.cos[h:2*h], c.sin[h:2*h])
	}
}

// splitGo is one stage of a Fourier transform, by decimation in frequency.
func splitGo(re, im, cos, sin []float64) {
	for h, i := len(cos), 0; i < len(re); i += 2 * h {
		ar, ai, br, bi, sin := re[i:][:h], im[i:][:h], re[i+h:][:h], im[i+h:][:h], sin[:h]
		for k, c := range cos {
			dr, di := ar[k]-br[k], ai[k]-bi[k]
			ar[k], ai[k], br[k], bi[k] = ar[k]+br[k], ai[k]+bi[k], dr*c+di*sin[k], di*c-dr*sin[k]
		}
	}
}

// mergeGo undoes splitGo, but for a factor of 2.
func mergeGo(re, im, cos, sin []float64) {
	for h, i := len(cos), 0; i < len(re); i += 2 * h {
		ar, ai, br, bi, sin := re[i:][:h], im[i:][:h], re[i+h:][:h], im[i+h:][:h], sin[:h]
		for k, c := range cos {
			tr, ti := br[k]*c-bi[k]*sin[k], bi[k]*c+br[k]*sin[k]
			ar[k], ai[k], br[k], bi[k] = ar[k]+tr, ai[k]+ti, ar[k]-tr, ai[k]-ti
		}
	}
}
