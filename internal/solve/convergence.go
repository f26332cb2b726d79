package solve

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"redrecon/internal/par"
	"redrecon/internal/plan"
)

const (
	// eRED's random transform puts a floor under the change per round. So a run has also
	// converged when the change is within plateauTolerances and falls by less than plateauRatio.
	plateauTolerances, plateauRatio = 3, 0.93
	// A pixel counts in the change by its value, between these, so that air does not dilute it.
	airWeight, matterWeight = 0.002, 0.2
	fastestRatio            = 0.7 // of one round's change to the last, that a forecast assumes
)

// convergence follows a run through its schedule.
type convergence struct {
	plan.Schedule
	threads int
	epochs  int // if positive, the run's length, whatever the image does

	round, convergedAt int
	last               []float32
	change, before     float64
}

func (c *convergence) falling() bool { return c.round < c.Fall }

func (c *convergence) converged() bool { return c.convergedAt > 0 }

// boost is this round's sigma over the last.
func (c *convergence) boost() float64 {
	if !c.falling() {
		return 1
	}
	return math.Pow(c.Boost, 1-float64(c.round)/float64(c.Fall))
}

func (c *convergence) endsRound(epoch int) bool { return epoch%c.Period == 0 || epoch == c.epochs }

// endRound takes the image that a round left. It returns running while the run goes on.
func (c *convergence) endRound(epoch int, image []float32) Stop {
	if c.round++; !c.converged() {
		c.before, c.change = c.change, c.moveTo(image)
		plateau := c.Fall > 0 && c.change <= plateauTolerances*c.Tolerance && c.change > plateauRatio*c.before
		if c.round >= c.Least && (c.change <= c.Tolerance || plateau) {
			c.convergedAt = c.round
		}
	}
	switch {
	case c.epochs > 0 && epoch >= c.epochs:
		return EpochsDone
	case c.epochs == 0 && c.converged() && c.round >= c.convergedAt+c.Extra:
		return Converged
	case c.epochs == 0 && !c.converged() && c.round >= c.Most:
		return RoundLimit
	}
	return running
}

// moveTo returns the weighted root mean square change from the last image.
func (c *convergence) moveTo(image []float32) float64 {
	sums, masses := make([]float64, par.SpanCount(len(image))), make([]float64, par.SpanCount(len(image)))
	par.Spans(c.threads, len(image), func(lo, hi int) {
		var squares, mass float64
		last := c.last[lo:hi]
		for i, v := range image[lo:hi] {
			d, share := float64(v-last[i]), math.Abs(float64(v))+airWeight
			if share > matterWeight {
				share = matterWeight
			}
			squares, mass, last[i] = squares+share*d*d, mass+share, v
		}
		sums[lo/par.SpanLength], masses[lo/par.SpanLength] = squares, mass
	})
	return math.Sqrt(floats.Sum(sums) / floats.Sum(masses))
}

// expected forecasts the last epoch, from the rate at which the change falls.
func (c *convergence) expected() int {
	if c.epochs > 0 {
		return c.epochs
	}
	rounds := c.convergedAt
	if !c.converged() {
		left := 1.0
		if c.change > c.Tolerance && !c.falling() {
			left = math.Log(c.Tolerance/c.change) / math.Log(min(max(c.change/c.before, fastestRatio), plateauRatio))
		}
		rounds = min(max(c.round+int(math.Ceil(left)), c.Least), c.Most)
	}
	return (rounds + c.Extra) * c.Period
}
