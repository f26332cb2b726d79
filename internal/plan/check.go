package plan

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"redrecon/equivariant"
	"redrecon/internal/fault"
	"redrecon/internal/system"
	"redrecon/tomo"
)

// huge bounds every number of a request and of the data, so that squares stay finite.
const huge = 1e30

// Check reports, as a *fault.Setting, the first field that is unknown, out of range
// or without effect, whatever the data are.
func (r Request) Check() error {
	if err := cmp.Or(r.checkWords(), r.checkNumbers()); err != nil {
		return err
	}
	if r.checkEffect(true) == nil { // emission data give some requests another method
		return r.checkCombination(false)
	}
	return cmp.Or(r.checkEffect(false), r.checkCombination(false))
}

func (r Request) checkWords() error {
	for _, w := range []struct{ field, word, known string }{
		{"Method", r.Method, "ered red tos-spdhg spdhg condat-vu fbp"},
		{"Preset", r.Preset, "default fast best paper"},
		{"Fit", r.Fit, "wls ls kl poisson"},
		{"Prior", r.Prior, "qggmrf huber rdp tv none"},
		{"Filter", r.Filter, "ramp shepp-logan cosine hamming hann"},
		{"Sampling", r.Sampling, "shuffled uniform importance"},
		{"Steps", r.Steps, "diagonal scalar adaptive strong"},
		{"Init", r.Init, "fbp coarse zero"},
	} {
		if known := strings.Fields(w.known); w.word != "" && !slices.Contains(known, w.word) {
			return fault.Settingf(w.field, "{"+w.field+"} %q is unknown; give one of %s", w.word, strings.Join(known, ", "))
		}
	}
	if r.Group == "" {
		return nil
	}
	group, err := equivariant.Parse(r.Group)
	if err != nil {
		return fault.Settingf("Group", "{Group} %q: %v", r.Group, err)
	}
	if r.GroupMean && group.Order() == 0 {
		return fault.Settingf("GroupMean", "{GroupMean} needs a finite group, which %s is not; leave one of the two out", r.Group)
	}
	return nil
}

func (r Request) checkNumbers() error {
	for _, n := range []struct {
		field string
		value float64
	}{
		{"Strength", r.Strength}, {"Lambda", r.Lambda}, {"Sigma", r.Sigma}, {"Beta", r.Beta},
		{"P", r.P}, {"Q", r.Q}, {"C", r.C}, {"Background", r.Background}, {"Scale", r.Scale},
		{"Noise", r.Noise}, {"NoiseGrowth", *cmp.Or(r.NoiseGrowth, new(0.0))}, {"Gamma", r.Gamma}, {"Field", float64(r.Field)},
		{"Epochs", float64(r.Epochs)}, {"Subsets", float64(r.Subsets)}, {"DenoiseEvery", float64(r.DenoiseEvery)},
	} {
		if !(n.value >= 0 && n.value < huge) {
			return fault.Settingf(n.field, "{"+n.field+"} is %v; give a positive number, or leave it out to have it chosen", n.value)
		}
	}
	if r.Detector != nil {
		if err := r.Detector.Check(); err != nil {
			return fault.Settingf("Detector", "the detector model cannot be used: %v; leave it out to have it measured", err)
		}
	}
	switch p, q := r.powers(); {
	case r.Coarsening != 0 && !(r.Coarsening >= 1 && r.Coarsening <= mostCoarsening):
		return fault.Settingf("Coarsening", "{Coarsening} is %v; give a factor from 1 to %d, or leave it out to have it chosen", r.Coarsening, mostCoarsening)
	case r.Sigma > 1:
		return fault.Settingf("Sigma", "{Sigma} is %v, but it is for an image scaled to [0, 1]; for %[1]v of 255, give %.3g", r.Sigma, r.Sigma/255)
	case !(1 <= q && q <= p && p <= 2):
		return fault.Settingf("Q", "qGGMRF has {P} %v and {Q} %v; it is convex only for 1 ≤ q ≤ p ≤ 2", p, q)
	case r.Bounds != nil && !(r.Bounds[0] < r.Bounds[1]):
		return fault.Settingf("Bounds", "{Bounds} %v:%v hold no range; give the lower one first", r.Bounds[0], r.Bounds[1])
	case slices.ContainsFunc(r.Probabilities, func(p float64) bool { return !(p > 0 && p < huge) }):
		return fault.Settingf("Probabilities", "{Probabilities} holds %v; every subset needs a positive one", r.Probabilities)
	}
	return nil
}

// checkEffect refuses the fields that the method, the prior or the fit would ignore.
func (r Request) checkEffect(emission bool) error {
	type need struct {
		met         bool
		with, value string // the field that decides it
	}
	method, prior := r.method(emission), r.prior(emission)
	byMethod := func(met bool) need { return need{met, "Method", string(method)} }
	byPrior := func(met bool) need { return need{met, "Prior", string(prior)} }
	iterative, sampled := byMethod(method != FBP), byMethod(method != FBP && method != CondatVu)
	denoising, ered := byMethod(method.usesDenoiser()), byMethod(method == ERED)
	for _, e := range []struct {
		field string
		set   bool
		needs []need
	}{
		{"Filter", r.Filter != "", []need{byMethod(method == FBP)}},
		{"Preset", r.Preset != "", []need{iterative, {denoising.met || r.Epochs == 0 || r.preset().tolerance == 1, "Epochs", "and no denoiser"}}},
		{"Fit", r.Fit != "", []need{iterative}},
		{"Prior", r.Prior != "", []need{iterative}},
		{"Epochs", r.Epochs != 0, []need{iterative}},
		{"Steps", r.Steps != "", []need{iterative}},
		{"Gamma", r.Gamma != 0, []need{iterative}},
		{"Average", r.Average, []need{iterative}},
		{"Init", r.Init != "" || r.Start.Pix != nil, []need{iterative}},
		{"Bounds", r.Bounds != nil, []need{iterative}},
		{"Scale", r.Scale != 0, []need{iterative}},
		{"Noise", r.Noise != 0, []need{iterative}},
		{"Coarsening", r.Coarsening > 1, []need{iterative}},
		{"Subsets", r.Subsets != 0, []need{iterative, byMethod(sampled.met || r.Subsets == 1)}},
		{"Sampling", r.Sampling != "", []need{sampled, {r.Probabilities == nil, "Probabilities", ""}, {r.Subsets != 1 || prior == TV, "Subsets", "1"}}},
		{"Probabilities", r.Probabilities != nil, []need{sampled}},
		{"Denoiser", r.Denoiser != nil, []need{denoising}},
		{"Lambda", r.Lambda != 0, []need{denoising}},
		{"Sigma", r.Sigma != 0, []need{denoising}},
		{"DenoiseEvery", r.DenoiseEvery != 0, []need{denoising}},
		{"Group", r.Group != "", []need{ered}},
		{"GroupMean", r.GroupMean, []need{ered}},
		{"Strength", r.Strength != 0 && r.Strength != 1, []need{iterative, byPrior(denoising.met || prior != NoPrior)}},
		{"Beta", r.Beta != 0, []need{iterative, byPrior(prior != NoPrior)}},
		{"C", r.C != 0, []need{iterative, byPrior(prior != NoPrior && prior != TV)}},
		{"P", r.P != 0, []need{iterative, byPrior(prior == QGGMRF)}},
		{"Q", r.Q != 0, []need{iterative, byPrior(prior == QGGMRF)}},
		{"Background", r.Background != 0, []need{iterative, {r.fit(emission) == KL, "Fit", string(r.fit(emission))}}},
	} {
		for _, n := range e.needs {
			if e.set && !n.met {
				return fault.NoEffect(e.field, n.with, n.value)
			}
		}
	}
	return nil
}

func (r Request) checkCombination(emission bool) error {
	switch prior, fit := r.prior(emission), r.fit(emission); {
	case r.method(emission) == SPDHG && prior != TV && prior != NoPrior:
		return fault.Settingf("Prior", "{Method} spdhg takes no smooth prior such as %s; give {Method} tos-spdhg, or {Prior} tv", prior)
	case Steps(r.Steps) == Strong && (prior == TV || fit == KL || fit == Poisson):
		return fault.Settingf("Steps", "{Steps} strong needs strongly convex duals, which tv, kl and poisson lack; give {Fit} wls or ls and a smooth prior")
	case prior == RDP && r.Bounds != nil && r.Bounds[0] < 0:
		return fault.Settingf("Bounds", "{Prior} rdp is not defined below zero; give {Bounds} that start at 0 or above")
	case r.Probabilities != nil && r.Subsets != 0 && r.Subsets != len(r.Probabilities):
		return fault.Settingf("Probabilities", "{Probabilities} lists %d for %d subsets; give one each", len(r.Probabilities), r.Subsets)
	case emission && fit == Poisson:
		return fault.Settingf("Fit", "{Fit} poisson is for transmission; for emission counts the Poisson likelihood is {Fit} kl")
	}
	return nil
}

// checkFor reports what is wrong with a request for this scan.
func (r Request) checkFor(g tomo.Geometry, emission bool) error {
	switch subsets := max(r.Subsets, len(r.Probabilities)); {
	case subsets > len(g.Angles):
		return fault.Settingf("Subsets", "{Subsets} is %d, but the scan has %d views; give at most that", subsets, len(g.Angles))
	case r.Start.Pix != nil && (r.Start.W != g.Size || r.Start.H != g.Size || len(r.Start.Pix) != g.Size*g.Size):
		return fault.Settingf("Init", "the {Init} image is %d x %d, but the result will be %d x %[3]d; give one of that size", r.Start.W, r.Start.H, g.Size)
	case slices.ContainsFunc(r.Start.Pix, func(v float32) bool { return !(math.Abs(float64(v)) < huge) }):
		return fault.Settingf("Init", "the {Init} image holds NaN or Inf; replace those pixels, or give {Init} fbp")
	case r.Field != 0 && (r.Field < g.Size || (r.Field-g.Size)%2 != 0):
		return fault.Settingf("Field", "the field of %d pixels does not fit an image of %d: it must be as large, and differ by an even number", r.Field, g.Size)
	}
	return cmp.Or(r.checkEffect(emission), r.checkCombination(emission))
}

// CheckData reports what is wrong with a sinogram.
func CheckData(row system.Sinogram) error {
	g := row.Geometry
	if err := g.Check(); err != nil {
		return err
	}
	if n := len(g.Angles) * g.Bins; len(row.Data) != n || row.Weights != nil && len(row.Weights) != n {
		return fault.Errorf("the sinogram has %d samples and %d weights, but its geometry %d views of %d bins",
			len(row.Data), len(row.Weights), len(g.Angles), g.Bins)
	}
	for i, b := range row.Data {
		if !(b > -huge && b < huge) || row.Weights != nil && !(row.Weights[i] >= 0 && row.Weights[i] < huge) {
			return fault.Errorf("view %d, bin %d is not finite, or its weight is not; give it a neighbour's value and weight 0", i/g.Bins, i%g.Bins)
		}
	}
	return nil
}
