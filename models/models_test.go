package models

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"

	"redrecon/grid"
	"redrecon/onnx"
)

func TestTheDefaultIsSmallAndDenoisesAtEveryLevel(t *testing.T) {
	if len(network) > 3e6 {
		t.Errorf("the network has %d bytes", len(network))
	}
	model, err := Default(onnx.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer model.Close()
	clean, noisy, got := grid.New(75, 50), grid.New(75, 50), grid.New(75, 50)
	rng := rand.New(rand.NewPCG(1, 2))
	for _, sigma := range []float64{0.005, 0.03, 0.2} {
		for i := range clean.Pix {
			clean.Pix[i] = float32(0.2 + 0.5*min(max(18-math.Hypot(float64(i%75-40), float64(i/75-24)), 0), 1))
			noisy.Pix[i] = clean.Pix[i] + float32(sigma*rng.NormFloat64())
		}
		if err := model.Denoise(context.Background(), got, noisy, float32(sigma)); err != nil {
			t.Fatal(err)
		}
		var squares float64
		for i, v := range got.Pix {
			squares += math.Pow(float64(v-clean.Pix[i]), 2)
		}
		if left := math.Sqrt(squares/float64(len(got.Pix))) / sigma; left > 0.5 {
			t.Errorf("sigma %g: %.2f of the noise is left", sigma, left)
		}
	}
}
