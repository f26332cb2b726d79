package prior

import (
	"math"

	"redrecon/spdhg"
)

// TV returns beta times the isotropic total variation of a w x h image, as a
// dual block. Its Curvature, which sets the size of its steps, is nil; any that
// is set must be the same in all rows.
func TV(w, h int, beta float64) spdhg.Block { return VolumeTV(w, h, Stack{}, beta) }

// VolumeTV is TV for a stack of such images.
func VolumeTV(w, h int, s Stack, beta float64) spdhg.Block {
	sides, stride := stored(s, w, h, max(s.D, 1)), 1
	d := differences{voxels: sides[0] * sides[1] * sides[2], sign: -1}
	for i, weight := range stored(s, 1, 1, s.Across) {
		if across := stored(s, false, false, true)[i]; !across || s.coupled() {
			d.axes = append(d.axes, axis{sides[i], stride, float32(weight)})
		}
		stride *= sides[i]
	}
	return spdhg.Block{A: d, F: lengths{float32(beta), len(d.axes)}}
}

// differences gives each voxel one row an axis: its next neighbour along that, plus
// sign times itself. At the border a voxel is its own neighbour.
type differences struct {
	voxels int
	axes   []axis
	sign   float32
}

type axis struct {
	side, stride int
	weight       float32
}

func (d differences) Dims() (rows, cols int) { return len(d.axes) * d.voxels, d.voxels }

func (d differences) Absolute() spdhg.Operator { return differences{d.voxels, d.axes, 1} }

// runs visits ranges of voxels whose neighbours along a lie at one offset.
func (d differences) runs(a axis, visit func(lo, hi, offset int)) {
	for lo := 0; lo < d.voxels; lo += a.side * a.stride {
		border := lo + (a.side-1)*a.stride
		visit(lo, border, a.stride)
		visit(border, border+a.stride, 0)
	}
}

func (d differences) Apply(dst, x []float32) {
	n := len(d.axes)
	for k, a := range d.axes {
		d.runs(a, func(lo, hi, offset int) {
			for i := lo; i < hi; i++ {
				dst[n*i+k] = a.weight * (x[i+offset] + d.sign*x[i])
			}
		})
	}
}

func (d differences) Adjoint(dst, y []float32) {
	clear(dst)
	n := len(d.axes)
	for k, a := range d.axes {
		d.runs(a, func(lo, hi, offset int) {
			for i := lo; i < hi; i++ {
				v := a.weight * y[n*i+k]
				dst[i] += d.sign * v
				dst[i+offset] += v
			}
		})
	}
}

// lengths is beta times the summed lengths of vectors of n components.
type lengths struct {
	beta float32
	n    int
}

func squaredLength(vector []float32) (sum float32) {
	for _, v := range vector {
		sum += v * v
	}
	return sum
}

func (l lengths) Value(y []float32) float64 {
	var sum float64
	for i := 0; i < len(y); i += l.n {
		sum += math.Sqrt(float64(squaredLength(y[i : i+l.n])))
	}
	return float64(l.beta) * sum
}

// ProxConjugate projects each vector onto the ball of radius beta.
func (l lengths) ProxConjugate(y, _ []float32) {
	for i := 0; i+l.n <= len(y); i += l.n {
		if vector := y[i : i+l.n]; squaredLength(vector) > l.beta*l.beta {
			shrink := l.beta / float32(math.Sqrt(float64(squaredLength(vector))))
			for k := range vector {
				vector[k] *= shrink
			}
		}
	}
}
