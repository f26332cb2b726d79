// Package plan turns a request and a sample of the scan into a Plan, which leaves
// nothing to choose. Every automatic rule is here; docs/automatic.md gives their reasons.
//
// Lengths are in pixels and the image is divided by Plan.Scale, so that no rule
// depends on the units of the input.
package plan

import (
	"cmp"

	"redrecon/grid"
	"redrecon/internal/detector"
	"redrecon/red"
)

// A Request is what the user asked for. Zero leaves a value to the rules. The
// fields are those of recon.Settings, which documents them and converts to this type.
type Request struct {
	Method, Preset, Fit, Prior, Filter string

	Denoiser     red.Denoiser
	Group        string
	GroupMean    bool
	DenoiseEvery int
	Slicewise    bool

	Strength, Lambda, Sigma, Beta, P, Q, C, Background float64
	Bounds                                             *[2]float64

	Scale, Noise float64
	NoiseGrowth  *float64
	Detector     *detector.Faults
	Field        int
	Coarsening   float64

	Epochs, Subsets int
	Sampling        string
	Probabilities   []float64
	Steps           string
	Gamma           float64
	Average         bool
	Init            string
	Start           grid.Image
	Seed            uint64

	Threads  int
	Progress func(Epoch)
	History  bool
}

// An Epoch reports on one pass over the views.
type Epoch struct {
	// Number counts from 1, and Expected is the number at which the run is
	// likely to end.
	Number, Expected int
	// Seconds have passed since the run began, less those spent on reports.
	Seconds float64
	// Objective, the fit plus the explicit prior, and Image, which is valid
	// during the call alone, are set under Settings.History.
	Objective float64
	Image     grid.Image
}

// UsesDenoiser reports whether the method is RED or eRED, for that kind of data.
func (r Request) UsesDenoiser(emission bool) bool { return r.method(emission).usesDenoiser() }

// FitsGains reports whether the solve of a transmission scan fits each column's gain.
func (r Request) FitsGains() bool {
	if r.Detector != nil {
		return r.method(false) != FBP && r.Detector.Gains
	}
	return r.method(false) != FBP && !r.preset().Published
}

// method returns the one in force. The network has learned no emission images, so
// these get it only if a setting asks for a denoiser.
func (r Request) method(emission bool) Method {
	asks := r.Denoiser != nil || r.Group != "" || r.GroupMean || r.Lambda != 0 || r.Sigma != 0 || r.DenoiseEvery != 0
	if emission && !asks {
		return cmp.Or(Method(r.Method), TOSSPDHG)
	}
	return cmp.Or(Method(r.Method), ERED)
}

// prior returns the explicit prior in force.
func (r Request) prior(emission bool) Potential {
	switch method := r.method(emission); {
	case r.Prior != "":
		return Potential(r.Prior)
	case method == SPDHG:
		return TV
	case method == FBP || method.usesDenoiser():
		return NoPrior
	case emission:
		return RDP
	}
	return QGGMRF
}

func (r Request) fit(emission bool) Fit {
	if emission {
		return cmp.Or(Fit(r.Fit), KL)
	}
	return cmp.Or(Fit(r.Fit), WLS)
}

func (r Request) preset() Preset { return presets[cmp.Or(r.Preset, "default")] }

// powers returns qGGMRF's.
func (r Request) powers() (p, q float64) {
	p = cmp.Or(r.P, 2)
	return p, cmp.Or(r.Q, min(p, r.preset().q))
}
