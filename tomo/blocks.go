package tomo

// maxLanes is the number of floats in the widest vector.
const maxLanes = 16

// A block is a few neighbouring rays, one for each lane of a vector, that on
// every line lie between the base and lanes-1 pixels beyond it. One load at the
// base and a permutation then fetch a pixel for each, with no gather.
type block struct {
	base       ray
	lo, hi     int32 // the lines on which the block can meet the image; both even
	lane       int32 // where its rays' offsets from the base and their steps begin
	count      int32
	unevenness float32 // see measureUnevenness; only the adjoint of a fan sets it
}

// lane returns a block's ray number i.
func (v *view) lane(bl *block, i int) ray {
	return ray{bl.base.pos + int64(v.offsets[int(bl.lane)+i]), int64(v.steps[int(bl.lane)+i])}
}

// blockRays returns how many rays of a spacing fit a block of a width in pixels.
func (b *beam) blockRays(width int, spacing int64) int {
	return int(min(int64(width)*one/abs(spacing)+1, int64(b.lanes)))
}

// group divides the runs of a traced view into blocks of a width in pixels. In a
// fan, a block takes every interleave-th ray.
func (b *beam) group(v *view, width, interleave int) {
	v.blocks = v.blocks[:0]
	for i := range v.runs {
		r, start := &v.runs[i], len(v.blocks)
		if b.fan() {
			b.groupFan(v, r, width, interleave)
		} else {
			b.groupParallel(v, width)
		}
		r.blocks = v.blocks[start:]
	}
}

// groupParallel makes blocks that all share one set of lanes.
func (b *beam) groupParallel(v *view, width int) {
	count, base := b.blockRays(width, v.spacing), v.rays[0]
	lowest := min(0, int64(count-1)*v.spacing)
	for i := range count {
		v.offsets[i], v.steps[i] = int32(int64(i)*v.spacing-lowest), int32(base.step)
	}
	base.pos += lowest
	for j := 0; j < b.Bins; j += count {
		v.blocks = append(v.blocks, b.newBlock(base, 0, min(count, b.Bins-j)))
		base.pos += int64(count) * v.spacing
	}
}

// groupFan gives each block as many rays as fit on the first and on the last
// line, and so on all. The base joins the lowest crossings of those two lines,
// which keeps it below the rays even where they meet at the source.
func (b *beam) groupFan(v *view, r *run, width, interleave int) {
	last, slack := max(b.Size-1, 1), roundingSlack(b.Size)
	room, lane := int64(width)*one-4*slack, r.first
	for first := r.first; first < min(r.first+interleave, r.end); first++ {
		for j := first; j < r.end; {
			count := b.lanes
			if j+count*interleave > r.end {
				count = ceilDiv(r.end-j, interleave)
			}
			p, q := v.rays[j], v.rays[j+(count-1)*interleave]
			for abs(p.pos-q.pos) > room || abs(p.at(last)-q.at(last)) > room {
				count--
				q = v.rays[j+(count-1)*interleave]
			}
			top, bottom := min(p.pos, q.pos), min(p.at(last), q.at(last))
			base := ray{top - 2*slack, (bottom - top) / int64(last)}
			v.blocks = append(v.blocks, b.newBlock(base, lane, count))
			for ; count > 0; count, lane, j = count-1, lane+1, j+interleave {
				v.offsets[lane], v.steps[lane] = int32(v.rays[j].pos-base.pos), int32(v.rays[j].step)
			}
		}
	}
}

// roundingSlack bounds, in fixed point, how far rounding moves one ray against
// another within the image.
func roundingSlack(size int) int64 { return int64(size) + 2 }

// newBlock finds the lines on which the base is between -lanes and Size. It adds
// at most three lines at each end, which a chunk's margin allows for.
func (b *beam) newBlock(base ray, lane, count int) block {
	enter, leave := float64(-int64(b.lanes)*one-base.pos), float64(int64(b.Size)*one-base.pos)
	lo, hi := 0.0, float64(b.Size)
	if base.step != 0 {
		enter, leave = enter/float64(base.step), leave/float64(base.step)
		if base.step < 0 {
			enter, leave = leave, enter
		}
		lo, hi = max(lo, enter), min(hi, leave+1)
	} else if enter > 0 || leave < 0 {
		hi = 0
	}
	if lo >= hi {
		lo, hi = 0, 0
	}
	return block{base: base, lo: int32(lo) &^ 1, hi: (int32(hi) + 1) &^ 1, lane: int32(lane), count: int32(count)}
}
