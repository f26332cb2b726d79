package solve

import (
	"context"

	"redrecon/grid"
	"redrecon/internal/par"
	"redrecon/internal/plan"
)

// firstImage returns the scaled start, within the bounds.
func (r *run) firstImage(ctx context.Context, bounds [2]float32) (start []float32, err error) {
	p, factor := r.plan, float32(1)
	start = make([]float32, r.grid.Len())
	switch {
	case r.Start.Pix != nil:
		given := r.Start
		if step := r.grid.Pixel / r.wanted.Pixel; step != 1 {
			side := r.grid.Side - 2*int((float64(r.grid.Side)-float64(given.W)/step)/2)
			given = grid.New(side, side)
			resample(given, r.Start, step)
		}
		for z := range r.grid.Depth {
			r.grid.Set(start, z, given, float32(1/p.Scale))
		}
	case p.Solver.Init == plan.FromFBP:
		err = r.slab.System.Invert(start, r.slab.Rows, "hann", r.Threads)
		factor = float32(1 / p.Unit(r.slab.Geometry()))
	case p.Solver.Init == plan.FromCoarse:
		err = r.startCoarse(ctx, start)
	}
	par.Spans(r.Threads, len(start), func(lo, hi int) {
		for i, v := range start[lo:hi] {
			start[lo+i] = clamp(factor*v, bounds)
		}
	})
	return start, err
}

// startCoarse writes a reconstruction at half the resolution to start.
func (r *run) startCoarse(ctx context.Context, start []float32) error {
	p, slab := r.plan.Coarser(r.slab, r.Denoiser)
	coarse, err := solve(ctx, p, slab, Options{Denoiser: r.Denoiser, Threads: r.Threads})
	if err != nil {
		return err
	}
	r.result.DenoiserCalls += coarse.result.DenoiserCalls
	fine := grid.New(r.grid.Side, r.grid.Side)
	for z := range r.grid.Depth { // the two grids may pad the wanted slices differently
		coarse.slice(fine, min(max(z-r.grid.First+coarse.grid.First, 0), coarse.grid.Depth-1), r.grid.Pixel)
		r.grid.Set(start, z, fine, 1/r.factor)
	}
	return nil
}
