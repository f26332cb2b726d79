package recon

import (
	"math"

	"redrecon/prior"
	"redrecon/spdhg"
	"redrecon/tomo"
)

// scaledGeometry is the geometry of the field, with lengths in pixels.
func (s Settings) scaledGeometry(g tomo.Geometry) tomo.Geometry {
	inPixels := func(length float64) float64 {
		// Rounding drops the last bits, which depend on the unit of length.
		return float64(float32(length / g.Pixel))
	}
	g.Pitch, g.SOD, g.SDD, g.Size, g.Pixel = inPixels(g.Pitch), inPixels(g.SOD), inPixels(g.SDD), s.Field, 1
	return g
}

// newProblem returns the scaled problem, without its RED term. Weights are the
// samples' inverse variances.
func (s Settings) newProblem(sino Sinogram, weights []float32) (spdhg.Problem, error) {
	projector, err := tomo.NewProjector(s.scaledGeometry(sino.Geometry), s.Threads)
	if err != nil {
		return spdhg.Problem{}, err
	}
	limit := func(v float64) float32 { return float32(max(min(v/s.Scale, math.MaxFloat32), -math.MaxFloat32)) }
	problem := spdhg.Problem{Bounds: &[2]float32{limit(s.Bounds[0]), limit(s.Bounds[1])}}

	typical := s.typicalWeight([]Sinogram{sino}, func(Sinogram) []float32 { return weights })
	newFit := s.fitter(sino, typical)
	bins, toScaled := sino.Geometry.Bins, float32(1/s.unit(sino))
	dead := deadColumns(weights, bins)
	for first := range s.Subsets {
		var views []int
		for v := first; v < len(sino.Geometry.Angles); v += s.Subsets {
			views = append(views, v)
		}
		data, w := make([]float32, 0, len(views)*bins), make([]float32, 0, len(views)*bins)
		for _, v := range views {
			for _, b := range sino.Data[v*bins:][:bins] {
				data = append(data, b*toScaled)
			}
			w = append(w, weights[v*bins:][:bins]...)
		}
		bridgeDeadColumns(data, w, dead)
		block := spdhg.Block{A: projector.Subset(views)}
		block.F, block.Curvature = newFit(data, w)
		problem.Blocks = append(problem.Blocks, block)
	}
	err = s.addPrior(&problem, typical*math.Pow(raysPerPixel(sino.Geometry), 2))
	return problem, err
}

// addPrior adds the explicit prior. Load is the square of the data's share of
// T⁻¹ at a balance of 1.
func (s Settings) addPrior(problem *spdhg.Problem, load float64) error {
	o := prior.Options{W: s.Field, H: s.Field, Beta: s.Strength * s.Beta, Diagonals: s.Preset != "paper", Threads: s.Threads}
	switch s.Prior {
	case "none":
		return nil
	case "tv":
		// Its four differences a pixel, drawn every other step, then bound T as the data do.
		block := prior.TV(o.W, o.H, o.Beta)
		block.Curvature = make([]float32, 2*o.W*o.H)
		for i := range block.Curvature {
			block.Curvature[i] = float32(load / 64)
		}
		problem.Blocks = append(problem.Blocks, block)
		return nil
	case "huber":
		o.Potential = prior.Huber{C: s.C}
	case "rdp":
		o.Potential = prior.RDP{Epsilon: s.C}
	default:
		o.Potential = prior.QGGMRF{P: s.P, Q: s.Q, C: s.C}
	}
	smooth, err := prior.New(o)
	problem.Smooth = smooth
	return err
}
