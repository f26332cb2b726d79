package prep

import (
	"context"
	"encoding/json"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"redrecon/grid"
	"redrecon/internal/fault"
	"redrecon/internal/scan"
	"redrecon/internal/stats"
)

// checkDisc holds an image to the value and place of one disc, given in unbinned pixels.
func checkDisc(t *testing.T, name string, img grid.Image, pixel float64, e ellipse) {
	t.Helper()
	var inside []float32
	var mass, mx, my float64
	for i, value := range img.Pix {
		x, y := pixel*(float64(i%img.W)-float64(img.W-1)/2)-e.x, pixel*(float64(img.H-1)/2-float64(i/img.W))-e.y
		if math.Hypot(x, y) < e.a-2*pixel {
			inside = append(inside, value)
		}
		if m := float64(value); math.Hypot(x, y) < e.a+3*pixel {
			mass, mx, my = mass+m, mx+m*x, my+m*y
		}
	}
	if shift := math.Hypot(mx, my) / mass; stats.Abs(stats.Mean(inside)/e.mu-1) > 0.02 || shift > 0.1 {
		t.Errorf("%s: value %.4f, not %g, and %.2f pixels off", name, stats.Mean(inside), e.mu, shift)
	}
}

func TestImageKeepsValueAndPlace(t *testing.T) {
	e := disc(14, -9, 25, 0.02)
	for name, c := range map[string]struct {
		setup
		o    Options
		size int
	}{
		"axis 7.5 bins off": {setup{views: 90, arc: 180, offset: 7.5}, Options{}, 128},
		"binned by 2":       {setup{views: 90, arc: 180, offset: 7.5}, Options{Bin: 2, Center: new(71.0)}, 64},
		"binned by 3":       {setup{views: 90, arc: 180, offset: -4.2}, Options{Bin: 3}, 42},
		"views backwards":   {setup{views: 180, arc: 180}, Options{Views: "::-2", Size: 100}, 100},
		"coarse pixels":     {setup{views: 90, arc: 180}, Options{Pixel: 2, Size: 64}, 64},
		"binned fan":        {setup{views: 180, arc: 360, offset: 3, sod: 300}, Options{Bin: 2}, 64},
		"axis near an edge": {setup{views: 180, arc: 360, offset: -48}, Options{}, 224},
	} {
		c.parts, c.bins, c.photons = []ellipse{e}, 128, 1e6
		got := c.run().prepare(t, c.o)
		if got.Plan.Geometry.Size != c.size {
			t.Errorf("%s: size %d, not %d", name, got.Plan.Geometry.Size, c.size)
		}
		checkDisc(t, name, got.image(t), got.Plan.Geometry.Pixel, e)
	}
}

func TestBinningActsLikeLargerPixels(t *testing.T) {
	s := &scan.Scan{Views: 1, Rows: 5, Bins: 5, Angles: []float64{0}}
	x := &trial{scan: s}
	for row := range 5 {
		x.rows = append(x.rows, scan.Row{Data: []float32{10, 20, 30, float32(10 * (row + 1)), 99}})
	}
	for kind, want := range map[scan.Kind][]float32{
		scan.Emission: {60, 130}, scan.Attenuation: {15, 32.5},
		scan.Counts: {float32(math.Log(400.0 / 60)), float32(math.Log(400.0 / 130))},
	} {
		for i := range x.rows {
			x.rows[i].Flat = []float32{100, 100, 100, 100, 100}
		}
		s.Kind = kind
		got := x.slice(t, Options{Bin: 2}, 1)
		if got.Slices != 2 || rms(got.Data, want) > 1e-6 || got.Emission != (kind == scan.Emission) {
			t.Errorf("%s: %d slices, %v; want %v", kind, got.Slices, got.Data, want)
		}
		if kind == scan.Counts && !slices.Equal(got.Weights, []float32{60, 130}) || kind != scan.Counts && got.Weights != nil {
			t.Errorf("%s: weights %v", kind, got.Weights)
		}
	}
}

func TestHugeLineIntegralsKeepTheirWeight(t *testing.T) {
	x := setup{parts: []ellipse{disc(0, 0, 128, 1)}, bins: 280, views: 30, arc: 180}.run()
	x.rows[0].Data[5] = float32(math.Inf(1))
	got := x.prepare(t, Options{})
	if !slices.Equal(got.Data, x.truth) || got.Weights[5] != 0 || got.Weights[140] != 1 || got.lost() != 1 {
		t.Errorf("changed by %g; %v", rms(got.Data, x.truth), got.faults.Warnings())
	}
}

// throughJSON stores a plan as a record does, and restores it.
func throughJSON(t *testing.T, x *trial, p *Plan) *Plan {
	t.Helper()
	type record struct {
		O Options
		C Calibration
	}
	text, err := json.Marshal(record{p.Options, p.Calibration})
	var stored record
	if err = errors.Join(err, json.Unmarshal(text, &stored)); err == nil {
		p, err = Restore(x.scan, stored.O, stored.C)
	}
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return p
}

func TestRestoreRepeatsAllThatWasFound(t *testing.T) {
	u, r := ordinary(180, 1), rand.New(rand.NewPCG(1, 1))
	for range u.views {
		u.shifts = append(u.shifts, r.NormFloat64())
	}
	x := u.run().change(func(v, j int, c float32) float32 {
		if v >= 30 && v < 36 || j < 5 {
			return 0
		}
		return 0.8 * c
	})
	first := x.prepare(t, Options{Hardening: "1,0.1"})
	if c := first.Calibration; c.LostViews == nil || c.Shaded[0] != 5 || c.Shifts == nil || c.AirLevel == 0 {
		t.Fatalf("%+v", c)
	}
	again, _, err := throughJSON(t, x, first.Plan).Sinogram(0, x.rows)
	if err != nil || rms(again.Data, first.Data) != 0 || rms(again.Weights, first.Weights) != 0 {
		t.Errorf("changed by %g: %v", rms(again.Data, first.Data), err)
	}
}

func TestResolvedOptionsRepeatTheRun(t *testing.T) {
	x := setup{parts: body(1, 50), bins: 128, views: 90, arc: 180, offset: 3.3, photons: 1e4}.run().withGains(0.02, 1)
	first := x.prepare(t, Options{Bin: 2, Views: "1::2"})
	again := throughJSON(t, x, first.Plan)
	if !again.Calibration.FaintRings {
		t.Fatal("the faint rings are not stored")
	}
	again = again.WithCenter(10).WithCenter(*first.Options.Center)
	var group sync.WaitGroup
	for range 3 {
		group.Go(func() {
			sino, _, err := again.Sinogram(0, x.rows)
			if err != nil || !slices.Equal(sino.Data, first.Data) || sino.Geometry.Center != first.Plan.Geometry.Center {
				t.Errorf("another sinogram: %v", err)
			}
		})
	}
	group.Wait()
}

func TestRefusals(t *testing.T) {
	phase := Options{Paganin: 100, Energy: 20, Distance: 0.1, LengthUnit: "m"}
	for word, o := range map[string]Options{
		"Center": {Center: new(500.0)}, "NaN": {Center: new(math.NaN())}, "Views": {Views: "500:"}, "Bin": {Bin: 100},
		"Size": {Size: -1}, "Pixel": {Pixel: math.Inf(1)}, "pixel size": {Pixel: 1e6}, "Rings": {Rings: "yes"},
		"Air": {Air: "on"}, "Outliers": {Outliers: "1"}, "Paganin": {Energy: 20}, "--length-unit": {Paganin: 100},
		"--energy": {Paganin: 100, LengthUnit: "um"}, "--distance": {Paganin: 100, LengthUnit: "um", Energy: 20}, "units": phase,
	} {
		if _, err := counted().calibrate(o); !fault.Is(err) || !strings.Contains(err.Error(), word) {
			t.Errorf("want a refusal that names %s, got %v", word, err)
		}
	}
	x := counted().change(func(int, int, float32) float32 { return 0 })
	if _, err := x.calibrate(Options{}); !fault.Is(err) {
		t.Errorf("a black scan gives %v", err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	if _, err := Calibrate(ctx, x.scan, Options{}, []Sample{{0, x.rows[0]}}, false, Limits{}); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled run gives %v", err)
	}
}

// Whatever the shape and the numbers, the result is finite or a refusal.
func TestAnyScanIsSurvived(t *testing.T) {
	odd := []float32{0, -1, 1e-38, 1e29, -1e29, math.MaxFloat32, float32(math.NaN()), float32(math.Inf(-1))}
	for seed := range uint64(600) {
		r := rand.New(rand.NewPCG(seed, 0))
		u := setup{bins: 1 + r.IntN(1+r.IntN(70)), views: 1 + r.IntN(1+r.IntN(50)), arc: []float64{0, 30, 180, 360, -720}[r.IntN(5)]}
		u.parts, u.sod, u.photons = body(seed, 1+40*r.Float64()), float64(r.IntN(2))*100, float64(r.IntN(3)*r.IntN(1000))
		share, scale := r.Float64()*r.Float64()*float64(r.IntN(2)), []float32{1, 1, 1e-30, 1e20}[r.IntN(4)]
		x := u.run().change(func(_, _ int, value float32) float32 {
			if r.Float64() < share {
				return odd[r.IntN(len(odd))]
			}
			return value * scale
		})
		if r.IntN(3) == 0 {
			x.scan.Kind, x.rows[0].Flat = []scan.Kind{scan.Counts, scan.Emission}[r.IntN(2)], nil
		}
		o := Options{Bin: r.IntN(3), Rings: []string{"auto", "on"}[r.IntN(2)]}
		if r.IntN(5) == 0 {
			o.Paganin, o.Energy, o.Distance, o.LengthUnit = 10, 20, 0.01, "um"
		}
		if _, err := x.calibrate(o); !fault.Is(err) {
			t.Run("", func(t *testing.T) { x.prepare(t, o) })
		}
	}
}
