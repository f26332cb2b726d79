package main

import (
	"math"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"redrecon/internal/fault"
	"redrecon/pipeline"
	"redrecon/recon"
)

// mostTiles bounds the positions of --center A:B:STEP.
const mostTiles = 100

// methodFlags fill recon.Settings. Those that are more than one word or number wait as text.
type methodFlags struct {
	settings                                         recon.Settings
	strength, start, bounds, probabilities, detector string
}

func (m *methodFlags) groups() (method, weights, solver *pflag.FlagSet) {
	s := &m.settings
	method = newGroup("Method")
	method.StringVar(&m.strength, "strength", "", "`factor` on the automatic regularisation (default 1); a list such as 0.5,1,2 for a contact sheet; or auto")
	method.StringVar(&s.Preset, "preset", "", "time against quality, by `name`: fast, default or best; or paper, the iteration as published")
	method.StringVar(&s.Method, "method", "", "`name`: ered (default), red, tos-spdhg, spdhg, condat-vu or fbp")
	method.StringVar(&s.Fit, "fit", "", "data fit, by `name`: wls (default), ls, kl (default for emission) or poisson")
	method.StringVar(&s.Prior, "prior", "", "explicit prior, by `name`: qggmrf, huber, rdp, tv or none (default: the method's own)")
	method.StringVar(&s.Group, "group", "", "eRED's `group`: d4 (default), rot90, flips, shifts or rotations, or several joined by +")
	method.BoolVar(&s.GroupMean, "group-mean", false, "average over the whole group at each call, in place of one draw")
	method.BoolVar(&s.Slicewise, "slicewise", false, "reconstruct each slice on its own, with no prior across slices")
	method.StringVar(&m.detector, "detector", "", "the detector's `model`: auto (default) or ideal")
	method.StringVar(&s.Filter, "filter", "", "FBP's `window`: ramp, shepp-logan, cosine, hamming or hann (default)")

	weights = newGroup("Raw parameters (default: chosen from the data)")
	weights.Float64Var(&s.Lambda, "lambda", 0, "`weight` of the RED term")
	weights.Float64Var(&s.Sigma, "sigma", 0, "the denoiser's noise `level`, for the image scaled to [0, 1]")
	weights.Float64Var(&s.Beta, "beta", 0, "`weight` of --prior")
	weights.Float64Var(&s.P, "p", 0, "qGGMRF's `power` for small differences (default 2)")
	weights.Float64Var(&s.Q, "q", 0, "qGGMRF's `power` for large differences (default: 1, or 1.5 with --preset paper)")
	weights.Float64Var(&s.C, "c", 0, "`difference`, in the scaled image, at which the prior changes from one regime to the other")
	weights.Float64Var(&s.Background, "background", 0, "`value` that the kl fit adds to each projection")
	weights.Float64Var(&s.Scale, "scale", 0, "pixel `value` that the priors see as 1")
	weights.Float64Var(&s.Coarsening, "coarsening", 0, "solve on pixels wider by this `factor`, and interpolate (default: 1, or more for a very noisy scan)")
	weights.Float64Var(&s.Noise, "noise", 0, "standard `deviation` of a sample of weight 1")
	weights.StringVar(&m.bounds, "bounds", "", "least and greatest pixel value, as `LO:HI`; an empty side has no bound (default 0:)")

	solver = newGroup("Solver")
	solver.IntVar(&s.Epochs, "epochs", 0, "make exactly `N` passes over the views (default: stop on convergence)")
	solver.IntVar(&s.Subsets, "subsets", 0, "divide the views into `N` subsets (default: by their number)")
	solver.StringVar(&s.Sampling, "sampling", "", "`order` of the subsets: shuffled (default), uniform or importance")
	solver.StringVar(&m.probabilities, "probabilities", "", "`list` of one probability a subset, in place of --sampling")
	solver.StringVar(&s.Steps, "steps", "", "step `rule`: diagonal (default), scalar, adaptive or strong")
	solver.Float64Var(&s.Gamma, "gamma", 0, "primal-dual step `ratio` (default: from the data)")
	solver.IntVar(&s.DenoiseEvery, "denoise-every", 0, "let `N` steps share one denoiser call (default: by the preset)")
	solver.BoolVar(&s.Average, "average", false, "return the mean of all iterates")
	solver.StringVar(&m.start, "init", "", "first `image`: fbp, coarse (half the resolution), zero, or a file (default by the views)")
	solver.Uint64Var(&s.Seed, "seed", 0, "`number` that decides the random draws (default 0)")
	return method, weights, solver
}

// fill puts the method into a request.
func (m *methodFlags) fill(r *pipeline.Request) (err error) {
	r.Settings = m.settings
	s := &r.Settings
	if s.Probabilities, err = positiveList("probabilities", m.probabilities); err != nil {
		return err
	}
	if s.Bounds, err = parseBounds(m.bounds); err != nil {
		return err
	}
	switch {
	case m.detector != "" && s.Method == "fbp":
		return fault.NoEffect("Detector", "Method", s.Method)
	case m.detector == "ideal":
		s.Detector = new(recon.Detector)
	case m.detector != "" && m.detector != "auto":
		return fault.Settingf("Detector", "{Detector} %q is unknown; give auto or ideal", m.detector)
	}
	if m.start == "fbp" || m.start == "coarse" || m.start == "zero" {
		s.Init = m.start
	} else if r.StartFile = m.start; m.start != "" {
		if _, err := os.Stat(m.start); err != nil {
			return fault.Settingf("Init", "--init %s is not fbp, coarse or zero, nor a file that exists; give one of these", m.start)
		}
	}
	if r.AutoStrength = m.strength == "auto"; !r.AutoStrength {
		list, err := positiveList("strength", m.strength)
		if err != nil {
			return err
		}
		if len(list) == 1 {
			s.Strength = list[0]
		} else {
			r.Strengths = list
		}
	}
	return nil
}

func finite(text string) (float64, bool) {
	value, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	return value, err == nil && math.Abs(value) <= math.MaxFloat32
}

func positiveList(flag, text string) (list []float64, err error) {
	if text == "" {
		return nil, nil
	}
	for part := range strings.SplitSeq(text, ",") {
		value, ok := finite(part)
		if !ok || value <= 0 {
			return nil, fault.Settingf(fieldOf(flag), "--%s %s holds %q; give numbers above 0, with a decimal point, and commas between them", flag, text, part)
		}
		list = append(list, value)
	}
	return list, nil
}

func parseBounds(text string) (*[2]float64, error) {
	if text == "" {
		return nil, nil
	}
	bounds := [2]float64{-math.MaxFloat32, math.MaxFloat32}
	if text == "none" {
		return &bounds, nil
	}
	parts := strings.Split(text, ":")
	if len(parts) == 1 {
		parts = strings.Split(text, ",")
	}
	ok := len(parts) == 2
	for i := 0; ok && i < 2; i++ {
		if open := [][]string{{"", "-inf"}, {"", "inf", "+inf"}}[i]; !slices.Contains(open, strings.ToLower(strings.TrimSpace(parts[i]))) {
			bounds[i], ok = finite(parts[i])
		}
	}
	if !ok {
		return nil, fault.Settingf("Bounds", "--bounds %s must be LO:HI, such as 0:0.05; leave a side empty for no bound", text)
	}
	return &bounds, nil
}

func parseWindow(text string) (*[2]float64, error) {
	if text == "" {
		return nil, nil
	}
	separator := ":"
	if !strings.Contains(text, separator) {
		separator = ","
	}
	first, second, _ := strings.Cut(text, separator)
	lo, okLo := finite(first)
	hi, okHi := finite(second)
	if !okLo || !okHi {
		return nil, fault.Settingf("Window", "--window %s must be LO:HI, such as 0:0.05", text)
	}
	return &[2]float64{lo, hi}, nil
}

// parseCenter reads one position of the axis, or the positions A:B:STEP with both ends.
func parseCenter(text string) (one *float64, sweep []float64, err error) {
	if text == "" || text == "auto" {
		return nil, nil, nil
	}
	var values []float64
	for part := range strings.SplitSeq(text, ":") {
		value, ok := finite(part)
		if values = append(values, value); !ok || len(values) > 3 {
			return nil, nil, fault.Settingf("Center", "--center %s must be a bin such as 295.75, or A:B:STEP for a contact sheet", text)
		}
	}
	if len(values) == 1 {
		return &values[0], nil, nil
	}
	first, last, step := values[0], values[1], append(values, 1)[2]
	steps := math.Floor((last-first)/step + 1e-9)
	if !(step > 0 && steps >= 1 && steps < mostTiles) {
		return nil, nil, fault.Settingf("Center", "--center %s must rise from A to B through 2 to %d positions; change the range or the step", text, mostTiles)
	}
	for i := range int(steps) + 1 {
		sweep = append(sweep, first+float64(i)*step)
	}
	return nil, sweep, nil
}
