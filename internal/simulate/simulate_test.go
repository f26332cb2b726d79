package simulate

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"redrecon/grid"
	"redrecon/internal/fault"
	"redrecon/internal/metrics"
)

// bump is a Gaussian of height 0.05 and deviation 5 pixels, at (9, -6).
func bump(side int) grid.Image {
	m := grid.New(side, side)
	for i := range m.Pix {
		x, y := float64(i%side)-float64(side-1)/2-9, float64(side-1)/2-float64(i/side)+6
		m.Pix[i] = float32(0.05 * math.Exp(-(x*x+y*y)/50))
	}
	return m
}

func scanOf(t *testing.T, img grid.Image, size int, o Options) Scan {
	t.Helper()
	object, err := FromImage("image", img, size, 0, true)
	if err != nil {
		t.Fatal(err)
	}
	s, err := Run(t.Context(), object, o)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func sum(values []float32) (total float64) {
	for _, v := range values {
		total += float64(v)
	}
	return total
}

func TestLineIntegralsMatchTheClosedForm(t *testing.T) {
	for _, o := range []Options{{Views: 70}, {Views: 70, SOD: 150, SDD: 400}, {Views: 9, Arc: 90}} {
		for _, side := range []int{72, 73} {
			o.Dose = 1e12
			s := scanOf(t, bump(side), side, o)
			g := s.Geometry
			if psnr := metrics.PSNR(s.Truth, bump(side), 0.05); psnr < 120 {
				t.Fatalf("the truth is %.0f dB from the image", psnr)
			}
			for i, got := range s.Sinogram().Data {
				sin, cos := math.Sincos(g.Angles[i/g.Bins])
				along, towards, u := 9*cos-6*sin, -9*sin-6*cos, (float64(i%g.Bins)-g.Center)*g.Pitch
				miss := along - u
				if o.SOD > 0 {
					miss = (along*o.SDD - (towards+o.SOD)*u) / math.Hypot(u, o.SDD)
				}
				if want := 0.05 * 5 * math.Sqrt(2*math.Pi) * math.Exp(-miss*miss/50); math.Abs(float64(got)-want) > 0.003 {
					t.Fatalf("%+v, side %d: view %d, bin %d is %g, want %g", o, side, i/g.Bins, i%g.Bins, got, want)
				}
			}
		}
	}
}

func TestNoiseIsPoissonAndSeeded(t *testing.T) {
	clean := scanOf(t, bump(72), 72, Options{Views: 200, Dose: 1e12})
	for _, dose := range []float64{3, 10000} {
		noisy := scanOf(t, bump(72), 72, Options{Views: 200, Dose: dose, Seed: 4, Threads: 2})
		scores := make([]float64, len(noisy.Counts))
		for i, count := range noisy.Counts {
			want := float64(clean.Counts[i]) * dose / 1e12
			scores[i] = (float64(count) - want) / math.Sqrt(want)
		}
		if mean, variance := stat.MeanVariance(scores, nil); math.Abs(mean) > 0.03 || math.Abs(variance-1) > 0.05 {
			t.Errorf("dose %g: mean %g and variance %g, want 0 and 1", dose, mean, variance)
		}
		if total := sum(noisy.Sinogram().Data); math.IsInf(total, 0) || math.IsNaN(total) {
			t.Errorf("dose %g: the line integrals are not finite", dose)
		}
		for _, seed := range []uint64{4, 5} {
			again := scanOf(t, bump(72), 72, Options{Views: 200, Dose: dose, Seed: seed, Threads: 1})
			if slices.Equal(again.Counts, noisy.Counts) != (seed == 4) {
				t.Errorf("seed %d has the wrong effect", seed)
			}
		}
	}
}

func TestEveryViewSeesAllOfAnyImage(t *testing.T) {
	oblong := grid.Image{W: 50, H: 31, Pix: slices.Repeat([]float32{200}, 50*31)}
	for _, size := range []int{16, 37, 50, 90} {
		for _, emission := range []bool{false, true} {
			s := scanOf(t, oblong, size, Options{Views: 12, Dose: 1e10, Emission: emission})
			data, mass := s.Sinogram().Data, sum(s.Truth.Pix)
			if want := usualDepth * 31 * float64(size) / 50; !emission && math.Abs(mass/want-1) > 1e-4 {
				t.Errorf("size %d: mass %g, want %g", size, mass, want)
			}
			for view := range slices.Chunk(data, s.Geometry.Bins) {
				if math.Abs(sum(view)/mass-1) > 0.003 {
					t.Fatalf("size %d: a view sums to %g, the truth to %g", size, sum(view), mass)
				}
			}
			if notes := strings.Join(s.Notes, "\n"); !strings.Contains(notes, "padded") || !strings.Contains(notes, "multiplied") {
				t.Errorf("notes: %s", notes)
			}
		}
	}
}

func TestHounsfieldUnitsKeepTheirContrast(t *testing.T) {
	img := grid.Image{W: 32, H: 32, Pix: slices.Repeat([]float32{-1024}, 32*32)}
	copy(img.Row(16)[14:], []float32{-500, 0, 1000})
	row := scanOf(t, img, 32, Options{Views: 1, Dose: 1}).Truth.Row(16)[13:17]
	if row[0] != 0 || math.Abs(float64(row[2]/row[1]-2)) > 1e-5 || math.Abs(float64(row[3]/row[1]-4)) > 1e-5 {
		t.Errorf("air, lung, water and bone became %v", row)
	}
}

func TestBadInputIsRefused(t *testing.T) {
	second := func(_ any, err error) error { return err }
	broken := bump(32)
	broken.Pix[3] = float32(math.Inf(1))
	chest, _ := Phantom("chest:2", 32)
	errs := []error{
		second(Phantom("chest:x", 32)), second(Phantom("chest", -1)), second(FromImage("a", broken, 32, 0, true)),
		second(FromImage("a", grid.New(32, 32), 32, 0, true)), second(FromImage("a", bump(32), 32, -1, true)),
	}
	for _, o := range []Options{
		{Dose: 1}, {Views: 1}, {Views: 1, Dose: math.NaN()}, {Views: 1, Dose: 1, Arc: 400},
		{Views: 1, Dose: 1, SOD: 10, SDD: 99}, {Views: 1, Dose: 1, SOD: 99, SDD: 50},
	} {
		errs = append(errs, second(Run(t.Context(), chest, o)))
	}
	for i, err := range errs {
		if !fault.Is(err) {
			t.Errorf("case %d: got %v", i, err)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Run(ctx, chest, Options{Views: 1, Dose: 1}); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: got %v", err)
	}
}
