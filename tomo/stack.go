package tomo

// rayPad is the rays of zeros at each end of a view.
const rayPad = 2

// A stack works on slices that share one geometry, with the slice as the fastest index,
// so that one weight serves many. Its slices are cut into groups, and its image into tiles.
// No bit of a result depends on the groups.
type stack struct {
	kernels      kernels
	size, depth  int
	groups       []int // the first slice of each, and the depth rounded up to whole vectors
	viewRays     int   // with the padding
	sliceFastest bool  // in the volume too
	values       []float32
	workers      []stackWorker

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

// columns returns a tile's row from a group's first slice on, in a volume whose fastest index is the slice.
func (s *stack) columns(t *tile, g group, row int) []float32 {
	return s.volume[((t.row+row)*s.size+t.col)*s.depth+g.first:]
}

// store writes or adds a tile to the volume.
func (s *stack) store(t *tile, g group) {
	for row := range t.height {
		if s.sliceFastest {
			s.kernels.move(s.columns(t, g, row), s.depth, t.line(row), g.lanes, t.width, g.count, s.add)
		} else {
			s.kernels.transpose(s.volume[(g.first*s.size+t.row+row)*s.size+t.col:], s.size*s.size, t.line(row), g.lanes, t.width, g.count, s.add)
		}
	}
}
