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

// large is a scan with enough samples to measure noise to a few per cent.
func large() recon.Sinogram {
	return exact(tomo.Parallel(angles(180, 180), 192), []disc{{0, 0, 70, 0.02}, {20, 10, 15, 0.02}})
}

func TestNoiseIsMeasuredWhateverTheDetectorsGain(t *testing.T) {
	for _, photons := range []float64{1e3, 1e4, 1e6} {
		for _, gain := range []float64{0.01, 1, 40} {
			if got := resolve(t, noisy(large(), photons, gain)).Noise; !(math.Abs(got/math.Sqrt(gain)-1) < 0.15) {
				t.Errorf("%g photons, gain %g: noise %g", photons, gain, got)
			}
		}
	}
}

func TestNoiseIsMeasuredWithoutCounts(t *testing.T) {
	photons := noisy(large(), 1e4, 1)
	photons.Weights = nil
	if s := resolve(t, photons); !(math.Abs(s.Noise/0.01-1) < 0.15 && math.Abs(*s.NoiseGrowth-1) < 0.15) {
		t.Errorf("photon noise: %g, growing by %g; want 0.01 and 1", s.Noise, *s.NoiseGrowth)
	}
	white, blurred, rng := large(), large(), rand.New(rand.NewPCG(1, 1))
	var before, last float32
	for i := range white.Data {
		n := float32(0.05 * rng.NormFloat64())
		white.Data[i] += n
		blurred.Data[i] += (n + 2*last + before) / 4 // which leaves slow variations as they are
		before, last = last, n
	}
	if s := resolve(t, white); !(math.Abs(s.Noise/0.05-1) < 0.15 && *s.NoiseGrowth < 0.15) {
		t.Errorf("added noise: %g, growing by %g; want 0.05 and 0", s.Noise, *s.NoiseGrowth)
	}
	if s := resolve(t, blurred); !(math.Abs(s.Noise/0.05-1) < 0.15) {
		t.Errorf("blurred noise: %g; want 0.05", s.Noise)
	}
}

func TestNoiseDoesNotDependOnTheOrderOrOnAGivenLevel(t *testing.T) {
	sino := noisy(exact(parallel(60), []disc{{0, 0, 48, 0.02}, {9, 6, 5, 0.1}}), 1e6, 1)
	sino.Weights = nil
	mixed := recon.Sinogram{Geometry: sino.Geometry}
	mixed.Geometry.Angles = nil
	for _, v := range rand.New(rand.NewPCG(1, 1)).Perm(60) {
		mixed.Geometry.Angles = append(mixed.Geometry.Angles, sino.Geometry.Angles[v])
		mixed.Data = append(mixed.Data, sino.Data[v*64:][:64]...)
	}
	want := resolve(t, sino)
	if got := resolve(t, mixed); got.Noise != want.Noise {
		t.Errorf("noise %g in order, and %g shuffled", want.Noise, got.Noise)
	}
	if got := run(t, sino, recon.Settings{Noise: want.Noise, Epochs: 1}).Settings; got.Sigma != want.Sigma {
		t.Errorf("giving the measured noise moves sigma from %g to %g", want.Sigma, got.Sigma)
	}
}

func TestNegativeObjects(t *testing.T) {
	g, hollow := parallel(60), []disc{{0, 0, 24, -0.02}, {9, 6, 8, 0.04}}
	sino, truth := noisy(exact(g, hollow), 2000, 1), picture(g, hollow)
	free := run(t, sino, recon.Settings{Bounds: &[2]float64{-math.MaxFloat32, math.MaxFloat32}})
	if d, fbp := distance(free.Image, truth), distance(run(t, sino, recon.Settings{Method: "fbp"}).Image, truth); d > 0.7*fbp || free.Warnings != nil {
		t.Errorf("error %.3f, for FBP %.3f; %v", d, fbp, free.Warnings)
	}
	if held := run(t, sino, recon.Settings{Epochs: 1}); len(held.Warnings) != 1 {
		t.Errorf("held above zero, the warnings are %v", held.Warnings)
	}
}

func TestASpeckDoesNotSetTheScale(t *testing.T) {
	g, body := tomo.Parallel(angles(180, 180), 192), disc{0, 0, 70, 0.02}
	for name, objects := range map[string][]disc{"alone": {body}, "with a speck": {body, {30, 5, 1.5, 1}}, "tiny": {{10, 0, 4, 0.02}}} {
		if scale := resolve(t, noisy(exact(g, objects), 1e5, 1)).Scale; scale < 0.01 || scale > 0.035 {
			t.Errorf("a body of 0.02, %s: scale %g", name, scale)
		}
	}
}

func TestEmptySlicesAreHarmless(t *testing.T) {
	full, air := noisy(exact(parallel(90), discs), 1e4, 1), noisy(exact(parallel(90), nil), 1e4, 1)
	alone, mixed := resolve(t, full), resolve(t, air, full, air)
	if mixed.Scale != alone.Scale || mixed.Field != alone.Field || math.Abs(mixed.Sigma/alone.Sigma-1) > 0.1 {
		t.Errorf("alone %+v, among empty slices %+v", alone, mixed)
	}
	unmeasured := exact(parallel(90), nil)
	unmeasured.Weights = make([]float32, len(unmeasured.Data))
	for _, sino := range []recon.Sinogram{air, exact(parallel(90), nil), unmeasured} {
		for _, s := range []recon.Settings{{}, mixed, {Method: "tos-spdhg", Fit: "kl"}, {Method: "spdhg"}} {
			if top := slices.Max(run(t, sino, s).Image.Pix); !(top < 0.002) {
				t.Errorf("%+v: a pixel of %g in an empty slice", s, top)
			}
		}
	}
}

func TestTheRulesHoldOverDosesAndViews(t *testing.T) {
	for _, c := range []struct {
		photons float64
		views   int
	}{{1e3, 100}, {1e6, 100}, {1e4, 20}, {1e3, 600}, {0, 20}, {0, 100}} {
		g := parallel(c.views)
		sino, truth := exact(g, discs), picture(g, discs)
		if c.photons > 0 {
			sino = noisy(sino, c.photons, 1)
		}
		fbp := distance(run(t, sino, recon.Settings{Method: "fbp"}).Image, truth)
		result := run(t, sino, recon.Settings{})
		usual := distance(result.Image, truth)
		long := distance(run(t, sino, recon.Settings{Epochs: 4 * result.Epochs}).Image, truth)
		if usual > 0.6*fbp || long > 1.1*usual || len(result.Warnings) > 0 {
			t.Errorf("%+v: error %.4f, after a long run %.4f, for FBP %.4f; %v", c, usual, long, fbp, result.Warnings)
		}
	}
}

func TestValidation(t *testing.T) {
	sino := noisy(exact(parallel(96), discs), 2000, 1)
	v, err := recon.Validate(context.Background(), sino, recon.Settings{})
	if err != nil || v.Views != 12 || !(v.Error < v.FBP && math.Abs(v.Error/v.Noise-1) < 0.15) {
		t.Errorf("%+v, %v; want 12 views, and an error at the noise level and below FBP's", v, err)
	}
	s := run(t, sino, recon.Settings{Method: "tos-spdhg"}).Settings
	s.Beta *= 6
	if best, err := recon.BestStrength(context.Background(), sino, s); err != nil || best < 1.0/16 || best > 0.5 {
		t.Errorf("for six times the automatic weight the best strength is %g, %v", best, err)
	}
}
