package tomo

import (
	"errors"
	"math"

	"redrecon/grid"
	"redrecon/internal/fault"
	"redrecon/internal/par"
)

// StackFBP is FBP for each slice of dst, from one sinogram each, and equals it to rounding.
// From 8 slices on, those of a parallel beam share their weights, which is faster.
func StackFBP(dst grid.Volume, sinograms [][]float32, g Geometry, filter Filter, threads int) error {
	if len(sinograms) != dst.D || len(dst.Pix) != dst.W*dst.H*dst.D {
		return fault.Errorf("there are %d sinograms for %d values as %d slices of %d x %d; give one for each slice",
			len(sinograms), len(dst.Pix), dst.D, dst.W, dst.H)
	}
	threads = min(par.Threads(threads), maxThreads)
	if dst.D < stackLanes || !g.twoRaysAPixel() {
		return fbpEachSlice(dst, sinograms, g, filter, threads)
	}
	for z, sinogram := range sinograms {
		if err := checkFBP(dst.Slice(z), sinogram, g, filter); err != nil {
			return err
		}
	}
	k, err := chosenKernels()
	if err != nil {
		return err
	}
	f, ratio := newFiltering(g, filter, k, threads), g.Pixel/g.Pitch
	width := f.span.count
	s := newStack(k, g.Size, dst.D, width, min(batchViews, len(g.Angles)), 1, ceilDiv(threads*tileHeight, g.Size), threads)
	strips := make([]float32, threads*maxVectors*stackLanes*width)
	for first := 0; first < len(g.Angles); first += batchViews {
		s.volume, s.angles, s.add = dst.Pix, batch(g.Angles, first, batchViews), first > 0
		for i, angle := range s.angles {
			sin, cos := math.Sincos(angle)
			s.shadows[i] = rayShadow{g.Center - float64(f.span.first) + g.half()*(sin-cos)*ratio, cos * ratio, -sin * ratio, 1, 1}
		}
		par.For(threads, s.tasks(len(s.angles)), func(worker, task int) {
			group, view := s.task(task, len(s.angles))
			strip := strips[worker*len(strips)/threads:]
			for z := 0; z < group.count; z += 2 {
				for i, row := range f.workers[worker] {
					f.weigh(row, sinograms[min(group.first+z+i, dst.D-1)], first+view)
				}
				f.convolve(worker, strip[z*width:][:width], strip[(z+1)*width:][:width])
			}
			s.setView(group, view, strip, width)
		})
		par.For(threads, s.tasks(s.tileRows()), s.backprojectRow)
	}
	return nil
}

// twoRaysAPixel reports whether the rays are parallel, and at least a pixel apart.
func (g Geometry) twoRaysAPixel() bool { return !g.fan() && g.Pixel <= g.Pitch }

// fbpEachSlice gives each thread slices of its own, or if those are too few, a part of each slice.
func fbpEachSlice(dst grid.Volume, sinograms [][]float32, g Geometry, filter Filter, threads int) error {
	workers, each := threads, 1
	if dst.D < 2*threads {
		workers, each = 1, threads
	}
	errs := make([]error, workers)
	par.For(workers, dst.D, func(worker, z int) {
		if errs[worker] == nil {
			errs[worker] = FBP(dst.Slice(z), sinograms[z], g, filter, each)
		}
	})
	return errors.Join(errs...)
}
