package recon_test

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"redrecon/recon"
	"redrecon/tomo"
)

// throughCamera gives a scan of counted photons blur, uneven gains, flicker and zingers.
func throughCamera(sino recon.Sinogram, photons float64) recon.Sinogram {
	rng, bins := rand.New(rand.NewPCG(5, 6)), sino.Geometry.Bins
	gains, out := make([]float64, bins), recon.Sinogram{Geometry: sino.Geometry}
	for j := range gains {
		gains[j] = 1 + 0.02*rng.NormFloat64()
	}
	for view := range slices.Chunk(sino.Weights, bins) {
		level := 1 + 0.01*rng.NormFloat64()
		for j := range view {
			var count float64
			for k, tap := range []float64{0.05, 0.15, 0.6, 0.15, 0.05} {
				count += level * gains[j] * tap * float64(view[min(max(j+k-2, 0), bins-1)])
			}
			if rng.Float64() < 0.004 {
				count += photons * rng.Float64() / 2
			}
			out.Data, out.Weights = append(out.Data, float32(math.Log(photons/count))), append(out.Weights, float32(count))
		}
	}
	return out
}

func cameraScan() (ideal, real recon.Sinogram, g tomo.Geometry) {
	g = tomo.Parallel(angles(120, 180), 128)
	g.Pitch, g.Pixel = 0.5, 0.5
	ideal = noisy(exact(g, discs), 3000, 1)
	return ideal, throughCamera(ideal, 3000), g
}

func TestTheDetectorModelServesEveryMethodAndFit(t *testing.T) {
	ideal, real, g := cameraScan()
	truth := picture(g, discs)
	for _, s := range []recon.Settings{{}, {Method: "tos-spdhg"}, {Method: "spdhg", Fit: "poisson"}, {Method: "tos-spdhg", Fit: "kl"}, {Method: "tos-spdhg", Fit: "ls"}} {
		best, modelled := distance(run(t, ideal, s).Image, truth), distance(run(t, real, s).Image, truth)
		s.Detector = &recon.Detector{}
		unmodelled, idealUnmodelled := distance(run(t, real, s).Image, truth), distance(run(t, ideal, s).Image, truth)
		if !(modelled < 0.6*unmodelled && modelled < 1.6*best && best < 1.01*idealUnmodelled) {
			t.Errorf("%s %s: error %.4f with the model and %.4f without; from an ideal detector %.4f and %.4f", s.Method, s.Fit, modelled, unmodelled, best, idealUnmodelled)
		}
	}
}

func TestTheDetectorModelServesLineIntegrals(t *testing.T) {
	_, real, g := cameraScan()
	real.Weights = nil
	modelled, unmodelled := run(t, real, recon.Settings{}), run(t, real, recon.Settings{Detector: &recon.Detector{}})
	if with, without := distance(modelled.Image, picture(g, discs)), distance(unmodelled.Image, picture(g, discs)); !(with < 0.6*without) {
		t.Errorf("error %.4f with the model, and %.4f without", with, without)
	}
	if again := run(t, real, modelled.Settings); !slices.Equal(again.Image.Pix, modelled.Image.Pix) {
		t.Error("the resolved settings give another image")
	}
}

func TestValidationKnowsTheDetectorAndAFalselySharpImage(t *testing.T) {
	_, real, _ := cameraScan()
	good, err := recon.Validate(context.Background(), real, recon.Settings{})
	if err != nil || !(math.Abs(good.Error/good.Noise-1) < 0.15 && good.Error < good.SmoothedFBP && good.SmoothedFBP <= good.FBP) {
		t.Errorf("%+v, %v; want an error at the noise level, and below a smoothed FBP's", good, err)
	}
	if weak, err := recon.Validate(context.Background(), real, recon.Settings{Method: "spdhg", Prior: "none", Epochs: 30}); err != nil || !(weak.Error > 1.01*weak.SmoothedFBP) {
		t.Errorf("without a prior: %+v, %v", weak, err)
	}
}
