package recon_test

import (
	"math"
	"slices"
	"testing"

	"redrecon/recon"
	"redrecon/tomo"
)

func TestEveryMethodGivesTheTrueAttenuation(t *testing.T) {
	for _, views := range []int{90, 180, 720} {
		flat := tomo.Geometry{Angles: angles(views, 180), Bins: 48, Pitch: 0.5, Center: 23.5, Size: 48, Pixel: 0.5}
		fan := flat // of magnification 7
		fan.Angles, fan.Pitch, fan.SOD, fan.SDD = angles(views, 360), 3.5, 60, 420
		for _, g := range []tomo.Geometry{flat, fan} {
			sino := exact(g, []disc{{0, 0, 9, 0.02}})
			for _, method := range methods {
				image := run(t, sino, recon.Settings{Method: method}).Image
				inside, outside := ring(image, 0, 16), ring(image, 20, 23)
				if !(math.Abs(inside/0.02-1) <= 0.02 && math.Abs(outside) <= 0.0004) {
					t.Errorf("%s, %d views, source at %g: %.5f inside and %.5f outside", method, views, g.SOD, inside, outside)
				}
			}
		}
	}
}

func TestAnOffsetAxisMovesNothing(t *testing.T) {
	g := parallel(90)
	g.Center += 7.5
	for _, method := range methods {
		if d := distance(run(t, exact(g, discs), recon.Settings{Method: method}).Image, picture(g, discs)); !(d <= 0.12) {
			t.Errorf("%s: %.3f from the truth", method, d)
		}
	}
}

func TestAWideSampleLeavesNoRim(t *testing.T) {
	sino := noisy(exact(parallel(90), []disc{{0, 0, 48, 0.02}}), 1e5, 1)
	for _, method := range methods {
		image := run(t, sino, recon.Settings{Method: method}).Image
		if middle, rim := ring(image, 0, 10), ring(image, 28, 31); !(math.Abs(rim/middle-1) <= 0.15 && math.Abs(middle/0.02-1) <= 0.2) {
			t.Errorf("%s: %.4f in the middle and %.4f at the rim", method, middle, rim)
		}
	}
}

func TestASmallerImageIsACrop(t *testing.T) {
	sino := noisy(exact(parallel(90), discs), 1e4, 1)
	whole := run(t, sino, recon.Settings{}).Image
	sino.Geometry.Size = 20
	part := run(t, sino, recon.Settings{}).Image
	if !slices.Equal(part.Row(0), whole.Row(22)[22:42]) {
		t.Errorf("the crop's first row is %v, and there the whole image has %v", part.Row(0), whole.Row(22)[22:42])
	}
}

// rounding is how far apart two runs may end whose inputs differ in their last bits. The network
// computes in int8, where a last bit can tip a value to the next step.
var rounding = map[string]float64{"tos-spdhg": 1e-3, "ered": 1e-2}

// Line integrals of 256, lengths in metres, and counts in other units.
func TestUnitsChangeOnlyTheNumbers(t *testing.T) {
	plain := noisy(exact(parallel(60), discs), 1e4, 1)
	metres := noisy(exact(parallel(60), discs), 1e4, 37)
	metres.Geometry.Pitch, metres.Geometry.Pixel = 6.5e-7, 6.5e-7
	unweighted := recon.Sinogram{Geometry: plain.Geometry, Data: plain.Data}
	large := recon.Sinogram{Geometry: plain.Geometry, Data: slices.Clone(plain.Data)}
	for i := range large.Data {
		large.Data[i] *= 128
	}
	for _, c := range []struct {
		a, b   recon.Sinogram
		factor float32
	}{{plain, metres, 6.5e-7}, {unweighted, large, 1.0 / 128}} {
		for method, limit := range rounding {
			want, got := run(t, c.a, recon.Settings{Method: method}).Image, run(t, c.b, recon.Settings{Method: method}).Image
			for i := range got.Pix {
				got.Pix[i] *= c.factor
			}
			if d := distance(got, want); !(d < limit) {
				t.Errorf("%s, factor %g: %g apart", method, c.factor, d)
			}
		}
	}
}

func TestEqualWeightsOnlySayWhichSamplesToKeep(t *testing.T) {
	sino := noisy(exact(parallel(60), discs), 500, 1)
	for method, limit := range rounding {
		sino.Weights = nil
		want := run(t, sino, recon.Settings{Method: method}).Image
		for _, weight := range []float32{1, 2, 0.3} {
			sino.Weights = slices.Repeat([]float32{weight}, len(sino.Data))
			if d := distance(run(t, sino, recon.Settings{Method: method}).Image, want); !(d < limit) {
				t.Errorf("%s, weights of %g: %g apart from none", method, weight, d)
			}
		}
	}
}

func TestEveryCombinationBeatsFBP(t *testing.T) {
	g := parallel(60)
	sino, truth := noisy(exact(g, discs), 2000, 1), picture(g, discs)
	limit := 0.9 * distance(run(t, sino, recon.Settings{Method: "fbp"}).Image, truth)
	const tos = "tos-spdhg"
	for _, s := range []recon.Settings{
		{}, {Preset: "fast"}, {Preset: "best"}, {Preset: "paper", Epochs: 10}, {Fit: "ls"}, {Fit: "kl"}, {Fit: "poisson"},
		{Prior: "qggmrf"}, {Prior: "tv"}, {Group: "flips", GroupMean: true}, {Group: "rotations+shifts"}, {Init: "zero"}, {Init: "coarse"},
		{DenoiseEvery: 3}, {DenoiseEvery: 25}, {Steps: "adaptive"}, {Steps: "strong"}, {Average: true, Epochs: 60}, {Subsets: 1},
		{Method: tos, Prior: "huber", Steps: "strong"}, {Method: tos, Prior: "rdp", Fit: "kl"}, {Method: tos, P: 1.8, Q: 1.1, C: 0.05},
		{Method: tos, Sampling: "uniform", Steps: "scalar"}, {Method: tos, Sampling: "importance", Fit: "poisson"},
		{Method: tos, Probabilities: []float64{1, 2, 3, 2}}, {Method: tos, Start: truth},
		{Method: "spdhg", Sampling: "uniform"}, {Method: "condat-vu", Prior: "tv"},
	} {
		if d := distance(run(t, sino, s).Image, truth); !(d < limit) {
			s.Start.Pix = nil
			t.Errorf("%+v: error %.3f, not under %.3f", s, d, limit)
		}
	}
}

func TestEmission(t *testing.T) {
	g := tomo.Parallel(angles(60, 360), 64)
	activity := []disc{{0, 0, 24, 1}, {9, 6, 6, 3}}
	sino := exact(g, activity)
	for i, mean := range sino.Data { // noisy counts 1000 exp(−b) photons
		sino.Data[i] = float32(-math.Log(float64(mean+1e-9) / 1000))
	}
	sino = recon.Sinogram{Geometry: g, Data: noisy(sino, 1000, 1).Weights, Emission: true}
	result, truth := run(t, sino, recon.Settings{}), picture(g, activity)
	if s := result.Settings; s.Fit != "kl" || s.Prior != "rdp" || !(math.Abs(s.Noise-1) <= 0.15) {
		t.Errorf("fit %s, prior %s, noise %.2f", s.Fit, s.Prior, s.Noise)
	}
	if s := run(t, sino, recon.Settings{Beta: 3, Epochs: 1}).Settings; s.Beta != 3 {
		t.Errorf("beta %g, given 3", s.Beta)
	}
	if d, fbp := distance(result.Image, truth), distance(run(t, sino, recon.Settings{Method: "fbp"}).Image, truth); !(d <= 0.8*fbp) {
		t.Errorf("error %.3f, and %.3f for FBP", d, fbp)
	}
}
