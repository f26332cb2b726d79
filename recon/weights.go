package recon

import "math"

// unit is the line integral through one pixel of value Scale.
func (s Settings) unit(sino Sinogram) float64 { return s.Scale * sino.Geometry.Pixel }

// variance is that of a scaled sample's noise, at a relative weight of 1.
func (s Settings) variance(sino Sinogram) float64 {
	return math.Pow(s.Noise/s.unit(sino), 2)
}

// inverseVariances returns the weights of the scaled samples: noise and model
// error together.
func (s Settings) inverseVariances(sino Sinogram) []float32 {
	variance, floor := s.variance(sino), modelVariance(sino.Geometry)
	weights := make([]float32, len(sino.Data))
	for i, w := range relativeWeights(sino, *s.NoiseGrowth) {
		if w > 0 {
			weights[i] = float32(1 / (variance/float64(w) + floor))
		}
	}
	return weights
}

// typicalWeight is the geometric mean of the inverse variances over the rays
// that cross the sample, each counted by its line integral.
func (s Settings) typicalWeight(samples []Sinogram, weightsOf func(Sinogram) []float32) float64 {
	var sum, mass float64
	for _, sino := range samples {
		weights := weightsOf(sino)
		for i := 0; i < len(weights); i += 1 + len(weights)>>14*2 {
			if w := float64(weights[i]); w > 0 {
				share := max(math.Abs(float64(sino.Data[i]))/s.unit(sino), 1e-9)
				sum, mass = sum+share*math.Log(w), mass+share
			}
		}
	}
	if mass == 0 {
		return 1
	}
	return math.Exp(sum / mass)
}

// largelyNegative reports whether more than one sample in 20 lies far below zero.
func (s Settings) largelyNegative(sino Sinogram, weights []float32) bool {
	count, unit := 0, s.unit(sino)
	for i, w := range weights {
		if b := float64(sino.Data[i]) / unit; b < -1 && b*b*float64(w) > 25 {
			count++
		}
	}
	return 20*count > len(sino.Data)
}
