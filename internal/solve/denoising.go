package solve

import (
	"context"
	"slices"

	"redrecon/equivariant"
	"redrecon/grid"
	"redrecon/internal/par"
	"redrecon/internal/plan"
	"redrecon/red"
)

// The running mean's memory, in rounds, grows by memoryGrowth a round once sigma has
// fallen, up to usualMemory. After convergence it grows by the preset's AveragingGrowth.
const memoryGrowth, usualMemory = 0.5, 2.5

// denoising is the RED side of a run: the term, and the running mean over
// eRED's draws that becomes the result.
type denoising struct {
	term   red.Term
	bounds [2]float32
	growth float64
	// ofDenoised makes mean that of the denoised images, not of the iterates.
	ofDenoised bool
	mean       []float32 // nil if the last iterate is the result
	before     []float32 // the last denoised image, if there is momentum
}

// denoiserFunc makes a function a red.Denoiser.
type denoiserFunc func(ctx context.Context, dst, src grid.Image, sigma float32) error

func (f denoiserFunc) Denoise(ctx context.Context, dst, src grid.Image, sigma float32) error {
	return f(ctx, dst, src, sigma)
}

// withOffset adds an offset to the image for d, which expects none of it below zero.
func withOffset(d red.Denoiser, offset float32) red.Denoiser {
	if offset <= 0 {
		return d
	}
	return denoiserFunc(func(ctx context.Context, dst, src grid.Image, sigma float32) error {
		src = src.Clone()
		for i := range src.Pix {
			src.Pix[i] += offset
		}
		err := d.Denoise(ctx, dst, src, sigma)
		for i := range dst.Pix {
			dst.Pix[i] -= offset
		}
		return err
	})
}

func (r *run) newDenoising(start []float32, bounds [2]float32, t plan.Schedule) (*denoising, error) {
	p := r.plan
	denoise, err := r.denoiser()
	d := &denoising{bounds: bounds, growth: p.Preset.AveragingGrowth, ofDenoised: plan.TrainedOnIterates(r.Denoiser)}
	d.term = red.Term{W: r.grid.Len(), H: 1, Every: p.RED.Every}
	d.term.Denoiser = withOffset(denoise, -slices.Min(start))
	if p.Preset.Published {
		return d, err
	}
	if epochs := p.Solver.Epochs; d.ofDenoised || epochs == 0 || epochs*p.Solver.Subsets > p.RED.Every { // or no call would come
		d.term.Hold(start)
	}
	if t.Momentum > 0 {
		d.before = slices.Clone(start)
	}
	if d.mean = make([]float32, len(start)); p.Prior.Potential == plan.TV {
		d.term.Every *= 2 // its steps come between the subsets'
	}
	return d, err
}

// denoiser returns the plan's equivariant form of the denoiser, for all the unknowns as one row of an image.
func (r *run) denoiser() (red.Denoiser, error) {
	p, g := r.plan, r.grid
	o := equivariant.CubeOptions{Mean: p.RED.GroupMean, Independent: p.Preset.Published && p.Method == plan.ERED, Seed: p.Seed}
	o.Threads = par.Threads(r.Threads) / DenoiserThreads(g.Depth, r.Threads)
	var err error
	if p.Method == plan.ERED {
		if o.Group, err = equivariant.Parse(p.RED.Group); err != nil {
			return nil, err
		}
	}
	shape, axes := grid.Volume{W: g.Side, H: g.Side, D: g.Depth}, [3]equivariant.Axis{equivariant.X, equivariant.Y, equivariant.Z}
	if g.AxisFastest {
		shape, axes = grid.Volume{W: g.Depth, H: g.Side, D: g.Side}, [3]equivariant.Axis{equivariant.Y, equivariant.Z, equivariant.X}
	}
	for _, normal := range p.Normals(g) {
		o.Normals = append(o.Normals, axes[normal])
	}
	calls := 1
	if o.Mean {
		calls = len(o.Normals) * o.Group.Order()
	}
	cube, err := equivariant.Cube(r.Denoiser, o)
	return denoiserFunc(func(ctx context.Context, dst, src grid.Image, sigma float32) error {
		in, out := shape, shape
		in.Pix, out.Pix = src.Pix, dst.Pix
		if r.result.DenoiserCalls += calls; r.Observe != nil {
			seen := grid.NewVolume(g.Side, g.Side, g.Depth)
			g.Slices(seen, src.Pix, 0, 1, r.Threads)
			r.Observe(seen, float64(sigma))
		}
		return cube.DenoiseVolume(ctx, out, in, sigma)
	}), err
}

// DenoiserThreads returns the threads with which to open a red.Concurrent denoiser for
// slabs of that depth. In a deep one each thread has planes of its own.
func DenoiserThreads(depth, threads int) int {
	if threads = par.Threads(threads); depth > 1 && 2*depth > threads {
		return 1
	}
	return threads
}

// endRound follows the last epoch before a denoiser call, and returns the best image so far.
func (d *denoising) endRound(ctx context.Context, x []float32, c *convergence) (_ []float32, err error) {
	if d.mean == nil {
		return x, nil
	}
	latest := x
	if d.ofDenoised { // make the next round's call now
		if latest, err = d.term.Refresh(ctx, x); err != nil {
			return nil, err
		}
	}
	memory := min(1+memoryGrowth*float64(max(c.round-c.Fall, 0)), usualMemory)
	if c.converged() {
		memory += d.growth * float64(c.round+1-c.convergedAt)
	}
	share, momentum := float32(1/memory), float32(c.Momentum)
	par.Spans(c.threads, len(x), func(lo, hi int) {
		mean, latest := d.mean[lo:hi], latest[lo:hi]
		for i, v := range latest {
			mean[i] += share * (clamp(v, d.bounds) - mean[i])
		}
		if momentum > 0 { // latest is the term's anchor
			for i, before := range d.before[lo:hi] {
				d.before[lo+i], latest[i] = latest[i], latest[i]+momentum*(latest[i]-before)
			}
		}
	})
	if d.ofDenoised && c.converged() {
		// Anchoring on the mean makes the rest a stochastic approximation with
		// steps that fall as 1/k, in which the draws average out.
		d.term.Hold(d.mean)
	}
	return d.mean, nil
}

func clamp(v float32, bounds [2]float32) float32 {
	if v < bounds[0] {
		return bounds[0]
	} else if v > bounds[1] {
		return bounds[1]
	}
	return v
}
