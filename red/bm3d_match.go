package red

import (
	"math"
	"math/bits"
	"slices"

	"redrecon/internal/patch"
)

// The most blocks in a stack, in the first pass and in the second.
const (
	firstDepth  = 16
	secondDepth = 32
)

// A bm3dWorker is one thread's scratch memory.
type bm3dWorker struct {
	above, below []patch.Distances // of two rows of cells
	distances    patch.Distances
	least        patch.Block
	ranked       [len(patch.Distances{})]uint32
	corners      [secondDepth]int
	stack, pilot [secondDepth]patch.Block
}

// tile filters the blocks in columns [left, right) of rows [top, bottom).
// Neighbouring blocks overlap by half, so each cell is compared once for four.
func (w *bm3dWorker) tile(j *bm3dJob, left, right, top, bottom int) {
	guide, depth := j.noisy, firstDepth
	if j.second {
		guide, depth = j.pilot, secondDepth
	}
	cells := right - left + 1
	if len(w.above) < cells {
		w.above, w.below = make([]patch.Distances, cells), make([]patch.Distances, cells)
	}
	window := func(x, y int) int { return (y*guide.W + left + x) * patch.Cell }
	for y := top; y <= bottom; y++ {
		w.above, w.below = w.below, w.above
		for x := range cells {
			area := guide.Pix[window(x, y):]
			j.loops.Compare(&w.below[x], area[bm3dReach*(guide.W+1):], area, guide.W)
			if x == 0 || y == top {
				continue
			}
			j.loops.Join(&w.distances, &w.least, &w.above[x-1], &w.above[x], &w.below[x-1], &w.below[x])
			places := w.nearest(depth, j.alike)
			for i, place := range places {
				w.corners[i] = window(x-1, y-1) + int(place/patch.Window)*guide.W + int(place%patch.Window)
			}
			w.filter(j, w.corners[:len(places)])
		}
	}
}

// nearest returns the places in the window of the most similar blocks, within
// the distance alike: a power of two of them, in order, the block's own first.
func (w *bm3dWorker) nearest(depth int, alike float32) []uint32 {
	const own = bm3dReach * (patch.Window + 1)
	const placeBits = uint32(len(w.distances) - 1)
	limit := math.Float32bits(min(alike, w.bound(depth)))
	w.distances[own] = math.MaxFloat32
	w.ranked[0] = own
	n := 1
	for column := range w.least {
		if math.Float32bits(w.least[column]) > limit {
			continue
		}
		// Distances order as their bits do, whose lowest give way to the place.
		for place := column; place < len(w.distances); place += len(w.least) {
			distance := math.Float32bits(w.distances[place])
			w.ranked[n%len(w.ranked)] = distance&^placeBits | uint32(place)
			n += int((distance - limit - 1) >> 31)
		}
	}
	w.ranked[0] = own
	slices.Sort(w.ranked[1:n])
	places := w.ranked[:min(depth, 1<<(bits.Len(uint(n))-1))]
	for i := range places {
		places[i] &= placeBits
	}
	return places
}

// bound returns a distance within which lie at least depth blocks, and not many
// more: it bisects for the one that holds that many of the columns' least.
func (w *bm3dWorker) bound(depth int) float32 {
	var lo, hi uint32
	for _, v := range &w.least {
		hi = max(hi, math.Float32bits(v))
	}
	lo = hi - min(hi, 8<<23) // eight octaves down
	for range 8 {
		middle, within := lo+(hi-lo)/2, uint32(0)
		for _, v := range &w.least {
			within += (math.Float32bits(v) - middle - 1) >> 31
		}
		if int(within) >= depth {
			hi = middle
		} else {
			lo = middle
		}
	}
	return math.Float32frombits(hi)
}
