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
	gains    []float32 // in bit-reversed order
	cos, sin []float32 // from index h on, those of pi k / h
	kernels  kernels

	// The stages with h of 4, 2 and 1, as a vector kernel takes them within a block: each value
	// has its partner added, after a change of sign, and is turned by a twiddle factor.
	signs, blockCos, blockSin [blockStages][blockLength]float32
}

// The shortest stages of a transform are taken together, block by block.
const blockStages, blockLength = 3, 8

// newConvolver takes the gains at each frequency, divided by their number: a power of two from blockLength on.
func newConvolver(gains []float64, k kernels) *convolver {
	n := len(gains)
	c := &convolver{gains: make([]float32, n), cos: make([]float32, n), sin: make([]float32, n), kernels: k}
	for i, gain := range gains {
		c.gains[bits.Reverse(uint(i))>>(bits.LeadingZeros(uint(n))+1)] = float32(gain)
	}
	for i := n - 1; i > 0; i-- {
		if i >= n/2 {
			sin, cos := math.Sincos(math.Pi * float64(2*i-n) / float64(n))
			c.sin[i], c.cos[i] = float32(sin), float32(cos)
		} else {
			c.sin[i], c.cos[i] = c.sin[2*i], c.cos[2*i]
		}
	}
	for stage := range blockStages {
		for h, i := blockLength/2>>stage, 0; i < blockLength; i++ {
			if c.signs[stage][i], c.blockCos[stage][i] = 1, 1; i&h != 0 {
				c.signs[stage][i], c.blockCos[stage][i], c.blockSin[stage][i] = -1, c.cos[h+i%h], c.sin[h+i%h]
			}
		}
	}
	return c
}

// apply filters two rows in place, each as a circle. It takes the stages two at a time.
func (c *convolver) apply(re, im []float32) {
	k, h := &c.kernels, len(re)/2
	for ; h >= 2*blockLength; h /= 4 {
		k.split[1](re, im, c.cos, c.sin, h/2)
	}
	if h == blockLength {
		k.split[0](re, im, c.cos, c.sin, h)
	}
	if k.filterBlocks(c, re, im); h == blockLength {
		k.merge[0](re, im, c.cos, c.sin, h)
	}
	for h *= 4; h < len(re); h *= 4 {
		k.merge[1](re, im, c.cos, c.sin, h/2)
	}
}

// filterBlocksGo takes the transform of each block, applies the gains, and goes back.
func filterBlocksGo(c *convolver, re, im []float32) {
	splitGo(re, im, c.cos, c.sin, 4)
	for i := 0; i < len(re); i += 4 {
		x, y, g := (*[4]float32)(re[i:]), (*[4]float32)(im[i:]), (*[4]float32)(c.gains[i:])
		sx0, sx1, dx0, dx1 := x[0]+x[2], x[1]+x[3], x[0]-x[2], x[1]-x[3]
		sy0, sy1, dy0, dy1 := y[0]+y[2], y[1]+y[3], y[0]-y[2], y[1]-y[3]
		x0, x1, x2, x3 := g[0]*(sx0+sx1), g[1]*(sx0-sx1), g[2]*(dx0+dy1), g[3]*(dx0-dy1)
		y0, y1, y2, y3 := g[0]*(sy0+sy1), g[1]*(sy0-sy1), g[2]*(dy0-dx1), g[3]*(dy0+dx1)
		sx0, sx1, dx0, dx1 = x0+x1, x0-x1, x2+x3, y3-y2
		sy0, sy1, dy0, dy1 = y0+y1, y0-y1, y2+y3, x2-x3
		x[0], x[1], x[2], x[3] = sx0+dx0, sx1+dx1, sx0-dx0, sx1-dx1
		y[0], y[1], y[2], y[3] = sy0+dy0, sy1+dy1, sy0-dy0, sy1-dy1
	}
	mergeGo(re, im, c.cos, c.sin, 4)
}

// A stageKernel takes stages of a Fourier transform, the shortest of which pairs the values h apart.
type stageKernel func(re, im, cos, sin []float32, h int)

func splitTwiceGo(re, im, cos, sin []float32, h int) {
	splitGo(re, im, cos, sin, 2*h)
	splitGo(re, im, cos, sin, h)
}

func mergeTwiceGo(re, im, cos, sin []float32, h int) {
	mergeGo(re, im, cos, sin, h)
	mergeGo(re, im, cos, sin, 2*h)
}

// splitGo is one stage of a Fourier transform, by decimation in frequency.
func splitGo(re, im, cos, sin []float32, h int) {
	cos, sin = cos[h:][:h], sin[h:][:h]
	for i := 0; i < len(re); i += 2 * h {
		ar, ai, br, bi := re[i:][:h], im[i:][:h], re[i+h:][:h], im[i+h:][:h]
		for k, c := range cos {
			dr, di := ar[k]-br[k], ai[k]-bi[k]
			ar[k], ai[k], br[k], bi[k] = ar[k]+br[k], ai[k]+bi[k], dr*c+di*sin[k], di*c-dr*sin[k]
		}
	}
}

// mergeGo undoes splitGo, but for a factor of 2.
func mergeGo(re, im, cos, sin []float32, h int) {
	cos, sin = cos[h:][:h], sin[h:][:h]
	for i := 0; i < len(re); i += 2 * h {
		ar, ai, br, bi := re[i:][:h], im[i:][:h], re[i+h:][:h], im[i+h:][:h]
		for k, c := range cos {
			tr, ti := br[k]*c-bi[k]*sin[k], bi[k]*c+br[k]*sin[k]
			ar[k], ai[k], br[k], bi[k] = ar[k]+tr, ai[k]+ti, ar[k]-tr, ai[k]-ti
		}
	}
}
