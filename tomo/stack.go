package tomo

import "math"

// rayPad is the rays of zeros at each end of a view.
const rayPad = 2

// A stack works on slices that share one geometry, with the slice as the fastest index,
// so that one weight serves many. Its slices are cut into groups, and its image into tiles.
// No bit of a result depends on the groups.
type stack struct {
	kernels     kernels
	size, depth int
	groups      []int // the first slice of each, and the depth rounded up to whole vectors
	viewRays    int   // with the padding
	values      []float32
	workers     []stackWorker

	// The call in progress.
	volume  []float32
	angles  []float64   // of the batch
	shadows []rayShadow // of those, for backprojectRow
	add     bool        // the volume holds earlier batches
}

type stackWorker struct {
	tile tile
	row  pixelRow
}

// newStack makes at least that many groups if there are slices enough, and room for
// some copies of a batch of views.
func newStack(k kernels, size, depth, bins, views, copies, groups, threads int) *stack {
	vectors := ceilDiv(depth, stackLanes)
	s := &stack{kernels: k, size: size, depth: depth, viewRays: bins + 2*rayPad, workers: make([]stackWorker, threads)}
	s.values, s.shadows = make([]float32, copies*views*s.viewRays*vectors*stackLanes), make([]rayShadow, views)
	groups = min(max(groups, ceilDiv(vectors, maxVectors)), vectors)
	for i := range groups + 1 {
		s.groups = append(s.groups, i*vectors/groups*stackLanes)
	}
	for i := range s.workers {
		t := &s.workers[i].tile
		t.lanes, t.segments = ceilDiv(vectors, groups)*stackLanes, make([]segment, bins)
		t.pix = make([]float32, t.len())
	}
	return s
}

// A group is some neighbouring slices, which take up whole vectors.
type group struct{ first, count, lanes int }

// tasks returns how many there are if each group has that many.
func (s *stack) tasks(perGroup int) int { return (len(s.groups) - 1) * perGroup }

// task returns a task's group, and its number within the group.
func (s *stack) task(task, perGroup int) (group, int) {
	first, end := s.groups[task/perGroup], s.groups[task/perGroup+1]
	return group{first, min(end, s.depth) - first, end - first}, task % perGroup
}

func (s *stack) tileRows() int { return ceilDiv(s.size, tileHeight) }

// rays returns a group's values in one copy of the batch, by view, ray and slice, from a view on.
func (s *stack) rays(g group, copyNumber, view int) []float32 {
	rays := len(s.angles) * s.viewRays
	return s.values[(copyNumber*s.groups[len(s.groups)-1]+g.first)*rays:][view*s.viewRays*g.lanes : rays*g.lanes]
}

// setView fills a view of the first copy from a row of each of a group's slices.
func (s *stack) setView(g group, view int, rows []float32, stride int) {
	rays, pad := s.rays(g, 0, view)[:s.viewRays*g.lanes], rayPad*g.lanes
	clear(rays[:pad])
	clear(rays[len(rays)-pad:])
	s.kernels.transpose(rays[pad:], g.lanes, rows, stride, g.count, s.viewRays-2*rayPad, false)
}

// moveTo makes t stand for the pixels from a column and a row on, and reports whether its shape stays.
func (s *stack) moveTo(t *tile, col, row int) bool {
	width, height := t.width, t.height
	t.col, t.row, t.width, t.height = col, row, min(tileWidth, s.size-col), min(tileHeight, s.size-row)
	return t.width == width && t.height == height
}

// pixels returns a tile's row in the first slice of a group.
func (s *stack) pixels(t *tile, g group, row int) []float32 {
	return s.volume[(g.first*s.size+t.row+row)*s.size+t.col:]
}

// store writes or adds a row of a tile to the volume.
func (s *stack) store(t *tile, g group, row int, values []float32) {
	s.kernels.transpose(s.pixels(t, g, row), s.size*s.size, values, g.lanes, t.width, g.count, s.add)
}

// A rayShadow puts pixel (col, row) at ray number origin + col*perCol + row*perRow of a
// view of parallel rays. A ray's weight falls from its peak to zero over reach. None of
// perCol, perRow and reach exceeds 1.
type rayShadow struct{ origin, perCol, perRow, peak, reach float64 }

// A pixelRow is a row of a tile, each of whose pixels takes two rays from each view.
type pixelRow struct {
	dst, rays            []float32
	pixels, lanes, views int
	viewStride           int
	last, rayBytes       int32 // the last ray that can lie on a pixel's left, and a ray's size

	// In each view, the next pixel lies pos beyond the ray first. With the fraction f of pos,
	// the ray on its left weighs peak - slope f, and the next foot + slope f, if that is positive.
	first, pos, step  [batchViews]int32
	peak, foot, slope [batchViews]float32

	at          [batchViews]int32   //nolint:unused // the vector kernels put a pixel's rays here
	left, right [batchViews]float32 //nolint:unused // and their weights
}

// backprojectRow is a task that back-projects the batch's shadows onto a row of tiles.
func (s *stack) backprojectRow(worker, task int) {
	g, i := s.task(task, s.tileRows())
	t, p := &s.workers[worker].tile, &s.workers[worker].row
	p.dst, p.rays, p.lanes, p.views = t.pix, s.rays(g, 0, 0), g.lanes, len(s.angles)
	p.viewStride, p.last, p.rayBytes = s.viewRays*g.lanes, int32(s.viewRays-2), int32(4*g.lanes)
	shadows := s.shadows[:p.views]
	for v, h := range shadows {
		p.step[v], p.slope[v] = int32(round(h.perCol*one)), float32(h.peak/h.reach/one)
		p.peak[v], p.foot[v] = float32(h.peak), float32(h.peak-h.peak/h.reach)
	}
	for col := 0; col < s.size; col += tileWidth {
		s.moveTo(t, col, i*tileHeight)
		p.pixels = t.width
		for row := range t.height {
			// The middle pixel's place is exact, which halves the drift of the rounded steps.
			x, y, middle := float64(col+t.width/2), float64(t.row+row), int32(t.width/2)
			for v := range shadows {
				h := &shadows[v]
				place := int64(math.Floor((rayPad+h.origin+x*h.perCol+y*h.perRow)*one + 0.5))
				p.first[v], p.pos[v] = int32(place>>fracBits), int32(place&(one-1))-middle*p.step[v]
			}
			s.kernels.collect[g.lanes/stackLanes-1](p)
			s.store(t, g, row, p.dst)
		}
	}
}

// collectGo sets each pixel to the weighted sum of its rays. It is the twin of the vector kernels.
func collectGo(p *pixelRow) {
	for i := range p.pixels {
		pixel := p.dst[i*p.lanes:][:p.lanes]
		clear(pixel)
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
