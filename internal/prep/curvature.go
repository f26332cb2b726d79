package prep

import (
	"math"

	"redrecon/internal/stats"
)

const (
	curvatureFloor = 1e-4 // share of the contrast: the least standard error
	toleranceSteps = 12   // levels of the line integral at which the noise is tabulated
	robustStdErr   = 1.3  // the standard error of the reweighted mean, over that for fixed weights
)

// A curvature is the robust mean, over the views, of each column's second difference
// along the detector. A stripe, which becomes a ring, adds the same to every view;
// the sample's detail crosses a column in a few views, and counts as an outlier.
type curvature struct {
	value  []float64
	stdErr []float64 // the standard error of value
	// split is half the difference between the two halves of the views.
	split []float64
}

// columnCurvature starts from the median of a few views, and lets all views improve on it.
func (s *sinogram) columnCurvature() curvature {
	const few = 48
	start := make([]float64, s.bins)
	var column []float32
	for j := 1; j < s.bins-1; j++ {
		column = column[:0]
		for i := j; i < len(s.data); i += s.bins * (s.views/few + 1) {
			column = append(column, s.data[i-1]-2*s.data[i]+s.data[i+1])
		}
		start[j] = float64(stats.Median(column))
	}
	b := s.curvatureNear(start)
	if s.views > 4*few { // what is left of the start's noise would pass for stripes
		b = s.curvatureNear(b.value)
	}
	return b
}

// curvatureNear takes one step of a Cauchy M-estimator from start, scaled by each
// sample's noise.
func (s *sinogram) curvatureNear(start []float64) curvature {
	floor := curvatureFloor*s.noise.contrast() + 1e-15
	var tolerance [toleranceSteps]float64
	perValue := float32(toleranceSteps / max(s.noise.contrast(), 1e-30))
	for k := range tolerance {
		tolerance[k] = stats.Square(6*float64(s.noise.at(s.noise.lo+(float32(k)+0.5)/perValue))) + floor*floor
	}
	type sum struct{ weight, value, squares float64 }
	halves := [2][]sum{make([]sum, s.bins), make([]sum, s.bins)}
	for v := range s.views {
		view, sums := s.view(v), halves[2*v/s.views]
		for j := 1; j < s.bins-1; j++ {
			e := float64(view[j-1]-2*view[j]+view[j+1]) - start[j]
			w := 1 / (tolerance[int(min(max(((view[j-1]+view[j]+view[j+1])/3-s.noise.lo)*perValue, 0), toleranceSteps-1))] + e*e)
			sums[j].weight += w
			sums[j].value += w * e
			sums[j].squares += stats.Square(w * e)
		}
	}
	b := curvature{make([]float64, s.bins), make([]float64, s.bins), make([]float64, s.bins)}
	for j := 1; j < s.bins-1; j++ {
		x, y := halves[0][j], halves[1][j]
		b.value[j] = start[j] + (x.value+y.value)/(x.weight+y.weight)
		b.stdErr[j] = robustStdErr*math.Sqrt(x.squares+y.squares)/(x.weight+y.weight) + floor
		b.split[j] = (x.value/x.weight - y.value/y.weight) / 2
	}
	return b
}
