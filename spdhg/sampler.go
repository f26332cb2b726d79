package spdhg

import (
	"math/rand/v2"
	"slices"
)

// A Sampler says which blocks each step updates.
type Sampler interface {
	// Next returns distinct blocks, in a slice that is valid until the next call.
	Next() []int
	// Probabilities returns each block's chance to be in a step. Their sum is
	// the number of blocks in every step; where that is above 1, they are equal.
	Probabilities() []float64
}

func generator(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 0x5bd46)) }

func normalised(weights []float64) []float64 {
	var sum float64
	for _, w := range weights {
		sum += w
	}
	p := make([]float64, len(weights))
	for i, w := range weights {
		p[i] = w / sum
	}
	return p
}

// Independent draws one block a step, with chances in proportion to weights.
// Equal weights give the paper's uniform sampling.
func Independent(weights []float64, seed uint64) Sampler {
	s := &independent{p: normalised(weights), rng: generator(seed)}
	var sum float64
	for _, p := range s.p {
		sum += p
		s.cumulative = append(s.cumulative, sum)
	}
	return s
}

type independent struct {
	p, cumulative []float64
	rng           *rand.Rand
	drawn         [1]int
}

func (s *independent) Probabilities() []float64 { return s.p }

func (s *independent) Next() []int {
	i, _ := slices.BinarySearch(s.cumulative, s.rng.Float64())
	s.drawn[0] = min(i, len(s.p)-1)
	return s.drawn[:]
}

// Shuffled deals rounds in which block i comes repeats[i] times, each round in
// a new order. The paper's theorem does not cover it, but it converges faster.
func Shuffled(repeats []int, seed uint64) Sampler {
	s := &shuffled{rng: generator(seed)}
	weights := make([]float64, len(repeats))
	for i, n := range repeats {
		weights[i] = float64(n)
		for range n {
			s.round = append(s.round, i)
		}
	}
	s.p = normalised(weights)
	return s
}

type shuffled struct {
	p     []float64
	round []int
	next  int
	rng   *rand.Rand
}

func (s *shuffled) Probabilities() []float64 { return s.p }

func (s *shuffled) Next() []int {
	i := s.next
	pick(s.rng, s.round, i)
	s.next = (i + 1) % len(s.round)
	return s.round[i : i+1]
}

// Batch draws size of the blocks each step, every such set being as likely.
func Batch(blocks, size int, seed uint64) Sampler {
	s := &batch{size: size, rng: generator(seed)}
	for i := range blocks {
		s.order = append(s.order, i)
		s.p = append(s.p, float64(size)/float64(blocks))
	}
	return s
}

type batch struct {
	p     []float64
	order []int
	size  int
	rng   *rand.Rand
}

func (s *batch) Probabilities() []float64 { return s.p }

func (s *batch) Next() []int {
	for i := range s.size {
		pick(s.rng, s.order, i)
	}
	return s.order[:s.size]
}

// pick swaps a random one of order[i:] into place i.
func pick(rng *rand.Rand, order []int, i int) {
	j := i + rng.IntN(len(order)-i)
	order[i], order[j] = order[j], order[i]
}
