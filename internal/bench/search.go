package bench

import (
	"cmp"
	"math"
	"slices"
)

// searchReach is the most doublings or halvings that a search makes.
const searchReach = 7

// A search is the record of how one method's balance of the steps was chosen.
type search struct {
	task string // the experiment, and the fit
	condition
	rival
	trials []trial // by rising balance
	best   trial
}

// A trial is a run at some multiple of the automatic balance.
type trial struct {
	balance float64
	cost    float64 // lower is better
	outcome
}

// walk tries the balance 1, and doubles it, or else halves it, for as long as
// that lowers the cost by more than margin.
func (s *search) walk(reach int, margin float64, try func(balance float64) (outcome, error), cost func(outcome) float64) error {
	visit := func(balance float64) (better bool, err error) {
		t := trial{balance: balance, cost: math.Inf(1)}
		if t.outcome, err = try(balance); err != nil {
			return false, err
		}
		if t.Failure == "" {
			t.cost = cost(t.outcome)
		}
		if better = len(s.trials) == 0 || t.cost < s.best.cost-margin; better {
			s.best = t
		}
		s.trials = append(s.trials, t)
		return better, nil
	}
	if _, err := visit(1); err != nil {
		return err
	}
	for _, factor := range []float64{2, 0.5} {
		for range reach {
			if better, err := visit(s.best.balance * factor); err != nil {
				return err
			} else if !better {
				break
			}
		}
		if s.best.balance != 1 {
			break
		}
	}
	slices.SortFunc(s.trials, func(a, b trial) int { return cmp.Compare(a.balance, b.balance) })
	return nil
}
