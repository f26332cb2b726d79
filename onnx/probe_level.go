package onnx

import (
	"cmp"
	"context"
	"math"
	"slices"

	"redrecon/grid"
	"redrecon/internal/fault"
)

// Noise levels on the 0-255 scale: those that are always tried, and those that
// networks are trained for. scripts/exporter/probe.py follows the same rules.
var (
	coarseLevels = []float32{2, 4, 7.5, 15, 25, 50, 75}
	fineLevels   = []float32{1, 1.5, 2, 2.5, 3, 4, 5, 6, 7.5, 10, 12.5, 15, 20, 25, 30, 35, 40, 45, 50, 55, 60, 65, 70, 75}
)

const probeSide = 80

// A trial is how well a network did at one noise level, in decibels. Any blur
// gains much on strong noise, so the lead over the best blur is what tells a
// network that is called rightly from one that is not.
type trial struct {
	level      float32
	gain, lead float64
}

func (t trial) denoises() bool { return t.gain >= 0.5 && t.lead >= -3 }

// A convention is one guess at a network's ranges and output, with its trials.
type convention struct {
	white, sigmaWhite float32
	output            string
	trials            []trial
}

// best returns the trial with the greatest lead of those that denoise.
func (c convention) best() trial {
	best := trial{lead: math.Inf(-1)}
	for _, t := range c.trials {
		if t.denoises() && t.lead > best.lead {
			best = t
		}
	}
	return best
}

// merit ranks conventions. The gain counts too, since a weak network that is
// called wrongly can still lead on faint noise, where blur is of no use.
func (c convention) merit() float64 {
	merit := math.Inf(-1)
	for _, t := range c.trials {
		if t.denoises() {
			merit = max(merit, t.gain+3*t.lead)
		}
	}
	return merit
}

// findConventions determines the output, the ranges and the noise levels.
func (m *Model) findConventions(ctx context.Context) error {
	levels, outputs := coarseLevels, []string{outputImage, outputNoise}
	if m.info.SigmaMax > 0 {
		levels = []float32{255 * m.info.SigmaMax}
	}
	if m.info.Output != "" {
		outputs = []string{m.info.Output}
	}
	var chosen convention
	for _, whites := range m.rangesToTry() {
		guesses, err := m.try(ctx, whites[0], whites[1], outputs, levels)
		if err != nil {
			return err
		}
		for _, guess := range guesses {
			if guess.merit() > chosen.merit()+1 {
				chosen = guess
			}
		}
		if chosen.merit() > 17 { // as a published network scores
			break
		}
	}
	if chosen.trials == nil {
		return fault.Errorf("%s does not denoise a test image at any noise level tried, whether its output is read as the image or as the noise; "+
			"check its export (a wrong sign on the residual is common) and any --model-* flags. "+
			"To use it untested, give --model-output, --model-range and --model-sigma", m.info.Name)
	}
	m.info.Range, m.info.SigmaRange, m.info.Output = chosen.white, chosen.sigmaWhite, chosen.output
	if m.info.SigmaMax > 0 {
		return nil
	}
	return m.findLevels(ctx, chosen)
}

// rangesToTry lists the values of white for the image and for sigma, the likeliest first.
func (m *Model) rangesToTry() (all [][2]float32) {
	for _, guess := range [][2]float32{{1, 1}, {255, 255}, {1, 255}, {255, 1}} {
		white := cmp.Or(m.info.Range, guess[0])
		sigmaWhite := guess[1]
		if guess[0] == guess[1] || m.info.SigmaInput == sigmaNone {
			sigmaWhite = white
		}
		if pair := [2]float32{white, cmp.Or(m.info.SigmaRange, sigmaWhite)}; !slices.Contains(all, pair) {
			all = append(all, pair)
		}
	}
	return all
}

// try runs the network once at each level, and scores each reading of its output.
func (m *Model) try(ctx context.Context, white, sigmaWhite float32, outputs []string, levels []float32) ([]convention, error) {
	guesses := make([]convention, len(outputs))
	clean, raw := probeImage(probeSide, probeSide), grid.New(probeSide, probeSide)
	for _, level := range levels {
		sigma := level / 255
		src, f := noisy(clean, sigma), feed{gain: white, sigma: sigma * sigmaWhite}
		if err := m.forward(ctx, raw, src, f); err != nil {
			return nil, m.failure(src, err)
		}
		before, blurred := errorDB(src, clean), bestBlurDB(src, clean, sigma)
		for i, output := range outputs {
			result := raw.Clone()
			f.restore(result, src, output)
			after := errorDB(result, clean)
			guesses[i] = convention{white, sigmaWhite, output, append(guesses[i].trials, trial{level, before - after, blurred - after})}
		}
	}
	return guesses, nil
}

// findLevels takes the greatest level from where the gain peaks, as it does at
// the strongest noise of a network's training. One that is not told sigma is
// blind if it also works on noise a quarter as strong.
func (m *Model) findLevels(ctx context.Context, c convention) error {
	best := c.best()
	works := func(t trial) bool { return t.denoises() && t.lead >= min(best.lead, 0)-1 }
	peak, first := best, slices.Index(c.trials, best)
	for _, t := range c.trials {
		if works(t) && t.gain > peak.gain {
			peak = t
		}
	}
	for first > 0 && works(c.trials[first-1]) {
		first--
	}
	start := slices.Index(fineLevels, peak.level)
	for _, step := range []int{1, -1} {
		for i := start + step; i >= 0 && i < len(fineLevels) && peak.level == fineLevels[i-step]; i += step {
			next, err := m.try(ctx, c.white, c.sigmaWhite, []string{c.output}, fineLevels[i:i+1])
			if err != nil {
				return err
			}
			if t := next[0].trials[0]; t.gain > peak.gain {
				peak = t
			}
		}
	}
	least := min(c.trials[first].level, peak.level)
	if m.info.SigmaInput == sigmaNone && 4*least > peak.level {
		least = peak.level
	} else if first == 0 {
		least = 0
	}
	m.info.SigmaMin, m.info.SigmaMax = least/255, peak.level/255
	return nil
}
