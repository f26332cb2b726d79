package tomo

import (
	"slices"

	"redrecon/internal/par"
)

// coneBatch is how many views of a cone beam are worked on at a time.
const coneBatch = 32

// A ConeProjector is the linear map from a slab to its projections, by Joseph's
// method: each ray takes, from every plane of voxels that it crosses, the bilinear
// interpolation of the four nearest. On a rolled detector it follows the rays of
// upright columns, and interpolates those along the rows. It stores no matrix.
//
// The slab is stored with the axis as the fastest index: slice z of the pixel in row
// y and column x is at (y Size + x) Slices + z. The projections are one sinogram after
// another: rows by views by bins.
//
// A ConeProjector and its subsets share scratch memory, so only one of them may be in
// use at a time.
type ConeProjector struct {
	angles []float64
	shears []cubic // from the upright columns to the bins of each row; nil without a roll
	engine *coneEngine
}

// A coneEngine holds what a ConeProjector shares with its subsets.
type coneEngine struct {
	Cone
	kernels columnKernels
	panel   *panel
	views   []coneView // of the batch
	planes  columns    // the forward pass's copy of some planes of voxels
	workers []coneWorker

	trace, read, write, load, project, backproject *par.Loop

	// The call in progress.
	volume, projections []float32
	rowStride           int       // of the projections
	angles              []float64 // of the batch
	shears              []cubic
	columns             bool // the planes in hand stand on the image's columns, not its rows
	lo, hi              int  // the planes in hand, in the forward pass
	add                 bool // the volume holds earlier results, in the adjoint
}

type coneWorker struct {
	transfers []transfer
	planes    columns   // the adjoint's sums
	strip     []float32 // a few rows of upright columns
}

// NewConeProjector returns the projector of c. It works on that many threads, or on
// all usable cores if threads is not positive.
func NewConeProjector(c Cone, threads int) (*ConeProjector, error) {
	if err := c.Check(); err != nil {
		return nil, err
	}
	k, err := chosenKernels()
	if err != nil {
		return nil, err
	}
	c.Angles = slices.Clone(c.Angles)
	threads = min(par.Threads(threads), maxThreads)
	e := &coneEngine{Cone: c, views: make([]coneView, min(coneBatch, len(c.Angles))), workers: make([]coneWorker, threads)}
	if e.kernels, err = chosenColumnKernels(); err != nil {
		return nil, err
	}
	upright, shears := c.uprightColumns()
	e.panel = newPanel(c, upright, k, len(e.views))
	for i := range e.views {
		e.views[i] = coneView{view: e.panel.beam.newView(), paths: make([]path, e.panel.beam.Bins)}
	}
	e.planes = newColumns(e.forwardPlanes()*(c.Size+2), c.Slices)
	for i := range e.workers {
		e.workers[i] = coneWorker{
			transfers: make([]transfer, 2*maxForwardPlanes),
			planes:    newColumns(e.adjointPlanes()*(c.Size+2), c.Slices),
			strip:     make([]float32, stripRows*e.panel.beam.Bins),
		}
	}
	e.trace, e.read, e.write = par.NewLoop(threads, e.traceView), par.NewLoop(threads, e.readStrip), par.NewLoop(threads, e.writeStrip)
	e.load, e.project, e.backproject = par.NewLoop(threads, e.loadPlane), par.NewLoop(threads, e.projectBins), par.NewLoop(threads, e.backprojectPlanes)
	return &ConeProjector{c.Angles, shears, e}, nil
}

// Subset returns the projector of some of p's views, in the order given. It
// costs one number a view. It panics if p has no such view.
func (p *ConeProjector) Subset(views []int) *ConeProjector {
	return &ConeProjector{pick(p.angles, views), p.shears, p.engine}
}

// Majorant returns a projector whose entries are at least the magnitudes of p's, as
// step-size rules need. A roll's cubic interpolation makes some of p's negative.
func (p *ConeProjector) Majorant() *ConeProjector {
	shears := slices.Clone(p.shears)
	for i := range shears {
		for k, weight := range shears[i].weights {
			shears[i].weights[k] = max(weight, -weight)
		}
	}
	return &ConeProjector{p.angles, shears, p.engine}
}

// Dims returns the lengths of the projections and of a slab.
func (p *ConeProjector) Dims() (rows, cols int) {
	e := p.engine
	return e.Rows * len(p.angles) * e.Bins, e.Size * e.Size * e.Slices
}

// Apply sets dst to the line integrals of the slab x. It allocates nothing, and
// panics unless the lengths are those of Dims.
func (p *ConeProjector) Apply(dst, x []float32) {
	checkDims(p, dst, x)
	for i := 0; i < len(p.angles); i += coneBatch {
		p.begin(dst, x, i).forward()
	}
}

// Adjoint sets dst to the transpose of Apply's matrix times the projections y. It
// allocates nothing, and panics unless the lengths are those of Dims.
func (p *ConeProjector) Adjoint(dst, y []float32) {
	checkDims(p, y, dst)
	if len(p.angles) == 0 {
		clear(dst)
	}
	p.engine.add = false
	for i := 0; i < len(p.angles); i += coneBatch {
		p.begin(y, dst, i).adjoint()
	}
}

// begin traces the batch that starts at a view.
func (p *ConeProjector) begin(projections, volume []float32, first int) *coneEngine {
	e := p.engine
	e.volume, e.projections, e.rowStride = volume, projections[first*e.Bins:], len(p.angles)*e.Bins
	e.angles, e.shears = batch(p.angles, first, coneBatch), p.shears
	e.trace.Run(len(e.angles))
	return e
}
