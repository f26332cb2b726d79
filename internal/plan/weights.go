package plan

import (
	"math"

	"redrecon/internal/system"
	"redrecon/tomo"
)

// Unit is the line integral through one pixel of value Scale. The solver's data are divided by it.
func (p Plan) Unit(g tomo.Geometry) float64 { return p.Scale * g.Pixel }

// ModelVariance is that by which a scaled projection of the true image misses
// even noise-free data. It adds up along a ray.
func (p Plan) ModelVariance(g tomo.Geometry) float64 {
	sharing := max(1, g.Pixel/g.AxisPitch()) // rays through one pixel repeat its error
	return p.rules.ModelVariance * max(1, sideOf(g)/modelErrorSide) * sharing
}

// InverseVariances returns the weights of a row's scaled samples: noise and model error together.
func (p Plan) InverseVariances(row system.Sinogram) []float32 {
	return p.Detector.InverseVariances(row, p.Unit(row.Geometry), p.ModelVariance(row.Geometry))
}

// TypicalWeight is the geometric mean of the weights over the rays that cross the
// sample, each counted by its line integral.
func (p Plan) TypicalWeight(rows []system.Sinogram, weightsOf func(system.Sinogram) []float32) float64 {
	var sum, mass float64
	for _, row := range rows {
		weights, unit := weightsOf(row), p.Unit(row.Geometry)
		for i := 0; i < len(weights); i += 1 + len(weights)>>14*2 {
			if w := float64(weights[i]); w > 0 {
				share := max(math.Abs(float64(row.Data[i]))/unit, 1e-9)
				sum, mass = sum+share*math.Log(w), mass+share
			}
		}
	}
	if mass == 0 {
		return 1
	}
	return math.Exp(sum / mass)
}
