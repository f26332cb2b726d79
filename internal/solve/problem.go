package solve

import (
	"math"
	"slices"
	"sync/atomic"

	"redrecon/fit"
	"redrecon/internal/detector"
	"redrecon/internal/fault"
	"redrecon/internal/par"
	"redrecon/internal/plan"
	"redrecon/internal/system"
	"redrecon/prior"
	"redrecon/spdhg"
)

// interleave deals the views into subsets.
func interleave(views, count int) [][]int {
	subsets := make([][]int, count)
	for v := range views {
		subsets[v%count] = append(subsets[v%count], v)
	}
	return subsets
}

// newProblem returns the scaled problem, without its RED term.
func (r *run) newProblem() (spdhg.Problem, error) {
	p, g := r.plan, r.slab.Geometry()
	subsets := interleave(len(g.Angles), p.Solver.Subsets)
	operators, err := r.slab.System.Operators(subsets, r.Threads)
	if err != nil {
		return spdhg.Problem{}, err
	}
	data, weights, typical := r.gather(subsets)
	limit := func(v float64) float32 { return float32(max(min(v/p.Scale, math.MaxFloat32), -math.MaxFloat32)) }
	problem, newFit := spdhg.Problem{Bounds: &[2]float32{limit(p.Bounds[0]), limit(p.Bounds[1])}}, fitter(p, r.slab.Rows, typical)
	samples := make([]detector.Block, len(operators))
	var skew float32
	if detector.Counted(r.slab.Rows[len(r.slab.Rows)/2]) {
		skew = float32(p.Unit(g) / 6)
	}
	problem.Blocks = make([]spdhg.Block, len(operators))
	par.For(r.Threads, len(operators), func(_, i int) {
		block := spdhg.Block{A: operators[i]}
		samples[i] = detector.Block{Views: subsets[i], Data: data[i], InverseVariances: weights[i], Skew: skew}
		block.F, block.Curvature, samples[i].Weights = newFit(data[i], weights[i])
		if kl, ok := block.F.(fit.KL); ok {
			samples[i].Background = kl.Background
		}
		problem.Blocks[i] = block
	})
	r.refiner = p.Detector.NewRefiner(g, r.slab.System.Centers(), samples)
	err = r.addPrior(&problem, typical*math.Pow(plan.RaysPerPixel(g), 2))
	return problem, err
}

// gather returns each subset's scaled samples and their weights, and the typical weight.
// It warns of samples that the problem cannot serve.
func (r *run) gather(subsets [][]int) (data, weights [][]float32, typical float64) {
	p, g, rows := r.plan, r.slab.Geometry(), slices.Clone(r.slab.Rows)
	data, weights = make([][]float32, len(subsets)), make([][]float32, len(subsets))
	for i, views := range subsets {
		data[i], weights[i] = make([]float32, len(rows)*len(views)*g.Bins), make([]float32, len(rows)*len(views)*g.Bins)
	}
	var negative, unseen atomic.Int64
	toScaled := float32(1 / p.Unit(g))
	par.For(r.Threads, len(rows), func(_, z int) {
		w := p.InverseVariances(rows[z])
		if rows[z].Weights = w; p.Preset.Published {
			w = r.publishedWeights(r.slab.Rows[z])
		}
		negative.Add(countNegative(rows[z].Data, w, toScaled))
		if !slices.ContainsFunc(w, func(v float32) bool { return v > 0 }) {
			unseen.Add(1)
		}
		dead := detector.DeadColumns(w, g.Bins)
		for i, views := range subsets {
			first := z * len(views) * g.Bins
			b := system.Gather(data[i][first:first], rows[z].Data, views, g.Bins)
			scale(b, toScaled)
			detector.BridgeDeadColumns(b, system.Gather(weights[i][first:first], w, views, g.Bins), dead)
		}
	})
	if unseen.Load() > 0 {
		r.warn(fault.Messagef("%d of the %d detector rows have no sample with a weight, so their slices show the prior alone; check those rows of the scan", unseen.Load(), len(rows)))
	}
	if p.Bounds[0] >= 0 && float64(negative.Load()) > mostNegative*float64(len(rows)*len(g.Angles)*g.Bins) {
		r.warn(fault.Messagef("many line integrals are negative beyond the noise, but the image is held at zero or above; check {Flat} and {Kind}, or give {Bounds} none"))
	}
	return data, weights, detector.TypicalWeight(rows, func(row system.Sinogram) []float32 { return row.Weights })
}

// publishedWeights returns those of a row's scaled samples in the published fit. It has no
// model error: its weights follow the noise alone, at the same typical value.
func (r *run) publishedWeights(row system.Sinogram) []float32 {
	p := r.plan
	rows, w := []system.Sinogram{row}, p.Detector.InverseVariances(row, p.Detector.Noise, 0)
	scale(w, float32(detector.TypicalWeight(rows, p.InverseVariances)/detector.TypicalWeight(rows, func(system.Sinogram) []float32 { return w })))
	return w
}

// A scan draws a warning if more than mostNegative of its samples lie below zero by
// more than one pixel's attenuation and by negativeSigmas standard deviations.
const mostNegative, negativeSigmas = 0.05, 5

func countNegative(data, weights []float32, toScaled float32) (count int64) {
	for i, w := range weights {
		if b := data[i] * toScaled; b < -1 && b*b*w > negativeSigmas*negativeSigmas {
			count++
		}
	}
	return count
}

func scale(values []float32, factor float32) {
	for i := range values {
		values[i] *= factor
	}
}

// addPrior adds the explicit prior. Load is the square of the data's share of
// T⁻¹ at a step ratio of 1.
func (r *run) addPrior(problem *spdhg.Problem, load float64) error {
	p, stack := r.plan.Prior, prior.Stack{D: r.grid.Depth, Across: r.plan.Across(r.grid), AxisFastest: r.grid.AxisFastest}
	o := prior.Options{W: r.grid.Side, H: r.grid.Side, Stack: stack, Beta: r.plan.Strength * p.Beta, Diagonals: !r.plan.Preset.Published, Threads: r.Threads}
	switch p.Potential {
	case plan.NoPrior:
		return nil
	case plan.TV:
		// Its two differences a voxel and axis, drawn every other step, then bound T as the data do.
		block := prior.VolumeTV(o.W, o.H, stack, o.Beta)
		rows, _ := block.A.Dims()
		axes := rows / r.grid.Len()
		block.Curvature = make([]float32, rows)
		for i := range block.Curvature {
			block.Curvature[i] = float32(load / float64(16*axes*axes))
		}
		problem.Blocks = append(problem.Blocks, block)
		return nil
	case plan.Huber:
		o.Potential = prior.Huber{C: p.C}
	case plan.RDP:
		o.Potential = prior.RDP{Epsilon: p.C}
	default:
		o.Potential = prior.QGGMRF{P: p.P, Q: p.Q, C: p.C}
	}
	smooth, err := prior.New(o)
	problem.Smooth = smooth
	return err
}
