package spdhg

import (
	"context"
	"fmt"
	"math"

	"redrecon/internal/par"
)

// Step performs one iteration of TOS-SPDHG. It allocates nothing.
func (s *Solver) Step(ctx context.Context) error {
	if err := s.descend(ctx); err != nil { // x ← prox_g(x − T(z̄ + ∇h(x) + λ(x − v)))
		return err
	}
	for k, j := range s.sampler.Next() {
		change, err := s.ascend(j) // y_j ← prox_{f_j*}(y_j + S_j A_j x)
		if err != nil {
			return err
		}
		s.extrapolate(j, change, k == 0) // z̄ ← z + θ/p_j · A_jᵀ Δy_j
	}
	s.count++
	return nil
}

func (s *Solver) descend(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	var lambda float64
	if anchor := s.problem.Anchor; anchor != nil {
		v, weight, err := anchor.Anchor(ctx, s.x)
		if err != nil {
			return err
		}
		if len(v) != len(s.x) {
			return fmt.Errorf("spdhg: the anchor has %d values for %d unknowns", len(v), len(s.x))
		}
		s.v, lambda = v, weight
	}
	if h := s.problem.Smooth; h != nil {
		h.Gradient(s.g, s.x)
	}
	k := &s.scalars
	k.Extrapolation, k.Lambda, k.Gamma = float32(s.extrapolation), float32(lambda), float32(s.steps.primal)
	k.Lipschitz = float32(max(s.lipschitz+lambda, 1e-30)) // unknowns that no row touches get 0 / 1e-30
	s.descent.Run(par.SpanCount(len(s.x)))

	for i := range s.sum {
		s.sum[i] += float64(s.x[i])
	}
	if s.schedule != nil {
		s.schedule.update(s)
	}
	return nil
}

// ascend returns Δy_j, in a buffer that the next call overwrites.
func (s *Solver) ascend(j int) ([]float32, error) {
	block, y := s.problem.Blocks[j], s.y[j]
	next, step, base := s.ax[:len(y)], s.step[:len(y)], s.steps.s[j][:len(y)]
	block.A.Apply(next, s.x)
	gamma := float32(s.steps.dual)
	for i := range y {
		step[i] = gamma * base[i]
		next[i] = y[i] + step[i]*next[i]
	}
	block.F.ProxConjugate(next, step)
	finite := true
	for i, v := range next {
		y[i], next[i] = v, v-y[i]
		finite = finite && math.Abs(float64(v)) < 1e30
	}
	if !finite {
		return nil, fmt.Errorf("%w at step %d", ErrDiverged, s.count+1)
	}
	return next, nil
}

func (s *Solver) extrapolate(j int, change []float32, first bool) {
	a, weight := s.problem.Blocks[j].A, s.steps.theta/s.p[j]
	if first {
		a.Adjoint(s.d, change)
		s.extrapolation = weight
		return
	}
	a.Adjoint(s.extra, change) // the blocks of one step are equally likely
	s.loops.Add(s.d, s.extra)
}
