package red_test

import (
	"context"
	"math"
	"slices"
	"testing"

	"redrecon/grid"
	"redrecon/red"
)

// addSigma adds sigma to every pixel.
type addSigma struct{}

func (addSigma) Denoise(_ context.Context, dst, src grid.Image, sigma float32) error {
	for i, v := range src.Pix {
		dst.Pix[i] = v + sigma
	}
	return nil
}

func TestTermReusesTheDenoisedImage(t *testing.T) {
	term := red.Term{Denoiser: addSigma{}, W: 1, H: 1, Lambda: 7, Sigma: 0.5, Every: 3}
	term.Hold([]float32{-1})
	var got []float32
	for step := range 8 {
		v, lambda, err := term.Anchor(context.Background(), []float32{float32(step)})
		if err != nil || lambda != 7 {
			t.Fatal(lambda, err)
		}
		got = append(got, v[0])
	}
	if want := []float32{-1, -1, -1, 3.5, 3.5, 3.5, 6.5, 6.5}; !slices.Equal(got, want) {
		t.Errorf("anchors %v, want %v", got, want)
	}
}

func TestTermRefusesNaN(t *testing.T) {
	term := red.Term{Denoiser: addSigma{}, W: 1, H: 1, Sigma: math.NaN()}
	if _, _, err := term.Anchor(context.Background(), []float32{0}); err == nil {
		t.Error("no error")
	}
}
