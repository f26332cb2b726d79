package tomo

import (
	"math"
	"slices"

	"redrecon/internal/fault"
	"redrecon/internal/par"
)

// stackBatch is how many views of a stack are worked on at a time.
const stackBatch = 16

// A StackProjector applies one Projector's matrix to each slice of a stack. It finds a
// ray's weights once for many slices, which makes it the faster from 8 slices on.
// Voxel (z, y, x) lies at (y Size + x) depth + z, as for a ConeProjector. The slices'
// sinograms follow each other.
//
// A StackProjector and its subsets share scratch memory, so only one of them may be in
// use at a time.
type StackProjector struct {
	angles []float64
	engine *stackEngine
}

// A stackEngine holds what a StackProjector shares with its subsets. The forward pass cuts
// the image into bands, each with a copy of the rays, and adds those in order. So its bits
// depend on the bands, which follow from the size alone.
type stackEngine struct {
	*stack
	beam  *beam
	bands int
	views []stackView // of the batch

	trace, gather, write, read, backproject *par.Loop

	// The call in progress.
	sinograms []float32
	rowStride int
}

type stackView struct {
	view
	sin, cos float64
	all      []stackRay // of each bin
}

type stackRay struct {
	ray
	perStep float64
	weight  float32 // its length from line to line, over one
}

// NewStackProjector returns the projector of that many slices of g. It works on that
// many threads, or on all usable cores if threads is not positive.
func NewStackProjector(g Geometry, depth, threads int) (*StackProjector, error) {
	if err := g.Check(); err != nil {
		return nil, err
	}
	if depth < 1 || depth > maxSide {
		return nil, fault.Errorf("the stack has %d slices; it needs 1 to %d", depth, maxSide)
	}
	k, err := chosenKernels()
	if err != nil {
		return nil, err
	}
	const leastBands, bandHeight = 4, 128 // thinner bands would spend their time on the sums
	g.Angles, threads = slices.Clone(g.Angles), min(par.Threads(threads), maxThreads)
	e := &stackEngine{beam: newBeam(g, maxLanes), bands: min(max(g.Size/bandHeight, leastBands), ceilDiv(g.Size, tileHeight))}
	for range min(stackBatch, len(g.Angles)) {
		e.views = append(e.views, stackView{view: e.beam.newView(), all: make([]stackRay, g.Bins)})
	}
	e.stack = newStack(k, g.Size, depth, g.Bins, len(e.views), e.bands, ceilDiv(threads, e.bands), threads)
	e.sliceFastest = true
	e.trace, e.read, e.write = par.NewLoop(threads, e.traceView), par.NewLoop(threads, e.readView), par.NewLoop(threads, e.writeView)
	if e.gather, e.backproject = par.NewLoop(threads, e.gatherBand), par.NewLoop(threads, e.spreadRow); g.twoRaysAPixel() {
		e.backproject = par.NewLoop(threads, e.backprojectRow)
	}
	return &StackProjector{g.Angles, e}, nil
}

// Subset returns the projector of some of p's views, in the order given. It
// costs one number a view. It panics if p has no such view.
func (p *StackProjector) Subset(views []int) *StackProjector {
	return &StackProjector{pick(p.angles, views), p.engine}
}

// Dims returns the lengths of all the sinograms and of all the slices.
func (p *StackProjector) Dims() (rows, cols int) {
	e := p.engine
	return e.depth * len(p.angles) * e.beam.Bins, e.depth * e.size * e.size
}

// Apply sets dst to the line integrals of the slices x. It allocates nothing, and
// panics unless the lengths are those of Dims.
func (p *StackProjector) Apply(dst, x []float32) {
	checkDims(p, dst, x)
	for i := 0; i < len(p.angles); i += stackBatch {
		e := p.begin(dst, x, i)
		e.gather.Run(e.tasks(e.bands))
		e.write.Run(e.tasks(len(e.angles)))
	}
}

// Adjoint sets dst to the transpose of Apply's matrix times the sinograms y. It
// allocates nothing, and panics unless the lengths are those of Dims.
func (p *StackProjector) Adjoint(dst, y []float32) {
	checkDims(p, y, dst)
	if len(p.angles) == 0 {
		clear(dst)
	}
	for i := 0; i < len(p.angles); i += stackBatch {
		e := p.begin(y, dst, i)
		e.read.Run(e.tasks(len(e.angles)))
		e.backproject.Run(e.tasks(e.tileRows()))
	}
}

// begin traces the batch that starts at a view.
func (p *StackProjector) begin(sinograms, volume []float32, first int) *stackEngine {
	e := p.engine
	e.volume, e.sinograms, e.rowStride = volume, sinograms[first*e.beam.Bins:], len(p.angles)*e.beam.Bins
	e.angles, e.add = batch(p.angles, first, stackBatch), first > 0
	e.trace.Run(len(e.angles))
	return e
}

func (e *stackEngine) traceView(_, i int) {
	v := &e.views[i]
	e.beam.trace(&v.view, e.angles[i])
	v.sin, v.cos = math.Sincos(e.angles[i])
	if spacing := float64(v.spacing); spacing != 0 {
		h := rayShadow{float64(-v.rays[0].pos) / spacing, one / spacing, float64(-v.rays[0].step) / spacing, float64(v.lengths[0]), one / math.Abs(spacing)}
		if v.runs[0].columns {
			h.perCol, h.perRow = h.perRow, h.perCol
		}
		e.shadows[i] = h
	}
	for j := range v.all {
		r, length := v.bin(j)
		v.all[j] = stackRay{r, 2, length / one} // a ray with no step is clipped as if it had half the least
		if r.step != 0 {
			v.all[j].perStep = 1 / float64(r.step)
		}
	}
}

// pass runs a kernel on a tile, for all the rays of the batch.
func (e *stackEngine) pass(t *tile, kernel func(*tile)) {
	for i := range e.angles {
		v := &e.views[i]
		first, end := t.bins(&e.beam.Geometry, v.sin, v.cos)
		for _, r := range v.runs {
			if lo, hi := max(first, r.first), min(end, r.end); lo < hi {
				t.clip(v.all[lo:hi], i*e.viewRays+rayPad+lo, r.columns)
				kernel(t)
			}
		}
	}
}

func (e *stackEngine) gatherBand(worker, task int) {
	g, band := e.task(task, e.bands)
	t, rows := &e.workers[worker].tile, e.tileRows()
	t.rays, t.lanes, t.width = e.rays(g, band, 0), g.lanes, 0
	clear(t.rays)
	for i := band * rows / e.bands; i < (band+1)*rows/e.bands; i++ {
		for col := 0; col < e.size; col += tileWidth {
			if !e.moveTo(t, col, i*tileHeight) {
				clear(t.pix[:t.len()])
			}
			for row := range t.height {
				e.kernels.move(t.line(row), g.lanes, e.columns(t, g, row), e.depth, t.width, g.count, false)
			}
			e.pass(t, e.kernels.gather[g.lanes/stackLanes-1])
		}
	}
}

func (e *stackEngine) writeView(_, task int) {
	g, view := e.task(task, len(e.angles))
	total, bins := e.rays(g, 0, view)[:e.viewRays*g.lanes], e.beam.Bins
	for band := 1; band < e.bands; band++ {
		e.kernels.add(total, e.rays(g, band, view))
	}
	e.kernels.transpose(e.sinograms[g.first*e.rowStride+view*bins:], e.rowStride, total[rayPad*g.lanes:], g.lanes, bins, g.count, false)
}

func (e *stackEngine) readView(_, task int) {
	g, view := e.task(task, len(e.angles))
	e.setView(g, view, e.sinograms[g.first*e.rowStride+view*e.beam.Bins:], e.rowStride)
}

// spreadRow is the adjoint on a row of tiles, ray by ray.
func (e *stackEngine) spreadRow(worker, task int) {
	g, i := e.task(task, e.tileRows())
	t := &e.workers[worker].tile
	t.rays, t.lanes = e.rays(g, 0, 0), g.lanes
	for col := 0; col < e.size; col += tileWidth {
		e.moveTo(t, col, i*tileHeight)
		clear(t.pix[:t.len()])
		e.pass(t, e.kernels.spread[g.lanes/stackLanes-1])
		e.store(t, g)
	}
}
