package red

import (
	"context"
	"sync"

	"redrecon/grid"
	"redrecon/internal/cpu"
	"redrecon/internal/par"
	"redrecon/internal/patch"
)

const (
	// bm3dReach is how far a block looks for its likes, in pixels.
	bm3dReach = patch.Window / 2
	// bm3dTile is the side, in blocks, of the squares that the threads share out.
	// It is wide enough that the next tile but one writes to other pixels.
	bm3dTile = 16
)

// NewBM3D returns the denoiser of Dabov, Foi, Katkovnik and Egiazarian (2007):
// it stacks similar blocks and shrinks each stack in a 3-D transform, first by a
// threshold and then by a Wiener filter. It uses up to that many threads, or
// all cores for 0, and gives the same result for any number. It is safe for
// concurrent use. A call takes 16 bytes a pixel.
func NewBM3D(threads int) Denoiser {
	return &bm3d{threads: par.Threads(threads)}
}

type bm3d struct {
	threads int
	idle    sync.Pool // of *bm3dJob
}

// A bm3dJob is the state of one call. Its images are in units of sigma, and
// mirrored beyond the edges so that every block has a full window.
type bm3dJob struct {
	loops       *patch.Kernels
	noisy       grid.Image
	pilot       grid.Image // the first pass's estimate
	sum, weight grid.Image // of the filtered blocks
	second      bool
	transform   *blockTransform
	alike       float32 // the greatest distance within a stack
	workers     []bm3dWorker
}

func (d *bm3d) Denoise(ctx context.Context, dst, src grid.Image, sigma float32) error {
	if done, err := screen(ctx, "BM3D", dst, src, sigma); done {
		return err
	}
	kernel, err := cpu.Chosen()
	if err != nil {
		return err
	}
	job, _ := d.idle.Get().(*bm3dJob)
	if job == nil {
		job = &bm3dJob{workers: make([]bm3dWorker, d.threads)}
	}
	defer d.idle.Put(job)
	job.loops = patch.For(kernel)

	// A block starts at every cell, from one cell outside the image, so that
	// four cover each pixel.
	const margin = bm3dReach + patch.Cell
	across, down := ceilDiv(src.W, patch.Cell)+1, ceilDiv(src.H, patch.Cell)+1
	for _, m := range []*grid.Image{&job.noisy, &job.pilot, &job.sum, &job.weight} {
		resize(m, (across-1)*patch.Cell+2*margin, (down-1)*patch.Cell+2*margin)
	}
	mirror(job.noisy, src, margin, sigma)
	for _, job.second = range []bool{false, true} {
		job.transform = wavelet()
		if job.second {
			job.transform = cosine()
			mirror(job.pilot, dst, margin, sigma)
		}
		job.alike = alike(sigma, job.second)
		if err := job.pass(ctx, across, down); err != nil {
			return err
		}
		for y := range dst.H {
			row, sum, weight := dst.Row(y), job.sum.Row(y + margin)[margin:], job.weight.Row(y + margin)[margin:]
			for x := range row {
				row[x] = sum[x] / weight[x] * sigma
			}
		}
	}
	return nil
}

// alike returns the greatest distance at which blocks are stacked: what the
// noise accounts for, and a fixed contrast.
func alike(sigma float32, second bool) float32 {
	noise, contrast := float32(2), float32(0.25)
	if second {
		noise, contrast = 0.2, 0.1
	}
	return patch.Side * patch.Side * (noise + contrast*contrast/(sigma*sigma))
}

// pass filters the stack of every block into sum and weight. Tiles that could
// write to one pixel run in different rounds, which fixes the order of each sum.
func (j *bm3dJob) pass(ctx context.Context, across, down int) error {
	clear(j.sum.Pix)
	clear(j.weight.Pix)
	columns, rows := max(1, across/bm3dTile), max(1, down/bm3dTile)
	for round := range 4 {
		left, top := round%2, round/2
		n, m := (columns-left+1)/2, (rows-top+1)/2
		par.For(len(j.workers), n*m, func(worker, i int) {
			if x, y := left+i%n*2, top+i/n*2; ctx.Err() == nil {
				j.workers[worker].tile(j, x*across/columns, (x+1)*across/columns, y*down/rows, (y+1)*down/rows)
			}
		})
	}
	return ctx.Err()
}

// Concurrent implements the interface of that name.
func (*bm3d) Concurrent() bool { return true }
