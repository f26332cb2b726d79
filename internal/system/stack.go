package system

import (
	"errors"

	"redrecon/grid"
	"redrecon/internal/par"
	"redrecon/spdhg"
	"redrecon/tomo"
)

// Stack returns the slab in which each row sees one slice, by a parallel or a fan
// beam. Aspect is the spacing of the slices over the width of a pixel.
func Stack(rows []Sinogram, aspect float64) Slab {
	return Slab{System: stack{rows[0].Geometry, len(rows), aspect}, Rows: rows}
}

type stack struct {
	plane  tomo.Geometry
	depth  int
	aspect float64
}

func (s stack) Grid() Grid {
	return Grid{Side: s.plane.Size, Depth: s.depth, Count: s.depth, Pixel: s.plane.Pixel, Aspect: s.aspect}
}

func (s stack) Regrid(side int, pixel float64) System {
	s.aspect *= s.plane.Pixel / pixel
	s.plane.Size, s.plane.Pixel = side, pixel
	return s
}

func (s stack) Select(views []int) System {
	s.plane.Angles = Gather(nil, s.plane.Angles, views, 1)
	return s
}

// inPixels returns g with its lengths in pixels. Rounding drops their last bits,
// which depend on the unit of length.
func inPixels(g tomo.Geometry) tomo.Geometry {
	convert := func(length float64) float64 { return float64(float32(length / g.Pixel)) }
	g.Pitch, g.SOD, g.SDD, g.Pixel = convert(g.Pitch), convert(g.SOD), convert(g.SDD), 1
	return g
}

// split gives each thread slices of its own, or if those are too few, a part of each slice.
func (s stack) split(threads int) (workers, each int) {
	if threads = par.Threads(threads); s.depth < 2*threads {
		return 1, threads
	}
	return threads, 1
}

func (s stack) Operators(subsets [][]int, threads int) ([]spdhg.Operator, error) {
	workers, each := s.split(threads)
	whole := make([]*tomo.Projector, workers)
	for w := range whole {
		var err error
		if whole[w], err = tomo.NewProjector(inPixels(s.plane), each); err != nil {
			return nil, err
		}
	}
	operators := make([]spdhg.Operator, len(subsets))
	for i, views := range subsets {
		op := &blockDiagonal{depth: s.depth}
		for _, projector := range whole {
			op.slice = append(op.slice, projector.Subset(views))
		}
		op.loop, operators[i] = par.NewLoop(workers, op.project), op
	}
	return operators, nil
}

func (s stack) Invert(dst []float32, rows []Sinogram, filter tomo.Filter, threads int) error {
	workers, each := s.split(threads)
	slices, errs := grid.Volume{W: s.plane.Size, H: s.plane.Size, D: s.depth, Pix: dst}, make([]error, workers)
	par.For(workers, s.depth, func(worker, z int) {
		if errs[worker] == nil {
			errs[worker] = tomo.FBP(slices.Slice(z), rows[z].Data, inPixels(s.plane), filter, each)
		}
	})
	return errors.Join(errs...)
}

// A blockDiagonal applies one slice's projector to each slice of a stack.
type blockDiagonal struct {
	slice []*tomo.Projector // one for each worker
	depth int
	loop  *par.Loop

	x, y    []float32 // of the call in progress
	adjoint bool
}

func (b *blockDiagonal) Dims() (rows, cols int) {
	rows, cols = b.slice[0].Dims()
	return rows * b.depth, cols * b.depth
}

func (b *blockDiagonal) Apply(dst, x []float32) {
	b.x, b.y, b.adjoint = x, dst, false
	b.loop.Run(b.depth)
}

func (b *blockDiagonal) Adjoint(dst, y []float32) {
	b.x, b.y, b.adjoint = dst, y, true
	b.loop.Run(b.depth)
}

func (b *blockDiagonal) project(worker, z int) {
	a := b.slice[worker]
	rows, cols := a.Dims()
	if x, y := b.x[z*cols:][:cols], b.y[z*rows:][:rows]; b.adjoint {
		a.Adjoint(x, y)
	} else {
		a.Apply(y, x)
	}
}
