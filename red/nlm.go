package red

import (
	"context"
	"math"
	"sync"

	"redrecon/grid"
	"redrecon/internal/par"
)

const (
	// nlmPatch is the radius of a patch, and nlmReach that of the search, in pixels.
	nlmPatch = 2
	nlmReach = 5
	// nlmPixels is the size of a patch.
	nlmPixels = (2*nlmPatch + 1) * (2*nlmPatch + 1)
	// nlmOwn is a pixel's weight in its own mean: half of what a perfect match gets.
	nlmOwn = nlmPixels / 2.0
	// nlmMargin holds the farthest patch that overlaps the farthest one compared.
	nlmMargin = nlmReach + 2*nlmPatch
	// nlmTile is the side of the squares that the threads share out.
	nlmTile = 128
)

// NewNLM returns the non-local means of Buades, Coll and Morel (2005), in the
// form that averages whole patches: 5 x 5 pixels, at most 5 pixels away. It uses
// up to that many threads, or all cores for 0, and gives the same result for
// any number. It is safe for concurrent use. A call takes 4 bytes a pixel.
func NewNLM(threads int) Denoiser {
	return &nlm{threads: par.Threads(threads)}
}

type nlm struct {
	threads int
	idle    sync.Pool // of *nlmJob
}

// An nlmJob is the state of one call.
type nlmJob struct {
	noisy   grid.Image // in units of sigma, mirrored beyond the edges
	workers []nlmWorker
}

// An nlmWorker is one thread's scratch memory.
type nlmWorker struct {
	field       grid.Image // distances, and then weights, for one displacement
	sum, weight grid.Image
	column      grid.Image
}

func (d *nlm) Denoise(ctx context.Context, dst, src grid.Image, sigma float32) error {
	if done, err := screen(ctx, "non-local means", dst, src, sigma); done {
		return err
	}
	job, _ := d.idle.Get().(*nlmJob)
	if job == nil {
		job = &nlmJob{workers: make([]nlmWorker, d.threads)}
	}
	defer d.idle.Put(job)
	resize(&job.noisy, src.W+2*nlmMargin, src.H+2*nlmMargin)
	mirror(job.noisy, src, nlmMargin, sigma)
	columns := ceilDiv(src.W, nlmTile)
	par.For(d.threads, columns*ceilDiv(src.H, nlmTile), func(worker, i int) {
		if ctx.Err() == nil {
			job.workers[worker].tile(dst, job.noisy, i%columns*nlmTile, i/columns*nlmTile, sigma)
		}
	})
	return ctx.Err()
}

// tile denoises the square of dst at (left, top), one displacement at a time.
// Likeness is mutual, so one field of weights serves the opposite one too.
func (w *nlmWorker) tile(dst, noisy grid.Image, left, top int, sigma float32) {
	width, height := min(nlmTile, dst.W-left), min(nlmTile, dst.H-top)
	resize(&w.sum, width, height)
	resize(&w.weight, width, height)
	clear(w.sum.Pix)
	clear(w.weight.Pix)
	corner := (top+nlmMargin)*noisy.W + left + nlmMargin
	for dy := 0; dy <= nlmReach; dy++ {
		for dx := -nlmReach; dx <= nlmReach; dx++ {
			if (dy > 0 || dx > 0) && dx*dx+dy*dy <= nlmReach*nlmReach+1 {
				w.add(noisy, corner, dx, dy)
			}
		}
	}
	for y := range height {
		out, own, weight := dst.Row(top + y)[left:], noisy.Pix[corner+y*noisy.W:], w.weight.Row(y)
		for x, sum := range w.sum.Row(y) {
			out[x] = (own[x] + sum/(weight[x]+nlmOwn)) * sigma
		}
	}
}

// add gives each pixel of the tile its two neighbours at ±(dx, dy), weighted by
// the likeness of all the pairs of patches that hold them.
func (w *nlmWorker) add(noisy grid.Image, corner, dx, dy int) {
	const edge = 2 * nlmPatch
	shift, before := dy*noisy.W+dx, max(dx, 0)
	resize(&w.field, w.sum.W+max(dx, -dx)+2*edge, w.sum.H+dy+2*edge)
	for y := range w.field.H {
		at, row := corner+(y-dy-edge)*noisy.W-before-edge, w.field.Row(y)
		a, b := noisy.Pix[at:][:len(row)], noisy.Pix[at+shift:][:len(row)]
		for x := range row {
			row[x] = (a[x] - b[x]) * (a[x] - b[x])
		}
	}
	w.sumPatches()
	likeness(w.field.Pix)
	w.sumPatches()
	for y := range w.sum.H {
		at, n := corner+y*noisy.W, w.sum.W
		own, next, last := noisy.Pix[at:][:n], noisy.Pix[at+shift:][:n], noisy.Pix[at-shift:][:n]
		toNext, toLast := w.field.Row(y + dy)[before:][:n], w.field.Row(y)[before-dx:][:n]
		sum, weight := w.sum.Row(y)[:n], w.weight.Row(y)[:n]
		for x, v := range own {
			sum[x] += toNext[x]*(next[x]-v) + toLast[x]*(last[x]-v)
			weight[x] += toNext[x] + toLast[x]
		}
	}
}

// sumPatches replaces the field by its sums over every whole patch.
func (w *nlmWorker) sumPatches() {
	in := w.field
	resize(&w.column, in.W, 1)
	resize(&w.field, in.W-2*nlmPatch, in.H-2*nlmPatch)
	for y := range w.field.H {
		s := w.column.Pix
		a, b, c, d, e := in.Row(y)[:len(s)], in.Row(y + 1)[:len(s)], in.Row(y + 2)[:len(s)], in.Row(y + 3)[:len(s)], in.Row(y + 4)[:len(s)]
		for x := range s {
			s[x] = a[x] + b[x] + c[x] + d[x] + e[x]
		}
		out := w.field.Row(y)
		s0, s1, s2, s3 := s[0], s[1], s[2], s[3]
		for x, s4 := range s[4:][:len(out)] {
			out[x] = s0 + s1 + s2 + s3 + s4
			s0, s1, s2, s3 = s1, s2, s3, s4
		}
	}
}

// likeness turns distances between patches into weights: 1 up to what the
// noise alone would give, and falling from there as (1 − t/8)⁸ ≈ exp(−t).
func likeness(distances []float32) {
	const floor, decay = 2 * nlmPixels, 0.5 * nlmPixels
	for i, distance := range distances {
		// Clamped as integers, which order as floats do here, and need no branch.
		bits := int32(math.Float32bits(1 - (distance-floor)*(1/(8*decay))))
		v := math.Float32frombits(uint32(min(max(bits, int32(math.Float32bits(0.01))), int32(math.Float32bits(1)))))
		v *= v
		v *= v
		distances[i] = v * v
	}
}

// Concurrent implements the interface of that name.
func (*nlm) Concurrent() bool { return true }
