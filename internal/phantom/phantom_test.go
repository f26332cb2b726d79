package phantom

import (
	"math"
	"slices"
	"testing"

	"redrecon/grid"
	"redrecon/internal/fault"
	"redrecon/internal/metrics"
)

func draw(t testing.TB, name string, side int, variant uint64) grid.Image {
	t.Helper()
	m, err := Draw(name, side, variant)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func TestPhantomsStayInRangeAndInTheCircle(t *testing.T) {
	for _, name := range Names {
		for variant := range uint64(4) {
			for i, v := range draw(t, name, 96, variant).Pix {
				if !(v >= 0 && v <= 1) || (v != 0 && norm(float64(i%96)-47.5, float64(i/96)-47.5) > 46.5) {
					t.Fatalf("%s %d: pixel (%d, %d) is %g", name, variant, i%96, i/96, v)
				}
			}
		}
	}
	if _, err := Draw("knee", 8, 0); !fault.Is(err) {
		t.Errorf("got %v", err)
	}
}

func TestOneVariantIsOneObjectAtEveryResolution(t *testing.T) {
	for _, name := range Names {
		coarse, fine, binned := draw(t, name, 200, 3), draw(t, name, 400, 3), grid.New(200, 200)
		for i, v := range fine.Pix {
			binned.Pix[i/800*200+i%400/2] += v / 4
		}
		if psnr := metrics.PSNR(binned, coarse, 1); !(psnr > 36) {
			t.Errorf("%s: two resolutions agree to %.1f dB", name, psnr)
		}
		if slices.Equal(coarse.Pix, draw(t, name, 200, 4).Pix) != (name == "shepp-logan") {
			t.Errorf("%s: the variant has the wrong effect", name)
		}
	}
}

func TestSheppLoganHasTheMassOfItsEllipses(t *testing.T) {
	var mass float64
	for _, v := range draw(t, "shepp-logan", 256, 0).Pix {
		mass += float64(v) / (128 * 128)
	}
	want := math.Pi * (0.69*0.92 - 0.8*0.6624*0.874 - 0.2*(0.11*0.31+0.16*0.41) + 0.1*(0.21*0.25+3*0.046*0.046+0.023*0.023))
	if math.Abs(mass/want-1) > 0.002 {
		t.Errorf("mass %g, want %g", mass, want)
	}
}

func BenchmarkDraw(b *testing.B) {
	for b.Loop() {
		draw(b, "chest", 512, 0)
	}
}
