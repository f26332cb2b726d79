package align

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"redrecon/internal/stats"
)

const (
	massErrorShift  = 0.3   // shift of the centre of mass, in the object's RMS widths, per relative error of its mass
	minMassStdErr   = 2e-4  // floor of the standard error, as a share of the object's width
	supportLevel    = 0.005 // share of the peak, above the noise, at which the object begins
	truncationLevel = 0.04  // the same at the detector's ends, at which the object is truncated
	gainSigmas      = 3     // errors of the columns' gains that are added to that
)

// byCenterOfMass fits c + a cos + b sin to the centre of mass of each projection
// (Azevedo et al., 1990). It needs no conjugate rays, but assumes that no view is truncated.
func (t *rebinner) byCenterOfMass() Estimate {
	lo, hi, whole := t.support()
	if !whole {
		return unknown
	}
	return t.centerOfMass(lo, hi)
}

// centerOfMass takes the object to lie within the bins [lo, hi).
func (t *rebinner) centerOfMass(lo, hi int) Estimate {
	angles, projections := t.projections()
	if len(angles) < 5 {
		return unknown
	}
	n := len(angles)
	design, masses, centers := mat.NewDense(n, 3, nil), make([]float64, n), make([]float64, n)
	places, widths := t.places()
	extent := 0.0
	for i, angle := range angles {
		var moment, second float64
		for j, value := range projections[i][lo:hi] {
			m, x := float64(value)*widths[lo+j], places[lo+j]
			masses[i], moment, second = masses[i]+m, moment+m*x, second+m*x*x
		}
		if !(masses[i] > 0) {
			return unknown
		}
		centers[i] = moment / masses[i]
		extent += math.Sqrt(max(second/masses[i]-stats.Square(centers[i]), 0)) / float64(n)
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
	rest := stats.Sub(centers, fitted.RawVector().Data)
	slow := max(stats.SlowStdDev(rest), massErrorShift*extent*stats.SlowStdDev(masses)/stats.Mean(masses))
	variance := inverse.At(0, 0) * (stats.Covariance(rest, rest)*float64(n)/float64(n-3) + slow*slow*float64(n))
	variance += stats.Square(t.ringShift(lo, hi, stats.Mean(masses)))
	return Estimate{Center: t.geometry.Center + fit.AtVec(0), StdErr: math.Sqrt(variance + stats.Square(minMassStdErr*float64(hi-lo)))}
}

// ringShift returns the standard deviation of the shift that errors of the columns' gains
// give the centre of this mass.
func (s Sinogram) ringShift(lo, hi int, mass float64) float64 {
	return s.ColumnError(lo, hi) / mass * math.Sqrt(math.Pow(float64(hi-lo), 3)/12)
}

// ColumnError returns the standard deviation of independent errors in the columns' gains,
// as line integrals, in the bins [lo, hi).
func (s Sinogram) ColumnError(lo, hi int) float64 {
	means := s.AverageViews(s.Views).Data[lo:hi]
	var sizes []float32
	for j := 2; j < len(means)-2; j++ {
		sizes = append(sizes, stats.Abs(means[j-2]-4*means[j-1]+6*means[j]-4*means[j+1]+means[j+2]))
	}
	return stats.MADToSigma * float64(stats.Median(sizes)) / math.Sqrt(70)
}

// projections returns the parallel projections that are complete, and their angles.
func (t *rebinner) projections() (angles []float64, values [][]float32) {
	if t.geometry.SDD == 0 {
		for v := range t.Views {
			values = append(values, t.view(v))
		}
		return t.angles, values
	}
	candidates := t.angles
	if !t.closed {
		candidates = nil
		for angle := t.first; angle <= t.last && t.step > 0; angle += t.step {
			candidates = append(candidates, angle)
		}
	}
	for _, angle := range candidates {
		if p := t.at(angle); p.lo < p.hi {
			angles, values = append(angles, angle), append(values, p.values)
		}
	}
	return angles, values
}

// places returns how far each bin's ray passes from the axis, and how wide it is
// there, in bins at the axis.
func (t *rebinner) places() (places, widths []float64) {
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
func (t *rebinner) support() (lo, hi int, whole bool) {
	n := min(max(t.Views/16, 1), 16)
	joined, peaks := t.AverageViews(n), make([]float64, t.Bins)
	for v := range joined.Views {
		for j, value := range joined.view(v) {
			peaks[j] = max(peaks[j], float64(value))
		}
	}
	peaks = stats.RunningMedian(peaks, 1)
	noise := 4 * t.Noise / math.Sqrt(float64(n))
	faint, truncated := noise+supportLevel*stats.MaxAbs(peaks), noise+truncationLevel*stats.MaxAbs(peaks)
	truncated += gainSigmas * t.ColumnError(0, t.Bins)
	lo, hi = 0, t.Bins
	for lo < hi && peaks[lo] <= faint {
		lo++
	}
	for lo < hi && peaks[hi-1] <= faint {
		hi--
	}
	pad := t.Bins/32 + 2
	return max(lo-pad, 0), min(hi+pad, t.Bins), lo < hi && max(peaks[0], peaks[t.Bins-1]) < truncated
}
