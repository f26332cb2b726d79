package prep

import (
	"context"
	"slices"
	"testing"

	"redrecon/internal/scan"
)

func lowDose() *trial {
	return setup{parts: body(1, 115), bins: 256, views: 180, arc: 180, photons: 1e4}.run()
}

func BenchmarkSinogram(b *testing.B) {
	x := lowDose()
	p := x.prepare(b, x.auto()).Plan
	b.ReportAllocs()
	for b.Loop() {
		if _, _, err := p.Sinogram(0, x.rows); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkCalibrate(b *testing.B) {
	half := lowDose()
	full := setup{parts: body(1, 250), bins: 560, views: 720, arc: 360, sod: 2000, photons: 1e4}.run()
	for _, c := range []struct {
		name string
		x    *trial
		o    Options
	}{{"given-180x256", half, half.auto()}, {"axis-180x256", half, Options{}}, {"axis-fan-720x560", full, Options{}}} {
		b.Run(c.name, func(b *testing.B) {
			for b.Loop() {
				if _, err := c.x.calibrate(c.o); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

// BenchmarkChecks calibrates a sound scan with and without the search for valid samples and the
// test of consistency. Their difference is what the scan pays, once a run.
func BenchmarkChecks(b *testing.B) {
	x := lowDose()
	samples := []Sample{{0, x.rows[0]}}
	rings := func(c *calibrator, _ context.Context) error { return c.findRings(true) }
	for name, run := range map[string]func() (*Plan, error){
		"with": func() (*Plan, error) { return Calibrate(b.Context(), x.scan, Options{}, samples, true, Limits{}) },
		"without": func() (*Plan, error) {
			return calibrate(b.Context(), x.scan, Options{}, Calibration{}, samples, Limits{}, (*calibrator).findLevels, (*calibrator).findGeometry, rings)
		},
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if _, err := run(); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func BenchmarkPaganin(b *testing.B) {
	x := lowDose()
	x.scan.Rows, x.rows = 64, slices.Repeat([]scan.Row{x.rows[0]}, 64)
	p := x.slice(b, Options{Center: &x.center, Paganin: 100, Energy: 20, Distance: 0.05, LengthUnit: "um"}, 32).Plan
	lo, hi := p.Rows(32)
	for b.Loop() {
		if _, _, err := p.Sinogram(32, x.rows[lo:hi]); err != nil {
			b.Fatal(err)
		}
	}
	b.ReportMetric(float64(hi-lo), "rows")
}
