package system

import (
	"slices"

	"redrecon/grid"
	"redrecon/spdhg"
	"redrecon/tomo"
)

// Stack returns the slab in which each row sees one slice, by a parallel or a fan
// beam. Aspect is the spacing of the slices over the width of a pixel.
//
// Regrid gives the grid of an iterative method, in which a deep stack has the axis as its fastest index.
func Stack(rows []Sinogram, aspect float64) Slab {
	return Slab{System: stack{plane: rows[0].Geometry, depth: len(rows), aspect: aspect}, Rows: rows}
}

type stack struct {
	plane  tomo.Geometry
	depth  int
	aspect float64
	shared bool // its slices share their rays' weights
}

func (s stack) Grid() Grid {
	return Grid{Side: s.plane.Size, Depth: s.depth, Count: s.depth, Pixel: s.plane.Pixel, Aspect: s.aspect, AxisFastest: s.shared}
}

func (s stack) Centers() []float64 { return slices.Repeat([]float64{s.plane.Center}, s.depth) }

func (s stack) Regrid(side int, pixel float64) System {
	s.aspect *= s.plane.Pixel / pixel
	s.plane.Size, s.plane.Pixel, s.shared = side, pixel, s.depth >= sharedDepth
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

// sharedDepth is the depth from which the slices share their rays' weights.
const sharedDepth = 8

func (s stack) Operators(subsets [][]int, threads int) ([]spdhg.Operator, error) {
	slice, err := tomo.NewProjector(inPixels(s.plane), threads)
	if !s.shared || err != nil {
		return operatorsOf(subsets, err, func(views []int) spdhg.Operator { return blockDiagonal{slice.Subset(views), s.depth} })
	}
	whole, err := tomo.NewStackProjector(inPixels(s.plane), s.depth, threads)
	ones := slices.Repeat([]float32{1}, s.plane.Size*s.plane.Size)
	return operatorsOf(subsets, err, func(views []int) spdhg.Operator { return deepStack{whole.Subset(views), slice.Subset(views), ones} })
}

// A deepStack is a stack's projector that takes its row sums from one slice.
type deepStack struct {
	*tomo.StackProjector
	slice *tomo.Projector
	ones  []float32
}

func (d deepStack) RowSums(dst []float32) {
	rows, _ := d.slice.Dims()
	d.slice.Apply(dst[:rows], d.ones)
	for at := rows; at < len(dst); at += rows {
		copy(dst[at:], dst[:rows])
	}
}

// operatorsOf returns an operator for each subset, unless there is an error.
func operatorsOf(subsets [][]int, err error, operator func(views []int) spdhg.Operator) ([]spdhg.Operator, error) {
	if err != nil {
		return nil, err
	}
	operators := make([]spdhg.Operator, len(subsets))
	for i, views := range subsets {
		operators[i] = operator(views)
	}
	return operators, nil
}

func (s stack) Invert(dst []float32, rows []Sinogram, filter tomo.Filter, threads int) error {
	return s.Grid().fill(dst, threads, func(v grid.Volume) error {
		return tomo.StackFBP(v, dataOf(rows), inPixels(s.plane), filter, threads)
	})
}

// A blockDiagonal applies one slice's projector to each slice of a thin stack.
type blockDiagonal struct {
	slice *tomo.Projector
	depth int
}

func (b blockDiagonal) Dims() (rows, cols int) {
	rows, cols = b.slice.Dims()
	return rows * b.depth, cols * b.depth
}

func (b blockDiagonal) Apply(dst, x []float32) {
	rows, cols := b.slice.Dims()
	for z := range b.depth {
		b.slice.Apply(dst[z*rows:][:rows], x[z*cols:][:cols])
	}
}

func (b blockDiagonal) Adjoint(dst, y []float32) {
	rows, cols := b.slice.Dims()
	for z := range b.depth {
		b.slice.Adjoint(dst[z*cols:][:cols], y[z*rows:][:rows])
	}
}
