package tomo

import (
	"fmt"
	"slices"

	"redrecon/internal/par"
)

// batchViews is how many views are worked on at a time, which bounds the scratch
// memory.
const batchViews = 64

// maxThreads bounds the scratch memory that a mistaken thread count can ask for.
const maxThreads = 1024

// A Projector is the linear map from an image to its sinogram, by Joseph's
// method: each ray takes, from every row or every column that it crosses, the
// linear interpolation of the two nearest pixels. It stores no matrix.
//
// A Projector and its subsets share scratch memory, so only one of them may be
// in use at a time.
type Projector struct {
	angles []float64
	*engine
}

// An engine holds what a Projector shares with its subsets.
type engine struct {
	beam    *beam
	batch   int // views at a time
	forward *forward
	adjoint adjoint
}

// An adjoint back-projects a batch of views. It overwrites the image for the
// first batch, and adds to it for the others.
type adjoint interface {
	run(image, sinogram []float32, angles []float64, first bool)
}

// NewProjector returns the projector of g. It works on that many threads, or on
// all usable cores if threads is not positive.
func NewProjector(g Geometry, threads int) (*Projector, error) {
	if err := g.Check(); err != nil {
		return nil, err
	}
	k, err := chosenKernels()
	if err != nil {
		return nil, err
	}
	g.Angles = slices.Clone(g.Angles)
	w := newWorkspace(g, k, min(par.Threads(threads), maxThreads))
	e := &engine{beam: w.beam, batch: len(w.views), forward: newForward(w)}
	if g.fan() || !k.vector {
		e.adjoint = newRayAdjoint(w)
	} else {
		e.adjoint = newParallelAdjoint(w)
	}
	return &Projector{g.Angles, e}, nil
}

// Subset returns the projector of some of p's views, in the order given. It
// costs one number a view. It panics if p has no such view.
func (p *Projector) Subset(views []int) *Projector {
	return &Projector{pick(p.angles, views), p.engine}
}

func pick(angles []float64, views []int) []float64 {
	picked := make([]float64, len(views))
	for i, v := range views {
		picked[i] = angles[v]
	}
	return picked
}

// Dims returns the lengths of a sinogram and of an image.
func (p *Projector) Dims() (rows, cols int) {
	return len(p.angles) * p.beam.Bins, p.beam.Size * p.beam.Size
}

// Apply sets dst to the line integrals of the image x. It allocates nothing, and
// panics unless the lengths are those of Dims.
func (p *Projector) Apply(dst, x []float32) {
	checkDims(p, dst, x)
	for i := 0; i < len(p.angles); i += p.batch {
		p.forward.run(dst[i*p.beam.Bins:], x, batch(p.angles, i, p.batch))
	}
}

// Adjoint sets dst to the transpose of Apply's matrix times the sinogram y. It
// allocates nothing, and panics unless the lengths are those of Dims.
func (p *Projector) Adjoint(dst, y []float32) {
	checkDims(p, y, dst)
	if len(p.angles) == 0 {
		clear(dst)
	}
	for i := 0; i < len(p.angles); i += p.batch {
		p.adjoint.run(dst, y[i*p.beam.Bins:], batch(p.angles, i, p.batch), i == 0)
	}
}

func checkDims(p interface{ Dims() (rows, cols int) }, sinogram, image []float32) {
	if rows, cols := p.Dims(); len(sinogram) != rows || len(image) != cols {
		panic(fmt.Sprintf("tomo: a sinogram of %d and an image of %d values, for a projector of %d by %d",
			len(sinogram), len(image), rows, cols))
	}
}

func batch(angles []float64, first, most int) []float64 {
	return angles[first:min(first+most, len(angles))]
}
