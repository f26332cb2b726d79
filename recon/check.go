package recon

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"redrecon/equivariant"
	"redrecon/internal/fault"
)

// UsesDenoiser reports whether the method is red or ered.
func (s Settings) UsesDenoiser() bool {
	return s.Method == "" || s.Method == "ered" || s.Method == "red"
}

// Check reports the first setting that is unknown, out of range, or would have
// no effect. Its message names the command's flag.
func (s Settings) Check() error {
	if err := cmp.Or(s.checkWords(), s.checkNumbers()); err != nil {
		return err
	}
	return cmp.Or(s.checkEffect(), s.checkCombination())
}

func (s Settings) checkWords() error {
	for _, w := range []struct{ flag, word, known string }{
		{"method", s.Method, "ered red tos-spdhg spdhg condat-vu fbp"},
		{"preset", s.Preset, "default fast best paper"},
		{"fit", s.Fit, "wls ls kl poisson"},
		{"prior", s.Prior, "qggmrf huber rdp tv none"},
		{"filter", s.Filter, "ramp shepp-logan cosine hamming hann"},
		{"sampling", s.Sampling, "shuffled uniform importance"},
		{"steps", s.Steps, "diagonal scalar adaptive strong"},
		{"init", s.Init, "fbp coarse zero"},
	} {
		if known := strings.Fields(w.known); w.word != "" && !slices.Contains(known, w.word) {
			return fault.Errorf("--%s %q is unknown; give one of %s", w.flag, w.word, strings.Join(known, ", "))
		}
	}
	if s.Group == "" {
		return nil
	}
	group, err := equivariant.Parse(s.Group)
	if err != nil {
		return fault.Errorf("--group: %w", err)
	}
	if s.GroupMean && group.Order() == 0 {
		return fault.Errorf("--group-mean needs a finite group, which %s is not; leave one of the two out", s.Group)
	}
	return nil
}

func (s Settings) checkNumbers() error {
	for _, n := range []struct {
		flag  string
		value float64
	}{
		{"strength", s.Strength}, {"lambda", s.Lambda}, {"sigma", s.Sigma}, {"beta", s.Beta},
		{"p", s.P}, {"q", s.Q}, {"c", s.C}, {"background", s.Background}, {"scale", s.Scale},
		{"noise", s.Noise}, {"gamma", s.Gamma}, {"field", float64(s.Field)},
		{"epochs", float64(s.Epochs)}, {"subsets", float64(s.Subsets)}, {"denoise-every", float64(s.DenoiseEvery)},
	} {
		if !(n.value >= 0 && n.value < 1e30) {
			return fault.Errorf("--%s is %v; give a positive number, or leave it out to have it chosen", n.flag, n.value)
		}
	}
	if k := s.NoiseGrowth; k != nil && !(*k >= 0 && *k < 1e30) {
		return fault.Errorf("noise_growth is %v; give 0 or more, or leave it out to have it measured", *k)
	}
	if s.Sigma > 1 {
		return fault.Errorf("--sigma is %v, but it is for an image scaled to [0, 1]; for %[1]v of 255, give %.3g", s.Sigma, s.Sigma/255)
	}
	if p, q := s.powers(); !(1 <= q && q <= p && p <= 2) {
		return fault.Errorf("qGGMRF has p = %v and q = %v; it is convex only for 1 ≤ q ≤ p ≤ 2", p, q)
	}
	if b := s.Bounds; b != nil && !(b[0] < b[1]) {
		return fault.Errorf("--bounds %v:%v hold no range; give the lower one first", b[0], b[1])
	}
	for _, p := range s.Probabilities {
		if !(p > 0) || math.IsInf(p, 0) {
			return fault.Errorf("--probabilities holds %v; every subset needs a positive one", p)
		}
	}
	return nil
}

func (s Settings) powers() (p, q float64) {
	p = cmp.Or(s.P, 2)
	if s.Preset == "paper" {
		return p, cmp.Or(s.Q, min(p, 1.5))
	}
	return p, cmp.Or(s.Q, 1)
}

// checkEffect refuses the settings that the method, the prior or the fit would ignore.
// The command's --config reads the form of its message.
func (s Settings) checkEffect() error {
	method := cmp.Or(s.Method, "ered")
	prior := s.priorFor(false)
	iterative, withMethod, withPrior := method != "fbp", "--method "+method, "--prior "+prior
	if !iterative {
		withPrior = withMethod
	}
	// Until the data are known, the method may yet be emission's, which has a prior.
	open := s.Method == "" && s.Prior == "" && !s.asksForDenoiser()
	sampled := iterative && method != "condat-vu"
	for _, e := range []struct {
		flag      string
		set, used bool
		reason    string
	}{
		{"filter", s.Filter != "", !iterative, withMethod},
		{"preset", s.Preset != "", iterative, withMethod},
		{"fit", s.Fit != "", iterative, withMethod},
		{"prior", s.Prior != "", iterative, withMethod},
		{"epochs", s.Epochs != 0, iterative, withMethod},
		{"steps", s.Steps != "", iterative, withMethod},
		{"gamma", s.Gamma != 0, iterative, withMethod},
		{"average", s.Average, iterative, withMethod},
		{"init", s.Init != "" || s.Start.Pix != nil, iterative, withMethod},
		{"bounds", s.Bounds != nil, iterative, withMethod},
		{"scale", s.Scale != 0, iterative, withMethod},
		{"noise", s.Noise != 0, iterative, withMethod},
		{"subsets", s.Subsets > 1 || s.Subsets == 1 && !iterative, sampled, withMethod},
		{"sampling", s.Sampling != "", sampled, withMethod},
		{"probabilities", s.Probabilities != nil, sampled, withMethod},
		{"sampling", s.Sampling != "", s.Probabilities == nil, "--probabilities"},
		{"sampling", s.Sampling != "", s.Subsets != 1 || prior == "tv", "--subsets 1"},
		{"preset", s.Preset == "fast" || s.Preset == "best", s.UsesDenoiser() || s.Epochs == 0, "--epochs and no denoiser"},
		{"model", s.Denoiser != nil, s.UsesDenoiser(), withMethod},
		{"lambda", s.Lambda != 0, s.UsesDenoiser(), withMethod},
		{"sigma", s.Sigma != 0, s.UsesDenoiser(), withMethod},
		{"denoise-every", s.DenoiseEvery != 0, s.UsesDenoiser(), withMethod},
		{"group", s.Group != "", method == "ered", withMethod},
		{"group-mean", s.GroupMean, method == "ered", withMethod},
		{"strength", s.Strength != 0 && s.Strength != 1, s.UsesDenoiser() || prior != "none", withPrior},
		{"beta", s.Beta != 0, open || prior != "none", withPrior},
		{"c", s.C != 0, open || prior != "none" && prior != "tv", withPrior},
		{"p", s.P != 0, prior == "qggmrf", withPrior},
		{"q", s.Q != 0, prior == "qggmrf", withPrior},
		{"background", s.Background != 0, iterative, withMethod},
		{"background", s.Background != 0, s.Fit == "" || s.Fit == "kl", "--fit " + s.Fit},
	} {
		if e.set && !e.used {
			return fault.Errorf("--%s has no effect with %s; leave it out, or change that", e.flag, e.reason)
		}
	}
	return nil
}

func (s Settings) checkCombination() error {
	prior := s.priorFor(false)
	switch {
	case s.Method == "spdhg" && prior != "tv" && prior != "none":
		return fault.Errorf("--method spdhg takes no smooth prior such as %s; give --method tos-spdhg, or --prior tv", prior)
	case s.Steps == "strong" && (prior == "tv" || s.Fit == "kl" || s.Fit == "poisson"):
		return fault.Errorf("--steps strong needs strongly convex duals, which tv, kl and poisson lack; give --fit wls or ls and a smooth prior")
	case prior == "rdp" && s.Bounds != nil && s.Bounds[0] < 0:
		return fault.Errorf("--prior rdp is not defined below zero; give --bounds that start at 0 or above")
	case s.Probabilities != nil && s.Subsets != 0 && s.Subsets != len(s.Probabilities):
		return fault.Errorf("--probabilities lists %d for %d subsets; give one each", len(s.Probabilities), s.Subsets)
	}
	return nil
}

// checkData reports what is wrong with a sinogram, or with these settings for it.
func (s Settings) checkData(sino Sinogram) error {
	g := sino.Geometry
	if err := g.Check(); err != nil {
		return err
	}
	views := len(g.Angles)
	if n := views * g.Bins; len(sino.Data) != n || sino.Weights != nil && len(sino.Weights) != n {
		return fault.Errorf("the sinogram has %d samples and %d weights, but its geometry %d views of %d bins",
			len(sino.Data), len(sino.Weights), views, g.Bins)
	}
	for i, b := range sino.Data {
		if !(math.Abs(float64(b)) < 1e30) || sino.Weights != nil && !(sino.Weights[i] >= 0 && sino.Weights[i] < 1e30) {
			return fault.Errorf("view %d, bin %d is not finite, or its weight is not; give it a neighbour's value and weight 0", i/g.Bins, i%g.Bins)
		}
	}
	switch fit := s.fitFor(sino.Emission); {
	case max(s.Subsets, len(s.Probabilities)) > views:
		return fault.Errorf("--subsets is %d, but the scan has %d views; give at most that", max(s.Subsets, len(s.Probabilities)), views)
	case s.Start.Pix != nil && (s.Start.W != g.Size || s.Start.H != g.Size || len(s.Start.Pix) != g.Size*g.Size):
		return fault.Errorf("the --init image is %d x %d, but the result will be %d x %[3]d; give one of that size", s.Start.W, s.Start.H, g.Size)
	case slices.ContainsFunc(s.Start.Pix, func(v float32) bool { return !(math.Abs(float64(v)) < 1e30) }):
		return fault.Errorf("the --init image holds NaN or Inf; replace those pixels, or give --init fbp")
	case sino.Emission && fit == "poisson":
		return fault.Errorf("--fit poisson is for transmission; for emission counts the Poisson likelihood is --fit kl")
	case s.Background != 0 && fit != "kl":
		return fault.Errorf("--background has no effect with --fit %s; leave it out, or give --fit kl", fit)
	case s.Field != 0 && (s.Field < g.Size || (s.Field-g.Size)%2 != 0):
		return fault.Errorf("the field of %d pixels does not fit an image of %d: it must be as large, and differ by an even number", s.Field, g.Size)
	}
	return nil
}
