package prep

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"redrecon/internal/stats"
)

func counted() *trial {
	return setup{parts: body(1, 52), bins: 128, views: 120, arc: 180, photons: 2e4}.run()
}

// Each fault must get zero weight, a count, and a value near the truth, at no cost
// to the other samples, whatever the ring removal.
func TestFaultsAreLeftOutAndFilled(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	nan, inf := float32(math.NaN()), float32(math.Inf(1))
	columns := func(lo, hi int) func(v, j int) bool { return func(_, j int) bool { return j >= lo && j < hi } }
	scattered := func(v, j int) bool { return v%11 == 3 && j == 45+v/3 }
	to := func(value float32) func(float32) float32 { return func(float32) float32 { return value } }
	for name, c := range map[string]struct {
		at    func(v, j int) bool
		value func(float32) float32
		cause status
	}{
		"dead column":      {columns(40, 41), to(0), noCounts},
		"dead end":         {columns(0, 3), to(0), noCounts},
		"below dark":       {scattered, to(-50), noCounts},
		"NaN":              {scattered, to(nan), notFinite},
		"infinite":         {scattered, to(inf), notFinite},
		"saturated":        {scattered, to(65535), saturated},
		"saturated column": {columns(70, 71), to(65535), saturated},
		"zingers":          {scattered, func(c float32) float32 { return c + 5000 }, zinger},
		"wide zinger":      {func(v, j int) bool { return v == 7 && j >= 50 && j < 53 }, to(30000), zinger},
		"dropouts":         {scattered, to(3), zinger},
		"stuck columns":    {columns(80, 83), to(9000), faultyPixel},
		"hot column":       {columns(45, 46), func(c float32) float32 { return c + 20000 }, faultyPixel},
		"noisy column":     {columns(85, 86), func(c float32) float32 { return c * (0.7 + 0.6*r.Float32()) }, faultyPixel},
		"dead, with noise": {columns(50, 53), func(float32) float32 { return float32(3 * r.NormFloat64()) }, faultyPixel},
		"run and column":   {func(v, j int) bool { return v == 30 && j < 100 && j > 90 || j == 95 }, to(nan), notFinite},
	} {
		for _, rings := range []string{"auto", "off"} {
			x := counted().change(func(v, j int, value float32) float32 {
				if c.at(v, j) {
					return c.value(value)
				}
				return value
			})
			x.scan.Saturation = 65535
			got := x.prepare(t, Options{Rings: rings})
			var filled, truth []float32
			for i, w := range got.Weights {
				flank := c.cause == zinger && (c.at(i/128, i%128-1) || c.at(i/128, i%128+1))
				if faulty := c.at(i/128, i%128); faulty && w != 0 || !faulty && !flank && w == 0 {
					t.Fatalf("%s, rings %s: view %d, bin %d has weight %g", name, rings, i/128, i%128, w)
				} else if w == 0 {
					filled, truth = append(filled, got.Data[i]), append(truth, x.truth[i])
				}
			}
			if e := rms(filled, truth); e > 0.04 || got.faults.Counts[c.cause] == 0 || got.lost() != int64(len(filled)) {
				t.Errorf("%s, rings %s: filled to %.3f; %v", name, rings, e, got.faults.Warnings())
			}
			if stats.Abs(*got.Options.Center-x.center) > 0.1 || !mentions(slices.Concat(got.faults.Notes(), got.faults.Warnings()), "zero weight") {
				t.Errorf("%s, rings %s: axis at %g; %v", name, rings, *got.Options.Center, got.faults.Warnings())
			}
		}
	}
}

func TestFlatAndDark(t *testing.T) {
	x := counted()
	row := &x.rows[0]
	row.Dark = make([]float32, 128)
	gain := func(j int) float32 { return 1 + 0.3*float32(math.Sin(float64(j*j))) }
	for j := range row.Dark {
		row.Dark[j] = float32(100 + j)
		row.Flat[j] = row.Dark[j] + 2e4*gain(j)
	}
	x.change(func(v, j int, _ float32) float32 { return row.Dark[j] + 2e4*gain(j)*transmission(x.truth[v*128+j]) })
	row.Flat[70], row.Dark[90], row.Flat[30] = row.Dark[70], 1e5, float32(math.NaN())
	before := slices.Clone(row.Data)
	got := x.prepare(t, x.auto())
	for i, w := range got.Weights {
		if j := i % 128; j == 30 || j == 70 || j == 90 {
			if w != 0 {
				t.Fatalf("bin %d has weight %g", j, w)
			}
		} else if stats.Abs(got.Data[i]-x.truth[i]) > 1e-5 || w != row.Data[i]-row.Dark[j] {
			t.Fatalf("sample %d: %g with weight %g; want %g", i, got.Data[i], w, x.truth[i])
		}
	}
	if got.faults.Counts[noFlat] != 3*120 || !slices.Equal(before, row.Data) {
		t.Errorf("%v, or the row was changed", got.faults.Warnings())
	}
}

func TestOverexposedAir(t *testing.T) {
	x := setup{parts: body(1, 45), bins: 128, views: 90, arc: 180, photons: 4200}.run()
	noise := rms(x.prepare(t, x.plain()).Data, x.truth)
	x.change(func(_, _ int, c float32) float32 { return min(c, 4095) })
	x.scan.Saturation = 65535 // a 12-bit camera in a 16-bit file
	got := x.prepare(t, x.auto())
	if e := rms(got.Data, x.truth); e > 1.1*noise || got.faults.Counts[saturated] < 3000 || !mentions(got.Warnings, "clips") {
		t.Errorf("error %.3f; %v %v", e, got.faults.Warnings(), got.Warnings)
	}
}

func TestStarvedRaysStayDark(t *testing.T) {
	x := setup{parts: []ellipse{disc(5, 0, 40, 0.09)}, bins: 128, views: 90, arc: 180, photons: 1000}.run()
	got := x.prepare(t, x.auto())
	var bias []float32
	for i, count := range x.rows[0].Data {
		if (count == 0) != (got.Weights[i] == 0) {
			t.Fatalf("%g counts have weight %g", count, got.Weights[i])
		} else if expected := 1000 * transmission(x.truth[i]); expected < 1.5 {
			bias = append(bias, got.Data[i]-x.truth[i])
		}
	}
	if m := stats.Mean(bias); len(bias) < 200 || stats.Abs(m) > 0.15 {
		t.Errorf("%d rays of about one photon are off by %.2f on average", len(bias), m)
	}
}

func TestFaultsAddUp(t *testing.T) {
	x := counted().change(func(_, j int, c float32) float32 { return c * float32(min(j, 1)) })
	var sum Faults
	for range 2 {
		sum.Add(x.prepare(t, Options{Views: "::4"}).faults)
	}
	if lines := sum.Warnings(); len(lines) != 1 || !mentions(lines, "60 of 7680 samples") {
		t.Errorf("%v", lines)
	}
}

func TestOnlyAnUnusualShareOfZingersIsAWarning(t *testing.T) {
	f := Faults{Samples: 1000}
	f.Counts[zinger], f.Counts[saturated] = 5, 1
	if !mentions(f.Notes(), "zingers") || len(f.Warnings()) != 1 || !mentions(f.Warnings(), "saturated") {
		t.Errorf("few: notes %v, warnings %v", f.Notes(), f.Warnings())
	}
	if f.Counts[zinger] = 50; f.Notes() != nil || !mentions(f.Warnings(), "zingers") {
		t.Errorf("many: notes %v, warnings %v", f.Notes(), f.Warnings())
	}
}
