package prep

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

// byMass fits c + a cos + b sin to the centre of mass of each projection. That
// needs no opposite views, but the whole sample in every one.
func (t *turn) byMass() estimate {
	lo, hi, whole := t.support()
	angles := t.massAngles()
	if !whole || len(angles) < 5 {
		return unknown
	}
	n := len(angles)
	design, masses, centers := mat.NewDense(n, 3, nil), make([]float64, n), make([]float64, n)
	places, widths := t.places()
	extent := 0.0
	for i, angle := range angles {
		var moment, second float64
		for j, value := range t.at(angle).values[lo:hi] {
			m, x := float64(value)*widths[lo+j], places[lo+j]
			masses[i], moment, second = masses[i]+m, moment+m*x, second+m*x*x
		}
		if !(masses[i] > 0) {
			return unknown
		}
		centers[i] = moment / masses[i]
		extent += math.Sqrt(max(second/masses[i]-square(centers[i]), 0)) / float64(n)
		design.SetRow(i, []float64{1, math.Cos(angle), math.Sin(angle)})
	}
	var normal, inverse mat.Dense
	var fit, fitted mat.VecDense
	normal.Mul(design.T(), design)
	if inverse.Inverse(&normal) != nil || fit.SolveVec(design, mat.NewVecDense(n, centers)) != nil {
		return unknown
	}
	fitted.MulVec(design, &fit)
	// Noise averages out over the views. Slow errors, such as beam hardening, do
	// not; they show in the misfit, and in a mass that changes.
	rest := minus(centers, fitted.RawVector().Data)
	slow := max(wander(rest), 0.3*extent*wander(masses)/mean(masses))
	variance := inverse.At(0, 0) * (covariance(rest, rest)*float64(n)/float64(n-3) + slow*slow*float64(n))
	return estimate{center: t.geometry.Center + fit.AtVec(0), err: math.Sqrt(variance + square(2e-4*float64(hi-lo)))}
}

// massAngles returns the angles at which projections are complete.
func (t *turn) massAngles() []float64 {
	if t.geometry.SDD == 0 || t.closed {
		return t.angles
	}
	var angles []float64
	for angle := t.first; angle <= t.last && t.step > 0; angle += t.step {
		angles = append(angles, angle)
	}
	return angles
}

// places returns how far each bin's ray passes from the axis, and how wide it is
// there, in bins at the axis.
func (t *turn) places() (places, widths []float64) {
	g := t.geometry
	for j, fan := range t.fan {
		place, width := float64(j)-g.Center, math.Cos(fan)
		if g.SDD > 0 {
			place = math.Sin(fan) * g.SDD / g.Pitch
		}
		if !g.Curved {
			width *= width * width
		}
		places, widths = append(places, place), append(widths, width)
	}
	return places, widths
}

// support returns the bins that the sample ever covers, and whether it stays
// clear of the detector's ends.
func (t *turn) support() (lo, hi int, whole bool) {
	n := min(max(t.views/16, 1), 16)
	joined, peaks := t.joinViews(n), make([]float64, t.bins)
	for v := range joined.views {
		for j, value := range joined.view(v) {
			peaks[j] = max(peaks[j], float64(value))
		}
	}
	peaks = runningMedian(peaks, 1)
	noise := 4 * t.noise.inAir() / math.Sqrt(float64(n))
	faint, plain := noise+0.005*greatest(peaks), noise+0.04*greatest(peaks)
	lo, hi = 0, t.bins
	for lo < hi && peaks[lo] <= faint {
		lo++
	}
	for lo < hi && peaks[hi-1] <= faint {
		hi--
	}
	pad := t.bins/32 + 2
	return max(lo-pad, 0), min(hi+pad, t.bins), lo < hi && max(peaks[0], peaks[t.bins-1]) < plain
}
