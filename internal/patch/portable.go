package patch

import "math"

func compare(dst *Distances, cell, area []float32, stride int) {
	clear(dst[:])
	for i := range Cell {
		c := cell[i*stride:][:Cell]
		c0, c1, c2, c3 := c[0], c[1], c[2], c[3]
		for y := range Window {
			out, row := (*[Window]float32)(dst[y*Window:]), (*[Window + Cell - 1]float32)(area[(y+i)*stride:])
			for x := range Window {
				d0, d1, d2, d3 := row[x]-c0, row[x+1]-c1, row[x+2]-c2, row[x+3]-c3
				out[x] += (d0*d0 + d1*d1) + (d2*d2 + d3*d3)
			}
		}
	}
}

func join(dst *Distances, least *Block, a, b, c, d *Distances) {
	for i := range dst {
		sum := a[i] + b[i] + c[i] + d[i]
		dst[i] = sum
		if i < len(least) || sum < least[i%len(least)] {
			least[i%len(least)] = sum
		}
	}
}

func transform(dst *Block, m *Basis, pixels []float32, stride int) {
	var half Block
	timesTransposed(&half, &m[0], pixels, stride)
	timesTransposed(dst, &m[0], half[:], Side)
}

// timesTransposed sets dst to M Xᵀ.
func timesTransposed(dst, m *Block, pixels []float32, stride int) {
	for y := range Side {
		x := (*[Side]float32)(pixels[y*stride:])
		x0, x1, x2, x3, x4, x5, x6, x7 := x[0], x[1], x[2], x[3], x[4], x[5], x[6], x[7]
		for k := 0; k <= len(m)-Side; k += Side {
			r := (*[Side]float32)(m[k:])
			dst[k+y] = (r[0]*x0 + r[1]*x1 + r[2]*x2 + r[3]*x3) + (r[4]*x4 + r[5]*x5 + r[6]*x6 + r[7]*x7)
		}
	}
}

func butterfly(a, b *Block) {
	for i := range a {
		a[i], b[i] = (a[i]+b[i])*(1/math.Sqrt2), (a[i]-b[i])*(1/math.Sqrt2)
	}
}

func threshold(b *Block, limit float32) (kept float32) {
	for i, v := range b {
		if v*v < limit*limit {
			b[i] = 0
		} else {
			kept++
		}
	}
	return kept
}

func wiener(b, pilot *Block, variance float32) (energy float32) {
	for i, p := range pilot {
		gain := p * p / (p*p + variance)
		b[i] *= gain
		energy += gain * gain
	}
	return energy
}

func spread(sum, weight []float32, stride int, b, taper *Block, scale float32) {
	for y := range Side {
		s, w := (*[Side]float32)(sum[y*stride:]), (*[Side]float32)(weight[y*stride:])
		for x := range Side {
			t := scale * taper[y*Side+x]
			s[x] += t * b[y*Side+x]
			w[x] += t
		}
	}
}
