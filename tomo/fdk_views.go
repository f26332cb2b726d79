package tomo

import (
	"math"

	"redrecon/internal/par"
)

// fdkViews weighs and filters batches of views, as a detector without a roll would
// have seen them.
type fdkViews struct {
	columns // of the batch, view after view, each with its edge rows repeated
	*filtering
	cone           Cone
	sinograms      [][]float32
	firstRow, rows int       // the rows that the slab lands on
	below, above   int       // repeats of the first and of the last of them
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

func newFDKViews(c Cone, sinograms [][]float32, filter Filter, k kernels, threads int) *fdkViews {
	g, views := c.upright(), min(coneBatch, len(c.Angles))
	threads = min(threads, views)
	lo, hi := c.levelRows()
	first, end := c.clipRows(lo, hi)
	v := &fdkViews{filtering: newFiltering(g, filter, k, threads), cone: c, sinograms: sinograms, firstRow: first, rows: end - first, transpose: k.transpose}
	// More repeats let most voxel columns that leave the detector take a single transfer.
	repeats := func(beyond float64) int { return edgeRows + int(min(max(beyond, 0), float64(v.rows/2))) }
	v.below, v.above = repeats(float64(first)-lo), repeats(hi-float64(end))
	v.columns = newColumns(views*v.span.count, v.below+v.rows+v.above)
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
	return v
}

// filter fills the columns with count views, from first on.
func (v *fdkViews) filter(first, count int) {
	par.For(len(v.scratch), count, func(worker, i int) { v.filterView(worker, first+i, i*v.span.count) })
}

func (v *fdkViews) filterView(worker, view, firstColumn int) {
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
		v.transpose(v.values[v.start(firstColumn)+v.below+first:], v.stride, s.strip, width, count, width, false)
	}
	for j := range width {
		column := v.values[v.start(firstColumn+j)-1:][:v.length+2] // and the values next to its ends
		fill(column[:v.below+1], column[v.below+1])
		fill(column[v.below+v.rows+1:], column[v.below+v.rows])
	}
}

func fill(values []float32, value float32) {
	values[0] = value
	for n := 1; n < len(values); n *= 2 {
		copy(values[n:], values[:n])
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
