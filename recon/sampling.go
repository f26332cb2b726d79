package recon

import (
	"math"

	"redrecon/spdhg"
)

// newSampler returns the sampler for the problem's blocks, and the steps in an
// epoch. A block of total variation comes as often as all the subsets together.
func (s Settings) newSampler(blocks []spdhg.Block) (spdhg.Sampler, int) {
	tv := len(blocks) > s.Subsets
	steps := s.Subsets
	if s.Method == "condat-vu" {
		return spdhg.Batch(len(blocks), len(blocks), s.Seed), 1
	}
	weights, repeats := make([]float64, s.Subsets), make([]int, s.Subsets)
	var sum float64
	for i := range weights {
		switch weights[i], repeats[i] = 1, 1; {
		case s.Probabilities != nil:
			weights[i] = s.Probabilities[i]
		case s.Sampling == "importance":
			weights[i] = importance(blocks[i])
		}
		sum += weights[i]
	}
	if tv {
		weights, repeats, steps = append(weights, sum), append(repeats, s.Subsets), 2*steps
	}
	if s.Sampling == "shuffled" {
		return spdhg.Shuffled(repeats, s.Seed), steps
	}
	return spdhg.Independent(weights, s.Seed), steps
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
