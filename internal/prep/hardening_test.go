package prep

import (
	"math"
	"testing"

	"redrecon/internal/stats"
)

// hardened returns a scan of the parts in a beam of three energies, whose mean attenuation is theirs.
func hardened(u setup) *trial {
	u.bins, u.views = 128, 120
	x := u.run()
	linear := append([]float32{}, x.truth...)
	for i, p := range x.truth {
		x.truth[i] = lineIntegral(0.4*transmission(1.5*p) + 0.4*transmission(0.8*p) + 0.2*transmission(0.4*p))
	}
	x.expose(1e5, 1)
	x.truth = linear
	return x
}

// nonlinearity returns the RMS distance of the data from the nearest multiple of the truth, over their own RMS.
func nonlinearity(data, truth []float32) float64 {
	var dd, dt, tt float64
	for i := range data {
		d, t := float64(data[i]), float64(truth[i])
		dd, dt, tt = dd+d*d, dt+d*t, tt+t*t
	}
	return math.Sqrt(1 - dt*dt/dd/tt)
}

func TestHardeningIsFitted(t *testing.T) {
	for name, u := range map[string]setup{
		"disc with holes": {parts: []ellipse{disc(0, 0, 50, 0.04), disc(20, 10, 9, -0.04)}, arc: 180, offset: 2.8},
		"rods in a fan":   {parts: []ellipse{disc(25, 0, 20, 0.06), disc(-25, 8, 16, 0.06)}, arc: 360, sod: 250},
		"bar":             {parts: []ellipse{{5, 0, 50, 18, 1, 0.03}}, arc: 360},
	} {
		x := hardened(u)
		before := nonlinearity(x.prepare(t, Options{}).Data, x.truth)
		got := x.prepare(t, Options{Hardening: "auto"})
		if after := nonlinearity(got.Data, x.truth); !(after < before/5) || got.Warnings != nil {
			t.Errorf("%s: error %.3f, and %.3f before; %v %v", name, after, before, got.Notes, got.Warnings)
		}
	}
}

func TestHardeningIsNotInvented(t *testing.T) {
	for word, parts := range map[string][]ellipse{
		"no beam hardening": {disc(3, 0, 50, 0.02)},
		"one material":      {disc(0, 0, 50, 0.02), disc(15, 5, 20, 0.02), disc(-25, -10, 12, -0.008)},
	} {
		got := setup{parts: parts, bins: 128, views: 120, arc: 180, photons: 1e5}.run().prepare(t, Options{Hardening: "auto"})
		if got.Calibration.Hardening != nil || !mentions(append(got.Notes, got.Warnings...), word) {
			t.Errorf("want %q: %v %v", word, got.Notes, got.Warnings)
		}
	}
}

func TestGivenCoefficientsApply(t *testing.T) {
	x := counted()
	o := x.plain()
	plain := x.prepare(t, o)
	o.Hardening = "1, 0.1, 0.02"
	got := x.prepare(t, o)
	for i, value := range plain.Data {
		p := float64(value)
		want, slope := p+0.1*p*p+0.02*p*p*p, 1+0.2*p+0.06*p*p
		if math.Abs(float64(got.Data[i])-want) > 1e-6 || math.Abs(float64(got.Weights[i]/plain.Weights[i])*stats.Square(slope)-1) > 1e-5 {
			t.Fatalf("%g became %g, not %g, with weight %g for %g", p, got.Data[i], want, got.Weights[i], plain.Weights[i])
		}
	}
}
