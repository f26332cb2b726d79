package tomo

import (
	"math"
	"math/bits"
)

const (
	passViews   = 8  // that a pass adds, and
	passVectors = 16 // the most vectors of slices that it adds them to
	passLanes   = 8  // slices in a vector
	passSlices  = passVectors * passLanes
	// shortSlices are taken at a time where fewer than passSlices are left.
	shortSlices = 2 * passLanes
)

// An fdkPass adds a few filtered views to a run of slices of some voxel columns.
//
// A column of a view holds its even rows and then its odd ones, in two planes. Of the two rows
// between which a voxel lands, one is in each plane, so a vector of slices finds all its rows
// in one vector of each, unless they lie nearly two rows apart.
type fdkPass struct {
	values []float32 // the views, column after column
	plane  int       // the length of each
	sums   []float32 // from the first slice of the run on
	views  int

	// In each view, the bin before magnification and the relative depth grow so much for each
	// pixel to the right and upwards. The view begins at start in values.
	binRight, binUp, depthRight, depthUp [passViews]float64
	start                                [passViews]int32

	center, lastBin float64
	centerRow       float64
	rowsPerSlice    float64 // on the axis
	height          float64 // of the run's first slice over the central plane, in slices
}

// A voxelColumn lies right of the axis and up from it, in pixels.
type voxelColumn struct {
	right, up float64
	sums      int // where its own begin

	// The vector kernels put here where it lands in each view: the weights of two detector columns,
	// half the rows from one slice to the next, and for each vector of slices, its window in the even plane and
	// its first place there. steep has a bit for each view that they leave out, since its step is too long.
	weights  [2][passViews]float32           //nolint:unused
	halfStep [passViews]float32              //nolint:unused
	window   [passVectors][passViews]int32   //nolint:unused
	place    [passVectors][passViews]float32 //nolint:unused
	steep    uint64
}

// An fdkKernel carries out a pass over so many slices, at most passSlices. It may write up to a
// multiple of shortSlices.
type fdkKernel func(p *fdkPass, block []voxelColumn, slices int)

func fdkPassGo(p *fdkPass, block []voxelColumn, slices int) {
	for i := range block {
		for view := range p.views {
			p.addView(&block[i], view, slices)
		}
	}
}

// addView interpolates bilinearly.
func (p *fdkPass) addView(c *voxelColumn, view, slices int) {
	magnification := 1 / (1 + c.right*p.depthRight[view] + c.up*p.depthUp[view])
	bin := p.center + (c.right*p.binRight[view]+c.up*p.binUp[view])*magnification
	if !(bin >= 0 && bin < p.lastBin) {
		return
	}
	const fixedOne = 1 << 32
	weight, rows := magnification*magnification, magnification*p.rowsPerSlice
	share := (bin - math.Floor(bin)) * weight
	a, wa, wb := p.values[int(p.start[view])+int(bin)*2*p.plane:], float32(weight-share), float32(share)
	b, pos, step, last := a[2*p.plane:], int64((p.centerRow+p.height*rows)*fixedOne), int64(rows*fixedOne), int64(2*p.plane-2)*fixedOne
	dst := p.sums[c.sums:][:slices]
	for z := range dst {
		at := min(max(pos, 0), last)
		row := int(at / fixedOne)
		i, j := row&1*p.plane+row>>1, (row+1)&1*p.plane+(row+1)>>1
		below, above := wa*a[i]+wb*b[i], wa*a[j]+wb*b[j]
		dst[z] += below + float32(uint32(at)>>8)*(1.0/(1<<24))*(above-below)
		pos += step
	}
}

// vectorPass joins the kernels that locate a block and add passSlices or shortSlices to it.
func vectorPass(locate, long func(*fdkPass, []voxelColumn), short func(p *fdkPass, block []voxelColumn, vector int)) fdkKernel {
	return func(p *fdkPass, block []voxelColumn, slices int) {
		if locate(p, block); slices > passSlices-shortSlices {
			long(p, block)
		} else {
			for z := 0; z < slices; z += shortSlices {
				short(p, block, z/passLanes)
			}
		}
		for i := range block {
			for steep := block[i].steep & (1<<p.views - 1); steep != 0; steep &= steep - 1 {
				p.addView(&block[i], bits.TrailingZeros64(steep), slices)
			}
		}
	}
}
