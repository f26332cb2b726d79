package plan

import (
	"math"

	"redrecon/red"
	"redrecon/tomo"
)

// A Schedule says how sigma falls and when a run ends. It counts in rounds: the
// epochs from one denoiser call to the next, or one if the calls come faster.
type Schedule struct {
	Period int // epochs in a round

	Boost float64 // sigma's first value over its last
	Fall  int     // rounds above the last value
	// While sigma is b times its last value, lambda is divided by b^WeightPower, and the step ratio by b^StepPower.
	WeightPower, StepPower float64
	// Until the run converges, the anchor lies beyond each denoised image by Momentum times its last change.
	Momentum float64

	// The run has converged when, after Least rounds or more, one changes the image by
	// less than Tolerance. It then goes on for Extra rounds. It gives up after Most.
	Least, Most, Extra int
	Tolerance          float64
}

// Limits on the rounds of a run.
const (
	leastRounds, mostRounds = 5, 300 // without a denoiser
	roundsAfterTail         = 40     // with one, before the run gives up
	mostLagRounds           = 3
	publishedRounds         = 100
	fullBatchSlowdown       = 5 // an epoch of Condat-Vu does this much less
)

// acceleration returns that of a run with the denoiser d, or nil.
func (p Plan) acceleration(d red.Denoiser) *Acceleration {
	if !p.UsesDenoiser() || !p.deep || !TrainedOnIterates(d) {
		return nil
	}
	return map[string]*Acceleration{"default": &p.rules.Default, "fast": &p.rules.Fast}[p.Preset.Name]
}

// pull is in proportion to how far a round takes the iterate towards the anchor, under the rule for the step ratio.
func (p Plan) pull(g tomo.Geometry) float64 {
	return float64(p.RED.Every) / math.Sqrt(float64(p.Solver.Subsets)*float64(g.Size))
}

// Schedule returns that of a run on g with the denoiser d.
func (p Plan) Schedule(g tomo.Geometry, d red.Denoiser) Schedule {
	k, preset, sparse := p.rules, p.Preset, sparsity(g)
	t := Schedule{Period: 1, Boost: 1, WeightPower: 2, StepPower: 1, Least: leastRounds, Most: mostRounds}
	if !p.UsesDenoiser() {
		t.Tolerance = k.Tolerance * (1 - k.ToleranceSparseDrop*sparse) * preset.tolerance // streaks fade slowly
		if p.Method == CondatVu {
			t.Least, t.Most, t.Tolerance = (fullBatchSlowdown-1)*t.Least, fullBatchSlowdown*t.Most, t.Tolerance/fullBatchSlowdown
		}
		return t
	}
	sigma := p.RED.Sigma
	t.Period = (p.RED.Every + p.Solver.Subsets - 1) / p.Solver.Subsets
	t.Least, t.Most, t.Extra, t.Tolerance = preset.tail, publishedRounds, preset.extra, k.REDTolerance*sigma*preset.redTolerance
	if preset.Published {
		return t
	}
	// A high sigma clears streaks, which no ray constrains, in few calls. So a
	// sparser scan starts higher and falls more slowly.
	streaks := sparse
	if p.Solver.Init == FromCoarse {
		streaks = 0
	}
	first, pace := k.FirstSigma, k.FallRounds+k.StreakRounds*streaks
	leastFall := 0.0
	if a := p.acceleration(d); a != nil {
		first, pace, t.Least, t.Tolerance = a.First*first, a.Pace*pace, a.tail, a.Tolerance*t.Tolerance
		t.WeightPower, t.StepPower, leastFall = a.WeightPower, a.StepPower, min(a.LagRounds/p.pull(g), mostLagRounds)
		// Momentum makes up for the iterate's lag behind the anchor, and overshoots without one.
		slack := k.FullMomentumPull * float64(p.epochsPerCall(g, d)) / p.pull(g)
		t.Momentum = a.Momentum * min(slack*slack, 1)
	}
	t.Boost = max(min(math.Hypot((first+sparse)*sigma, k.StreakSigma*streaks), greatestFirst)/sigma, 1)
	pace *= preset.fallPace[0] + preset.fallPace[1]*sparse + preset.fallPace[2]*sparse*sparse
	if t.Fall = int(math.Ceil(max(pace*math.Log(t.Boost), leastFall))); p.Solver.Epochs > 0 {
		t.Fall = min(t.Fall, p.Solver.Epochs/t.Period*2/3)
	}
	t.Least += t.Fall
	t.Most = t.Least + roundsAfterTail
	return t
}
