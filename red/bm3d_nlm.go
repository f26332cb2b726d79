package red

import (
	"context"
	"fmt"
	"math"

	"redrecon/grid"
	"redrecon/internal/fault"
)

// screen checks the arguments of a classical denoiser, and copies src where the
// noise is too faint for float32 to hold. It reports whether the call is over.
func screen(ctx context.Context, name string, dst, src grid.Image, sigma float32) (done bool, err error) {
	if dst.W != src.W || dst.H != src.H || len(src.Pix) != src.W*src.H || len(dst.Pix) != len(src.Pix) {
		return true, fmt.Errorf("%s cannot denoise an image of %d x %d into one of %d x %d", name, src.W, src.H, dst.W, dst.H)
	}
	if !(sigma >= 0 && sigma <= math.MaxFloat32) {
		return true, fault.Errorf("%s was given the noise level %g; it must be finite and not negative", name, sigma)
	}
	var largest uint32
	for _, v := range src.Pix {
		largest = max(largest, math.Float32bits(v)&^(1<<31))
	}
	switch peak := math.Float32frombits(largest); {
	case !(peak <= math.MaxFloat32):
		return true, fault.Errorf("%s was given an image with NaN or infinite pixels; replace them first", name)
	case sigma <= 1e-8*peak || peak == 0:
		copy(dst.Pix, src.Pix)
		return true, ctx.Err()
	}
	return false, nil
}

// resize gives m a new shape, in the memory that it has if that is enough.
func resize(m *grid.Image, w, h int) {
	if cap(m.Pix) < w*h {
		m.Pix = make([]float32, w*h)
	}
	m.W, m.H, m.Pix = w, h, m.Pix[:w*h]
}

// mirror fills dst with src over unit, margin pixels from its top left corner,
// and with reflections of that all around.
func mirror(dst, src grid.Image, margin int, unit float32) {
	for y := range dst.H {
		to, from := dst.Row(y), src.Row(reflect(y-margin, src.H))
		for x := range to {
			to[x] = from[reflect(x-margin, src.W)] / unit
		}
	}
}

// reflect mirrors an index into [0, n), without repeating the edge.
func reflect(i, n int) int {
	if n == 1 {
		return 0
	}
	for i < 0 || i >= n {
		i = min(max(i, -i), 2*(n-1)-max(i, -i))
	}
	return i
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }
