package prep

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"redrecon/internal/scan"
	"redrecon/internal/stats"
)

// scaled returns the parts with their attenuation multiplied.
func scaled(parts []ellipse, factor float64) []ellipse {
	parts = slices.Clone(parts)
	for i := range parts {
		parts[i].mu *= factor
	}
	return parts
}

// ordinary is a sound scan with air on both sides.
func ordinary(arc, density float64) setup {
	return setup{parts: scaled(body(1, 50), density), bins: 128, views: 120, arc: arc, offset: 2.8, photons: 2e4}
}

// misses returns the RMS error of the samples that have weight, and that of the axis.
func (x *trial) misses(o outcome) (samples, axis float64) {
	var got, want []float32
	for i, value := range o.Data {
		if o.Weights == nil || o.Weights[i] > 0 {
			got, want = append(got, value), append(want, x.truth[o.picks[i/x.scan.Bins]*x.scan.Bins+i%x.scan.Bins])
		}
	}
	return rms(got, want), stats.Abs(*o.Options.Center - x.center)
}

// noiseOf returns the error that a setup has from its noise alone.
func noiseOf(t *testing.T, u setup) float64 {
	x := u.run()
	return rms(x.prepare(t, x.plain()).Data, x.truth)
}

func TestADimOrSlopingBeamIsLevelled(t *testing.T) {
	for _, density := range []float64{1, 0.1} {
		for _, arc := range []float64{180, 360} {
			u := ordinary(arc, density)
			noise := noiseOf(t, u)
			for _, beam := range [][2]float64{{0.5, 0}, {0.88, 0}, {1.2, 0}, {1, 0.01}, {1, -0.05}, {0.8, 0.03}} {
				x := u.run().change(func(_, j int, c float32) float32 { return c * float32(beam[0]*(1+beam[1]*(float64(j)/63.5-1))) })
				got := x.prepare(t, Options{})
				if e, axis := x.misses(got); e > 1.1*noise || axis > 0.25 || len(got.Warnings) > 1 || got.Warnings != nil && !mentions(got.Warnings, "--air off") {
					t.Errorf("density %g, arc %g, beam %v: error %.4f (noise %.4f), axis off by %.2f; %v", density, arc, beam, e, noise, axis, got.Warnings)
				}
			}
		}
	}
}

func TestFlatsAreInterpolatedInTime(t *testing.T) {
	u := ordinary(180, 1)
	beam := func(time float64, j int) float32 { return float32(1 + 0.1*math.Sin((float64(j)-time/200)/2)) }
	for _, times := range [][]float64{{-0.5, 119.5}, {-0.5, 29.5, 89.5, 119.5}} {
		x := u.run().change(func(v, j int, c float32) float32 { return c * beam(float64(v), j) })
		x.scan.FlatTimes = times
		row := &x.rows[0]
		clear(row.Flat)
		for _, time := range times {
			flat := make([]float32, 128)
			for j := range flat {
				flat[j] = 2e4 * beam(time, j)
				row.Flat[j] += flat[j] / float32(len(times))
			}
			row.Flats = append(row.Flats, flat)
		}
		if e, _ := x.misses(x.prepare(t, x.plain())); !(e < 1.05*noiseOf(t, u)) {
			t.Errorf("flats at %v: error %.4f", times, e)
		}
	}
}

func TestRunsOfBadViewsAreLeftOutAndNamed(t *testing.T) {
	source := rand.NewPCG(1, 1)
	r := rand.New(source)
	for name, spoil := range map[string]func(j int, count float32) float32{
		"dark":    func(int, float32) float32 { return float32(math.Round(3 * r.NormFloat64())) },
		"blank":   func(int, float32) float32 { return 0 },
		"NaN":     func(int, float32) float32 { return float32(math.NaN()) },
		"empty":   func(int, float32) float32 { return float32(2e4 + 141*r.NormFloat64()) },
		"shutter": func(_ int, c float32) float32 { return c/200 + float32(3*r.NormFloat64()) },
		"post": func(j int, c float32) float32 {
			return c * float32(math.Exp(-disc(0, 0, 45, 0.06).chord(0, 0, 1, float64(j-30))))
		},
	} {
		for i, run := range [][2]int{{0, 1}, {0, 12}, {50, 53}, {40, 70}, {115, 120}, {50, 120}} {
			source.Seed(1, 1)
			u := ordinary([]float64{180, 360}[i%2], []float64{1, 1, 0.1}[i%3])
			x := u.run().change(func(v, j int, c float32) float32 {
				if v >= run[0] && v < run[1] {
					return spoil(j, c)
				}
				return c
			})
			if i == 3 {
				x.rows[0].Flat = nil
			}
			want, _ := Select(fmt.Sprintf("%d:%d", run[0], run[1]), 120)
			got := x.prepare(t, Options{})
			if _, axis := x.misses(got); !slices.Equal(got.Calibration.LostViews, want) || axis > 0.3 || !mentions(got.Warnings, rangesText(want)) {
				t.Errorf("%s %v: lost %s, axis off by %.2f; %v", name, run, rangesText(got.Calibration.LostViews), axis, got.Warnings)
			}
		}
	}
}

func TestDroppedViewsBearOnNothing(t *testing.T) {
	o, r := Options{Views: "0:50,70:120"}, rand.New(rand.NewPCG(1, 1))
	x := ordinary(180, 1).run().withGains(0.01, 1)
	x.rows[0].Flat = nil
	want := x.prepare(t, o)
	got := x.change(func(v, _ int, c float32) float32 {
		if v >= 50 && v < 70 {
			return 6e4 * r.Float32()
		}
		return c
	}).prepare(t, o)
	if len(got.Data) != 100*128 || !slices.Equal(got.Data, want.Data) || *got.Options.Center != *want.Options.Center || len(got.Warnings) > 0 {
		t.Errorf("changed by %g; %v", rms(got.Data, want.Data), got.Warnings)
	}
}

func TestShadedEndsHaveNoSay(t *testing.T) {
	for name, c := range map[string]struct {
		first, last int
		leak, blur  float64
		inFlat      bool
	}{
		"closed": {8, 6, 0, 0, false}, "leaking": {8, 6, 0.03, 0, false}, "thin": {5, 9, 0.3, 0, false}, "one end": {0, 9, 0.03, 0, false},
		"blurred": {7, 6, 0.02, 0.7, false}, "in the flat": {8, 6, 0.03, 0, true}, "closed in the flat": {8, 0, 0, 0, true},
	} {
		for _, density := range []float64{1, 0.1} {
			u := ordinary(180, density)
			open := func(j int) float32 {
				inside := min(float64(j-c.first), float64(127-c.last-j)) + 0.5
				return float32(c.leak + (1-c.leak)/(1+math.Exp(-inside/max(c.blur, 1e-3))))
			}
			x := u.run().change(func(_, j int, count float32) float32 { return count * open(j) })
			for j := 0; c.inFlat && j < 128; j++ {
				x.rows[0].Flat[j] *= open(j)
			}
			got := x.prepare(t, Options{})
			if e, axis := x.misses(got); e > 1.2*noiseOf(t, u) || axis > 0.25 || len(got.Warnings) != 1 || !mentions(got.Warnings, "slits") {
				t.Errorf("%s, density %g: error %.4f, axis off by %.2f; %v", name, density, e, axis, got.Warnings)
			}
		}
	}
}

func TestPaddingHasNoSay(t *testing.T) {
	for _, kind := range []scan.Kind{scan.Counts, scan.Attenuation} {
		for _, value := range []float32{0, 0.4, 1} {
			for _, varying := range []int{0, 1} {
				u := ordinary(180, 1)
				x := u.run()
				x.scan.Kind, x.rows[0].Flat = kind, slices.Repeat([]float32{1}, 128)
				x.change(func(v, j int, c float32) float32 {
					if by := varying * (v*7%9 - 4); j < 5+by || j >= 123+by {
						return value
					} else if kind == scan.Attenuation {
						return lineIntegral(c / 2e4)
					}
					return c / 2e4
				})
				got := x.prepare(t, Options{})
				if e, axis := x.misses(got); e > 1.2*noiseOf(t, u) || axis > 0.25 || got.Weights == nil || got.Weights[0] != 0 {
					t.Errorf("%s padded with %g, varying %d: error %.4f, axis off by %.2f; %v", kind, value, varying, e, axis, got.Warnings)
				}
			}
		}
	}
}

func TestClippingBelowTheTypesTopIsNamed(t *testing.T) {
	for _, top := range []float32{1023, 16383, 65520, 60000, 3900} {
		for _, excess := range []float64{1.01, 1.3} {
			u := ordinary(180, 1)
			u.photons = excess * float64(top)
			x := u.run().change(func(_, _ int, c float32) float32 { return min(c, top) })
			x.rows[0].Flat, x.scan.Saturation = slices.Repeat([]float32{top}, 128), 65535
			if got := x.prepare(t, Options{}); got.Calibration.Saturation != top || !mentions(got.Warnings, "clips") {
				t.Errorf("clipped at %g of %g: saturation %g; %v", top, u.photons, got.Calibration.Saturation, got.Warnings)
			}
		}
	}
}

func TestMetalOverScatterIsNamed(t *testing.T) {
	for _, pin := range []ellipse{disc(10, -10, 5, 3), disc(-20, 3, 3, 5), disc(0, 0, 10, 1)} {
		for _, scatter := range []float64{0.002, 0.02} {
			u := ordinary(180, 1)
			u.parts = append(u.parts, pin)
			x := u.run()
			for i, p := range x.truth {
				x.truth[i] = lineIntegral((transmission(p) + float32(scatter)) / float32(1+scatter))
			}
			x.expose(2e4, 1)
			if got := x.prepare(t, Options{}); len(got.Warnings) != 1 || !mentions(got.Warnings, "metal") {
				t.Errorf("pin %v over %g: %v", pin, scatter, got.Warnings)
			}
		}
	}
}

func TestAnOverhangIsNamed(t *testing.T) {
	for _, radius := range []float64{85, 120, 400} {
		for _, arc := range []float64{180, 360} {
			for _, density := range []float64{1, 0.1} {
				u := ordinary(arc, 1)
				u.parts = scaled(append(body(1, 50), disc(3, 0, radius, 1/radius)), density)
				x := u.run()
				got := x.prepare(t, Options{})
				if e, _ := x.misses(got); !mentions(got.Warnings, "wider than") || len(got.doubts()) > 0 && density == 1 || e > 1.1*noiseOf(t, u) && !mentions(got.Warnings, "--air off") {
					t.Errorf("radius %g, arc %g, density %g: error %.3f; %v", radius, arc, density, e, got.Warnings)
				}
			}
		}
	}
}

func TestABlackLevelIsTakenOff(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	var angles []float64
	for a := -70.0; a <= 70; a += 2 {
		angles = append(angles, a/degrees)
	}
	for _, level := range []float32{150, 1000, 8100, -32000} {
		x := setup{parts: []ellipse{disc(-20, 5, 10, 90), disc(15, -8, 7, 150), disc(35, 10, 5, 90)}, bins: 128, angles: angles, offset: 2.8}.run()
		x.change(func(_, _ int, p float32) float32 {
			return p + level + float32(math.Sqrt(float64(p)+100)*r.NormFloat64())
		})
		got := x.prepare(t, Options{})
		if e, axis := x.misses(got); e > 25 || axis > 0.25 || len(got.Warnings) > 1 {
			t.Errorf("level %g: error %.1f, axis off by %.2f; %v", level, e, axis, got.Warnings)
		}
	}
}

func TestAnOverhangIsNotTakenForTheOpenBeam(t *testing.T) {
	for _, radius := range []float64{90, 120, 170} {
		x := setup{parts: []ellipse{disc(1, 1, radius, 1.2/radius)}, bins: 150, views: 40, arc: 180, photons: 2e4}.run()
		x.rows[0].Flat = nil
		if got := x.prepare(t, x.auto()); !mentions(got.Warnings, "no flat, and no air") {
			t.Errorf("radius %g: %v", radius, got.Warnings)
		}
	}
}

func TestADimBeamIsLevelledThroughUnevenGains(t *testing.T) {
	for seed := range uint64(3) {
		x := setup{parts: scaled(body(seed, 45), 0.5), bins: 150, views: 90, arc: 180, photons: 2e4}.run().throughCamera(seed).withGains(0.01, 1)
		got := x.change(func(_, _ int, count float32) float32 { return 0.8 * count }).prepare(t, x.auto())
		if offset := stats.Mean(got.Data) - stats.Mean(x.truth); stats.Abs(offset) > 0.02 {
			t.Errorf("seed %d: %.3f of 0.223 is left; %v", seed, offset, got.Warnings)
		}
	}
}
