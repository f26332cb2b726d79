package tomo

import "math"

// stripRows is how many detector rows are moved to or from the panel in a task.
const stripRows = 16

// A panel holds a batch of views as upright detector columns.
type panel struct {
	columns             // view after view
	beam      *beam     // its bins are the columns
	horizons  []float64 // of each column
	obliquity []float32 // of each ray, by row and bin
	transpose func(dst []float32, dstStride int, src []float32, srcStride, rows, cols int, add bool)
}

// uprightColumns returns the geometry of enough upright columns for all rows, and the
// interpolation from them to the bins of each row. That is nil without a roll.
func (c Cone) uprightColumns() (g Geometry, shears []cubic) {
	if g = c.upright(); c.Roll == 0 {
		return g, nil
	}
	for row := range c.Rows {
		shears = append(shears, newCubic(-c.shear(row)))
	}
	top, bottom := shears[0].first, shears[c.Rows-1].first
	g.Center -= float64(min(top, bottom))
	g.Bins += max(top-bottom, bottom-top) + 3
	for row := range shears {
		shears[row].first -= min(top, bottom)
	}
	return g, shears
}

func newPanel(c Cone, g Geometry, k kernels, views int) *panel {
	p := &panel{columns: newColumns(views*g.Bins, c.Rows), beam: newBeam(g, maxLanes), transpose: k.transpose}
	for j := range g.Bins {
		p.horizons = append(p.horizons, c.horizon(float64(j)-g.Center))
	}
	sin, cos := math.Sincos(c.Roll)
	p.obliquity = make([]float32, c.Rows*c.Bins)
	for i := range p.obliquity {
		across, down := (float64(i%c.Bins)-c.Center)*c.Pitch, (float64(i/c.Bins)-c.CenterRow)*c.RowPitch
		p.obliquity[i] = float32(c.obliquity(cos*across-sin*down, sin*across+cos*down))
	}
	return p
}

// strip returns the view and the rows of a task.
func (e *coneEngine) strip(task int) (view, first, end int) {
	strips := ceilDiv(e.Rows, stripRows)
	first = task % strips * stripRows
	return task / strips, first, min(first+stripRows, e.Rows)
}

// detectorRow returns a row of one of the batch's views, and its rays' obliquity.
func (e *coneEngine) detectorRow(view, row int) (values, obliquity []float32) {
	return e.projections[row*e.rowStride+view*e.Bins:][:e.Bins], e.panel.obliquity[row*e.Bins:][:e.Bins]
}

// writeStrip moves some rows from the panel to the projections.
func (e *coneEngine) writeStrip(worker, task int) {
	p, strip, width := e.panel, e.workers[worker].strip, e.panel.beam.Bins
	view, first, end := e.strip(task)
	p.transpose(strip, width, p.values[p.start(view*width)+first:], p.stride, width, end-first, false)
	for row := first; row < end; row++ {
		dst, obliquity := e.detectorRow(view, row)
		src := strip[(row-first)*width:][:width]
		if e.shears == nil {
			for j := range dst {
				dst[j] = obliquity[j] * src[j]
			}
			continue
		}
		shear := e.shears[row]
		for j := range dst {
			dst[j] = obliquity[j] * shear.at(src[shear.first+j:])
		}
	}
}

// readStrip is the transpose of writeStrip.
func (e *coneEngine) readStrip(worker, task int) {
	p, strip, width := e.panel, e.workers[worker].strip, e.panel.beam.Bins
	view, first, end := e.strip(task)
	clear(strip)
	for row := first; row < end; row++ {
		src, obliquity := e.detectorRow(view, row)
		dst := strip[(row-first)*width:][:width]
		if e.shears == nil {
			for j, y := range src {
				dst[j] = obliquity[j] * y
			}
			continue
		}
		w, dst := e.shears[row].weights, dst[e.shears[row].first:]
		var next [3]float32 // what the bins so far add to the columns to come
		for j, y := range src {
			y *= obliquity[j]
			dst[j], next[0], next[1], next[2] = next[0]+w[0]*y, next[1]+w[1]*y, next[2]+w[2]*y, w[3]*y
		}
		copy(dst[len(src):], next[:])
	}
	// The whole strip is written, since the forward pass leaves values beyond the last row.
	p.transpose(p.values[p.start(view*width)+first:], p.stride, strip, width, stripRows, width, false)
}
