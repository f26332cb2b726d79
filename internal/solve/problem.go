package solve

import (
	"math"
	"slices"

	"redrecon/fit"
	"redrecon/internal/detector"
	"redrecon/internal/fault"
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
	typical := detector.TypicalWeight(r.slab.Rows, p.InverseVariances)
	data, weights := make([][]float32, len(subsets)), make([][]float32, len(subsets))
	for i, a := range operators {
		rows, _ := a.Dims()
		data[i], weights[i] = make([]float32, 0, rows), make([]float32, 0, rows)
	}
	negative, unseen, toScaled := 0, 0, float32(1/p.Unit(g))
	for _, row := range r.slab.Rows {
		w := r.weights(row)
		negative += countNegative(row.Data, w, toScaled)
		if slices.Max(w) == 0 {
			unseen++
		}
		dead := detector.DeadColumns(w, g.Bins)
		for i, views := range subsets {
			first := len(data[i])
			data[i], weights[i] = system.Gather(data[i], row.Data, views, g.Bins), system.Gather(weights[i], w, views, g.Bins)
			scale(data[i][first:], toScaled)
			detector.BridgeDeadColumns(data[i][first:], weights[i][first:], dead)
		}
	}
	if unseen > 0 {
		r.warn(fault.Messagef("%d of the %d detector rows have no sample with a weight, so their slices show the prior alone; check those rows of the scan", unseen, len(r.slab.Rows)))
	}
	if p.Bounds[0] >= 0 && float64(negative) > mostNegative*float64(len(r.slab.Rows)*len(g.Angles)*g.Bins) {
		r.warn(fault.Messagef("many line integrals are negative beyond the noise, but the image is held at zero or above; check {Flat} and {Kind}, or give {Bounds} none"))
	}
	limit := func(v float64) float32 { return float32(max(min(v/p.Scale, math.MaxFloat32), -math.MaxFloat32)) }
	problem, newFit := spdhg.Problem{Bounds: &[2]float32{limit(p.Bounds[0]), limit(p.Bounds[1])}}, fitter(p, r.slab.Rows, typical)
	samples := make([]detector.Block, len(operators))
	var skew float32
	if detector.Counted(r.slab.Rows[len(r.slab.Rows)/2]) {
		skew = float32(p.Unit(g) / 6)
	}
	for i, a := range operators {
		block := spdhg.Block{A: a}
		samples[i] = detector.Block{Views: subsets[i], Data: data[i], InverseVariances: weights[i], Skew: skew}
		block.F, block.Curvature, samples[i].Weights = newFit(data[i], weights[i])
		if kl, ok := block.F.(fit.KL); ok {
			samples[i].Background = kl.Background
		}
		problem.Blocks = append(problem.Blocks, block)
	}
	r.refiner = p.Detector.NewRefiner(g, r.slab.System.Centers(), samples)
	err = r.addPrior(&problem, typical*math.Pow(plan.RaysPerPixel(g), 2))
	return problem, err
}

// weights returns those of a row's scaled samples. The published fit has no model
// error: its weights follow the noise alone, at the same typical value.
func (r *run) weights(row system.Sinogram) []float32 {
	p := r.plan
	if !p.Preset.Published {
		return p.InverseVariances(row)
	}
	rows, w := []system.Sinogram{row}, p.Detector.InverseVariances(row, p.Detector.Noise, 0)
	scale(w, float32(detector.TypicalWeight(rows, p.InverseVariances)/detector.TypicalWeight(rows, func(system.Sinogram) []float32 { return w })))
	return w
}

// A scan draws a warning if more than mostNegative of its samples lie below zero by
// more than one pixel's attenuation and by negativeSigmas standard deviations.
const mostNegative, negativeSigmas = 0.05, 5

func countNegative(data, weights []float32, toScaled float32) (count int) {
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
