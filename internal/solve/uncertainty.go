package solve

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"redrecon/grid"
	"redrecon/internal/plan"
	"redrecon/internal/system"
)

const (
	// Reruns is the number of reconstructions that Uncertainty makes.
	Reruns = 8
	// perturbation is the noise that each adds, over the scan's own.
	perturbation = 0.7
)

// Uncertainty returns the standard deviation that the noise gives each voxel of a result. It
// is a Monte Carlo estimate: the run is repeated with more noise drawn from the detector model,
// and the changes are scaled up to noise of the full size. The prior's bias is not in it.
func Uncertainty(ctx context.Context, p plan.Plan, slab system.Slab, o Options, result Result) (grid.Volume, error) {
	p = p.ForRows(len(slab.Rows))
	measured, err := withNoise(ctx, p, slab, o.Threads)
	if err != nil {
		return grid.Volume{}, err
	}
	slab, _ = p.Correct(slab, o.Threads)
	o.History = false
	const stream = 0x7364 // apart from the solver's draws with the same seed
	base, rng := result.Volume, rand.New(rand.NewPCG(p.Seed, stream))
	deviation := grid.NewVolume(base.W, base.H, base.D)
	for range Reruns {
		noisier := system.Slab{System: slab.System, Rows: slices.Clone(slab.Rows)}
		for z, row := range slab.Rows {
			noisier.Rows[z] = measured.Detector.Perturb(row, perturbation, p.Method == plan.FBP, rng)
		}
		r, err := solve(ctx, p, noisier, o)
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return grid.Volume{}, err
		}
		for i, v := range r.volume(slab.System.Grid()).Pix {
			deviation.Pix[i] = float32(math.Hypot(float64(deviation.Pix[i]), float64(v-base.Pix[i])))
		}
	}
	scale(deviation.Pix, float32(1/(perturbation*math.Sqrt(float64(Reruns)))))
	return deviation, nil
}
