package spdhg

import "math"

// adaptive moves the balance once a round of the blocks, by the angle between
// successive moves of x. A run that keeps its heading has primal steps that are
// too short, and one that turns back has them too long. The changes shrink
// geometrically, which is what keeps such schemes convergent (Chambolle,
// Delplancke, Ehrhardt, Schönlieb and Tang, 2024).
type adaptive struct {
	round      int // steps between two looks
	last, move []float32
	change     float64
	c          float64 // the mean of steps.c
}

func newAdaptive(x, c []float32, round int) *adaptive {
	return &adaptive{round: round, last: append([]float32(nil), x...), move: make([]float32, len(x)), change: 0.6, c: float64(mean(c))}
}

func (a *adaptive) update(s *Solver) {
	if (s.count+1)%a.round != 0 {
		return
	}
	var dot, before, now float64
	for i, x := range s.x {
		move := x - a.last[i]
		dot += float64(move) * float64(a.move[i])
		before += float64(a.move[i]) * float64(a.move[i])
		now += float64(move) * float64(move)
		a.last[i], a.move[i] = x, move
	}
	// One block a step moves smoothly; many add noise, which lowers the cosine.
	straight, back := 0.85, 0.0
	if a.round == 1 {
		straight, back = 0.999, 0.9
	}
	gamma := s.steps.primal
	switch cosine := dot / math.Sqrt(before*now); {
	case cosine > straight && gamma*a.c > 2*float64(s.scalars.Lipschitz): // below that, L bounds T
		gamma /= 1 + a.change
	case cosine < back:
		gamma *= 1 + a.change
	default:
		return
	}
	a.change *= 0.93
	s.steps.dual, s.steps.primal = gamma, gamma
}
