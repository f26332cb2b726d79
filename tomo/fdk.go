package tomo

import (
	"math"

	"redrecon/grid"
	"redrecon/internal/fault"
	"redrecon/internal/par"
)

const (
	// A task is a tile of voxel columns. It goes through them in blocks, whose sums stay
	// in the level-1 cache while the views pass.
	fdkTile, fdkBlockWidth, fdkBlockHeight = 16, 4, 4
	// edgeRows is how often, at least, a filtered view's first and last row are repeated: as far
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
	b := &fdkBackprojector{Cone: c, dst: dst.Pix, moves: k, rowsPerSlice: math.Cos(c.Roll), views: newFDKViews(c, sinograms[first:end], filter, k, threads)}
	if b.kernels, err = chosenColumnKernels(); err != nil {
		return err
	}
	for range threads {
		b.workers = append(b.workers, fdkWorker{sums: newColumns(fdkBlockWidth*fdkBlockHeight, c.Slices)})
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
			left, top := i%tiles*fdkTile, i/tiles*fdkTile
			for y := top; y < min(top+fdkTile, c.Size); y += fdkBlockHeight {
				for x := left; x < min(left+fdkTile, c.Size); x += fdkBlockWidth {
					b.backproject(&b.workers[worker], x, y)
				}
			}
		})
	}
	columnsToSlices(dst, k, threads)
	return nil
}

// columnsToSlices puts a volume that is held by row, column and slice into its usual order, in place.
func columnsToSlices(v grid.Volume, k kernels, threads int) {
	planes := make([]float32, threads*v.W*v.D)
	par.For(threads, v.H, func(worker, y int) {
		plane, spare := v.Pix[y*v.W*v.D:][:v.W*v.D], planes[worker*v.W*v.D:]
		copy(spare, plane)
		k.transpose(plane, v.W, spare, v.D, v.W, v.D, false)
	})
	// The lines along x are now by row and slice. They move along the cycles of that transposition.
	line := func(i int) []float32 { return v.Pix[i*v.W:][:v.W] }
	source := func(i int) int { return i%v.H*v.D + i/v.H }
	placed := make([]bool, v.H*v.D)
	for first := range placed {
		if placed[first] {
			continue
		}
		copy(planes, line(first))
		i := first
		for ; source(i) != first; i = source(i) {
			copy(line(i), line(source(i)))
			placed[i] = true
		}
		copy(line(i), planes)
		placed[i] = true
	}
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
	dst          []float32 // by row, column and slice
	views        *fdkViews
	kernels      columnKernels
	moves        kernels
	rowsPerSlice float64 // on the axis
	workers      []fdkWorker

	directions [][2]float64 // the sine and cosine of the batch's angles
	add        bool         // dst holds earlier batches
}

type fdkWorker struct {
	sums      columns
	transfers [3 * fdkBlockWidth * fdkBlockHeight]transfer
}

// backproject does a block of voxel columns, from column x and image row y on.
func (b *fdkBackprojector) backproject(w *fdkWorker, x, y int) {
	binsPerPixel, depthPerPixel := b.Pixel/b.upright().AxisPitch(), 0.0
	if b.fan() {
		depthPerPixel = b.Pixel / b.SOD
	}
	var room [fdkBlockWidth * fdkBlockHeight]voxelColumn
	width, height, block := min(fdkBlockWidth, b.Size-x), min(fdkBlockHeight, b.Size-y), room[:0]
	for i := range width * height {
		right, up := float64(x+i%width)-b.half(), b.half()-float64(y+i/width)
		if (right*right+up*up)*depthPerPixel*depthPerPixel <= fanLimit*fanLimit {
			block = append(block, voxelColumn{right, up, w.sums.start(i)})
		}
	}
	clear(w.sums.values)
	for view, direction := range b.directions {
		sin, cos := direction[0], direction[1]
		n := b.locate(w.transfers[:], block, view, [2]float64{cos * binsPerPixel, sin * binsPerPixel}, [2]float64{-sin * depthPerPixel, cos * depthPerPixel})
		b.kernels.resample(&w.sums, &b.views.columns, w.transfers[:n])
	}
	for i := range width * height {
		column := b.dst[((y+i/width)*b.Size+x+i%width)*b.Slices:][:b.Slices]
		if b.add {
			b.moves.add(column, w.sums.column(i))
		} else {
			copy(column, w.sums.column(i))
		}
	}
}

// A voxelColumn lies right of the axis and up from it, in pixels. Its sums begin at start.
type voxelColumn struct {
	right, up float64
	start     int
}

// locate writes the transfers from a view of the batch to some voxel columns, and returns their number.
// It takes how the bin, before magnification, and the relative depth grow to the right and upwards.
func (b *fdkBackprojector) locate(transfers []transfer, block []voxelColumn, view int, across, depth [2]float64) (n int) {
	v := b.views
	center, lastBin, firstColumn := b.Center-float64(v.span.first), float64(v.span.count-1), v.start(view*v.span.count)
	centerRow, bottom, slices := b.CenterRow-float64(v.firstRow-v.below), float64(b.FirstSlice)-b.CenterRow, float64(b.Slices-1)
	end, count := float64(v.length-edgeRows), (b.Slices+b.kernels.lanes-1)&-b.kernels.lanes
	for i := range block {
		c := &block[i]
		magnification := 1 / (1 + c.right*depth[0] + c.up*depth[1])
		bin := center + (c.right*across[0]+c.up*across[1])*magnification
		if !(bin >= 0 && bin < lastBin) {
			continue
		}
		t, weight, step := &transfers[n], magnification*magnification, magnification*b.rowsPerSlice
		share, origin := (bin-float64(int(bin)))*weight, centerRow+bottom*step
		t.single, t.pair = c.start, firstColumn+int(bin)*v.stride
		t.weights[0], t.weights[1] = float32(weight-share), float32(share)
		t.count, t.pos, t.step, t.pitch = count, int64(origin*columnOne), int64(step*columnOne), float32(step)
		if origin > edgeRows-1 && origin+slices*step < end {
			n++
		} else {
			n += b.splitAtEdges(transfers[n:], origin, step)
		}
	}
	return n
}

// splitAtEdges divides the first transfer, whose slices land step rows apart from origin on, so that
// those far below or above the rows have their own. It returns how many there are then.
func (b *fdkBackprojector) splitAtEdges(transfers []transfer, origin, step float64) int {
	lanes, t, top := b.kernels.lanes, &transfers[0], float64(b.views.length-edgeRows)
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
