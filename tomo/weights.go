package tomo

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// rayWeights weighs a scan's rays so that every line through the sample counts
// once. A line may be measured from both ends: by a ray, and by its opposite, at
// the mirrored bin half a turn later. The two share in proportion to their
// presence, which fades smoothly towards the ends of the scan and the detector's
// nearer edge. That gives weights like Parker's for a short scan, and like
// Wang's for a full turn with the axis near an edge.
type rayWeights struct {
	*beam
	coverage
	folded         bool      // opposite views count as repeats, and rays need no weights
	seen, opposite []float64 // the presence of each bin, and of its mirror image
	scale          float64
}

func newRayWeights(b *beam) *rayWeights {
	w := &rayWeights{beam: b, coverage: cover(b.Angles, 2*math.Pi), scale: 1}
	near, far := b.Center+0.5, float64(b.Bins)-0.5-b.Center
	side := math.Copysign(1, far-near)
	near, far = min(near, far), max(near, far)
	lopsided := far-near > max(8, far/10) && floats.Sum(w.shares) > 1.1*math.Pi
	if w.folded = !b.fan() && !lopsided; w.folded {
		w.coverage = cover(b.Angles, math.Pi)
		w.scale = math.Pi / floats.Sum(w.shares)
		return w
	}

	w.seen, w.opposite = make([]float64, b.Bins), make([]float64, b.Bins)
	for j := range b.Bins {
		w.seen[j], w.opposite[j] = 1, 1
		if lopsided {
			t, taper := side*(float64(j)-b.Center), max(min(near, far-near), 0.5)
			w.seen[j], w.opposite[j] = smoothstep((near+t)/taper), smoothstep((near-t)/taper)
		}
	}
	// A limited arc is scaled up to half a turn, which keeps the image's level.
	var central float64
	for v, a := range b.Angles {
		central += w.shares[v] * portion(w.presence(a), w.presence(a+math.Pi))
	}
	w.scale = math.Pi / central
	return w
}

// apply sets dst to the weighted view number v.
func (w *rayWeights) apply(dst []float64, row []float32, v int) {
	share := w.shares[v] * w.scale
	if w.folded {
		for j, y := range row {
			dst[j] = share * float64(y)
		}
		return
	}
	here := w.presence(w.Angles[v])
	for j, y := range row {
		gamma, cos := 0.0, 1.0
		if w.fan() {
			gamma, cos = w.gamma[j], w.cos[j]
		}
		there := w.presence(w.Angles[v] + math.Pi - 2*gamma)
		dst[j] = share * cos * portion(here*w.seen[j], there*w.opposite[j]) * float64(y)
	}
}

// portion returns a's part of a+b, which is all if b is nothing.
func portion(a, b float64) float64 {
	if b == 0 {
		return 1
	}
	return a / (a + b)
}
