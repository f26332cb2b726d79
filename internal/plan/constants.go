package plan

// Rules holds the fitted constants of the automatic rules. `go run ./scripts/fitrules`
// fits them again, on simulated scans of training slices and generated phantoms.
// Gain is the data weight G of docs/automatic.md, which also defines sparsity.
type Rules struct {
	// ModelVariance is that by which a scaled projection of the true image misses
	// noise-free data, on a detector of up to modelErrorSide pixels.
	ModelVariance float64

	// Sigma = hypot(SigmaAtUnitGain gain^-SigmaPower, SigmaWhenSparse sparsity).
	SigmaAtUnitGain, SigmaPower, SigmaWhenSparse float64
	// Pixels are widened until the first of those two terms is GreatestFineSigma.
	GreatestFineSigma float64
	// Lambda sigma² = REDWeight (1 − REDSparseDrop sparsity).
	REDWeight, REDSparseDrop float64
	// Factors on the two for a denoiser that was trained on white noise.
	WhiteNoiseSigma, WhiteNoiseWeight float64
	// A denoiser that cannot go as low as sigma has lambda times (sigma / its level)^LimitedPower.
	LimitedPower float64

	// An explicit prior's derivative at typicalEdge is
	// EdgeSlope gain^SlopePower (1 − SlopeSparseDrop sparsity).
	EdgeSlope, SlopePower, SlopeSparseDrop float64
	// TVSlope stands for total variation's derivative, and qGGMRF's weight rises by
	// LowQBonus for each unit that q lies below 1.5, since it then spares edges.
	TVSlope, LowQBonus float64

	// The step ratio follows the priors' effective curvature. RED's is lambda times
	// CurvatureFloor + CurvatureWhenDense (1 − sparsity)²; an explicit prior's is
	// PriorCurvature (1 − PriorSparseDrop sparsity) times its derivative over typicalEdge.
	CurvatureFloor, CurvatureWhenDense, PriorCurvature, PriorSparseDrop float64
	// Factors on the step ratio for the KL fit, and for a single subset.
	KLStepRatio, FullBatchStepRatio float64

	// Sigma starts at hypot((FirstSigma + sparsity) sigma, StreakSigma streaks), and falls
	// by a factor of e in FallRounds + StreakRounds streaks rounds.
	FirstSigma, StreakSigma, FallRounds, StreakRounds float64
	// A run has converged when a round changes the image by less than REDTolerance sigma,
	// or without a denoiser, Tolerance (1 − ToleranceSparseDrop sparsity).
	REDTolerance, Tolerance, ToleranceSparseDrop float64

	// Default and Fast are the shorter schedules of those presets in a slab.
	Default, Fast Acceleration
	// Beyond a pull of FullMomentumPull an epoch, their momentum falls with its square.
	FullMomentumPull float64
}

// An Acceleration shortens the schedule of a slab whose planes a network trained on iterates takes
// in all three families. Each call then brings more, and momentum on the anchor pays.
type Acceleration struct {
	// Factors on sigma, on lambda sigma², on the step ratio, on FirstSigma, on the rounds of sigma's fall, and on the tolerance.
	Sigma, Weight, Step, First, Pace, Tolerance float64
	// The fall takes at least LagRounds / pull rounds, up to mostLagRounds.
	LagRounds float64
	// The Schedule's fields of these names.
	Momentum, WeightPower, StepPower float64

	tail       int // the least number of rounds at the last sigma
	leastSteps int // of the solver between two calls
}

// Fitted are the constants in force.
var Fitted = Rules{
	ModelVariance:   0.09,
	SigmaAtUnitGain: 0.03, SigmaPower: 0.33, SigmaWhenSparse: 0.015,
	GreatestFineSigma: 0.065,
	REDWeight:         0.43, REDSparseDrop: 0.35,
	WhiteNoiseSigma: 0.7, WhiteNoiseWeight: 0.5, LimitedPower: 0.55,
	EdgeSlope: 3.2, SlopePower: 0.33, SlopeSparseDrop: 0.3, TVSlope: 0.4, LowQBonus: 1.2,
	CurvatureFloor: 0.08, CurvatureWhenDense: 0.42, PriorCurvature: 3, PriorSparseDrop: 0.9,
	KLStepRatio: 1.4, FullBatchStepRatio: 2.2,
	FirstSigma: 2.8, StreakSigma: 0.15, FallRounds: 6, StreakRounds: 12,
	REDTolerance: 0.08, Tolerance: 3e-4, ToleranceSparseDrop: 0.7,
	FullMomentumPull: 0.55,
	Default: Acceleration{Sigma: 0.87, Weight: 0.8, Step: 1, First: 1.2, Pace: 0.47, Tolerance: 2.2,
		Momentum: 0.6, WeightPower: 2.4, StepPower: 1.6, tail: 2},
	Fast: Acceleration{Sigma: 0.85, Weight: 0.5, Step: 0.7, First: 0.95, Pace: 0.9, Tolerance: 1, LagRounds: 0.66,
		Momentum: 0.6, WeightPower: 2.4, StepPower: 1.6, tail: 1, leastSteps: 60},
}

// Reference values and limits, which are not fitted.
const (
	modelErrorSide    = 256  // beyond it, the model error grows with the length of a ray
	unitGain          = 25   // the fit's curvature times the frequency, in a low-dose scan
	greatestSigma     = 0.15 // at the end of a run
	greatestFirst     = 0.25 // sigma at its start: the most that the network has learned
	noisySigma        = 0.05 // above it lambda rises with the noise, or the network draws filaments in faint matter
	noisyWeight       = 1.3  // the most that it rises
	typicalEdge       = 0.04 // a difference between neighbours in the scaled image
	huberC, rdpC      = 0.01, 0.05
	neighbourWeights  = 1.5 // the diagonal pairs add half to the others
	assistingPrior    = 0.1 // an explicit prior's weight beside RED
	directionsPerBin  = 0.2 // at which sparsity is one half
	wedgeSparsity     = 4   // sparsity for each half turn that is missing
	viewsPerSubset    = 6
	leastSubsets      = 30
	mostSubsets       = 60
	coarseLeastSide   = 200
	coarseSparsity    = 0.4  // above it, a run starts at half the resolution
	emissionFloor     = 1e-5 // the KL fit's background over the largest count: negligible, since it is not in the data
	transmissionFloor = 1e-2 // the same over the largest line integral, to which it is added
)
