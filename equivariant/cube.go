package equivariant

import (
	"cmp"
	"context"
	"fmt"
	"sync/atomic"

	"redrecon/grid"
	"redrecon/internal/par"
	"redrecon/red"
)

// An Axis of a grid.Volume names the family of planes across it.
type Axis int

// The axes along W, H and D. The planes across Z are the volume's slices.
const (
	X Axis = iota
	Y
	Z
)

// CubeOptions describe a Cube.
type CubeOptions struct {
	// Group acts within the planes. The zero Group gives plain RED's fixed form.
	Group Group
	// Normals are the families of planes, which take turns in this order. Nil is Z, Y, X.
	Normals []Axis
	// Mean averages over all the families and all of Group at each call.
	Mean bool
	// Independent draws the family and the transforms as Independent does, not in rounds.
	Independent bool
	Seed        uint64
	// Threads bounds the planes under way, if the denoiser is red.Concurrent; zero is all cores.
	Threads int
}

// Cube returns a volume denoiser around the 2-D denoiser d. Each call denoises all the
// planes of one family, each under its own draw from the group, so a voxel costs what
// a pixel does. With d4, this is eRED over the 48 symmetries of the cube: 3 families,
// 8 symmetries of a plane, and the mirror across the planes, which d cannot see. Using
// all families is the idea of multi-slice fusion (Majee et al. 2021).
//
// The result does not depend on Threads, and is not safe for concurrent use.
func Cube(d red.Denoiser, o CubeOptions) (red.VolumeDenoiser, error) {
	if o.Normals == nil {
		o.Normals = []Axis{Z, Y, X}
	}
	c := &cube{CubeOptions: o, draws: newRandom(nil, o.Group, o.Seed, o.Independent), workers: make([]planeWorker, 1)}
	if concurrent, ok := d.(red.Concurrent); ok && concurrent.Concurrent() {
		c.workers = make([]planeWorker, par.Threads(o.Threads))
	}
	for i := range c.workers {
		if c.workers[i].inner = d; o.Mean {
			var err error
			if c.workers[i].inner, err = Mean(d, o.Group); err != nil {
				return nil, err
			}
		}
	}
	return c, nil
}

type cube struct {
	CubeOptions
	draws   *random
	workers []planeWorker
	calls   int
}

type planeWorker struct {
	conjugator
	plane buffers
}

func (c *cube) DenoiseVolume(ctx context.Context, dst, src grid.Volume, sigma float32) error {
	if n := src.W * src.H * src.D; dst.W != src.W || dst.H != src.H || dst.D != src.D || n < 1 || len(src.Pix) != n || len(dst.Pix) != n {
		return fmt.Errorf("equivariant: cannot denoise a volume of %d x %d x %d into one of %d x %d x %d", src.W, src.H, src.D, dst.W, dst.H, dst.D)
	}
	turn := c.calls % len(c.Normals)
	if c.calls++; c.Independent {
		turn = c.draws.rng.IntN(len(c.Normals))
	}
	normals := c.Normals[turn : turn+1]
	if c.Mean {
		normals = c.Normals
	}
	clear(dst.Pix)
	for _, normal := range normals {
		if err := c.addFamily(ctx, dst, src, sigma, familyOf(src, normal), 1/float32(len(normals))); err != nil {
			return err
		}
	}
	return nil
}

// addFamily adds share times the denoised planes of one family to dst.
func (c *cube) addFamily(ctx context.Context, dst, src grid.Volume, sigma float32, f family, share float32) error {
	elements := make([]element, f.count)
	for i := 0; i < f.count && !c.Mean; i++ {
		elements[i] = c.draws.draw()
	}
	var failure atomic.Pointer[error]
	par.For(len(c.workers), f.count, func(worker, i int) {
		if failure.Load() != nil {
			return
		}
		w := &c.workers[worker]
		in, out := w.plane.shape(f.w, f.h)
		f.gather(in, src.Pix, i)
		if err := cmp.Or(w.denoise(ctx, out, in, sigma, elements[i]), ctx.Err()); err != nil {
			failure.CompareAndSwap(nil, &err)
		}
		f.add(dst.Pix, out, i, share)
	})
	if err := failure.Load(); err != nil {
		return *err
	}
	return nil
}

// A family is count planes of w by h voxels, with the steps in memory along each of the three.
type family struct {
	w, h, count         int
	across, down, plane int
}

func familyOf(v grid.Volume, normal Axis) family {
	switch normal {
	case X:
		return family{v.H, v.D, v.W, v.W, v.W * v.H, 1}
	case Y:
		return family{v.W, v.D, v.H, 1, v.W * v.H, v.W}
	}
	return family{v.W, v.H, v.D, 1, v.W, v.W * v.H}
}

func (f family) gather(dst grid.Image, volume []float32, plane int) {
	for y := range f.h {
		row, from := dst.Row(y), volume[plane*f.plane+y*f.down:]
		for x := range row {
			row[x] = from[x*f.across]
		}
	}
}

func (f family) add(volume []float32, src grid.Image, plane int, share float32) {
	for y := range f.h {
		to := volume[plane*f.plane+y*f.down:]
		for x, v := range src.Row(y) {
			to[x*f.across] += share * v
		}
	}
}
