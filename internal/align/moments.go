package align

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"redrecon/internal/stats"
)

const (
	maxOrder      = 12   // of the moments
	viewsPerOrder = 4    // views in a half turn that each order needs
	independent   = 1e-9 // share of a harmonic's norm that must be new, on a short arc
)

// moments returns the misfit to the conditions of Helgason and Ludwig: the moment of
// order k of a still object's parallel projections is a trigonometric polynomial in the
// angle, of degree k and of the parity of k. In Legendre moments, the misfit is the
// residual that no image of low resolution can explain by reprojection. What is constant
// over the views is left free, since rings and the air's level add to it; and, if the beam
// flickers, so is what is constant across a view. The axis lies offset bins from where the
// centre of mass puts it.
func (t *rebinner) moments(lo, hi, order int, offset float64, flickers bool) Misfit {
	if e := t.centerOfMass(lo, hi); e.Known() && e.Center > float64(lo) && e.Center < float64(hi) {
		t.setCenter(e.Center)
	}
	if offset != 0 {
		t.setCenter(t.geometry.Center + offset)
	}
	places, widths := t.places()
	radius := max(-places[lo], places[hi-1]) + 0.5
	legendre := make([][]float64, order+1)
	for k := range legendre {
		legendre[k] = make([]float64, hi-lo)
	}
	for j := lo; j < hi; j++ {
		x, before, value := places[j]/radius, 0.0, 1.0
		for k := range legendre {
			n := float64(k)
			legendre[k][j-lo] = value * widths[j] * math.Sqrt((2*n+1)/(2*radius))
			before, value = value, ((2*n+1)*x*value-n*before)/(n+1)
		}
	}
	angles, projections := t.projections()
	if len(angles) < 2*(order+2) {
		return Misfit{}
	}
	series, line := make([][]float64, order+1), make([]float64, hi-lo)
	for _, p := range projections {
		for j := range line {
			line[j] = float64(p[lo+j])
		}
		for k, weights := range legendre {
			series[k] = append(series[k], floats.Dot(weights, line))
		}
	}
	if flickers {
		equalizeMasses(series, legendre)
	}
	m := Misfit{rebinned: t.geometry.SDD > 0}
	bases, n := [2]basis{harmonics(angles, 0), harmonics(angles, 0)}, float64(len(angles))
	for k, values := range series {
		if k > 0 {
			bases[k%2].addHarmonic(angles, k)
		}
		m.Object += floats.Dot(values, values) / n
		m.Variation += stats.Covariance(values, values)
		bases[k%2].remove(values)
		m.Residual += floats.Dot(values, values) / (n - float64(len(bases[k%2])))
		m.White += stats.Square(stats.FastStdDev(values))
		m.freedom += n - float64(len(bases[k%2]))
	}
	return m
}

// A basis holds orthonormal series.
type basis [][]float64

// harmonics returns a basis of the trigonometric polynomials up to a degree.
func harmonics(angles []float64, degree int) basis {
	var b basis
	b.add(slices.Repeat([]float64{1}, len(angles)))
	for k := 1; k <= degree; k++ {
		b.addHarmonic(angles, k)
	}
	return b
}

func (b *basis) addHarmonic(angles []float64, k int) {
	sin, cos := make([]float64, len(angles)), make([]float64, len(angles))
	for i, angle := range angles {
		sin[i], cos[i] = math.Sincos(float64(k) * angle)
	}
	b.add(sin)
	b.add(cos)
}

// add is a step of Gram and Schmidt's method, taken twice for accuracy.
func (b *basis) add(values []float64) {
	b.remove(values)
	b.remove(values)
	if norm := floats.Norm(values, 2); norm > independent {
		floats.Scale(1/norm, values)
		*b = append(*b, values)
	}
}

// remove leaves the residual of a least-squares fit in values.
func (b basis) remove(values []float64) {
	for _, unit := range b {
		floats.AddScaled(values, -floats.Dot(unit, values), unit)
	}
}

// conjugates returns the misfit of rays that were measured twice, at the best axis. It
// serves a truncated object, which has no moments. A half turn has one such pair of views.
func (t *rebinner) conjugates() Misfit {
	const most = 16 // pairs
	var pairs []pair
	all := t.conjugatePairs()
	for i := 0; i < len(all); i += len(all)/most + 1 {
		pairs = append(pairs, all[i])
	}
	overlap := minOverlap
	if t.closed {
		overlap = minOffsetOverlap
	} else if gap := t.first + math.Pi - t.last; len(pairs) == 0 && gap < maxEndGapSteps*t.step && t.last-t.first > 4*t.step {
		seam := t.last + gap/2
		pairs = []pair{{t.extrapolated(t.last, -t.step, 2, seam), t.extrapolated(t.first, t.step, 2, seam-math.Pi)}}
	}
	if len(pairs) == 0 {
		return Misfit{}
	}
	travel := int(t.step * float64(t.Bins) / 4)
	radius := min(max(travel, 1), t.Bins/16)
	smooth := smoothed(pairs, radius)
	scores := mismatches(smooth, t.Bins, overlap)
	sum, width := floats.MinIdx(scores), float64(2*radius+1)
	gain := (2*width*width + 1) / (3 * width * width * width) // of the smoothing, on the variance of white noise
	var white, total float64
	for i := range pairs {
		white += gain * stats.Square(stats.FastStdDev(pairs[i].differences(sum)))
		total += stats.Square(stats.StdDev(smooth[i].differences(sum)))
	}
	return Misfit{Residual: scores[sum], White: scores[sum] * white / max(total, white, 1e-60), Variation: 1, Object: 1, freedom: float64(len(pairs))}
}
