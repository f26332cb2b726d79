package red_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/disintegration/imaging"

	"redrecon/grid"
	"redrecon/internal/fault"
	"redrecon/internal/metrics"
	"redrecon/internal/testenv"
	"redrecon/red"
)

var classical = map[string]func(threads int) red.Denoiser{"bm3d": red.NewBM3D, "nlm": red.NewNLM}

func checkered(w, h int) grid.Image {
	m := grid.New(w, h)
	for i := range m.Pix {
		m.Pix[i] = 0.2 + 0.5*float32((i%w/13+i/w/17)%2)
	}
	return m
}

func withNoise(truth grid.Image, sigma float64) grid.Image {
	m, rng := truth.Clone(), rand.New(rand.NewPCG(1, 2))
	for i := range m.Pix {
		m.Pix[i] += float32(sigma * rng.NormFloat64())
	}
	return m
}

func denoised(t testing.TB, d red.Denoiser, src grid.Image, sigma float32) grid.Image {
	t.Helper()
	dst := grid.New(src.W, src.H)
	if err := d.Denoise(t.Context(), dst, src, sigma); err != nil {
		t.Error(err)
	}
	return dst
}

func TestClassicalDenoisersOnSet12(t *testing.T) {
	for name, floor := range map[string]float64{"bm3d": 29.35, "nlm": 28.4} {
		var mean float64
		for i := 1; i <= 7; i++ {
			file, err := imaging.Open(testenv.Shared(t, fmt.Sprintf("set12/%02d.png", i)))
			if err != nil {
				t.Fatal(err)
			}
			truth, pixels := grid.New(256, 256), imaging.Clone(file).Pix
			for k := range truth.Pix {
				truth.Pix[k] = float32(pixels[4*k]) / 255
			}
			mean += metrics.PSNR(denoised(t, classical[name](0), withNoise(truth, 25.0/255), 25.0/255), truth, 1) / 7
		}
		if t.Logf("%s: %.2f dB", name, mean); !(mean >= floor) {
			t.Errorf("want at least %.2f dB", floor)
		}
	}
}

func TestClassicalDenoisersTakeAnySize(t *testing.T) {
	for name, create := range classical {
		d := create(2)
		for _, size := range [][2]int{{1, 1}, {150, 1}, {1, 40}, {2, 3}, {7, 7}, {37, 50}, {131, 129}, {9, 8}, {0, 0}} {
			truth := checkered(size[0], size[1])
			noisy := withNoise(truth, 0.05)
			gain := metrics.PSNR(denoised(t, d, noisy, 0.05), truth, 1) - metrics.PSNR(noisy, truth, 1)
			if side := min(truth.W, truth.H); (side > 0 && !(gain > -0.01)) || (side >= 7 && gain < 1) || (side > 30 && gain < 9) {
				t.Errorf("%s on %v gains %.1f dB", name, size, gain)
			}
			if !slices.Equal(noisy.Pix, withNoise(truth, 0.05).Pix) {
				t.Errorf("%s changed its input", name)
			}
		}
	}
}

func TestClassicalDenoisersKeepWhatHasNoNoise(t *testing.T) {
	faint := grid.New(30, 21)
	for i := range faint.Pix {
		faint.Pix[i] = 0.001
	}
	for name, create := range classical {
		for _, c := range []struct {
			img   grid.Image
			sigma float32
		}{{faint, 0.2}, {faint, 1e10}, {grid.New(9, 9), 0.1}, {checkered(40, 40), 0}, {checkered(40, 40), 1e-30}, {checkered(40, 40), 1e-7}} {
			if psnr := metrics.PSNR(denoised(t, create(1), c.img, c.sigma), c.img, 1); !(psnr > 110) {
				t.Errorf("%s at sigma %g: %.0f dB", name, c.sigma, psnr)
			}
		}
	}
}

func TestClassicalDenoisersGiveTheSameBitsOnAnyThreads(t *testing.T) {
	noisy := withNoise(checkered(260, 135), 0.1)
	for name, create := range classical {
		want, shared := denoised(t, create(1), noisy, 0.1), create(3)
		var calls sync.WaitGroup
		for _, d := range []red.Denoiser{create(2), shared, shared} {
			calls.Go(func() {
				if !slices.Equal(denoised(t, d, noisy, 0.1).Pix, want.Pix) {
					t.Errorf("%s depends on the threads", name)
				}
			})
		}
		calls.Wait()
	}
}

func TestPortableBM3DAgrees(t *testing.T) {
	noisy := withNoise(checkered(50, 45), 0.1)
	want := denoised(t, red.NewBM3D(1), noisy, 0.1)
	t.Setenv("REDRECON_KERNEL", "portable")
	if psnr := metrics.PSNR(denoised(t, red.NewBM3D(1), noisy, 0.1), want, 1); !(psnr > 55) {
		t.Errorf("the two agree to %.0f dB only", psnr)
	}
}

func TestClassicalDenoisersRefuseAndStop(t *testing.T) {
	good, bad, dst := checkered(20, 20), checkered(20, 20), grid.New(20, 20)
	bad.Pix[7] = float32(math.NaN())
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	for name, create := range classical {
		d, ctx := create(0), t.Context()
		if !fault.Is(d.Denoise(ctx, dst, bad, 0.1)) || !fault.Is(d.Denoise(ctx, dst, good, -1)) ||
			!fault.Is(d.Denoise(ctx, dst, good, bad.Pix[7])) || d.Denoise(ctx, grid.New(10, 40), good, 0.1) == nil {
			t.Errorf("%s took bad input", name)
		}
		if err := d.Denoise(cancelled, dst, good, 0.1); !errors.Is(err, context.Canceled) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func BenchmarkClassical(b *testing.B) {
	for _, side := range []int{256, 2048} {
		for _, name := range []string{"bm3d", "nlm"} {
			b.Run(fmt.Sprintf("%s/%d", name, side), func(b *testing.B) {
				d, noisy := classical[name](0), withNoise(checkered(side, side), 0.1)
				b.ReportAllocs()
				for b.Loop() {
					denoised(b, d, noisy, 0.1)
				}
			})
		}
	}
}
