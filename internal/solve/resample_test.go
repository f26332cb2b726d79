package solve

import (
	"math"
	"testing"

	"redrecon/grid"
)

// Keys's kernel reproduces polynomials up to the second degree.
func TestResamplingKeepsAQuadratic(t *testing.T) {
	sampled := func(side int, pixel float64) grid.Image {
		image := grid.New(side, side)
		for i := range image.Pix {
			x, y := pixel*(float64(i%side)-float64(side-1)/2), pixel*(float64(i/side)-float64(side-1)/2)
			image.Pix[i] = float32(1 + x/10 - y/20 + x*y/100 + y*y/50)
		}
		return image
	}
	for _, step := range []float64{0.37, 0.5, 1, 1.6} {
		got, want := grid.New(11, 11), sampled(11, step)
		resample(got, sampled(24, 1), step)
		for i, v := range want.Pix {
			if !(math.Abs(float64(got.Pix[i]-v)) < 1e-5) {
				t.Fatalf("step %g, pixel %d: %g, want %g", step, i, got.Pix[i], v)
			}
		}
	}
}
