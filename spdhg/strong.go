package spdhg

import (
	"math"
	"slices"
)

// A schedule changes the steps as the run goes. It is called after each descent.
type schedule interface {
	update(s *Solver)
}

// strong returns the schedule of the Strong rule, or sets fixed steps and
// returns nil where those give a linear rate.
func (s *Solver) strong() schedule {
	// The least of Sⱼ μⱼ at a balance of 1, where μ = 1 / Curvature is the
	// conjugate's strong convexity.
	least := math.Inf(1)
	for i, b := range s.problem.Blocks {
		for j, step := range s.steps.s[i] {
			w := float32(1)
			if b.Curvature != nil {
				w = b.Curvature[j]
			}
			if w > 0 {
				least = min(least, float64(step/w))
			}
		}
	}
	if math.IsInf(least, 1) {
		return nil
	}
	p, t := slices.Min(s.p), &s.steps
	mu, c := s.problem.Convexity, float64(slices.Max(t.c))
	if mu <= 0 || c == 0 {
		rate := t.dual * least
		return &dualAcceleration{least: least, p: p, sigma: rate * p / (1 + 2*(1-p)*rate)}
	}
	// Balance the primal contraction, 2 μ T a step, against the dual, 2 p S μⱼ.
	l := s.lipschitz
	gamma := (math.Sqrt(l*l+4*c*mu/(p*least)) - l) / (2 * c)
	t.dual, t.primal = gamma, gamma
	t.theta = max(1/(1+2*mu/(gamma*c+l)), (1+2*(1-p)*gamma*least)/(1+2*gamma*least))
	return nil
}

// dualAcceleration lets S fall and T grow, for an O(1/K²) rate in y.
type dualAcceleration struct {
	least, p, sigma float64
}

func (a *dualAcceleration) update(s *Solver) {
	t := &s.steps
	t.dual = a.sigma / (a.least * (a.p - 2*(1-a.p)*a.sigma))
	t.theta = 1 / math.Sqrt(1+2*a.sigma)
	t.primal *= t.theta
	a.sigma *= t.theta
}
