package onnx

import (
	"context"
	"errors"
	"fmt"

	"redrecon/grid"
	"redrecon/internal/fault"
)

// greatestStretch bounds the stretching of an image whose noise is fainter than
// the network knows. Beyond it the values leave the range that it was trained on.
const greatestStretch = 1.3

// stretch returns the factor on the image's contrast that brings noise of sigma
// towards the network's levels, and the level that the network then works at.
func (c Contract) stretch(sigma float32) (factor, level float32) {
	const tolerance = 1.005 // a level typed with three digits counts as met
	level = min(max(sigma, c.SigmaMin), c.SigmaMax)
	blind := c.SigmaInput == sigmaNone && c.SigmaMin < c.SigmaMax
	switch {
	case sigma > tolerance*level:
		return level / sigma, level
	case tolerance*sigma < level && !blind:
		return min(level/sigma, greatestStretch), level
	}
	return 1, level
}

// pivot returns the grey to hold still while stretching an image, so that little
// of it passes black or white: near black for a slice that is largely air.
func pivot(img grid.Image) float32 {
	const margin = (greatestStretch - 1) / 2
	dark := 1e-4 * float64(len(img.Pix))
	bright := dark
	for _, v := range img.Pix {
		if v < margin {
			dark += float64(margin - v)
		} else if v > 1-margin {
			bright += float64(v - (1 - margin))
		}
	}
	return float32(bright / (dark + bright))
}

// Level returns the noise level that Denoise removes when asked for sigma. That
// is sigma, unless it lies too far below the levels at which the network works.
func (m *Model) Level(sigma float32) float32 {
	factor, level := m.info.stretch(sigma)
	if removed := level / factor; removed > 1.005*sigma {
		return removed
	}
	return sigma
}

// Denoise removes white noise of standard deviation sigma from an image with 1
// as white. For a sigma outside the network's levels it changes the image's
// contrast to suit them, and changes it back afterwards. The result
// does not depend on the number of threads.
func (m *Model) Denoise(ctx context.Context, dst, src grid.Image, sigma float32) error {
	m.open.RLock()
	defer m.open.RUnlock()
	switch {
	case m.session == nil:
		return fmt.Errorf("%s is closed", m.info.Name)
	case src.W <= 0 || src.H <= 0 || len(src.Pix) != src.W*src.H || dst.W != src.W || dst.H != src.H || len(dst.Pix) != len(src.Pix):
		return fmt.Errorf("cannot denoise %d x %d pixels into %d x %d", src.W, src.H, dst.W, dst.H)
	case sigma < 0 || !finite(sigma):
		return fmt.Errorf("cannot remove noise of level %g", sigma)
	case !finite(src.Pix...):
		return errors.New("the image to denoise holds NaN or Inf")
	}
	factor, level := m.info.stretch(sigma)
	white, about := m.info.Range, float32(0.5)
	if factor > 1 {
		about = pivot(src)
	}
	f := feed{gain: factor * white, offset: (1 - factor) * about * white, sigma: level * m.info.SigmaRange}
	if err := m.forward(ctx, dst, src, f); ctx.Err() != nil {
		return ctx.Err()
	} else if err != nil {
		return m.failure(src, err)
	}
	f.restore(dst, src, m.info.Output)
	if !finite(dst.Pix...) {
		return fault.Errorf("%s returns NaN or Inf; check its weights, and that the image has 1 as white", m.info.Name)
	}
	return nil
}

func (m *Model) failure(src grid.Image, err error) error {
	if errors.Is(err, errMemory) {
		return fmt.Errorf("%s cannot denoise %d x %d pixels: %w", m.info.Name, src.W, src.H, err)
	}
	return fault.Errorf("%s fails on %d x %d pixels (%w); if it needs other sizes, give --model-multiple or --model-tile",
		m.info.Name, src.W, src.H, err)
}

// restore turns the network's output for src into the denoised image, in place.
func (f feed) restore(out, src grid.Image, output string) {
	inverse := 1 / f.gain
	if output == outputNoise {
		for i, v := range out.Pix {
			out.Pix[i] = src.Pix[i] - inverse*v
		}
		return
	}
	for i, v := range out.Pix {
		out.Pix[i] = inverse * (v - f.offset)
	}
}

func finite(values ...float32) bool {
	for _, v := range values {
		if v*0 != 0 {
			return false
		}
	}
	return true
}
