package prior

import (
	"math"

	"redrecon/spdhg"
)

// TV returns beta times the isotropic total variation of a w x h image, as a
// dual block. Its Curvature, which sets the size of its steps, is nil; any that
// is set must be the same in all rows.
func TV(w, h int, beta float64) spdhg.Block {
	return spdhg.Block{A: differences{w: w, h: h, sign: -1}, F: lengths{float32(beta)}}
}

// differences gives each pixel two rows: its right and its lower neighbour, plus
// sign times itself. At the border a pixel is its own neighbour.
type differences struct {
	w, h int
	sign float32
}

func (d differences) Dims() (rows, cols int) { return 2 * d.w * d.h, d.w * d.h }

func (d differences) Absolute() spdhg.Operator { return differences{w: d.w, h: d.h, sign: 1} }

func (d differences) Apply(dst, x []float32) {
	for y := range d.h {
		row, below, out := x[y*d.w:][:d.w], x[min(y+1, d.h-1)*d.w:][:d.w], dst[2*y*d.w:][:2*d.w]
		for i, v := range row {
			out[2*i] = row[min(i+1, d.w-1)] + d.sign*v
			out[2*i+1] = below[i] + d.sign*v
		}
	}
}

func (d differences) Adjoint(dst, pairs []float32) {
	clear(dst)
	for y := range d.h {
		row, below, in := dst[y*d.w:][:d.w], dst[min(y+1, d.h-1)*d.w:][:d.w], pairs[2*y*d.w:][:2*d.w]
		var left float32
		for i := range row {
			across, down := in[2*i], in[2*i+1]
			row[i] += left + d.sign*(across+down)
			below[i] += down
			left = across
		}
		row[d.w-1] += left
	}
}

// lengths is beta times the summed lengths of pairs.
type lengths struct{ beta float32 }

func (l lengths) Value(pairs []float32) float64 {
	var sum float64
	for i := 0; i < len(pairs); i += 2 {
		sum += math.Hypot(float64(pairs[i]), float64(pairs[i+1]))
	}
	return float64(l.beta) * sum
}

// ProxConjugate projects each pair onto the disc of radius beta.
func (l lengths) ProxConjugate(y, _ []float32) {
	for i := 0; i+1 < len(y); i += 2 {
		if square := y[i]*y[i] + y[i+1]*y[i+1]; square > l.beta*l.beta {
			shrink := l.beta / float32(math.Sqrt(float64(square)))
			y[i] *= shrink
			y[i+1] *= shrink
		}
	}
}
