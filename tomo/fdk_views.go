package tomo

import (
	"math"

	"redrecon/internal/fault"
	"redrecon/internal/par"
)

// edgeRows is how often, at least, a filtered view's first and last row are repeated: enough
// to fill a window in each plane of an fdkPass.
const edgeRows = 2 * passLanes

// fdkViews weighs and filters batches of views, as a detector without a roll would
// have seen them.
type fdkViews struct {
	values []float32 // of the batch, view after view, as an fdkPass takes them
	plane  int
	*filtering
	cone           Cone
	sinograms      [][]float32
	firstRow, rows int       // the rows that the slab lands on
	cosines        []float32 // of those rows' rays, against the central plane
	tilts          []cubic   // from the rows to the level rows, for each upright column
	transpose      func(dst []float32, dstStride int, src []float32, srcStride, rows, cols int, add bool)
	scratch        []fdkScratch
}

type fdkScratch struct {
	redundancy []float32 // the view's weights
	sheared    []float32 // the view, in upright columns
	level      []float32 // a row of it, or one of the detector between repeats of its ends
	strip      []float32 // filtered rows
}

func newFDKViews(c Cone, sinograms [][]float32, filter Filter, k kernels, threads int) (*fdkViews, error) {
	g, views := c.upright(), min(coneBatch, len(c.Angles))
	threads = min(threads, views)
	first, end := c.clipRows(c.levelRows())
	v := &fdkViews{filtering: newFiltering(g, filter, k, threads), cone: c, sinograms: sinograms, firstRow: first, rows: end - first, transpose: k.transpose}
	if v.plane = ceilDiv(v.rows, 2) + edgeRows; passViews*v.span.count*2*v.plane > math.MaxInt32 {
		return nil, fault.Errorf("the slab sees %d rows of %d filtered bins, too many at once; give it fewer slices", v.rows, v.span.count)
	}
	v.values = make([]float32, (views*v.span.count+1)*2*v.plane) // a pass reads columns in pairs
	v.cosines = make([]float32, v.rows*c.Bins)
	for i := range v.cosines {
		height := (float64(first+i/c.Bins) - c.CenterRow) * c.RowPitch / math.Cos(c.Roll)
		v.cosines[i] = float32(1 / c.obliquity((float64(i%c.Bins)-c.Center)*g.Pitch, height))
	}
	for j := 0; j < c.Bins && c.Roll != 0; j++ {
		v.tilts = append(v.tilts, newCubic(c.horizon(float64(j)-c.Center)-c.CenterRow))
	}
	for range threads {
		s := fdkScratch{redundancy: make([]float32, c.Bins), level: make([]float32, c.Bins+3), strip: make([]float32, stripRows*v.span.count)}
		if c.Roll != 0 {
			s.sheared = make([]float32, c.Rows*c.Bins)
		}
		v.scratch = append(v.scratch, s)
	}
	return v, nil
}

// view returns the batch from its i-th view on.
func (v *fdkViews) view(i int) []float32 { return v.values[i*v.span.count*2*v.plane:] }

// filter fills the batch with count views, from first on.
func (v *fdkViews) filter(first, count int) {
	par.For(len(v.scratch), count, func(worker, i int) { v.filterView(worker, first+i, v.view(i)) })
}

func (v *fdkViews) filterView(worker, view int, columns []float32) {
	s, bins, width := &v.scratch[worker], v.cone.Bins, v.span.count
	for j := range bins {
		s.level[j] = 1
	}
	v.weights.apply(s.redundancy, s.level[:bins], view, &v.convolver.kernels)
	if v.tilts != nil {
		v.shear(s, view)
	}
	for first := 0; first < v.rows; first += stripRows {
		count := min(stripRows, v.rows-first)
		for i := 0; i < count; i += 2 {
			for k, dst := range v.workers[worker] {
				row := min(first+i+k, v.rows-1)
				dst, redundancy, cosines := dst[:bins], s.redundancy[:bins], v.cosines[row*bins:][:bins]
				for j, y := range v.levelRow(s, view, v.firstRow+row)[:bins] {
					dst[j] = redundancy[j] * y * cosines[j]
				}
			}
			v.convolve(worker, s.strip[i*width:][:width], s.strip[(i+1)*width:][:width])
		}
		for parity := range 2 {
			dst := columns[parity*v.plane+(edgeRows+first)/2:]
			v.transpose(dst, 2*v.plane, s.strip[parity*width:], 2*width, (count+1-parity)/2, width, false)
		}
	}
	for j := range width {
		v.repeatEdges(columns[j*2*v.plane:][:2*v.plane])
	}
}

func (v *fdkViews) repeatEdges(column []float32) {
	at := func(row int) *float32 { return &column[row&1*v.plane+row>>1] }
	first, last := *at(edgeRows), *at(edgeRows + v.rows - 1)
	for row := range edgeRows {
		*at(row) = first
	}
	for row := edgeRows + v.rows; row < len(column); row++ {
		*at(row) = last
	}
}

// shear shifts each row of a view so that its columns are upright.
func (v *fdkViews) shear(s *fdkScratch, view int) {
	bins := v.cone.Bins
	for row, sinogram := range v.sinograms {
		shear, src := newCubic(v.cone.shear(row)), sinogram[view*bins:][:bins]
		for j := range s.level {
			s.level[j] = src[min(max(j+shear.first, 0), bins-1)]
		}
		for j := range bins {
			s.sheared[row*bins+j] = shear.at(s.level[j:])
		}
	}
}

// levelRow returns a row of the view that is parallel to the central plane.
func (v *fdkViews) levelRow(s *fdkScratch, view, row int) []float32 {
	bins := v.cone.Bins
	if v.tilts == nil {
		return v.sinograms[row][view*bins:][:bins]
	}
	for j := range v.tilts {
		tilt := &v.tilts[j]
		var sum float32
		for k, weight := range &tilt.weights {
			sum += weight * s.sheared[min(max(row+tilt.first+k, 0), v.cone.Rows-1)*bins+j]
		}
		s.level[j] = sum
	}
	return s.level[:bins]
}
