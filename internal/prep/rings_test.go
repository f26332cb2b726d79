package prep

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestRingsAreRemoved(t *testing.T) {
	for name, c := range map[string]struct {
		sigma, share float64
		rings        string
		left         float64 // of the rings in the image
	}{
		"faint":          {0.01, 1, "auto", 0.4},
		"strong and few": {0.1, 0.05, "auto", 0.2},
		"on":             {0.01, 1, "on", 0.4},
		"a strength":     {0.01, 1, "3", 0.4},
	} {
		x := setup{parts: body(1, 110), bins: 256, views: 180, arc: 180, photons: 1e5}.run()
		clean := x.prepare(t, x.plain()).image(t).Pix
		x.withGains(c.sigma, c.share)
		before, after := x.prepare(t, x.plain()), x.prepare(t, Options{Center: &x.center, Rings: c.rings})
		if left := rms(after.image(t).Pix, clean) / rms(before.image(t).Pix, clean); left > c.left || after.lost() > 0 {
			t.Errorf("%s: %.2f of the rings are left, and %d samples lost", name, left, after.lost())
		}
		if c.rings == "auto" && !mentions(after.Notes, "rings") {
			t.Errorf("%s went unreported: %v", name, after.Notes)
		}
	}
}

func TestRingGoesAndTubeStays(t *testing.T) {
	x := setup{parts: []ellipse{disc(0, 0, 45, 0.1), disc(0, 0, 44, -0.1), disc(0, 0, 1, 0.3)}, bins: 128, views: 120, arc: 180, photons: 1e5}.run()
	x.change(func(_, j int, c float32) float32 {
		if j == 40 || j >= 95 && j < 98 {
			return 0.9 * c
		}
		return c
	})
	if e := stripeError(x.prepare(t, Options{}).Data, x.truth, 128); e > 0.001 {
		t.Errorf("the columns are off by %.4f", e)
	}
}

// The solver measures the noise from what is left, so none of it may be smoothed away.
func TestRingRemovalKeepsTheNoise(t *testing.T) {
	x := counted()
	noise := rms(x.prepare(t, x.plain()).Data, x.truth)
	if left := rms(x.withGains(0.01, 1).prepare(t, x.auto()).Data, x.truth); left < noise || left > 1.2*noise {
		t.Errorf("noise of %.4f became %.4f", noise, left)
	}
}

func TestBeamIsLevelledByTheAir(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for name, beam := range map[string]func(v int) float64{
		"decay":    func(v int) float64 { return 1 - 0.001*float64(v) },
		"flicker":  func(int) float64 { return 1 + 0.03*r.NormFloat64() },
		"brighter": func(int) float64 { return 1.1 },
		"dimmer":   func(int) float64 { return 0.97 },
	} {
		x := setup{parts: body(1, 50), bins: 128, views: 120, arc: 180, photons: 1e5}.run()
		noise, level := rms(x.prepare(t, x.plain()).Data, x.truth), 0.0
		x.change(func(v, j int, c float32) float32 {
			if j == 0 {
				level = beam(v)
			}
			return c * float32(level)
		})
		if got := x.prepare(t, x.auto()); rms(got.Data, x.truth) > 1.05*noise || len(got.Notes) == 0 {
			t.Errorf("%s: error %.4f, noise %.4f; %v", name, rms(got.Data, x.truth), noise, got.Notes)
		}
	}
}

func TestOpenBeamWithoutFlat(t *testing.T) {
	for _, photons := range []float64{200, 2e4} {
		x := setup{parts: body(1, 60), bins: 128, views: 90, arc: 180, photons: photons}.run()
		x.rows[0].Flat, x.rows[0].Data[500] = nil, 1e6
		if p := x.prepare(t, x.auto()); math.Abs(float64(p.Calibration.OpenBeam)/photons-1) > 0.01 || len(p.Warnings) > 0 {
			t.Errorf("open beam %g, not %g; %v", p.Calibration.OpenBeam, photons, p.Warnings)
		}
	}
}

func TestGuessedOpenBeamIsDoubtedWithoutAir(t *testing.T) {
	x := setup{parts: []ellipse{disc(0, 0, 100, 0.01)}, bins: 128, views: 90, arc: 180, photons: 1e4}.run()
	x.rows[0].Flat = nil
	if p := x.prepare(t, x.auto()); !mentions(p.Warnings, "--flat") {
		t.Errorf("%v %v", p.Notes, p.Warnings)
	}
}

func TestGrowingRingsAreRemoved(t *testing.T) {
	x := setup{parts: body(1, 100), bins: 256, views: 120, arc: 180, photons: 1e6}.run()
	r, errors := rand.New(rand.NewPCG(1, 1)), make([]float64, 256)
	for j := range errors {
		errors[j] = 0.01 * r.NormFloat64()
	}
	x.change(func(v, j int, c float32) float32 { return c * float32(math.Exp(errors[j]*float64(v)/60)) })
	last := 110 * 256
	if e := stripeError(x.prepare(t, x.auto()).Data[last:], x.truth[last:], 256); e > 0.011 {
		t.Errorf("in the last views, stripes of 0.019 became %.4f", e)
	}
}

func TestFaintRingsAreLeftToASolverThatFitsGains(t *testing.T) {
	x := counted().withGains(0.01, 1)
	for rings, want := range map[string]bool{"auto": false, "on": true, "2": true} {
		p, err := Calibrate(t.Context(), x.scan, Options{Rings: rings}, []Sample{{0, x.rows[0]}}, true, Limits{})
		if err != nil || p.Calibration.FaintRings != want {
			t.Errorf("--rings %s: %+v, %v", rings, p, err)
		}
	}
}

func TestNoiseFreeDataShowNoFaintRings(t *testing.T) {
	for seed := range uint64(12) {
		x := setup{parts: body(seed, 58), bins: 150, views: 200, arc: 180, offset: -3.8}.run()
		if got := x.prepare(t, x.auto()); got.Calibration.FaintRings {
			t.Errorf("seed %d: %v", seed, got.Notes)
		}
	}
}
