package equivariant

import "redrecon/grid"

// A symmetry of the square transposes the image or not, and then mirrors it.
type symmetry uint8

const (
	mirrorX symmetry = 1 << iota
	mirrorY
	transpose
)

func (s symmetry) inverse() symmetry {
	if s&transpose == 0 {
		return s
	}
	return transpose | s&mirrorX<<1 | s&mirrorY>>1
}

// size returns the shape that s gives to an image of w by h.
func (s symmetry) size(w, h int) (int, int) {
	if s&transpose != 0 {
		return h, w
	}
	return w, h
}

// strip is the width of the bands in which an image is transposed, so that the
// rows being read stay in the cache.
const strip = 16

// apply writes the transformed src to dst.
func (s symmetry) apply(dst, src grid.Image) {
	origin, stepX, stepY, band := 0, 1, src.W, dst.W
	if s&transpose != 0 {
		stepX, stepY, band = src.W, 1, strip
	}
	if s&mirrorX != 0 {
		origin, stepX = origin+(dst.W-1)*stepX, -stepX
	}
	if s&mirrorY != 0 {
		origin, stepY = origin+(dst.H-1)*stepY, -stepY
	}
	for left := 0; left < dst.W; left += band {
		right := min(left+band, dst.W)
		for y := range dst.H {
			row, from := dst.Row(y)[left:right], origin+left*stepX+y*stepY
			if stepX == 1 {
				copy(row, src.Pix[from:])
				continue
			}
			for x := range row {
				row[x] = src.Pix[from]
				from += stepX
			}
		}
	}
}

// An offset shifts an image cyclically, to the right and down.
type offset struct{ x, y int }

func (o offset) inverse() offset { return offset{-o.x, -o.y} }

// apply writes the shifted src to dst.
func (o offset) apply(dst, src grid.Image) {
	x := wrap(o.x, src.W)
	for y := range src.H {
		from, to := src.Row(y), dst.Row(wrap(y+o.y, src.H))
		copy(to[x:], from)
		copy(to, from[src.W-x:])
	}
}

func wrap(i, n int) int { return (i%n + n) % n }
