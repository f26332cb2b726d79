package spdhg_test

import (
	"context"
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"redrecon/fit"
	"redrecon/prior"
	"redrecon/spdhg"
)

func TestEverySamplerAndRuleReachesOneMinimum(t *testing.T) {
	p := example(t)
	want := minimum(t, func(x []float64) float64 { return fitValue(p, x) + smoothValue(x) })
	for _, rule := range allRules {
		for name, sampler := range map[string]spdhg.Sampler{
			"uniform":  spdhg.Independent([]float64{1, 1, 1, 1}, 1),
			"uneven":   spdhg.Independent([]float64{4, 1, 2, 1}, 1),
			"shuffled": spdhg.Shuffled([]int{1, 2, 1, 1}, 1),
			"three":    spdhg.Batch(blocks, 3, 1),
			"all":      spdhg.Batch(blocks, blocks, 1),
		} {
			s := solver(t, p, spdhg.Settings{Sampler: sampler, Rule: rule})
			advance(t, s, 6000)
			if apart := floats.Distance(wide(s.X()), want, math.Inf(1)); apart > 2e-3 {
				t.Errorf("rule %d, %s: %g from BFGS's minimum", rule, name, apart)
			}
			if got, want := s.Objective(s.X()), fitValue(p, want)+smoothValue(want); math.Abs(got/want-1) > 1e-4 {
				t.Errorf("rule %d, %s: objective %g, want %g", rule, name, got, want)
			}
		}
	}
}

// ridge is 2 |x|², which is strongly convex with constant 4.
type ridge struct{}

func (ridge) Value(x []float32) float64 { return 2 * floats.Dot(wide(x), wide(x)) }
func (ridge) Lipschitz() float64        { return 4 }
func (ridge) Gradient(dst, x []float32) {
	for i, v := range x {
		dst[i] = 4 * v
	}
}

func TestRulesThatMoveRecoverFromABadBalance(t *testing.T) {
	p := example(t)
	p.Smooth = ridge{}
	want := minimum(t, func(x []float64) float64 { return fitValue(p, x) + 2*floats.Dot(x, x) })
	miss := func(rule spdhg.Rule, convexity float64) float64 {
		p.Convexity = convexity
		s := solver(t, p, spdhg.Settings{Sampler: spdhg.Shuffled([]int{1, 1, 1, 1}, 0), Rule: rule, Gamma: 300})
		advance(t, s, 300)
		return floats.Distance(wide(s.X()), want, 2)
	}
	fixed := miss(spdhg.Diagonal, 0)
	for name, got := range map[string]float64{
		"adaptive": miss(spdhg.Adaptive, 0), "accelerated": miss(spdhg.Strong, 0), "linear": 100 * miss(spdhg.Strong, 4),
	} {
		if got > fixed/10 {
			t.Errorf("%s misses by %g, fixed steps by %g", name, got, fixed)
		}
	}
}

// Total variation shrinks a step between two plateaus of n pixels by beta/n on each side.
func TestTotalVariationOfAStep(t *testing.T) {
	identity := mat.NewDense(8, 8, nil)
	for i := range 8 {
		identity.Set(i, i, 1)
	}
	data := spdhg.Block{A: dense{identity}, F: fit.LeastSquares{Data: []float32{0, 0, 0, 0, 1, 1, 1, 1}}}
	for _, tv := range []spdhg.Block{prior.TV(8, 1, 0.4), prior.TV(1, 8, 0.4)} {
		s := solver(t, spdhg.Problem{Blocks: []spdhg.Block{data, tv}}, spdhg.Settings{})
		advance(t, s, 3000)
		if want := []float64{.1, .1, .1, .1, .9, .9, .9, .9}; !floats.EqualApprox(wide(s.X()), want, 1e-4) {
			t.Errorf("got %v, want %v", s.X(), want)
		}
	}
}

func TestSamplersKeepTheirProbabilities(t *testing.T) {
	for name, s := range map[string]spdhg.Sampler{
		"independent": spdhg.Independent([]float64{1, 2, 5}, 9), "shuffled": spdhg.Shuffled([]int{1, 2, 5}, 9), "batch": spdhg.Batch(3, 2, 9),
	} {
		seen := make([]float64, 3)
		for range 20000 {
			for _, i := range s.Next() {
				seen[i] += 1.0 / 20000
			}
		}
		if !floats.EqualApprox(seen, s.Probabilities(), 0.015) {
			t.Errorf("%s drew %v, and claims %v", name, seen, s.Probabilities())
		}
	}
}

func TestStepAllocatesNothing(t *testing.T) {
	p := example(t)
	p.Anchor = shrink{make([]float32, unknowns)}
	for _, rule := range allRules {
		s := solver(t, p, spdhg.Settings{Rule: rule, Average: true, Sampler: spdhg.Batch(blocks, 2, 0)})
		if n := testing.AllocsPerRun(50, func() { _ = s.Step(context.Background()) }); n != 0 {
			t.Errorf("rule %d: %v allocations a step", rule, n)
		}
	}
}

// liar understates its Lipschitz constant.
type liar struct{ ridge }

func (liar) Gradient(dst, x []float32) {
	for i, v := range x {
		dst[i] = 1e4 * v
	}
}

func TestStopsWithAnError(t *testing.T) {
	p := example(t)
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	if err := solver(t, p, spdhg.Settings{}).Step(ctx); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: %v", err)
	}
	p.Smooth = liar{}
	s := solver(t, p, spdhg.Settings{})
	var err error
	for i := 0; i < 200 && err == nil; i++ {
		err = s.Step(context.Background())
	}
	if !errors.Is(err, spdhg.ErrDiverged) {
		t.Errorf("diverging: %v", err)
	}
}

func TestRefusesBadProblems(t *testing.T) {
	for name, spoil := range map[string]func(*spdhg.Problem, *spdhg.Settings){
		"no blocks":        func(p *spdhg.Problem, _ *spdhg.Settings) { p.Blocks = nil },
		"empty box":        func(p *spdhg.Problem, _ *spdhg.Settings) { p.Bounds = &[2]float32{1, 0} },
		"other size":       func(p *spdhg.Problem, _ *spdhg.Settings) { p.Blocks[1].A = dense{mat.NewDense(rows, 3, nil)} },
		"short curvature":  func(p *spdhg.Problem, _ *spdhg.Settings) { p.Blocks[1].Curvature = []float32{1} },
		"negative entries": func(p *spdhg.Problem, _ *spdhg.Settings) { p.Blocks[1].A.(dense).Set(0, 0, -99) },
		"never drawn":      func(_ *spdhg.Problem, s *spdhg.Settings) { s.Sampler = spdhg.Independent([]float64{1, 0, 1, 1}, 0) },
		"other sampler":    func(_ *spdhg.Problem, s *spdhg.Settings) { s.Sampler = spdhg.Batch(3, 1, 0) },
		"negative gamma":   func(_ *spdhg.Problem, s *spdhg.Settings) { s.Gamma = -1 },
	} {
		p, s := example(t), spdhg.Settings{}
		spoil(&p, &s)
		if _, err := spdhg.New(context.Background(), p, make([]float32, unknowns), s); err == nil {
			t.Errorf("%s: no error", name)
		}
	}
}
