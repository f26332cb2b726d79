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
// Slices follow each other in memory, and so do their sinograms.
//
// A StackProjector and its subsets share scratch memory, so only one of them may be in
// use at a time.
type StackProjector struct {
	angles []float64
	engine *stackEngine
}

// A stackEngine holds what a StackProjector shares with its subsets. A task is a group of
// slices on a band of the image. Each band has ray sums of its own, which are then added
// in order. So the bits depend on the bands, but not on the groups or the threads.
type stackEngine struct {
	*beam
	kernels kernels
	depth   int
	bands   int
	groups  []int       // the first slice of each, and the depth rounded up to whole vectors
	views   []stackView // of the batch
	sums    []float32   // by band, group, view, bin and slice; the adjoint uses only band 0
	tiles   []tile      // of the workers

	trace, gather, write, read, spread *par.Loop

	// The call in progress.
	volume, sinograms []float32
	rowStride         int       // of the sinograms
	angles            []float64 // of the batch
	add               bool      // the volume holds earlier batches, in the adjoint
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
	e := &stackEngine{beam: newBeam(g, maxLanes), kernels: k, depth: depth}
	e.bands = min(max(g.Size/bandHeight, leastBands), ceilDiv(g.Size, tileHeight))
	vectors := ceilDiv(depth, stackLanes)
	groups := min(max(ceilDiv(vectors, maxVectors), ceilDiv(threads, e.bands)), vectors)
	for i := range groups + 1 {
		e.groups = append(e.groups, i*vectors/groups*stackLanes)
	}
	for range min(stackBatch, len(g.Angles)) {
		e.views = append(e.views, stackView{view: e.newView(), all: make([]stackRay, g.Bins)})
	}
	e.sums = make([]float32, e.bands*len(e.views)*g.Bins*vectors*stackLanes)
	for range threads {
		t := tile{lanes: ceilDiv(vectors, groups) * stackLanes, segments: make([]segment, g.Bins)}
		t.pix = make([]float32, t.len())
		e.tiles = append(e.tiles, t)
	}
	e.trace, e.read, e.write = par.NewLoop(threads, e.traceView), par.NewLoop(threads, e.readView), par.NewLoop(threads, e.writeView)
	e.gather, e.spread = par.NewLoop(threads, e.gatherBand), par.NewLoop(threads, e.spreadRow)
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
	return e.depth * len(p.angles) * e.Bins, e.depth * e.Size * e.Size
}

// Apply sets dst to the line integrals of the slices x. It allocates nothing, and
// panics unless the lengths are those of Dims.
func (p *StackProjector) Apply(dst, x []float32) {
	checkDims(p, dst, x)
	for i := 0; i < len(p.angles); i += stackBatch {
		e, groups := p.begin(dst, x, i)
		e.gather.Run(groups * e.bands)
		e.write.Run(groups * len(e.angles))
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
		e, groups := p.begin(y, dst, i)
		e.read.Run(groups * len(e.angles))
		e.spread.Run(groups * ceilDiv(e.Size, tileHeight))
	}
}

// begin traces the batch that starts at a view.
func (p *StackProjector) begin(sinograms, volume []float32, first int) (e *stackEngine, groups int) {
	e = p.engine
	e.volume, e.sinograms, e.rowStride = volume, sinograms[first*e.Bins:], len(p.angles)*e.Bins
	e.angles, e.add = batch(p.angles, first, stackBatch), first > 0
	e.trace.Run(len(e.angles))
	return e, len(e.groups) - 1
}

func (e *stackEngine) traceView(_, i int) {
	v := &e.views[i]
	e.beam.trace(&v.view, e.angles[i])
	v.sin, v.cos = math.Sincos(e.angles[i])
	for j := range v.all {
		r, length := v.bin(j)
		v.all[j] = stackRay{r, 2, length / one} // a ray with no step is clipped as if it had half the least
		if r.step != 0 {
			v.all[j].perStep = 1 / float64(r.step)
		}
	}
}

// A group is some neighbouring slices, which take up whole vectors.
type group struct{ first, count, lanes int }

// task returns a task's group, and its number within the group.
func (e *stackEngine) task(task, perGroup int) (group, int) {
	first, end := e.groups[task/perGroup], e.groups[task/perGroup+1]
	return group{first, min(end, e.depth) - first, end - first}, task % perGroup
}

// rays returns a band's values for the batch's rays, from a view on.
func (e *stackEngine) rays(g group, band, view int) []float32 {
	rays := len(e.angles) * e.Bins
	return e.sums[(band*e.groups[len(e.groups)-1]+g.first)*rays:][view*e.Bins*g.lanes : rays*g.lanes]
}

// moveTo makes t stand for the pixels from a column and a row on, and reports whether its shape stays.
func (e *stackEngine) moveTo(t *tile, col, row int) bool {
	width, height := t.width, t.height
	t.col, t.row, t.width, t.height = col, row, min(tileWidth, e.Size-col), min(tileHeight, e.Size-row)
	return t.width == width && t.height == height
}

// pixels returns a tile's row in the first slice of a group.
func (e *stackEngine) pixels(t *tile, g group, row int) []float32 {
	return e.volume[(g.first*e.Size+t.row+row)*e.Size+t.col:]
}

// pass runs a kernel on a tile, for all the rays of the batch.
func (e *stackEngine) pass(t *tile, kernel func(*tile)) {
	for i := range e.angles {
		v := &e.views[i]
		first, end := t.bins(&e.Geometry, v.sin, v.cos)
		for _, r := range v.runs {
			if lo, hi := max(first, r.first), min(end, r.end); lo < hi {
				t.clip(v.all[lo:hi], i*e.Bins+lo, r.columns)
				kernel(t)
			}
		}
	}
}

func (e *stackEngine) gatherBand(worker, task int) {
	g, band := e.task(task, e.bands)
	t, rows := &e.tiles[worker], ceilDiv(e.Size, tileHeight)
	t.rays, t.lanes, t.width = e.rays(g, band, 0), g.lanes, 0
	clear(t.rays)
	for i := band * rows / e.bands; i < (band+1)*rows/e.bands; i++ {
		for col := 0; col < e.Size; col += tileWidth {
			if !e.moveTo(t, col, i*tileHeight) {
				clear(t.pix[:t.len()])
			}
			for row := range t.height {
				e.kernels.transpose(t.line(row), g.lanes, e.pixels(t, g, row), e.Size*e.Size, g.count, t.width, false)
			}
			e.pass(t, e.kernels.gather[g.lanes/stackLanes-1])
		}
	}
}

func (e *stackEngine) writeView(_, task int) {
	g, view := e.task(task, len(e.angles))
	total := e.rays(g, 0, view)[:e.Bins*g.lanes]
	for band := 1; band < e.bands; band++ {
		e.kernels.add(total, e.rays(g, band, view))
	}
	e.kernels.transpose(e.sinograms[g.first*e.rowStride+view*e.Bins:], e.rowStride, total, g.lanes, e.Bins, g.count, false)
}

func (e *stackEngine) readView(_, task int) {
	g, view := e.task(task, len(e.angles))
	e.kernels.transpose(e.rays(g, 0, view), g.lanes, e.sinograms[g.first*e.rowStride+view*e.Bins:], e.rowStride, g.count, e.Bins, false)
}

func (e *stackEngine) spreadRow(worker, task int) {
	g, i := e.task(task, ceilDiv(e.Size, tileHeight))
	t := &e.tiles[worker]
	t.rays, t.lanes = e.rays(g, 0, 0), g.lanes
	for col := 0; col < e.Size; col += tileWidth {
		e.moveTo(t, col, i*tileHeight)
		clear(t.pix[:t.len()])
		e.pass(t, e.kernels.spread[g.lanes/stackLanes-1])
		for row := range t.height {
			e.kernels.transpose(e.pixels(t, g, row), e.Size*e.Size, t.line(row), g.lanes, t.width, g.count, e.add)
		}
	}
}
