package equivariant

import (
	"math"

	"redrecon/grid"
)

// canvas returns the size that holds an image of w by h at any angle up to
// 45 degrees. One size for all angles lets the denoiser keep its buffers.
func canvas(w, h int) (int, int) {
	side := func(along, across int) int {
		need := math.Hypot(float64(along), float64(across))
		if across > along {
			need = float64(along+across) / math.Sqrt2
		}
		// An even margin puts the two centres on the same lattice.
		return along + 2*int(math.Ceil((need-float64(along))/2))
	}
	return side(w, h), side(h, w)
}

// rotate writes src to dst, centre on centre, turned counter-clockwise by
// angle. It interpolates with Catmull-Rom splines, and mirrors src at its edges.
func rotate(dst, src grid.Image, angle float64) {
	sin, cos := math.Sincos(angle)
	for y := range dst.H {
		u, v := -float64(dst.W-1)/2, float64(y)-float64(dst.H-1)/2
		fromX, fromY := float64(src.W-1)/2+u*cos-v*sin, float64(src.H-1)/2+u*sin+v*cos
		row := dst.Row(y)
		for x := range row {
			row[x] = sample(src, fromX+float64(x)*cos, fromY+float64(x)*sin)
		}
	}
}

// sample interpolates m at a point that may lie outside it.
func sample(m grid.Image, x, y float64) float32 {
	x, y = fold(x, m.W), fold(y, m.H)
	left, top := int(x+1)-2, int(y+1)-2
	a, b, c, d := spline(float32(x - float64(left+1)))
	var rows [4]float32
	if left >= 0 && top >= 0 && left+4 <= m.W && top+4 <= m.H {
		for i := range rows {
			p := m.Pix[(top+i)*m.W+left:][:4]
			rows[i] = a*p[0] + b*p[1] + c*p[2] + d*p[3]
		}
	} else {
		at := func(i, n int) int { return min(max(i, 0), n-1) }
		for i := range rows {
			p := m.Row(at(top+i, m.H))
			rows[i] = a*p[at(left, m.W)] + b*p[at(left+1, m.W)] + c*p[at(left+2, m.W)] + d*p[at(left+3, m.W)]
		}
	}
	a, b, c, d = spline(float32(y - float64(top+1)))
	return a*rows[0] + b*rows[1] + c*rows[2] + d*rows[3]
}

// fold mirrors a coordinate into [-0.5, n-0.5].
func fold(x float64, n int) float64 {
	size := float64(n)
	if x >= -0.5 && x <= size-0.5 {
		return x
	}
	x += 0.5
	return math.Abs(x-2*size*math.RoundToEven(x/(2*size))) - 0.5
}

// spline returns the weights of four samples, for a point t beyond the second.
func spline(t float32) (a, b, c, d float32) {
	s := 1 - t
	return -0.5 * t * s * s, 1 + t*t*(1.5*t-2.5), 1 + s*s*(1.5*s-2.5), -0.5 * s * t * t
}
