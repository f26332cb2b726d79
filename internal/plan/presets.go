package plan

import "math"

// A Preset is one row of the table below: all that differs between presets.
type Preset struct {
	Name string
	// Published runs the iteration as the paper states it: a denoiser call at every
	// step with one sigma, independent draws from the group, a fit with no bias term
	// and no model error, the box [0, 1], four neighbours, and the last iterate as the result.
	Published bool
	// AveragingGrowth is how much longer the running mean's memory gets with each
	// round after convergence.
	AveragingGrowth float64

	group    string
	sampling Sampling
	steps    Steps
	q, c     float64 // of qGGMRF

	// Sigma falls by a factor of e in fallPace[0] + fallPace[1] s + fallPace[2] s² times
	// the usual rounds, at sparsity s. At least tail rounds follow, and extra more after convergence.
	fallPace    [3]float64
	tail, extra int
	// Factors on the tolerance of a run with a denoiser, and without.
	redTolerance, tolerance float64
}

var presets = map[string]Preset{
	"default": {Name: "default", group: "d4", sampling: Shuffled, steps: Diagonal, q: 1, c: 0.008,
		fallPace: [3]float64{1}, tail: 4, AveragingGrowth: 4, redTolerance: 1, tolerance: 1},
	"fast": {Name: "fast", group: "d4", sampling: Shuffled, steps: Diagonal, q: 1, c: 0.008,
		fallPace: [3]float64{0.14, 0, 0.25}, tail: 1, AveragingGrowth: 4, redTolerance: math.Inf(1), tolerance: 4},
	"best": {Name: "best", group: "d4+shifts", sampling: Shuffled, steps: Diagonal, q: 1, c: 0.008,
		fallPace: [3]float64{0.7, 1}, tail: 6, extra: 48, AveragingGrowth: 1, redTolerance: 1, tolerance: 1.0 / 8},
	"paper": {Name: "paper", Published: true, group: "d4", sampling: Uniform, steps: Scalar, q: 1.5, c: 10,
		tail: 10, redTolerance: 1.0 / 4, tolerance: 1},
}
