package plan

import (
	"fmt"
	"slices"
	"strings"

	"redrecon/internal/detector"
	"redrecon/tomo"
)

// The choices of a plan, by the names that requests and records use.
type (
	// A Method is a variant of the iteration, or FBP.
	Method string
	// A Fit is a data fidelity term.
	Fit string
	// A Potential names an explicit prior.
	Potential string
	// A Sampling is the order in which subsets are drawn.
	Sampling string
	// Steps is a rule for the step sizes.
	Steps string
	// An Init is the first image. It is empty if the caller gives one.
	Init string
)

// The values of those types.
const (
	ERED     Method = "ered"
	RED      Method = "red"
	TOSSPDHG Method = "tos-spdhg"
	SPDHG    Method = "spdhg"
	CondatVu Method = "condat-vu"
	FBP      Method = "fbp"

	WLS     Fit = "wls"
	LS      Fit = "ls"
	KL      Fit = "kl"
	Poisson Fit = "poisson"

	QGGMRF  Potential = "qggmrf"
	Huber   Potential = "huber"
	RDP     Potential = "rdp"
	TV      Potential = "tv"
	NoPrior Potential = "none"

	Shuffled   Sampling = "shuffled"
	Uniform    Sampling = "uniform"
	Importance Sampling = "importance"

	Diagonal Steps = "diagonal"
	Scalar   Steps = "scalar"
	Adaptive Steps = "adaptive"
	Strong   Steps = "strong"

	FromFBP    Init = "fbp"
	FromCoarse Init = "coarse"
	FromZero   Init = "zero"
)

func (m Method) usesDenoiser() bool { return m == ERED || m == RED }

// A Plan says how to reconstruct every slab of one scan. For FBP it has Method and Filter alone.
type Plan struct {
	Method Method
	Filter tomo.Filter
	Preset Preset

	// Field is the side of the slices that are solved for, Scale the value that the
	// priors see as 1, and Bounds are in the image's units.
	Field  int
	Scale  float64
	Bounds [2]float64
	// Coarsening, if above 1, widens the pixels that are solved for. Field counts the image's own.
	Coarsening float64

	Detector   detector.Model
	Fit        Fit
	Background float64

	// Strength multiplies RED.Lambda and Prior.Beta.
	Strength float64
	RED      Denoising
	Prior    Prior
	Solver   Solver
	Seed     uint64
	// Slicewise keeps the priors within the slices.
	Slicewise bool

	rules Rules
	deep  bool     // the denoiser takes planes across the slices too
	plain *Plan    // has the weights for the schedule without acceleration, if they differ
	notes []string // on what was measured
}

// Denoising is the RED term. It is zero for a method without one.
type Denoising struct {
	Lambda, Sigma float64
	Every         int    // steps that share one denoiser call
	Group         string // eRED's
	GroupMean     bool
}

// A Prior is the explicit prior.
type Prior struct {
	Potential     Potential
	Beta, P, Q, C float64
}

// Solver holds the choices that bear on the path to the solution.
type Solver struct {
	Epochs, Subsets int // zero epochs stop on convergence
	Sampling        Sampling
	Probabilities   []float64
	Steps           Steps
	Gamma           float64 // the primal-dual step ratio, at a strength of 1
	Average         bool
	Init            Init
}

// UsesDenoiser reports whether the method is RED or eRED.
func (p Plan) UsesDenoiser() bool { return p.Method.usesDenoiser() }

// Request returns a request that leaves nothing to choose, and gives this plan again.
func (p Plan) Request() Request {
	r := Request{
		Method: string(p.Method), Preset: p.Preset.Name, Fit: string(p.Fit), Prior: string(p.Prior.Potential), Filter: string(p.Filter),
		Group: p.RED.Group, GroupMean: p.RED.GroupMean, DenoiseEvery: p.RED.Every, Lambda: p.RED.Lambda, Sigma: p.RED.Sigma,
		Strength: p.Strength, Beta: p.Prior.Beta, P: p.Prior.P, Q: p.Prior.Q, C: p.Prior.C, Background: p.Background,
		Scale: p.Scale, Noise: p.Detector.Noise, Field: p.Field, Coarsening: p.Coarsening,
		Epochs: p.Solver.Epochs, Subsets: p.Solver.Subsets, Sampling: string(p.Solver.Sampling), Probabilities: p.Solver.Probabilities,
		Steps: string(p.Solver.Steps), Gamma: p.Solver.Gamma, Average: p.Solver.Average, Init: string(p.Solver.Init), Seed: p.Seed,
		Slicewise: p.Slicewise,
	}
	if p.Method != FBP {
		r.Bounds, r.NoiseGrowth, r.Detector = &p.Bounds, &p.Detector.Growth, &p.Detector.Faults
	}
	return r
}

// Notes returns what the user should hear of the plan.
func (p Plan) Notes() []string {
	parts := []string{"method " + string(p.Method)}
	if p.Method == FBP {
		return []string{parts[0] + ", filter " + string(p.Filter)}
	}
	if p.UsesDenoiser() {
		parts = append(parts, fmt.Sprintf("sigma %.3g, lambda %.3g", p.RED.Sigma, p.Strength*p.RED.Lambda))
	}
	if p.Prior.Potential != NoPrior {
		parts = append(parts, fmt.Sprintf("prior %s, beta %.3g", p.Prior.Potential, p.Strength*p.Prior.Beta))
	}
	return append(slices.Clone(p.notes), fmt.Sprintf("%s, fit %s, subsets %d", strings.Join(parts, ", "), p.Fit, p.Solver.Subsets))
}
