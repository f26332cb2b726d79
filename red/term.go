package red

import (
	"context"
	"errors"
	"fmt"
	"math"

	"redrecon/grid"
)

// A Term is RED's part of the gradient, Lambda (x − D(x)), as an spdhg.Anchor.
// Its fields may change between steps.
type Term struct {
	Denoiser Denoiser
	// W and H are the image's sides.
	W, H   int
	Lambda float64
	Sigma  float64
	// Every is the number of steps that share one denoised image. Zero means 1.
	Every int

	v   grid.Image
	age int // steps that v has served
}

// Anchor returns the denoised image and Lambda, for one step.
func (t *Term) Anchor(ctx context.Context, x []float32) ([]float32, float64, error) {
	if t.v.Pix == nil || t.age >= max(t.Every, 1) {
		if _, err := t.Refresh(ctx, x); err != nil {
			return nil, 0, err
		}
	}
	t.age++
	return t.v.Pix, t.Lambda, nil
}

// Refresh denoises x now, for the next Every steps. The next call overwrites
// the image that it returns, which is the anchor itself.
func (t *Term) Refresh(ctx context.Context, x []float32) ([]float32, error) {
	if t.Denoiser == nil || len(x) != t.W*t.H {
		return nil, fmt.Errorf("red: a term needs a denoiser, and %d x %d pixels where it has %d", t.W, t.H, len(x))
	}
	if len(t.v.Pix) != len(x) {
		t.v = grid.New(t.W, t.H)
	}
	t.age = 0
	if err := t.Denoiser.Denoise(ctx, t.v, grid.Image{W: t.W, H: t.H, Pix: x}, float32(t.Sigma)); err != nil {
		return nil, err
	}
	for _, v := range t.v.Pix {
		if !(math.Abs(float64(v)) <= math.MaxFloat32) {
			return nil, errors.New("the denoiser returned NaN or Inf; try another model")
		}
	}
	return t.v.Pix, nil
}

// Hold makes a copy of v stand for the denoised image in the next Every steps.
func (t *Term) Hold(v []float32) {
	t.v, t.age = grid.Image{W: t.W, H: t.H, Pix: append(t.v.Pix[:0], v...)}, 0
}
