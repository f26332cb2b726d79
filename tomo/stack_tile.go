package tomo

import "math"

const (
	// A tile of a stack stays in the level-2 cache while the views pass.
	tileWidth, tileHeight = 64, 32
	// tileBorder is the pixels around a tile, as far as a clipped ray can reach.
	tileBorder = 3

	stackLanes = 8 // slices in a vector
	maxVectors = 4 // in a pixel of a tile
)

// A tile is a copy of some pixels of a few slices, with the slice as the fastest index.
type tile struct {
	pix           []float32
	col, row      int // of its first pixel in the image
	width, height int
	lanes         int // values of a pixel: whole vectors

	// The pass in hand.
	rays          []float32 // lanes values for each ray
	segments      []segment
	along, across int // the steps in pix from line to line, and along a line
}

// A segment is the part of a ray that crosses a tile.
type segment struct {
	pos, step int32 // from the border's edge
	line      int32 // where its first line starts in pix
	count     int32 // of lines; at least 1
	ray       int32 // where its values start
	weight    float32
}

func (t *tile) stride() int { return (tileWidth + 2*tileBorder) * t.lanes }

func (t *tile) len() int { return (tileHeight + 2*tileBorder) * t.stride() }

// line returns a row of the tile, from its first pixel on.
func (t *tile) line(row int) []float32 {
	return t.pix[(row+tileBorder)*t.stride()+tileBorder*t.lanes:]
}

// bins returns a range of bins that holds all the rays that touch the tile.
func (t *tile) bins(g *Geometry, sin, cos float64) (first, end int) {
	const reach = 1.1 // of a ray, in pixels, with room for rounding
	lo, hi := math.Inf(1), math.Inf(-1)
	for corner := range 4 {
		x := float64(t.col+corner&1*(t.width-1)) + reach*float64(corner&1*2-1) - g.half()
		y := g.half() - float64(t.row+corner>>1*(t.height-1)) - reach*float64(corner&2-1)
		across := (x*cos + y*sin) * g.Pixel
		if g.fan() {
			depth := g.SOD + (y*cos-x*sin)*g.Pixel
			if depth < g.Pixel {
				return 0, g.Bins
			}
			if across /= depth; g.Curved {
				across = math.Atan(across)
			}
			across *= g.SDD
		}
		lo, hi = min(lo, across), max(hi, across)
	}
	clip := func(across float64) int { return int(min(max(g.Center+across/g.Pitch+1, 0), float64(g.Bins))) }
	return clip(lo), clip(hi)
}

// clip sets the segments to those of some rays, the first of which has that number.
// They cross the image's columns, or else its rows.
func (t *tile) clip(rays []stackRay, number int, columns bool) {
	line, lines, origin, length := t.row, t.height, t.col, t.width
	if t.along, t.across = t.stride(), t.lanes; columns {
		line, lines, origin, length = origin, length, line, lines
		t.along, t.across = t.across, t.along
	}
	// A ray has weights where it is within reach of the middle of a line.
	middle, reach := int64(2*origin+length-1)*one/2, float64(length+1)*one/2
	segments, n, edge := t.segments[:len(rays)], 0, int64(origin-tileBorder)*one
	for i := range rays {
		r := &rays[i]
		pos := r.at(line)
		nearest, half := float64(middle-pos)*r.perStep, reach*math.Abs(r.perStep)
		lo, hi := max(int(nearest-half), 0), min(int(nearest+half)+1, lines)
		if lo < hi {
			s := &segments[n]
			s.pos, s.step, s.weight = int32(pos+int64(lo)*r.step-edge), int32(r.step), r.weight
			s.line, s.count, s.ray = int32((lo+tileBorder)*t.along), int32(hi-lo), int32((number+i)*t.lanes)
			n++
		}
	}
	t.segments = segments[:n]
}

// eachStep visits the pixels on either side of each segment, line by line, with their
// weights in fixed point.
func (t *tile) eachStep(visit func(ray, left, right []float32, toLeft, toRight float32)) {
	for _, s := range t.segments {
		ray, line := t.rays[s.ray:][:t.lanes], int(s.line)
		for range s.count {
			at, toRight := line+int(s.pos>>fracBits)*t.across, float32(s.pos&(one-1))
			visit(ray, t.pix[at:], t.pix[at+t.across:], s.weight*(one-toRight), s.weight*toRight)
			s.pos, line = s.pos+s.step, line+t.along
		}
	}
}

// gatherGo adds to each ray its line integrals through the tile.
func gatherGo(t *tile) { t.eachStep(addPair) }

// spreadGo is the transpose of gatherGo. It adds to the tile, border included.
func spreadGo(t *tile) {
	t.eachStep(func(ray, left, right []float32, toLeft, toRight float32) {
		left, right = left[:len(ray)], right[:len(ray)]
		for z, y := range ray {
			left[z] += toLeft * y
			right[z] += toRight * y
		}
	})
}
