package solve

import (
	"math"

	"redrecon/grid"
)

// resample writes src to dst by cubic convolution (Keys 1981). Both are square and have
// one centre, and step is the width of dst's pixels over that of src's.
func resample(dst, src grid.Image, step float64) {
	type taps struct {
		at     [4]int
		weight [4]float32
	}
	table := make([]taps, dst.W)
	for i := range table {
		first, f := math.Modf(max(float64(src.W-1)/2+step*(float64(i)-float64(dst.W-1)/2), 0))
		t := float32(f)
		table[i].weight = [4]float32{-t * (1 - t) * (1 - t) / 2, 1 + t*t*(3*t-5)/2, t * (1 + t*(4-3*t)) / 2, -t * t * (1 - t) / 2}
		for k := range 4 {
			table[i].at[k] = min(max(int(first)+k-1, 0), src.W-1)
		}
	}
	line := make([]float32, src.W)
	for y, down := range table {
		clear(line)
		for k, w := range down.weight {
			for x, v := range src.Row(down.at[k]) {
				line[x] += w * v
			}
		}
		for x, t := range table {
			dst.Row(y)[x] = t.weight[0]*line[t.at[0]] + t.weight[1]*line[t.at[1]] + t.weight[2]*line[t.at[2]] + t.weight[3]*line[t.at[3]]
		}
	}
}

// slice writes slice z of the run's image to dst, per unit of length, on pixels of that width.
func (r *run) slice(dst grid.Image, z int, pixel float64) {
	if pixel == r.grid.Pixel {
		r.grid.Get(dst, r.image, z, r.factor)
		return
	}
	solved, bounds := grid.New(r.grid.Side, r.grid.Side), [2]float32{float32(r.plan.Bounds[0]), float32(r.plan.Bounds[1])}
	r.grid.Get(solved, r.image, z, r.factor)
	resample(dst, solved, pixel/r.grid.Pixel)
	for i, v := range dst.Pix {
		dst.Pix[i] = clamp(v, bounds)
	}
}
