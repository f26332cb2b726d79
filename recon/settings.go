package recon

import (
	"redrecon/grid"
	"redrecon/internal/detector"
	"redrecon/internal/fault"
	"redrecon/internal/plan"
	"redrecon/red"
	"redrecon/tomo"
)

// Settings say how to reconstruct. A field left at zero is chosen from the
// data, so the zero Settings are the default reconstruction. The text fields
// take the words of the command's flags of the same names.
type Settings struct {
	// Method is ered, red, tos-spdhg, spdhg, condat-vu or fbp.
	Method string `json:"method,omitempty"`
	// Preset is default, fast, best or paper.
	Preset string `json:"preset,omitempty"`
	// Fit is wls, ls, kl or poisson.
	Fit string `json:"fit,omitempty"`
	// Prior is qggmrf, huber, rdp, tv or none.
	Prior string `json:"prior,omitempty"`
	// Filter is the window of method fbp, by a name that tomo.Filter has.
	Filter string `json:"filter,omitempty"`

	// Denoiser is the prior of red and ered; nil is the embedded network.
	Denoiser red.Denoiser `json:"-"`
	// Group is eRED's: d4, rot90, flips, shifts or rotations, or several joined by "+".
	Group string `json:"group,omitempty"`
	// GroupMean averages over a finite group at each call, in place of one draw.
	GroupMean bool `json:"group_mean,omitempty"`
	// DenoiseEvery is the number of steps that share one denoiser call.
	DenoiseEvery int `json:"denoise_every,omitempty"`

	// Slicewise keeps the prior of a volume within its slices.
	Slicewise bool `json:"slicewise,omitempty"`

	// Strength multiplies Lambda and Beta. Zero means 1.
	Strength float64 `json:"strength,omitempty"`
	// Lambda weighs the RED term and Sigma is the denoiser's noise level, both
	// for the image divided by Scale.
	Lambda float64 `json:"lambda,omitempty"`
	Sigma  float64 `json:"sigma,omitempty"`
	// Beta weighs Prior, for the image divided by Scale.
	Beta float64 `json:"beta,omitempty"`
	// P and Q are qGGMRF's powers. C is the difference at which qggmrf and huber
	// change from one regime to the other, for the image divided by Scale.
	P float64 `json:"p,omitempty"`
	Q float64 `json:"q,omitempty"`
	C float64 `json:"c,omitempty"`
	// Background is what the kl fit adds to each projection, in the data's units.
	Background float64 `json:"background,omitempty"`
	// Bounds are the least and greatest pixel value, in the image's units. The
	// default is zero and no upper limit, which is math.MaxFloat32. Phase fringes lower it below zero.
	Bounds *[2]float64 `json:"bounds,omitempty"`

	// Scale is the pixel value that the priors see as 1.
	Scale float64 `json:"scale,omitempty"`
	// Noise is the standard deviation of a sample of weight 1.
	Noise float64 `json:"noise,omitempty"`
	// NoiseGrowth serves line integrals b without weights: theirs are exp(-NoiseGrowth b).
	NoiseGrowth *float64 `json:"noise_growth,omitempty"`
	// Detector is the rest of the detector model. A pointer to the zero value is an ideal detector.
	Detector *Detector `json:"detector,omitempty"`
	// Field is the side, in pixels, of the grid that is solved for. It covers
	// the sample, however much of that the image shows.
	Field int `json:"field,omitempty"`
	// Coarsening is the width of the pixels that are solved for, over the image's, which is
	// then interpolated. Zero widens those of a very noisy scan under a denoiser, unless
	// Sigma or Lambda is set; these and Beta are for the wider pixels.
	Coarsening float64 `json:"coarsening,omitempty"`

	// Epochs is the exact number of passes over the views. Zero stops on convergence.
	Epochs int `json:"epochs,omitempty"`
	// Subsets is the number of interleaved subsets of the views.
	Subsets int `json:"subsets,omitempty"`
	// Sampling is shuffled, uniform or importance.
	Sampling string `json:"sampling,omitempty"`
	// Probabilities, one a subset, take the place of Sampling.
	Probabilities []float64 `json:"probabilities,omitempty"`
	// Steps is diagonal, scalar, adaptive or strong.
	Steps string `json:"steps,omitempty"`
	// Gamma is the ratio of the dual steps to the primal ones.
	Gamma float64 `json:"gamma,omitempty"`
	// Average returns the mean of all iterates, of which the paper's theorem speaks.
	Average bool `json:"average,omitempty"`
	// Init is fbp, coarse (a reconstruction at half the resolution) or zero.
	// Start, if it has pixels, takes its place.
	Init  string     `json:"init,omitempty"`
	Start grid.Image `json:"-"`
	// Seed decides the order of the subsets and the draws from Group.
	Seed uint64 `json:"seed"`

	// Threads bounds the cores in use; zero is all. It never changes the result.
	Threads int `json:"-"`
	// Progress, if not nil, is called after each epoch.
	Progress func(Epoch) `json:"-"`
	// History makes each Epoch carry the objective and the image, which costs
	// one more projection an epoch.
	History bool `json:"-"`
}

// A Detector is how a real one departs from the ideal: the spectrum of its noise, and which
// faults are fitted during the solve. docs/detector.md describes the fields.
type Detector = detector.Faults

// A SettingError is the error for a field of Settings that is wrong. Its Field
// names it, and if it has no effect, IgnoredWith names the field that makes it so.
type SettingError = fault.Setting

// Check reports, as a *SettingError, the first setting that is unknown, out of
// range, or would have no effect.
func (s Settings) Check() error { return plan.Request(s).Check() }

// UsesDenoiser reports whether the method is red or ered, as it is by default for a transmission scan.
func (s Settings) UsesDenoiser() bool { return plan.Request(s).UsesDenoiser(false) }

// Memory returns a bound on the bytes that Reconstruct holds at once under
// resolved settings, apart from the sinogram and the denoiser's own.
func (s Settings) Memory(g tomo.Geometry) int64 {
	p, _ := plan.Restore(plan.Request(s), g, false) // the bound needs none of the values that may be missing
	return p.Memory(g, 1) + p.ThreadMemory(g)
}
