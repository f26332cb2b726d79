package solve

import (
	"context"

	"redrecon/grid"
	"redrecon/internal/plan"
)

// firstImage returns the scaled start, within the bounds.
func (r *run) firstImage(ctx context.Context, bounds [2]float32) (start []float32, err error) {
	p := r.plan
	start = make([]float32, r.grid.Len())
	switch {
	case r.Start.Pix != nil:
		for z := range r.grid.Depth {
			r.grid.Set(start, z, r.Start, float32(1/p.Scale))
		}
	case p.Solver.Init == plan.FromFBP:
		err = r.slab.System.Invert(start, r.slab.Rows, "hann", r.Threads)
		scale(start, float32(1/p.Unit(r.slab.Geometry())))
	case p.Solver.Init == plan.FromCoarse:
		err = r.startCoarse(ctx, start)
	}
	for i, v := range start {
		start[i] = clamp(v, bounds)
	}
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
	small, large := grid.New(p.Field, p.Field), grid.New(r.grid.Side, r.grid.Side)
	for z := range r.grid.Depth { // the two grids may pad the wanted slices differently
		coarse.grid.Get(small, coarse.image, min(max(z-r.grid.First+coarse.grid.First, 0), coarse.grid.Depth-1), coarse.factor)
		enlarge(large, small, 1/r.factor)
		r.grid.Set(start, z, large, 1)
	}
	return nil
}

// enlarge writes factor times src, interpolated onto pixels of half the size
// about the same centre. Both are square.
func enlarge(dst, src grid.Image, factor float32) {
	between := func(i int) (lo, hi int, share float32) {
		at := max(float32(2*(src.W-1)+2*i-(dst.W-1))/4, 0)
		lo = min(int(at), src.W-1)
		return lo, min(lo+1, src.W-1), at - float32(lo)
	}
	row := make([]float32, src.W)
	for y := range dst.H {
		above, below, down := between(y)
		for x := range row {
			row[x] = factor * ((1-down)*src.Row(above)[x] + down*src.Row(below)[x])
		}
		for x := range dst.W {
			left, right, across := between(x)
			dst.Row(y)[x] = (1-across)*row[left] + across*row[right]
		}
	}
}
