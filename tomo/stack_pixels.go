package tomo

// A rayShadow puts pixel (col, row) at ray number origin + col*perCol + row*perRow of a
// view of parallel rays. A ray's weight falls from its peak to zero over reach. None of
// perCol, perRow and reach exceeds 1.
type rayShadow struct{ origin, perCol, perRow, peak, reach float64 }

// A pixelRow is a few pixels of a tile's row, each of which takes two rays from each of a
// few views. They are few enough for the next row to find those rays in the level-1 cache.
type pixelRow struct {
	dst, rays            []float32
	pixels, lanes, views int
	viewStride           int
	add                  bool  // to dst, rather than overwrite it
	last, rayBytes       int32 // the last ray that can lie on a pixel's left, and a ray's size

	// In each view, the next pixel lies pos beyond the ray first. With the fraction f of pos,
	// the ray on its left weighs peak - slope f, and the next foot + slope f, if that is positive.
	first, pos, step  [rowViews]int32
	peak, foot, slope [rowViews]float32

	at          [rowViews]int32   //nolint:unused // the vector kernels put a pixel's rays here
	left, right [rowViews]float32 //nolint:unused // and their weights
}

const rowPixels, rowViews = 16, 16

// backprojectRow is a task that back-projects the batch's shadows onto a row of tiles.
func (s *stack) backprojectRow(worker, task int) {
	g, i := s.task(task, s.tileRows())
	t, p := &s.workers[worker].tile, &s.workers[worker].row
	t.lanes, p.lanes, p.viewStride, p.last, p.rayBytes = g.lanes, g.lanes, s.viewRays*g.lanes, int32(s.viewRays-2), int32(4*g.lanes)
	for col := 0; col < s.size; col += tileWidth {
		s.moveTo(t, col, i*tileHeight)
		for view := 0; view < len(s.angles); view += rowViews {
			p.rays, p.add = s.rays(g, 0, view), view > 0
			p.backproject(t, s.shadows[view:min(view+rowViews, len(s.angles))], s.kernels.collect[g.lanes/stackLanes-1])
		}
		s.store(t, g)
	}
}

func (p *pixelRow) backproject(t *tile, shadows []rayShadow, kernel func(*pixelRow)) {
	const fine, shift = 1 << fineBits, fineBits - fracBits
	var places, perRow [rowViews]int64
	p.views = len(shadows)
	for v, h := range shadows {
		p.step[v], p.slope[v], perRow[v] = int32(round(h.perCol*one)), float32(h.peak/h.reach/one), round(h.perRow*fine)
		p.peak[v], p.foot[v] = float32(h.peak), float32(h.peak-h.peak/h.reach)
	}
	for col := 0; col < t.width; col += rowPixels {
		p.pixels = min(rowPixels, t.width-col)
		for v, h := range shadows {
			places[v] = round((rayPad + h.origin + float64(t.col+col)*h.perCol + float64(t.row)*h.perRow) * fine)
		}
		for row := range t.height {
			for v, place := range places[:p.views] {
				p.first[v], p.pos[v], places[v] = int32(place>>fineBits), int32(place>>shift&(one-1)), place+perRow[v]
			}
			p.dst = t.line(row)[col*p.lanes:]
			kernel(p)
		}
	}
}

// collectGo sets each pixel to the weighted sum of its rays. It is the twin of the vector kernels.
func collectGo(p *pixelRow) {
	for i := range p.pixels {
		pixel := p.dst[i*p.lanes:][:p.lanes]
		if !p.add {
			clear(pixel)
		}
		for v := range p.views {
			ray, fall := min(max(p.first[v]+p.pos[v]>>fracBits, 0), p.last), p.slope[v]*float32(p.pos[v]&(one-1))
			left := p.rays[v*p.viewStride+int(ray)*p.lanes:]
			addPair(pixel, left, left[p.lanes:], max(p.peak[v]-fall, 0), max(p.foot[v]+fall, 0))
			p.pos[v] += p.step[v]
		}
	}
}

func addPair(dst, left, right []float32, toLeft, toRight float32) {
	left, right = left[:len(dst)], right[:len(dst)]
	for z := range dst {
		dst[z] += toLeft*left[z] + toRight*right[z]
	}
}
