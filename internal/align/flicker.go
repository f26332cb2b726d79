package align

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"redrecon/internal/stats"
)

const (
	flickerExcess = 4    // times the variance that noise gives the mean of a view, and
	minFlicker    = 1e-3 // this share of the contrast, as a standard deviation
	flickerViews  = 3    // on each side, over which the mean of a view changes smoothly
)

// removeFlicker takes the quick changes out of the views' means, if the noise, of this
// variance, does not explain them; it reports whether it did. The rebinning of a fan would
// mix them into the shapes of the projections.
func (s Sinogram) removeFlicker(noise float64) bool {
	means := make([]float64, s.Views)
	for v := range means {
		means[v] = stats.Mean(s.view(v))
	}
	if stats.Square(stats.FastStdDev(means)) < max(flickerExcess*noise/float64(s.Bins), stats.Square(minFlicker*s.Contrast)) {
		return false
	}
	for v, flicker := range stats.Sub(means, stats.RunningMean(means, flickerViews)) {
		for j := range s.Bins {
			s.Data[v*s.Bins+j] -= float32(flicker)
		}
	}
	return true
}

// equalizeMasses changes the series of moments, which have these weights, as if each
// projection were given the level that makes the masses equal.
func equalizeMasses(series, weights [][]float64) {
	excess := slices.Clone(series[0])
	floats.AddConst(-stats.Mean(excess), excess)
	for k, w := range weights {
		floats.AddScaled(series[k], -floats.Sum(w)/floats.Sum(weights[0]), excess)
	}
}
