package tomo

import "math"

// stripRows is how many detector rows are moved to or from the panel in a task.
const stripRows = 16

// A panel holds a batch of views as upright detector columns.
type panel struct {
	columns             // view after view
	beam      *beam     // its bins are the columns
	horizons  []float64 // of each column
	shears    []cubic   // from the columns to the bins of each row; nil without a roll
	obliquity []float32 // of each ray, by row and bin
	transpose func(dst []float32, dstStride int, src []float32, srcStride, rows, cols int, add bool)
}

func newPanel(c Cone, k kernels, views int) *panel {
	p, g := &panel{transpose: k.transpose}, c.upright()
	if c.Roll != 0 {
		for row := range c.Rows {
			p.shears = append(p.shears, newCubic(-c.shear(row)))
		}
		top, bottom := p.shears[0].first, p.shears[c.Rows-1].first
		g.Center -= float64(min(top, bottom))
		g.Bins += max(top-bottom, bottom-top) + 3
		for row := range p.shears {
			p.shears[row].first -= min(top, bottom)
		}
	}
	p.columns, p.beam = newColumns(views*g.Bins, c.Rows), newBeam(g, maxLanes)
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
		if p.shears == nil {
			for j := range dst {
				dst[j] = obliquity[j] * src[j]
			}
			continue
		}
		shear := p.shears[row]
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
		if p.shears == nil {
			for j, y := range src {
				dst[j] = obliquity[j] * y
			}
			continue
		}
		w, dst := p.shears[row].weights, dst[p.shears[row].first:]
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
