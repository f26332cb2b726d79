package prep

import (
	"math"

	"redrecon/internal/rowvec"
	"redrecon/internal/stats"
)

const (
	curvatureFloor  = 1e-4 // share of the contrast: the least standard error
	largestVariance = 1e36 // keeps the weights within float32
	robustStdErr    = 1.3  // the standard error of the reweighted mean, over that for fixed weights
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
	cauchy := rowvec.Cauchy{Low: s.noise.lo, PerValue: float32(rowvec.CauchyLevels / max(s.noise.contrast(), 1e-30))}
	for k := range cauchy.SquaredScales {
		scale := 6 * float64(s.noise.at(cauchy.Low+(float32(k)+0.5)/cauchy.PerValue))
		cauchy.SquaredScales[k] = float32(min(scale*scale+floor*floor, largestVariance))
	}
	var weights, values [2][]float32 // of each half of the views
	for half := range 2 {
		weights[half], values[half] = make([]float32, s.bins), make([]float32, s.bins)
	}
	squares, from := make([]float32, s.bins), narrowed(start)
	for v := range s.views {
		half := 2 * v / s.views
		cauchy.AddCurvature(weights[half][1:], values[half][1:], squares[1:], s.view(v), from[1:s.bins-1])
	}
	b := curvature{make([]float64, s.bins), make([]float64, s.bins), make([]float64, s.bins)}
	for j := 1; j < s.bins-1; j++ {
		weight := float64(weights[0][j] + weights[1][j])
		b.value[j] = float64(from[j]) + float64(values[0][j]+values[1][j])/weight
		b.stdErr[j] = robustStdErr*math.Sqrt(float64(squares[j]))/weight + floor
		b.split[j] = float64(values[0][j]/weights[0][j]-values[1][j]/weights[1][j]) / 2
	}
	return b
}
