package equivariant

import (
	"context"
	"fmt"

	"redrecon/grid"
	"redrecon/red"
)

// An element of a group shifts, then applies a symmetry of the square, then
// rotates by at most 45 degrees.
type element struct {
	offset   offset
	symmetry symmetry
	angle    float64
}

// A conjugator computes R⁻¹ D(R x), one factor of R at a time. Each factor has
// its own pair of buffers, which take memory once it is first needed.
type conjugator struct {
	inner                    red.Denoiser
	shifted, turned, rotated buffers
}

// buffers hold a transformed image before and after denoising.
type buffers struct{ in, out []float32 }

func (b *buffers) shape(w, h int) (in, out grid.Image) {
	return reshape(&b.in, w, h), reshape(&b.out, w, h)
}

// reshape returns an image in *pix, which grows if it must.
func reshape(pix *[]float32, w, h int) grid.Image {
	if len(*pix) < w*h {
		*pix = make([]float32, w*h)
	}
	return grid.Image{W: w, H: h, Pix: (*pix)[:w*h]}
}

// reserve makes the buffers that any element of g needs for an image of w by h.
func (c *conjugator) reserve(g Group, w, h int) {
	if g.shifts {
		c.shifted.shape(w, h)
	}
	if g.flips || g.turns {
		c.turned.shape(w, h)
	}
}

func checkSizes(dst, src grid.Image) error {
	if dst.W != src.W || dst.H != src.H || src.W < 1 || src.H < 1 || len(src.Pix) != src.W*src.H || len(dst.Pix) != len(src.Pix) {
		return fmt.Errorf("equivariant: cannot denoise an image of %d x %d (%d pixels) into one of %d x %d (%d pixels)",
			src.W, src.H, len(src.Pix), dst.W, dst.H, len(dst.Pix))
	}
	return nil
}

// denoise writes e⁻¹ D(e src) to dst.
func (c *conjugator) denoise(ctx context.Context, dst, src grid.Image, sigma float32, e element) error {
	switch {
	case e.offset != offset{}:
		in, out := c.shifted.shape(src.W, src.H)
		e.offset.apply(in, src)
		if err := c.denoise(ctx, out, in, sigma, element{symmetry: e.symmetry, angle: e.angle}); err != nil {
			return err
		}
		e.offset.inverse().apply(dst, out)
	case e.symmetry != 0:
		in, out := c.turned.shape(e.symmetry.size(src.W, src.H))
		e.symmetry.apply(in, src)
		if err := c.denoise(ctx, out, in, sigma, element{angle: e.angle}); err != nil {
			return err
		}
		e.symmetry.inverse().apply(dst, out)
	case e.angle != 0:
		return c.denoiseRotated(ctx, dst, src, sigma, e.angle)
	default:
		return c.inner.Denoise(ctx, dst, src, sigma)
	}
	return nil
}

// denoiseRotated writes src − R⁻¹(R src − D(R src)) to dst.
func (c *conjugator) denoiseRotated(ctx context.Context, dst, src grid.Image, sigma float32, angle float64) error {
	in, out := c.rotated.shape(canvas(src.W, src.H))
	rotate(in, src, angle)
	if err := c.inner.Denoise(ctx, out, in, sigma); err != nil {
		return err
	}
	for i, v := range in.Pix {
		out.Pix[i] = v - out.Pix[i]
	}
	rotate(dst, out, -angle)
	for i, v := range src.Pix {
		dst.Pix[i] = v - dst.Pix[i]
	}
	return nil
}

// Unwrap implements red.Wrapper.
func (c *conjugator) Unwrap() red.Denoiser { return c.inner }

// limited is a wrapper that has the noise levels of the denoiser inside it.
type limited struct {
	red.Wrapper
	inner red.Limited
}

func (l limited) Level(sigma float32) float32 { return l.inner.Level(sigma) }

// keepLimits makes wrapper a red.Limited if the denoiser inside it is one.
func keepLimits(wrapper red.Wrapper) red.Denoiser {
	if inner, ok := red.As[red.Limited](wrapper); ok {
		return limited{wrapper, inner}
	}
	return wrapper
}
