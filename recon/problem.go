package recon

import (
	"math"

	"redrecon/fit"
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

// newProblem returns the scaled problem, without its RED term.
func (s Settings) newProblem(sino Sinogram) (spdhg.Problem, error) {
	projector, err := tomo.NewProjector(s.scaledGeometry(sino.Geometry), s.Threads)
	if err != nil {
		return spdhg.Problem{}, err
	}
	limit := func(v float64) float32 { return float32(max(min(v/s.Scale, math.MaxFloat32), -math.MaxFloat32)) }
	problem := spdhg.Problem{Bounds: &[2]float32{limit(s.Bounds[0]), limit(s.Bounds[1])}}

	weights, typical := s.inverseVariances(sino), s.typicalWeight([]Sinogram{sino})
	newFit := s.fitter(sino, typical)
	bins, toScaled := sino.Geometry.Bins, float32(1/s.unit(sino))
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
		block := spdhg.Block{A: projector.Subset(views)}
		block.F, block.Curvature = newFit(data, w)
		problem.Blocks = append(problem.Blocks, block)
	}
	return problem, s.addPrior(&problem, typical*math.Pow(raysPerPixel(sino.Geometry), 2))
}

// fitter returns a function that makes the fit of some scaled samples and says
// its curvature. It takes over the data and their inverse variances. Each fit is
// weighed so that a typical ray counts by its inverse variance, which lets one
// Lambda or Beta serve them all.
func (s Settings) fitter(sino Sinogram, typical float64) func(data, w []float32) (spdhg.Fit, []float32) {
	unit := s.unit(sino)
	uniform := func(w []float32, value float64) []float32 {
		kept := make([]float32, len(w))
		for i := range w {
			if w[i] > 0 {
				kept[i] = float32(value)
			}
		}
		return kept
	}
	switch s.Fit {
	case "ls":
		return func(data, w []float32) (spdhg.Fit, []float32) {
			w = uniform(w, typical)
			return fit.LeastSquares{Data: data, Weights: w}, w
		}
	case "kl":
		background, level := float32(s.Background/unit), typicalLevel(sino)/unit
		return func(data, w []float32) (spdhg.Fit, []float32) {
			f := fit.KL{Data: data, Background: background, Weights: uniform(w, typical*(level+float64(background)))}
			for i, b := range data {
				if !sino.Emission {
					b += background
				}
				data[i] = max(b, 0)
				w[i] = f.Weights[i] / (max(data[i], background) + float32(0.05*level))
			}
			return f, w
		}
	case "poisson":
		return func(data, w []float32) (spdhg.Fit, []float32) { return newTransmission(data, w, unit), w }
	}
	// Weights from the noisy counts favour the samples that came out too bright,
	// by half their variance on average.
	var bias float32
	if sino.counted() && !sino.Emission {
		bias = float32(0.5 * unit)
	}
	floor := float32(modelError() * modelError())
	return func(data, w []float32) (spdhg.Fit, []float32) {
		for i := range data {
			if w[i] > 0 {
				data[i] += min(bias*(1/w[i]-floor), float32(0.5/unit))
			}
		}
		return fit.LeastSquares{Data: data, Weights: w}, w
	}
}

// typicalLevel is the mean of the data, each sample counted by its own value.
func typicalLevel(sino Sinogram) float64 {
	var sum, squares float64
	for i, b := range sino.Data {
		if b > 0 && (sino.Weights == nil || sino.Weights[i] > 0) {
			sum, squares = sum+float64(b), squares+float64(b)*float64(b)
		}
	}
	return squares / max(sum, math.SmallestNonzeroFloat64)
}

// transmission is the Poisson likelihood of projections that are in units of
// unit, and measured from each sample's own line integral, which keeps I₀ in range.
type transmission struct {
	fit.Poisson
	data, scratch []float32
	unit          float32
}

func newTransmission(data, w []float32, unit float64) *transmission {
	photons := make([]float32, len(w))
	for i := range w {
		photons[i] = float32(float64(w[i]) / (unit * unit))
	}
	return &transmission{fit.Poisson{Flat: photons, Counts: photons}, data, make([]float32, len(w)), float32(unit)}
}

func (t *transmission) Value(ax []float32) float64 {
	for i, b := range t.data {
		t.scratch[i] = t.unit * (ax[i] - b)
	}
	return t.Poisson.Value(t.scratch)
}

func (t *transmission) ProxConjugate(y, step []float32) {
	for i, b := range t.data {
		y[i], t.scratch[i] = (y[i]-step[i]*b)/t.unit, step[i]/(t.unit*t.unit)
	}
	t.Poisson.ProxConjugate(y, t.scratch)
	for i := range y {
		y[i] *= t.unit
	}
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

// newSampler returns the sampler for the problem's blocks, and the steps in an
// epoch. A block of total variation comes as often as all the subsets together.
func (s Settings) newSampler(blocks []spdhg.Block) (spdhg.Sampler, int) {
	tv := len(blocks) > s.Subsets
	steps := s.Subsets
	if s.Method == "condat-vu" {
		return spdhg.Batch(len(blocks), len(blocks), s.Seed), 1
	}
	weights, repeats := make([]float64, s.Subsets), make([]int, s.Subsets)
	var sum float64
	for i := range weights {
		switch weights[i], repeats[i] = 1, 1; {
		case s.Probabilities != nil:
			weights[i] = s.Probabilities[i]
		case s.Sampling == "importance":
			weights[i] = importance(blocks[i])
		}
		sum += weights[i]
	}
	if tv {
		weights, repeats, steps = append(weights, sum), append(repeats, s.Subsets), 2*steps
	}
	if s.Sampling == "shuffled" {
		return spdhg.Shuffled(repeats, s.Seed), steps
	}
	return spdhg.Independent(weights, s.Seed), steps
}

// importance is in proportion to the block's share of T⁻¹, so that drawing by it
// gives the longest primal steps.
func importance(block spdhg.Block) float64 {
	sum := 1e-9
	for _, w := range block.Curvature {
		sum += math.Sqrt(float64(w))
	}
	return sum
}
