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

// modelError is ModelVariance in the data's own units.
func (p Plan) modelError(g tomo.Geometry) float64 { return p.ModelVariance(g) * math.Pow(p.Unit(g), 2) }

// Correct returns the slab as the fit takes it: without zingers, and with white noise.
// It also returns the zingers' share of the samples.
func (p Plan) Correct(slab system.Slab, threads int) (_ system.Slab, zingers float64) {
	return p.Detector.Correct(slab, p.modelError(slab.Geometry()), threads)
}
