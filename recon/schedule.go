package recon

import (
	"fmt"
	"math"
	"slices"

	"redrecon/tomo"
)

// A schedule says how sigma falls and when a run ends. It counts in rounds: the
// epochs from one denoiser call to the next, or one if the calls come faster.
type schedule struct {
	period int // epochs in a round

	boost float64 // sigma's first value over its last
	fall  int     // rounds above the last value

	// The image has settled when, after at least so many rounds, one changes it
	// by less than tolerance. The run then goes on for extra rounds.
	least, most, extra int
	tolerance          float64
	epochs             int // if positive, the run's length, whatever the image does

	round, settledAt int
	last             []float32
	change, before   float64
}

func newSchedule(s Settings, g tomo.Geometry, start []float32) schedule {
	t := schedule{period: 1, boost: 1, epochs: s.Epochs, least: 5, most: 300}
	t.tolerance = 3e-4 * (1 - 0.7*sparsity(g)) // streaks fade slowly
	if s.UsesDenoiser() {
		t.period = (s.DenoiseEvery + s.Subsets - 1) / s.Subsets
		t.planDenoising(s, sparsity(g))
	} else if s.Preset == "fast" {
		t.tolerance *= 4
	} else if s.Preset == "best" {
		t.tolerance /= 8
	}
	if s.Method == "condat-vu" { // its epochs do less
		t.least, t.most, t.tolerance = 4*t.least, 5*t.most, t.tolerance/5
	}
	if s.Epochs == 0 || s.UsesDenoiser() {
		t.last = slices.Clone(start)
	}
	return t
}

// planDenoising lets sigma fall. A high sigma clears streaks, which no ray
// constrains, in few calls, so a sparser scan starts higher and falls more slowly.
func (t *schedule) planDenoising(s Settings, sparse float64) {
	t.least, t.most, t.tolerance = 10, 100, 0.08*s.Sigma
	if s.Preset == "paper" {
		t.tolerance /= 4
		return
	}
	streaks := sparse
	if s.Init == "coarse" {
		streaks = 0
	}
	t.boost = max(min(math.Hypot((2.8+sparse)*s.Sigma, 0.15*streaks), 0.25)/s.Sigma, 1)
	pace, settle := 6+12*streaks, 4 // rounds for a factor of e, and after the fall
	switch s.Preset {
	case "fast":
		pace, settle, t.tolerance = pace*(0.14+0.25*sparse*sparse), 1, math.Inf(1)
	case "best":
		pace, settle, t.extra = pace*(0.7+sparse), 6, 48
	}
	t.fall = int(math.Ceil(pace * math.Log(t.boost)))
	if s.Epochs > 0 {
		t.fall = min(t.fall, s.Epochs/t.period*2/3)
	}
	t.least, t.most = t.fall+settle, t.fall+settle+40
}

func (t *schedule) falling() bool { return t.round < t.fall }

func (t *schedule) settled() bool { return t.settledAt > 0 }

// factor is this round's sigma over the last.
func (t *schedule) factor() float64 {
	if !t.falling() {
		return 1
	}
	return math.Pow(t.boost, 1-float64(t.round)/float64(t.fall))
}

func (t *schedule) endsRound(epoch int) bool { return epoch%t.period == 0 || epoch == t.epochs }

// endRound takes the image that a round left, and reports whether the run is over.
func (t *schedule) endRound(epoch int, image []float32) bool {
	t.round++
	if t.last != nil && !t.settled() {
		t.before, t.change = t.change, t.moveTo(image)
		// eRED's draws keep the image trembling, so a small change that no longer shrinks is the end too.
		level := t.fall > 0 && t.change <= 3*t.tolerance && t.change > 0.93*t.before
		if t.round >= t.least && (t.change <= t.tolerance || level) {
			t.settledAt = t.round
		}
	}
	if t.epochs > 0 {
		return epoch >= t.epochs
	}
	return t.settled() && t.round >= t.settledAt+t.extra || !t.settled() && t.round >= t.most
}

// moveTo returns the root mean square change from the last image. Each pixel
// counts by its value, so that the air around a sample does not dilute it.
func (t *schedule) moveTo(image []float32) float64 {
	var squares, mass float64
	for i, v := range image {
		d, share := float64(v-t.last[i]), math.Abs(float64(v))+0.002
		if share > 0.2 {
			share = 0.2
		}
		squares, mass, t.last[i] = squares+share*d*d, mass+share, v
	}
	return math.Sqrt(squares / mass)
}

// expected guesses the last epoch, from the rate at which the change falls.
func (t *schedule) expected() int {
	if t.epochs > 0 {
		return t.epochs
	}
	rounds := t.settledAt
	if !t.settled() {
		left := 1.0
		if t.change > t.tolerance && !t.falling() {
			left = math.Log(t.tolerance/t.change) / math.Log(min(max(t.change/t.before, 0.7), 0.93))
		}
		rounds = min(max(t.round+int(math.Ceil(left)), t.least), t.most)
	}
	return (rounds + t.extra) * t.period
}

func (t *schedule) warnings() []string {
	if t.epochs > 0 || t.settled() {
		return nil
	}
	return []string{fmt.Sprintf("the image had not settled after %d epochs; give more --epochs, or a higher --strength", t.most*t.period)}
}
