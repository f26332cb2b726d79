package tomo

import "math"

// A plane of voxels stands on a row or a column of the image. Its copy has a column
// of zeros at each end. No sum depends on how planes or bins are cut into tasks.
const (
	// Planes copied at a time: few enough to stay in the cache, but one for each thread.
	minForwardPlanes, maxForwardPlanes = 8, 32

	maxAdjointPlanes = 8  // in a task
	forwardBins      = 16 // in a task
)

// A path is what the rays of an upright detector column share.
type path struct {
	ray
	columns bool    // it crosses the image's columns
	length  float32 // from plane to plane, within the central plane
	// On plane k, the rays are spread + k*widening slices apart.
	spread, widening float64
	horizon          float64 // the row whose ray lies in the central plane
}

type coneView struct {
	view
	paths []path
}

func (e *coneEngine) traceView(_, i int) {
	b, v := e.panel.beam, &e.views[i]
	b.trace(&v.view, e.angles[i])
	sin, cos := math.Sincos(e.angles[i])
	atAxis, perPixel := 1/math.Cos(e.Roll), 0.0
	if e.fan() {
		perPixel = atAxis * e.Pixel / e.SOD
	}
	for _, r := range v.runs {
		// The depth's change along a plane, and from plane to plane.
		along, across := -sin*perPixel, -cos*perPixel
		if r.columns {
			along, across = across, along
		}
		for j := r.first; j < r.end; j++ {
			p := &v.paths[j]
			p.ray, p.length = v.bin(j)
			p.columns, p.horizon = r.columns, e.panel.horizons[j]
			p.spread = atAxis + along*(float64(p.pos)/one-e.half()) - across*e.half()
			p.widening = across + along*float64(p.step)/one
		}
	}
}

// crosses reports whether any ray of the batch crosses the kind of plane in hand.
func (e *coneEngine) crosses() bool {
	for i := range e.angles {
		for _, r := range e.views[i].runs {
			if r.columns == e.columns {
				return true
			}
		}
	}
	return false
}

// voxels returns column i of plane k.
func (e *coneEngine) voxels(k, i int) []float32 {
	if e.columns {
		k, i = i, k
	}
	return e.volume[(k*e.Size+i)*e.Slices:][:e.Slices]
}

// link fills in the transfers between a path's detector column, which starts at
// single, and the planes from lo to before hi. It returns how many there are.
func (e *coneEngine) link(transfers []transfer, p *path, single, lo, hi int, adjoint bool) int {
	n, lanes, stride, width := 0, e.kernels.lanes, e.planes.stride, e.Size+2
	level := e.CenterRow - float64(e.FirstSlice) // of the central plane, in the slab
	rows, slices := float64(e.Rows), float64(e.Slices)
	for k := lo; k < hi; k++ {
		pos, spread := p.at(k)+one, p.spread+float64(k)*p.widening
		if uint64(pos) >= uint64(width-1)*one || spread < 1-fanLimit {
			continue
		}
		t, perSlice := &transfers[n], 1/spread
		t.single, t.pair = single, columnPad+((k-lo)*width+int(pos>>fracBits))*stride
		t.weights[1] = p.length * fraction(pos)
		t.weights[0] = p.length - t.weights[1]
		rowZero, sliceZero := level-p.horizon*spread, p.horizon-level*perSlice // where each lies on the other
		if adjoint {
			first, end := max(int(rowZero), 0), min(int(rowZero+(rows-1)*spread)+2, e.Slices)
			if first >= end || rowZero+(rows-1)*spread < -1 {
				continue
			}
			t.pair += t.span(first, end, lanes, sliceZero-perSlice, perSlice)
			t.perPitch = float32(spread)
		} else {
			first, end := max(int(sliceZero-perSlice), 0), min(int(sliceZero+slices*perSlice)+1, e.Rows)
			if first >= end {
				continue
			}
			t.single += t.span(first, end, lanes, rowZero, spread)
		}
		n++
	}
	return n
}

func (e *coneEngine) forwardPlanes() int {
	return min(max(len(e.workers), minForwardPlanes), maxForwardPlanes, e.Size)
}

// forward copies a few planes at a time, and passes all views over them.
func (e *coneEngine) forward() {
	bins := e.panel.beam.Bins
	clear(e.panel.values[:e.panel.start(len(e.angles)*bins)])
	for _, e.columns = range [...]bool{true, false} {
		for e.lo = 0; e.lo < e.Size && e.crosses(); e.lo = e.hi {
			e.hi = min(e.lo+e.forwardPlanes(), e.Size)
			e.load.Run(e.hi - e.lo)
			e.project.Run(len(e.angles) * ceilDiv(bins, forwardBins))
		}
	}
	e.write.Run(len(e.angles) * ceilDiv(e.Rows, stripRows))
}

func (e *coneEngine) loadPlane(_, k int) {
	for i := range e.Size {
		copy(e.planes.column(k*(e.Size+2)+1+i), e.voxels(e.lo+k, i))
	}
}

func (e *coneEngine) projectBins(worker, task int) {
	transfers, bins := e.workers[worker].transfers, e.panel.beam.Bins
	tasks := ceilDiv(bins, forwardBins)
	view, first := task/tasks, task%tasks*forwardBins
	for j := first; j < min(first+forwardBins, bins); j++ {
		if p := &e.views[view].paths[j]; p.columns == e.columns {
			n := e.link(transfers, p, e.panel.start(view*bins+j), e.lo, e.hi, false)
			e.kernels.resample(&e.panel.columns, &e.planes, transfers[:n])
		}
	}
}

// adjointPlanes returns the planes in a task: fewer where threads would idle.
func (e *coneEngine) adjointPlanes() int {
	return min(max(e.Size/(4*len(e.workers)), 1), maxAdjointPlanes)
}

// adjoint gives each task a few planes, which take their share of all views.
func (e *coneEngine) adjoint() {
	e.read.Run(len(e.angles) * ceilDiv(e.Rows, stripRows))
	for _, e.columns = range [...]bool{true, false} {
		if e.crosses() {
			e.backproject.Run(ceilDiv(e.Size, e.adjointPlanes()))
			e.add = true
		}
	}
}

func (e *coneEngine) backprojectPlanes(worker, task int) {
	w, bins, n := &e.workers[worker], e.panel.beam.Bins, 0
	lo := task * e.adjointPlanes()
	hi := min(lo+e.adjointPlanes(), e.Size)
	// The first and last column of a plane, and the gaps, gather sums that are never read.
	for k := lo; k < hi; k++ {
		for i := range e.Size {
			if sums := w.planes.column((k-lo)*(e.Size+2) + 1 + i); e.add {
				copy(sums, e.voxels(k, i))
			} else {
				clear(sums)
			}
		}
	}
	for view := range e.angles {
		for j := range bins {
			if p := &e.views[view].paths[j]; p.columns == e.columns {
				n += e.link(w.transfers[n:], p, e.panel.start(view*bins+j), lo, hi, true)
			}
			if n > len(w.transfers)-maxAdjointPlanes {
				e.kernels.adjoint(&e.panel.columns, &w.planes, w.transfers[:n])
				n = 0
			}
		}
	}
	e.kernels.adjoint(&e.panel.columns, &w.planes, w.transfers[:n])
	for k := lo; k < hi; k++ {
		for i := range e.Size {
			copy(e.voxels(k, i), w.planes.column((k-lo)*(e.Size+2)+1+i))
		}
	}
}
