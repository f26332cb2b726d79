package solve

import (
	"context"
	"math"

	"redrecon/grid"
	"redrecon/internal/fault"
	"redrecon/internal/plan"
	"redrecon/internal/system"
)

// holdOutEvery is the spacing of the views that validation leaves out.
const holdOutEvery = 8

// A Validation has the fields of recon.Validation, which documents them.
type Validation struct {
	Views int     `json:"views"`
	Error float64 `json:"error"`
	FBP   float64 `json:"fbp"`
	Noise float64 `json:"noise"`
}

// A trial reconstructs from most of a slab's views, and scores on the others.
type trial struct {
	Options
	plan      plan.Plan
	measured  plan.Plan // has the noise and the field, which a plan for FBP lacks
	kept, out system.Slab
}

func newTrial(ctx context.Context, p plan.Plan, slab system.Slab, o Options) (t trial, err error) {
	g := slab.Geometry()
	if len(g.Angles) < holdOutEvery {
		return t, fault.Settingf("Validate", "validation leaves out one view in %d, but the scan has only %d; judge it by eye with {Strength} 0.5, 1 and 2", holdOutEvery, len(g.Angles))
	}
	t = trial{Options: Options{Denoiser: o.Denoiser, Threads: o.Threads}, plan: p, measured: p}
	if p.Method == plan.FBP {
		if t.measured, err = plan.New(ctx, plan.Request{Method: string(plan.TOSSPDHG), Threads: o.Threads}, []system.Slab{slab}); err != nil {
			return t, err
		}
	}
	var kept, out []int
	for v := range g.Angles {
		if v%holdOutEvery == holdOutEvery/2 {
			out = append(out, v)
		} else {
			kept = append(kept, v)
		}
	}
	slab = slab.Regrid(t.measured.Field, g.Pixel)
	t.kept, t.out = slab.Select(kept), slab.Select(out)
	if o.Start.Pix != nil { // it may have seen the views that are left out
		t.plan.Solver.Init = plan.FromFBP
	}
	if p.Solver.Subsets > len(kept) {
		t.plan.Solver.Subsets, t.plan.Solver.Probabilities = len(kept), nil
	}
	return t, nil
}

// score returns the error of a reconstruction under p, and the one that noise alone gives.
func (t trial) score(ctx context.Context, p plan.Plan) (miss, noise float64, err error) {
	r, err := solve(ctx, p, t.kept, t.Options)
	if err != nil {
		return 0, 0, err
	}
	g := t.out.Geometry()
	all, err := t.out.System.Operators(interleave(len(g.Angles), 1), t.Threads)
	if err != nil {
		return 0, 0, err
	}
	predicted := grid.New(len(g.Angles)*g.Bins, len(t.out.Rows))
	all[0].Apply(predicted.Pix, r.image)
	unit, floor, norm := t.measured.Unit(g), t.measured.ModelVariance(g), math.SmallestNonzeroFloat32
	for z, row := range t.out.Rows {
		for i, weight := range t.measured.InverseVariances(row) {
			if w, b := float64(weight), float64(row.Data[i])/unit; w > 0 {
				d := float64(predicted.Row(z)[i]*r.factor)*g.Pixel/unit - b
				miss, noise, norm = miss+w*d*d, noise+max(1-w*floor, 0), norm+w*b*b
			}
		}
	}
	return math.Sqrt(miss / norm), math.Sqrt(noise / norm), nil
}

// Validate reconstructs without one view in eight, and reports how well the image predicts those views.
func Validate(ctx context.Context, p plan.Plan, slab system.Slab, o Options) (v Validation, err error) {
	t, err := newTrial(ctx, p, slab, o)
	if err != nil {
		return v, err
	}
	v.Views = len(t.out.Geometry().Angles)
	if v.Error, v.Noise, err = t.score(ctx, t.plan); err != nil {
		return Validation{}, err
	}
	v.FBP, _, err = t.score(ctx, plan.Plan{Method: plan.FBP, Filter: "hann"})
	return v, err
}

// BestStrength returns the strength, from 1/16 to 16, that does best in Validate.
// It costs three to six reconstructions.
func BestStrength(ctx context.Context, p plan.Plan, slab system.Slab, o Options) (float64, error) {
	t, err := newTrial(ctx, p, slab, o)
	if err != nil {
		return 0, err
	}
	const octaves = 4
	scores := map[int]float64{}
	score := func(octave int) float64 {
		if _, known := scores[octave]; !known && err == nil {
			t.plan.Strength = math.Exp2(float64(octave))
			scores[octave], _, err = t.score(ctx, t.plan)
		}
		return scores[octave]
	}
	best, direction := 0, 1
	if score(-1) < score(1) {
		direction = -1
	}
	for score(best+direction) < score(best) {
		if best += direction; best*direction == octaves {
			return math.Exp2(float64(best)), err
		}
	}
	// The lowest point of the parabola through the best and its neighbours.
	below, at, above := score(best-1), score(best), score(best+1)
	shift := 0.0
	if curvature := below - 2*at + above; curvature > 0 {
		shift = (below - above) / (2 * curvature)
	}
	return math.Round(1000*math.Exp2(float64(best)+shift)) / 1000, err
}
