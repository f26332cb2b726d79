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

// givenAs replaces the angles by those of --angles 0:arc.
func (x *trial) givenAs(arc float64, endpoint bool) *trial {
	steps := float64(x.scan.Views)
	if x.scan.AngleRange, x.scan.Options.Endpoint = true, endpoint; endpoint {
		steps--
	}
	for v := range x.scan.Angles {
		x.scan.Angles[v] = arc / degrees * float64(v) / steps
	}
	return x
}

// The objects on which a fault is tried. A slight one shows only on the first.
type object struct{ radius, density, photons float64 }

var (
	clearObject = []object{{50, 1, 2e4}}
	whole       = append(clearObject, object{42, 0.2, 1e5}, object{55, 1, 2e3})
	anyWidth    = append(slices.Clone(whole), object{100, 1, 2e4})
)

// varied calls try with a scan of each object.
func varied(objects []object, try func(name string, u setup)) {
	for seed, c := range objects {
		try(fmt.Sprint(c), setup{parts: scaled(body(uint64(seed), c.radius), c.density), bins: 128, views: 120, offset: 2.8, photons: c.photons})
	}
}

func TestAWrongArcIsNamed(t *testing.T) {
	for _, c := range []struct {
		arc, given, sod float64
		objects         []object
	}{
		{360, 180, 0, anyWidth}, {180, 360, 0, anyWidth}, {126, 180, 0, whole}, {250, 360, 0, anyWidth}, {200, 180, 0, anyWidth}, {720, 360, 0, clearObject},
		{180, 188, 0, whole[:2]}, {360, 350, 0, anyWidth}, {360, 180, 300, clearObject}, {220, 360, 300, anyWidth}, {360, 6.28, 0, clearObject},
	} {
		varied(c.objects, func(name string, u setup) {
			u.arc, u.sod = c.arc, c.sod
			if got := u.run().givenAs(c.given, false).prepare(t, Options{}); !mentions(got.Warnings, "angles") || got.Calibration.Shifts != nil {
				t.Errorf("%v, object %s: %v", c, name, got.Warnings)
			}
		})
	}
}

func TestAWrongEndpointIsNamed(t *testing.T) {
	varied(anyWidth, func(name string, u setup) {
		u.views, u.arc = 61, 366
		if got := u.run().givenAs(360, false).prepare(t, Options{}); !mentions(got.Warnings, "add --endpoint") {
			t.Errorf("object %s, last view at 360 degrees: %v", name, got.Warnings)
		}
		u.views, u.arc = 60, 360
		if got := u.run().givenAs(360, true).prepare(t, Options{}); !mentions(got.Warnings, "leave out --endpoint") && !mentions(got.Warnings, "wider than") {
			t.Errorf("object %s, last view at 354 degrees: %v", name, got.Warnings)
		}
	})
	varied(clearObject, func(name string, u setup) {
		u.views, u.arc, u.photons = 31, 186, 2e4
		if got := u.run().givenAs(180, false).prepare(t, Options{}); !mentions(got.Warnings, "add --endpoint") {
			t.Errorf("object %s, last view at 180 degrees: %v", name, got.Warnings)
		}
	})
}

func TestAnglesOutOfOrderAreNamed(t *testing.T) {
	for order, angle := range map[string]func(v int) float64{
		"golden":     func(v int) float64 { return math.Mod(float64(v)*111.24612, 180) },
		"interlaced": func(v int) float64 { return float64(v%30*6) + float64(v/30)*1.5 },
	} {
		varied(map[string][]object{"golden": anyWidth, "interlaced": whole}[order], func(name string, u setup) {
			for v := range u.views {
				u.angles = append(u.angles, angle(v)/degrees)
			}
			u.views = 0
			x := u.run()
			slices.Sort(x.scan.Angles)
			if got := x.prepare(t, Options{}); !mentions(got.Warnings, "angles") || got.Calibration.Shifts != nil {
				t.Errorf("%s, object %s: %v", order, name, got.Warnings)
			}
		})
	}
}

func TestAFanTakenForParallelIsNamed(t *testing.T) {
	for _, c := range [][2]float64{{360, 300}, {-360, 150}, {360, 600}, {220, 200}} {
		varied(anyWidth[:3+int(math.Abs(c[0])/360)], func(name string, u setup) {
			u.arc, u.sod = c[0], c[1]
			x := u.run().givenAs(math.Abs(c[0]), false)
			x.scan.SOD, x.scan.SDD, x.scan.Pitch = 0, 0, 1
			if got := x.prepare(t, Options{}); !mentions(got.Warnings, "--sod") || got.Calibration.Shifts != nil {
				t.Errorf("arc and distance %v, object %s: %v", c, name, got.Warnings)
			}
		})
	}
}

func TestAReversedFanIsNamedOrCorrected(t *testing.T) {
	for _, arc := range []float64{360, 240, 200, 140} {
		varied(anyWidth[:3+min(int(arc/240), 1)], func(name string, u setup) {
			u.arc, u.sod = -arc, 250
			x := u.run().givenAs(arc, false)
			if got := x.prepare(t, Options{}); !mentions(got.Warnings, "other way") || got.Plan.Geometry.Angles[1] < 0 {
				t.Errorf("arc %g, object %s: %v", arc, name, got.Warnings)
			}
			x.scan.Guess.Sense = true
			if got := x.prepare(t, Options{}); len(got.doubts()) > 0 || got.Plan.Geometry.Angles[1] > 0 {
				t.Errorf("arc %g from a header, object %s: %v %v", arc, name, got.Notes, got.Warnings)
			}
		})
	}
}

func TestAnOffsetAxisOnAHalfTurnIsNamed(t *testing.T) {
	for _, arc := range []float64{180, 270} {
		x := setup{parts: body(1, 90), bins: 128, views: 120, arc: arc, offset: 45, photons: 2e4}.run()
		for _, o := range []Options{{}, x.auto()} {
			if got := x.prepare(t, o); !mentions(got.Warnings, "lines are missing") {
				t.Errorf("arc %g: %v", arc, got.Warnings)
			}
		}
	}
}

func TestShiftsAreFoundAndCorrected(t *testing.T) {
	source := rand.NewPCG(1, 1)
	r := rand.New(source)
	for motion, shift := range map[string]func(v int) float64{
		"slight jitter": func(int) float64 { return 0.5 * r.NormFloat64() },
		"jitter":        func(int) float64 { return 2 * r.NormFloat64() },
		"creep":         func(v int) float64 { return 4 * (stats.Square(stats.Square(float64(v)/120)) - 0.2) },
		"jump":          func(v int) float64 { return 3 * (float64(v/70) - 0.4) },
		"wobble":        func(v int) float64 { return 1.5 * math.Sin(float64(v)/3) },
	} {
		for _, c := range [][2]float64{{180, 0}, {360, 0}, {360, 400}} {
			objects := clearObject
			if source.Seed(1, 1); motion == "jitter" {
				objects = anyWidth[1:]
			}
			varied(objects, func(name string, u setup) {
				u.arc, u.sod = c[0], c[1]
				for v := range u.views {
					u.shifts = append(u.shifts, shift(v))
				}
				x := u.run()
				got := x.prepare(t, Options{})
				before, left := unexplained(x.scan.Angles, u.shifts, nil), unexplained(x.scan.Angles, u.shifts, got.Calibration.Shifts)
				if left > max(0.1*before, 0.15) && !(mentions(got.Warnings, "wider than") && left < 0.35*before) || len(got.doubts()) != 1 || !mentions(got.Warnings, "bins RMS") {
					t.Errorf("%s, arc and distance %v, object %s: %.2f of %.2f bins are left; %v", motion, c, name, left, before, got.doubts())
				}
			})
		}
	}
}

// unexplained returns the RMS of the shifts that were not found, but for what only moves the
// axis or the whole object.
func unexplained(angles, shifts []float64, found []float32) float64 {
	left := slices.Clone(shifts)
	for v, shift := range found {
		left[v] -= float64(shift)
	}
	for range 100 {
		for _, wave := range []func(float64) float64{math.Sin, math.Cos} {
			values := make([]float64, len(angles))
			for v, a := range angles {
				values[v] = wave(a)
			}
			share := stats.Covariance(left, values) / stats.Covariance(values, values)
			for v := range left {
				left[v] -= share * values[v]
			}
		}
	}
	return stats.StdDev(left)
}

func TestAlignOffOnlyWarns(t *testing.T) {
	u, r := ordinary(180, 1), rand.New(rand.NewPCG(1, 1))
	for range u.views {
		u.shifts = append(u.shifts, r.NormFloat64())
	}
	x := u.run()
	got := x.prepare(t, Options{Align: "off"})
	if e, _ := x.misses(got); e > 1.05*noiseOf(t, u) || !mentions(got.Warnings, "--align auto") {
		t.Errorf("error %.3f; %v", e, got.Warnings)
	}
}

// soundScan returns a random scan that is as it is stated, with air beside the object. Some
// have a real detector's uneven gains, a beam that hardens, or no flat.
func soundScan(seed uint64) (*trial, string) {
	r := rand.New(rand.NewPCG(seed, 7))
	between := func(lo, hi float64) float64 { return lo * math.Pow(hi/lo, r.Float64()) }
	u := setup{bins: int(between(48, 260)), views: int(between(16, 300)), seed: seed}
	u.arc = []float64{180, 180, 360, 360, -360, 720, between(100, 340)}[r.IntN(7)]
	u.offset = float64(u.bins) * 0.08 * (2*r.Float64() - 1)
	radius := (float64(u.bins)/2 - math.Abs(u.offset)) * between(0.35, 0.9)
	if r.IntN(3) == 0 {
		u.sod = float64(u.bins) * between(1.5, 10)
	}
	object := []string{"body", "body", "grains", "tube", "plate", "disc", "rod"}[r.IntN(7)]
	switch mu := 1 / radius; object {
	case "body":
		u.parts = body(seed, radius)
	case "grains":
		for range 1 + r.IntN(30) {
			u.parts = append(u.parts, disc(radius*1.2*(r.Float64()-0.5), radius*1.2*(r.Float64()-0.5), radius*between(0.04, 0.15), 2*mu))
		}
	case "tube":
		x := 0.03 * radius * r.Float64()
		u.parts = append(scaled(body(seed, 0.6*radius), 0.3), disc(x, 0, 0.95*radius, 2*mu), disc(x, 0, 0.85*radius, -2*mu))
	case "plate":
		u.parts = []ellipse{{0, 0.1 * radius, 0.9 * radius, radius * between(0.04, 0.2), 3 * r.Float64(), 1.5 * mu}}
	case "disc":
		u.parts = []ellipse{disc(0.05*radius*float64(r.IntN(2)), 0, 0.9*radius, mu)}
	case "rod":
		u.parts = []ellipse{disc(0.7*radius, 0, 0.25*radius, 4*mu)}
	}
	u.parts = scaled(u.parts, between(0.15, 1.5))
	x, photons, flaw := u.run().givenAs(u.arc, false), between(1e3, 1e6), []string{"exact", "", "", "gains", "hardening", "no flat"}[r.IntN(6)]
	for i := 0; flaw == "hardening" && i < len(x.truth); i++ {
		x.truth[i] = lineIntegral((transmission(1.3*x.truth[i]) + transmission(0.7*x.truth[i])) / 2)
	}
	if flaw != "exact" {
		x.expose(photons, seed)
	}
	switch flaw {
	case "gains":
		x.withGains(0.005, 1)
	case "no flat":
		x.rows[0].Flat = nil
	}
	return x, fmt.Sprintf("seed %d, %s %s, %d views of %d bins over %.0f degrees, source at %.0f, %.0f photons", seed, object, flaw, u.views, u.bins, u.arc, u.sod, photons)
}

func TestSoundScansDrawNoDoubt(t *testing.T) {
	for seed := range uint64(100) {
		x, name := soundScan(seed)
		got := x.prepare(t, Options{})
		// A short or sparse scan may not show its axis, and then says so.
		told := len(got.Warnings) == 1 && mentions(got.Warnings, "--center A:B:STEP") && !(got.orbit.Span() > 3.1 && got.orbit.Step < 0.05)
		if axis := stats.Abs(*got.Options.Center - x.center); !told && (len(got.Warnings) > 0 || axis > 1) || x.scan.Kind != scan.Counts && got.lost() > 0 {
			t.Errorf("%s: axis off by %.2f; %v %v", name, axis, got.Warnings, got.faults.Warnings())
		}
	}
}

func TestAnglesThatStartAtTheWrongViewAreNamed(t *testing.T) {
	varied(whole, func(name string, u setup) {
		u.parts = append(u.parts, disc(12, 5, 25, u.parts[0].mu)) // a shift hides most of the jump
		for v := range u.views {
			u.angles = append(u.angles, float64((v+40)%u.views)*math.Pi/float64(u.views))
		}
		u.views = 0
		if got := u.run().givenAs(180, false).prepare(t, Options{}); !mentions(got.Warnings, "order of the views") || got.Calibration.Shifts != nil {
			t.Errorf("object %s: %v", name, got.Warnings)
		}
	})
}
