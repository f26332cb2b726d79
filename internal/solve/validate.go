package solve

import (
	"context"
	"math"
	"slices"

	"redrecon/internal/detector"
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

	SmoothedFBP float64 `json:"smoothed_fbp,omitempty"`
}

// Warnings says if the image predicts the unseen views worse than a smoothed FBP does, by more than chance.
func (v Validation) Warnings() []fault.Message {
	const chance = 1.005
	if !(v.Error > chance*v.SmoothedFBP) {
		return nil
	}
	return []fault.Message{fault.Messagef("a smoothed FBP predicts the unseen views better than this image does (error %.4g against %.4g), "+
		"so its fine detail may be false; try a higher {Strength}, and compare with {Method} fbp", v.SmoothedFBP, v.Error)}
}

// withNoise returns p, or for FBP, which measures nothing, a plan that has the slab's noise and field.
func withNoise(ctx context.Context, p plan.Plan, slab system.Slab, threads int) (plan.Plan, error) {
	if p.Method != plan.FBP {
		return p, nil
	}
	return plan.New(ctx, plan.Request{Method: string(plan.TOSSPDHG), Slicewise: true, Threads: threads}, []system.Slab{slab})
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
	p = p.ForRows(len(slab.Rows))
	t = trial{Options: Options{Denoiser: o.Denoiser, Threads: o.Threads}, plan: p}
	if t.measured, err = withNoise(ctx, p, slab, o.Threads); err != nil {
		return t, err
	}
	var kept, out []int
	for v := range g.Angles {
		if v%holdOutEvery == holdOutEvery/2 {
			out = append(out, v)
		} else {
			kept = append(kept, v)
		}
	}
	slab, _ = t.measured.Correct(slab, o.Threads)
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

// predict reconstructs under p, and returns the scaled projections in the views left out.
func (t trial) predict(ctx context.Context, p plan.Plan) ([]float32, error) {
	r, err := solve(ctx, p, t.kept, t.Options)
	if err != nil {
		return nil, err
	}
	g := t.out.Geometry()
	all, err := t.out.System.Regrid(r.grid.Side, r.grid.Pixel).Operators(interleave(len(g.Angles), 1), t.Threads)
	if err != nil {
		return nil, err
	}
	predicted := make([]float32, len(t.out.Rows)*len(g.Angles)*g.Bins)
	all[0].Apply(predicted, r.image)
	scale(predicted, r.factor*float32(r.grid.Pixel/t.measured.Unit(g)))
	return predicted, nil
}

// score returns the error of a prediction, and the one that noise alone gives. No image can
// predict zingers, or a view's level, so the detector's faults are fitted and do not count.
func (t trial) score(predicted []float32) (miss, noise float64) {
	g := t.out.Geometry()
	b := detector.Block{Views: interleave(len(g.Angles), 1)[0]}
	for _, row := range t.out.Rows {
		b.Data, b.InverseVariances = append(b.Data, row.Data...), append(b.InverseVariances, t.measured.InverseVariances(row)...)
	}
	scale(b.Data, float32(1/t.measured.Unit(g)))
	b.Weights = slices.Clone(b.InverseVariances)
	t.measured.Detector.NewRefiner(g, t.out.System.Centers(), []detector.Block{b}).Fit(predicted, t.Threads)
	floor, norm := t.measured.ModelVariance(g), math.SmallestNonzeroFloat32
	for i, weight := range b.Weights {
		if w, value, d := float64(weight), float64(b.Data[i]), float64(predicted[i]-b.Data[i]); w > 0 {
			miss, noise, norm = miss+w*d*d, noise+max(1-w*floor, 0), norm+w*value*value
		}
	}
	return math.Sqrt(miss / norm), math.Sqrt(noise / norm)
}

// Validate reconstructs without one view in eight, and reports how well the image predicts those views.
func Validate(ctx context.Context, p plan.Plan, slab system.Slab, o Options) (v Validation, err error) {
	t, err := newTrial(ctx, p, slab, o)
	if err != nil {
		return v, err
	}
	predicted, err := t.predict(ctx, t.plan)
	if err != nil {
		return v, err
	}
	v.Views = len(t.out.Geometry().Angles)
	v.Error, v.Noise = t.score(predicted)
	if predicted, err = t.predict(ctx, plan.Plan{Method: plan.FBP, Filter: "hann"}); err != nil {
		return Validation{}, err
	}
	v.FBP, _ = t.score(predicted)
	v.SmoothedFBP = v.FBP
	// Smoothing an image smooths its projections alike. Each pass adds half a bin squared to the variance.
	for pass := 1; pass <= 64; pass++ {
		if smoothViews(predicted, t.out.Geometry().Bins); pass&(pass-1) == 0 {
			miss, _ := t.score(predicted)
			v.SmoothedFBP = min(v.SmoothedFBP, miss)
		}
	}
	return v, nil
}

// smoothViews filters each view in place by the taps 1, 2, 1.
func smoothViews(values []float32, bins int) {
	for view := range slices.Chunk(values, bins) {
		before := view[0]
		for j, here := range view {
			view[j], before = (before+2*here+view[min(j+1, bins-1)])/4, here
		}
	}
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
			var predicted []float32
			if predicted, err = t.predict(ctx, t.plan); err == nil {
				scores[octave], _ = t.score(predicted)
			}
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
