package spdhg

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"redrecon/internal/cpu"
	"redrecon/internal/par"
	"redrecon/internal/vec"
)

// ErrDiverged is what Step's error wraps once the iterates are no longer finite.
var ErrDiverged = errors.New("the iteration diverged")

// Settings say how a Solver runs.
type Settings struct {
	// Sampler picks the blocks; nil is uniform sampling with seed 0.
	Sampler Sampler
	Rule    Rule
	// Gamma multiplies the dual steps and divides the primal ones. Zero means 1.
	Gamma float64
	// Average keeps the mean of the iterates, for Mean.
	Average bool
	// Threads bounds the cores of the solver's own loops; zero is all.
	Threads int
}

// A Solver holds the iterates of one run. It starts with y = 0.
type Solver struct {
	problem   Problem
	sampler   Sampler
	p         []float64
	steps     steps
	schedule  schedule
	lipschitz float64
	count     int

	x []float32
	y [][]float32
	// The next descent adds d to z, which makes z = Aᵀy, and uses
	// z̄ = z + extrapolation·d. That saves two passes over the image.
	z, d          []float32
	extrapolation float64

	g, v     []float32 // ∇h(x), and the anchor
	extra    []float32 // Aᵀ Δy of a step's further blocks
	ax, step []float32
	sum      []float64
	scalars  vec.Descent
	descent  *par.Loop
	loops    vec.Loops
}

// New returns a solver that starts from a copy of start. It costs about one
// pass over the blocks.
func New(ctx context.Context, problem Problem, start []float32, settings Settings) (*Solver, error) {
	n := len(start)
	if err := problem.check(n); err != nil {
		return nil, err
	}
	kernel, err := cpu.Chosen()
	if err != nil {
		return nil, err
	}
	s := &Solver{problem: problem, loops: vec.For(kernel), x: slices.Clone(start), z: make([]float32, n), d: make([]float32, n)}
	if err := s.configure(settings); err != nil {
		return nil, err
	}
	if s.steps, err = newSteps(ctx, problem.Blocks, s.p, settings, s.loops, s.z, s.d); err != nil {
		return nil, err
	}
	clear(s.z)
	clear(s.d)
	s.steps.dual, s.steps.primal = 1, 1
	if settings.Gamma > 0 {
		s.SetGamma(settings.Gamma)
	}
	switch settings.Rule {
	case Adaptive:
		s.schedule = newAdaptive(s.x, s.steps.c, len(s.p))
	case Strong:
		s.schedule = s.strong()
	}
	return s, nil
}

// configure checks the settings and makes the buffers that they call for.
func (s *Solver) configure(settings Settings) error {
	blocks, n := s.problem.Blocks, len(s.x)
	if !(settings.Gamma >= 0) || math.IsInf(settings.Gamma, 0) || settings.Rule < Diagonal || settings.Rule > Strong {
		return fmt.Errorf("spdhg: gamma %v or rule %d is out of range", settings.Gamma, settings.Rule)
	}
	if s.sampler = settings.Sampler; s.sampler == nil {
		s.sampler = Batch(len(blocks), 1, 0)
	}
	s.p = s.sampler.Probabilities()
	if len(s.p) != len(blocks) {
		return fmt.Errorf("spdhg: the sampler has %d probabilities for %d blocks", len(s.p), len(blocks))
	}
	var perStep float64
	longest := 0
	for i, b := range blocks {
		if !(s.p[i] > 0 && s.p[i] <= 1) {
			return fmt.Errorf("spdhg: block %d has probability %v; each must be above 0 and at most 1", i, s.p[i])
		}
		rows, _ := b.A.Dims()
		s.y = append(s.y, make([]float32, rows))
		longest, perStep = max(longest, rows), perStep+s.p[i]
	}
	s.ax, s.step = make([]float32, longest), make([]float32, longest)
	if perStep > 1.5 {
		if slices.Min(s.p) != slices.Max(s.p) {
			return errors.New("spdhg: with several blocks a step, all must be equally likely")
		}
		s.extra = make([]float32, n)
	}
	if settings.Average {
		s.sum = make([]float64, n)
	}

	s.g, s.v = s.x, s.x // any vector serves a term whose weight is zero
	if h := s.problem.Smooth; h != nil {
		s.g, s.lipschitz, s.scalars.Gradient = make([]float32, n), h.Lipschitz(), 1
	}
	s.scalars.Lower, s.scalars.Upper = float32(math.Inf(-1)), float32(math.Inf(1))
	if b := s.problem.Bounds; b != nil {
		s.scalars.Lower, s.scalars.Upper = b[0], b[1]
	}
	s.descent = par.NewLoop(settings.Threads, func(_, i int) {
		lo := i * par.SpanLength
		s.loops.Descend(s.x[lo:min(lo+par.SpanLength, n)], s.z[lo:], s.d[lo:], s.g[lo:], s.v[lo:], s.steps.c[lo:], &s.scalars)
	})
	return nil
}

// X returns the current iterate, which the next Step overwrites.
func (s *Solver) X() []float32 { return s.x }

// Mean writes the mean of all iterates so far, to which the theorem's O(1/K)
// rate applies. Without Settings.Average, or before a step, it writes X.
func (s *Solver) Mean(dst []float32) {
	if s.sum == nil || s.count == 0 {
		copy(dst, s.x)
		return
	}
	for i, sum := range s.sum {
		dst[i] = float32(sum / float64(s.count))
	}
}

// SetGamma changes the balance of the steps to a positive value, and keeps the
// step condition. Under Adaptive and Strong, leave that to the rule.
func (s *Solver) SetGamma(gamma float64) { s.steps.dual, s.steps.primal = gamma, gamma }

// Objective returns the fits plus h at x. An Anchor has no objective.
func (s *Solver) Objective(x []float32) float64 {
	var sum float64
	for i, b := range s.problem.Blocks {
		ax := s.ax[:len(s.y[i])]
		b.A.Apply(ax, x)
		sum += b.F.Value(ax)
	}
	if h := s.problem.Smooth; h != nil {
		sum += h.Value(x)
	}
	return sum
}
