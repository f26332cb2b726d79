package tomo

import (
	"math"

	"redrecon/grid"
	"redrecon/internal/fault"
	"redrecon/internal/par"
)

// A task is a tile of voxel columns, whose sums stay in the level-2 cache. A pass goes through
// them in blocks, which find most of what they take from its views in the level-1 cache.
const fdkTile, fdkBlock = 16, 4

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
	views, err := newFDKViews(c, sinograms[first:end], filter, k, threads)
	if err != nil {
		return err
	}
	b := &fdkBackprojector{Cone: c, dst: dst.Pix, kernels: k, views: views}
	workers := make([]fdkWorker, threads)
	for i := range workers {
		workers[i].sums = make([]float32, fdkTile*fdkTile*b.sumStride())
	}
	tiles := ceilDiv(c.Size, fdkTile)
	for view := 0; view < len(c.Angles); view += coneBatch {
		angles := batch(c.Angles, view, coneBatch)
		b.views.filter(view, len(angles))
		b.begin(angles, view > 0)
		par.For(threads, tiles*tiles, func(worker, i int) { b.backproject(&workers[worker], i%tiles*fdkTile, i/tiles*fdkTile) })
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
	dst     []float32 // by row, column and slice
	views   *fdkViews
	kernels kernels

	passes []fdkPass // over the batch
	add    bool      // dst holds earlier batches
}

type fdkWorker struct {
	sums  []float32
	block [fdkBlock * fdkBlock]voxelColumn
	pass  fdkPass
}

func (b *fdkBackprojector) sumStride() int { return ceilDiv(b.Slices, shortSlices) * shortSlices }

// depthPerPixel is a pixel's width over the source's distance from the axis.
func (b *fdkBackprojector) depthPerPixel() float64 {
	if !b.fan() {
		return 0
	}
	return b.Pixel / b.SOD
}

// begin prepares for a batch.
func (b *fdkBackprojector) begin(angles []float64, add bool) {
	v, binsPerPixel, depthPerPixel := b.views, b.Pixel/b.upright().AxisPitch(), b.depthPerPixel()
	b.passes, b.add = b.passes[:0], add
	for first := 0; first < len(angles); first += passViews {
		p := fdkPass{values: v.view(first), plane: v.plane, views: min(passViews, len(angles)-first), rowsPerSlice: math.Cos(b.Roll),
			center: b.Center - float64(v.span.first), lastBin: float64(v.span.count - 1), centerRow: b.CenterRow - float64(v.firstRow-edgeRows)}
		for i := range p.views {
			sin, cos := math.Sincos(angles[first+i])
			p.start[i] = int32(i * v.span.count * 2 * v.plane)
			p.binRight[i], p.binUp[i], p.depthRight[i], p.depthUp[i] = cos*binsPerPixel, sin*binsPerPixel, -sin*depthPerPixel, cos*depthPerPixel
		}
		b.passes = append(b.passes, p)
	}
}

// backproject does a tile, from column x and image row y on.
func (b *fdkBackprojector) backproject(w *fdkWorker, x, y int) {
	width, height, stride := min(fdkTile, b.Size-x), min(fdkTile, b.Size-y), b.sumStride()
	clear(w.sums)
	for _, w.pass = range b.passes {
		for top := 0; top < height; top += fdkBlock {
			for left := 0; left < width; left += fdkBlock {
				block := b.block(w, x+left, y+top, (top*width+left)*stride, width*stride)
				for z := 0; z < b.Slices; z += passSlices {
					w.pass.sums, w.pass.height = w.sums[z:], float64(b.FirstSlice+z)-b.CenterRow
					b.kernels.fdk(&w.pass, block, min(passSlices, b.Slices-z))
				}
			}
		}
	}
	for i := range width * height {
		column := b.dst[((y+i/width)*b.Size+x+i%width)*b.Slices:][:b.Slices]
		if b.add {
			b.kernels.add(column, w.sums[i*stride:])
		} else {
			copy(column, w.sums[i*stride:])
		}
	}
}

// block returns the voxel columns from column x and image row y on, but for those too near the
// source. Their sums begin at first, and those of each row perRow later.
func (b *fdkBackprojector) block(w *fdkWorker, x, y, first, perRow int) []voxelColumn {
	count, depth, stride := 0, b.depthPerPixel(), b.sumStride()
	left, top := float64(x)-b.half(), b.half()-float64(y)
	for row := range min(fdkBlock, b.Size-y) {
		for col := range min(fdkBlock, b.Size-x) {
			c := &w.block[count]
			c.right, c.up, c.sums = left+float64(col), top-float64(row), first+row*perRow+col*stride
			if (c.right*c.right+c.up*c.up)*depth*depth <= fanLimit*fanLimit {
				count++
			}
		}
	}
	return w.block[:count]
}
