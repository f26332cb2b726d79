package solve

import (
	"math"

	"redrecon/internal/plan"
	"redrecon/spdhg"
)

// newSampler returns the sampler for the problem's blocks, and the steps in an
// epoch. A block of total variation comes as often as all the subsets together.
func newSampler(p plan.Plan, blocks []spdhg.Block) (spdhg.Sampler, int) {
	s := p.Solver
	tv := len(blocks) > s.Subsets
	steps := s.Subsets
	if p.Method == plan.CondatVu {
		return spdhg.Batch(len(blocks), len(blocks), p.Seed), 1
	}
	weights, repeats := make([]float64, s.Subsets), make([]int, s.Subsets)
	var sum float64
	for i := range weights {
		switch weights[i], repeats[i] = 1, 1; {
		case s.Probabilities != nil:
			weights[i] = s.Probabilities[i]
		case s.Sampling == plan.Importance:
			weights[i] = importance(blocks[i])
		}
		sum += weights[i]
	}
	if tv {
		weights, repeats, steps = append(weights, sum), append(repeats, s.Subsets), 2*steps
	}
	if s.Sampling == plan.Shuffled {
		return spdhg.Shuffled(repeats, p.Seed), steps
	}
	return spdhg.Independent(weights, p.Seed), steps
}

// importance is in proportion to the block's share of T⁻¹, so that drawing by it
// gives the longest primal steps.
func importance(block spdhg.Block) float64 {
	sum := 1e-9
	for _, w := range block.Curvature {
		sum += math.Sqrt(float64(w))
	}
	return sum
}
