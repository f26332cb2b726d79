package tomo

import (
	"math"

	"redrecon/grid"
	"redrecon/internal/fault"
	"redrecon/internal/par"
)

const (
	fdkTile = 16 // voxel columns on a side of a task
	// edgeRows is how often a filtered view's first and last row are repeated: as far
	// as a vector that starts on the detector can reach.
	edgeRows = 2*maxLanes + 8
)

// FDK sets dst, of c.Slices slices of c.Size pixels a side, to the reconstruction of
// Feldkamp, Davis and Kress (1984). It takes one sinogram of line integrals for each
// row of the detector, and reads only those of c.RowsSeen. It works on that many
// threads, or on all usable cores if threads is not positive.
//
// Short scans, offset detectors and truncated views are weighted and extrapolated
// as by FBP. A voxel that lands beyond the first or last row takes that row's value,
// which is right where the sample does not change along the axis.
func FDK(dst grid.Volume, sinograms [][]float32, c Cone, filter Filter, threads int) error {
	if err := checkFDK(dst, sinograms, c, filter); err != nil {
		return err
	}
	k, err := chosenKernels()
	if err != nil {
		return err
	}
	first, end := c.RowsSeen()
	c, threads = c.Band(first, end), min(par.Threads(threads), maxThreads)
	b := &fdkBackprojector{Cone: c, dst: dst, transpose: k.transpose, views: newFDKViews(c, sinograms[first:end], filter, k, threads)}
	if b.kernels, err = chosenColumnKernels(); err != nil {
		return err
	}
	for range threads {
		b.workers = append(b.workers, fdkWorker{sums: newColumns(fdkTile, c.Slices), transfers: make([]transfer, 3*fdkTile)})
	}
	tiles := ceilDiv(c.Size, fdkTile)
	for view := 0; view < len(c.Angles); view += coneBatch {
		b.directions, b.add = b.directions[:0], view > 0
		for _, angle := range batch(c.Angles, view, coneBatch) {
			sin, cos := math.Sincos(angle)
			b.directions = append(b.directions, [2]float64{sin, cos})
		}
		b.views.filter(view, len(b.directions))
		par.For(threads, tiles*tiles, func(worker, i int) {
			for y := i / tiles * fdkTile; y < min((i/tiles+1)*fdkTile, c.Size); y++ {
				b.backproject(&b.workers[worker], i%tiles*fdkTile, y)
			}
		})
	}
	return nil
}

func checkFDK(dst grid.Volume, sinograms [][]float32, c Cone, filter Filter) error {
	if err := c.Check(); err != nil {
		return err
	}
	if len(sinograms) != c.Rows {
		return fault.Errorf("there are %d sinograms, but the detector has %d rows; give one for each", len(sinograms), c.Rows)
	}
	if dst.W != c.Size || dst.H != c.Size || dst.D != c.Slices || len(dst.Pix) != c.Size*c.Size*c.Slices {
		return fault.Errorf("the volume has %d values as %d slices of %d x %d, but the geometry has %d slices of size %d",
			len(dst.Pix), dst.D, dst.W, dst.H, c.Slices, c.Size)
	}
	for row, end := c.RowsSeen(); row < end; row++ {
		if err := checkSinogram(sinograms[row], c.Geometry); err != nil {
			return fault.Errorf("row %d: %v", row, err)
		}
	}
	return filter.Check()
}

// An fdkBackprojector adds batches of filtered views to a volume, voxel by voxel.
type fdkBackprojector struct {
	Cone
	dst       grid.Volume
	views     *fdkViews
	kernels   columnKernels
	transpose func(dst []float32, dstStride int, src []float32, srcStride, rows, cols int, add bool)
	workers   []fdkWorker

	directions [][2]float64 // the sine and cosine of the batch's angles
	add        bool         // dst holds earlier batches
}

type fdkWorker struct {
	sums      columns
	transfers []transfer
}

// backproject does up to fdkTile voxel columns, from column x of image row y on.
func (b *fdkBackprojector) backproject(w *fdkWorker, x, y int) {
	v, count := b.views, min(fdkTile, b.Size-x)
	clear(w.sums.values)
	left, up := float64(x)-b.half(), b.half()-float64(y)
	binsPerPixel, depthPerPixel := b.Pixel/b.upright().AxisPitch(), 0.0
	if b.fan() {
		depthPerPixel = b.Pixel / b.SOD
	}
	center, rowsPerSlice := b.Center-float64(v.span.first), math.Cos(b.Roll)
	for view, direction := range b.directions {
		sin, cos, n := direction[0], direction[1], 0
		for i := range count {
			right := left + float64(i)
			if (right*right+up*up)*depthPerPixel*depthPerPixel > fanLimit*fanLimit {
				continue
			}
			magnification := 1 / (1 + (up*cos-right*sin)*depthPerPixel)
			bin := center + (right*cos+up*sin)*binsPerPixel*magnification
			if !(bin >= 0 && bin < float64(v.span.count-1)) {
				continue
			}
			t, weight := &w.transfers[n], magnification*magnification
			share := (bin - float64(int(bin))) * weight
			t.single, t.pair = w.sums.start(i), v.start(view*v.span.count+int(bin))
			t.weights = [2]float32{float32(weight - share), float32(share)}
			n += b.alongAxis(w.transfers[n:], magnification*rowsPerSlice)
		}
		b.kernels.resample(&w.sums, &v.columns, w.transfers[:n])
	}
	b.transpose(b.dst.Pix[y*b.Size+x:], b.Size*b.Size, w.sums.values[columnPad:], w.sums.stride, count, b.Slices, b.add)
}

// alongAxis completes the first transfer, whose slices land some rows apart. It adds
// others for the slices that land far below or above the rows, and returns how many
// there are in all.
func (b *fdkBackprojector) alongAxis(transfers []transfer, step float64) int {
	v, lanes, t := b.views, b.kernels.lanes, &transfers[0]
	origin := b.CenterRow + (float64(b.FirstSlice)-b.CenterRow)*step - float64(v.firstRow) + edgeRows
	top := float64(v.length - edgeRows)
	if origin > edgeRows-1 && origin+float64(b.Slices-1)*step < top {
		t.span(0, b.Slices, lanes, origin, step)
		return 1
	}
	whole := func(slice int) int { return (min(max(slice, 0), b.Slices) + lanes - 1) & -lanes }
	all := whole(b.Slices)
	first := min(max(int((edgeRows-origin)/step), 0), all) & -lanes
	end := max(whole(int(math.Ceil((top-origin)/step))), first)
	n, common := 0, *t
	add := func(first, end int, origin, step float64) {
		if first < end {
			transfers[n] = common
			transfers[n].single += transfers[n].span(first, end, lanes, origin, step)
			n++
		}
	}
	add(0, first, edgeRows, 0)
	add(first, end, origin, step)
	add(end, all, top, 0)
	return n
}
