package tomo

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// rayWeights holds FBP's redundancy weights, with which every line through the
// sample counts once. A line may be measured twice: by a ray, and by its conjugate
// at the mirrored bin half a turn later. The two are weighted in proportion to a
// window that falls smoothly to 0 at the ends of the scan and at the detector's
// nearer edge. That gives weights like Parker's for a short scan, and like Wang's
// for a full turn with an offset detector.
type rayWeights struct {
	*beam
	coverage
	folded            bool      // opposite views count as repeats, and rays need no weights
	direct, conjugate []float64 // the window at each bin, and at its mirror image
	scale             float64
}

func newRayWeights(b *beam) *rayWeights {
	w := &rayWeights{beam: b, coverage: cover(b.Angles, 2*math.Pi), scale: 1}
	near, far := b.Center+0.5, float64(b.Bins)-0.5-b.Center
	side := math.Copysign(1, far-near)
	near, far = min(near, far), max(near, far)
	offset := far-near > max(8, far/10) && floats.Sum(w.intervals) > 1.1*math.Pi
	if w.folded = !b.fan() && !offset; w.folded {
		w.coverage = cover(b.Angles, math.Pi)
		w.scale = math.Pi / floats.Sum(w.intervals)
		return w
	}

	w.direct, w.conjugate = make([]float64, b.Bins), make([]float64, b.Bins)
	for j := range b.Bins {
		w.direct[j], w.conjugate[j] = 1, 1
		if offset {
			t, taper := side*(float64(j)-b.Center), max(min(near, far-near), 0.5)
			w.direct[j], w.conjugate[j] = smoothstep((near+t)/taper), smoothstep((near-t)/taper)
		}
	}
	// A limited arc is scaled up to half a turn, which keeps the image's level.
	var central float64
	for v, a := range b.Angles {
		central += w.intervals[v] * share(w.window(a), w.window(a+math.Pi))
	}
	w.scale = math.Pi / central
	return w
}

// apply sets dst to the weighted view number v.
func (w *rayWeights) apply(dst, row []float32, v int, k *kernels) {
	interval := w.intervals[v] * w.scale
	if w.folded {
		k.scale(dst, row, float32(interval))
		return
	}
	here := w.window(w.Angles[v])
	for j, y := range row {
		gamma, cos := 0.0, 1.0
		if w.fan() {
			gamma, cos = w.gamma[j], w.cos[j]
		}
		there := w.window(w.Angles[v] + math.Pi - 2*gamma)
		dst[j] = float32(interval*cos*share(here*w.direct[j], there*w.conjugate[j])) * y
	}
}

// share returns a's part of a+b, which is all if b is nothing.
func share(a, b float64) float64 {
	if b == 0 {
		return 1
	}
	return a / (a + b)
}
