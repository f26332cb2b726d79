package recon_test

import (
	"context"
	"encoding/json"
	"errors"
	"math"
	"math/cmplx"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"

	"redrecon/equivariant"
	"redrecon/grid"
	"redrecon/internal/fault"
	"redrecon/models"
	"redrecon/onnx"
	"redrecon/recon"
	"redrecon/red"
)

func TestResolvedSettingsRepeatTheRunConcurrently(t *testing.T) {
	g := parallel(40)
	g.Size = 128 // more than one task of the descent
	sino := noisy(exact(g, discs), 1e4, 1)
	for _, s := range []recon.Settings{{Seed: 3, Epochs: 4}, {Method: "tos-spdhg", Fit: "kl", Epochs: 4}, {Method: "fbp"}} {
		first := run(t, sino, s)
		text, err := json.Marshal(first.Settings)
		if err != nil {
			t.Fatal(err)
		}
		var runs sync.WaitGroup
		for _, threads := range []int{1, 3} {
			runs.Go(func() {
				s := recon.Settings{Threads: threads}
				if err := json.Unmarshal(text, &s); err != nil {
					t.Error(err)
				}
				again, err := recon.Reconstruct(context.Background(), sino, s)
				if err != nil || !slices.Equal(again.Image.Pix, first.Image.Pix) || !reflect.DeepEqual(again.Settings, s) {
					t.Errorf("%s on %d threads gave another run: %v", text, threads, err)
				}
			})
		}
		runs.Wait()
	}
}

// shrink treats every pixel alike, so it commutes with every symmetry.
type shrink struct{}

func (shrink) Denoise(_ context.Context, dst, src grid.Image, _ float32) error {
	for i, v := range src.Pix {
		dst.Pix[i] = 0.9 * v
	}
	return nil
}

func TestEREDEqualsREDForAnEquivariantDenoiser(t *testing.T) {
	sino := noisy(exact(parallel(40), discs), 1e4, 1)
	same := func(s recon.Settings) bool {
		ered := run(t, sino, s).Image
		s.Method = "red"
		return slices.Equal(ered.Pix, run(t, sino, s).Image.Pix)
	}
	if !same(recon.Settings{Denoiser: shrink{}}) || same(recon.Settings{}) {
		t.Error("eRED must equal RED for the equivariant denoiser, and only for it")
	}
}

func TestThePaperPreset(t *testing.T) {
	var numbers []int
	progress := func(e recon.Epoch) { numbers = append(numbers, e.Number) }
	result := run(t, noisy(exact(parallel(40), discs), 1e4, 1),
		recon.Settings{Preset: "paper", Denoiser: shrink{}, Epochs: 3, Subsets: 8, Progress: progress})
	s := result.Settings
	if result.DenoiserCalls != 24 || s.Sampling != "uniform" || s.Steps != "scalar" || *s.Bounds != [2]float64{0, s.Scale} {
		t.Errorf("%d calls with %+v", result.DenoiserCalls, s)
	}
	if !slices.Equal(numbers, []int{1, 2, 3}) {
		t.Errorf("reports of epochs %v", numbers)
	}
}

// The data are exact, so a bias term would add to the mass.
func TestThePaperPresetFitsTheDataAsTheyAre(t *testing.T) {
	sino := exact(parallel(60), discs)
	sino.Weights = noisy(sino, 50, 1).Weights
	s := recon.Settings{Preset: "paper", Method: "spdhg", Prior: "none", Noise: 1, Epochs: 200}
	mass := func(image grid.Image) float64 { return ring(image, 0, 32) }
	if ratio := mass(run(t, sino, s).Image) / mass(picture(sino.Geometry, discs)); !(math.Abs(ratio-1) < 0.005) {
		t.Errorf("the image has %.3f of the true mass", ratio)
	}
}

// recorder is a denoiser around another, which notes the noise levels that it is asked for.
type recorder struct {
	red.Denoiser
	sigmas *[]float32
}

func (r recorder) Unwrap() red.Denoiser { return r.Denoiser }

func (r recorder) Denoise(ctx context.Context, dst, src grid.Image, sigma float32) error {
	*r.sigmas = append(*r.sigmas, sigma)
	return r.Denoiser.Denoise(ctx, dst, src, sigma)
}

func TestAWrappedNetworkGivesTheSameRun(t *testing.T) {
	network, err := models.Default(onnx.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer network.Close()
	sino := noisy(exact(parallel(40), discs), 1e4, 1)
	want := run(t, sino, recon.Settings{}).Image
	for _, d := range []red.Denoiser{recorder{network, new([]float32)}, struct{ *onnx.Model }{network}, equivariant.Random(network, equivariant.Group{}, 0)} {
		if !slices.Equal(run(t, sino, recon.Settings{Denoiser: d}).Image.Pix, want.Pix) {
			t.Errorf("%T changes the image", d)
		}
	}
}

func TestACoarseStartObeysTheGivenWeights(t *testing.T) {
	sino := noisy(exact(parallel(40), discs), 1e4, 1)
	first := func(sigma float64) float32 {
		var sigmas []float32
		run(t, sino, recon.Settings{Denoiser: recorder{shrink{}, &sigmas}, Init: "coarse", Sigma: sigma, Epochs: 1})
		return sigmas[0]
	}
	if ratio := first(0.02) / first(0.01); !(ratio > 1.5 && ratio < 2.1) { // the first call has a share for streaks
		t.Errorf("twice the sigma gives the coarse run %g times", ratio)
	}
	// A huge beta must flatten the start, which one epoch alone could not.
	s := recon.Settings{Method: "tos-spdhg", Prior: "huber", Init: "coarse", Epochs: 1}
	usual := run(t, sino, s)
	s.Beta = 100 * usual.Settings.Beta
	if peak, want := slices.Max(run(t, sino, s).Image.Pix), slices.Max(usual.Image.Pix); !(peak < 0.8*want) {
		t.Errorf("the peak is %g, and %g at a hundredth of the beta", peak, want)
	}
}

func TestSamplesOfNoWeightDoNotCount(t *testing.T) {
	sino := noisy(exact(parallel(60), discs), 1e4, 1)
	for i := 20; i < len(sino.Data); i += 64 {
		sino.Weights[i] = 0
	}
	for _, fit := range []string{"wls", "ls", "kl", "poisson"} {
		spoiled := recon.Sinogram{Geometry: sino.Geometry, Data: slices.Clone(sino.Data), Weights: sino.Weights}
		spoiled.Data[20], spoiled.Data[84] = 2, 0
		want := run(t, sino, recon.Settings{Method: "tos-spdhg", Fit: fit, Init: "zero", Epochs: 5})
		if got := run(t, spoiled, want.Settings); distance(got.Image, want.Image) > 1e-6 {
			t.Errorf("%s: %g apart", fit, distance(got.Image, want.Image))
		}
	}
}

func TestASparseScanStartsCoarseAndInPlace(t *testing.T) {
	for _, bins := range []int{200, 201} {
		g := parallel(24)
		g.Bins, g.Size, g.Center, g.Pitch, g.Pixel = bins, bins, float64(bins-1)/2, 0.32, 0.32
		result := run(t, exact(g, discs), recon.Settings{Method: "tos-spdhg", Init: "coarse", Epochs: 1})
		truth := picture(g, discs)
		d, shift := distance(result.Image, truth), cmplx.Abs(centroid(result.Image)-centroid(truth))
		if start := resolve(t, exact(g, discs)).Init; start != "coarse" || d > 0.08 || shift > 0.05 {
			t.Errorf("%d bins: start %s; after one epoch error %.3f, shift %.2f pixels", bins, start, d, shift)
		}
	}
}

func TestTinyScans(t *testing.T) {
	for _, shape := range [][2]int{{1, 1}, {1, 9}, {2, 2}, {3, 5}, {7, 3}} {
		g := parallel(shape[0])
		g.Bins, g.Size, g.Center = shape[1], shape[1], float64(shape[1]-1)/2
		for _, method := range methods {
			image := run(t, exact(g, []disc{{0, 0, 0.4 * float64(g.Bins), 1}}), recon.Settings{Method: method}).Image
			if top := slices.Max(image.Pix); !(top > 0 && top < 3) {
				t.Errorf("%v, %s: the brightest pixel of a disc of 1 is %g", shape, method, top)
			}
		}
	}
}

func TestCancelling(t *testing.T) {
	ctx, cancel := context.WithCancel(context.Background())
	s := recon.Settings{Method: "tos-spdhg", Epochs: 1 << 30, Progress: func(recon.Epoch) { cancel() }}
	if _, err := recon.Reconstruct(ctx, exact(parallel(20), discs), s); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestRefusalsNameTheCause(t *testing.T) {
	refused := func(word string, sino recon.Sinogram, s recon.Settings) {
		if _, err := recon.Reconstruct(context.Background(), sino, s); !fault.Is(err) || !strings.Contains(err.Error(), word) {
			t.Errorf("wanted a refusal that names %q, got %v", word, err)
		}
	}
	sino := exact(parallel(20), discs)
	for _, c := range []struct {
		field, word string
		s           recon.Settings
	}{
		{"Method", "tos-spdhg, spdhg", recon.Settings{Method: "sirt"}},
		{"Group", "no effect with Method red", recon.Settings{Method: "red", Group: "d4"}},
		{"GroupMean", "finite", recon.Settings{Group: "rotations", GroupMean: true}},
		{"Epochs", "Method fbp", recon.Settings{Method: "fbp", Epochs: 3}},
		{"Strength", "Prior none", recon.Settings{Method: "spdhg", Prior: "none", Strength: 2}},
		{"Lambda", "NaN", recon.Settings{Lambda: math.NaN()}},
		{"Sigma", "0.098", recon.Settings{Sigma: 25}},
		{"Beta", "Prior none", recon.Settings{Beta: 1}},
		{"Background", "Fit wls", recon.Settings{Background: 1}},
		{"Prior", "smooth prior", recon.Settings{Method: "spdhg", Prior: "huber"}},
		{"Steps", "strongly convex", recon.Settings{Steps: "strong", Fit: "kl"}},
		{"Subsets", "20 views", recon.Settings{Subsets: 21}},
		{"Bounds", "lower one first", recon.Settings{Bounds: &[2]float64{1, 0}}},
		{"Init", "3 x 3", recon.Settings{Start: grid.New(3, 3)}},
	} {
		refused(c.word, sino, c.s)
		_, err := recon.Reconstruct(context.Background(), sino, c.s)
		if wrong, ok := errors.AsType[*recon.SettingError](err); !ok || wrong.Field != c.field || strings.Contains(err.Error(), "--") {
			t.Errorf("wanted an error that knows the field %s, and names no flag; got %v", c.field, err)
		}
	}
	refused("20 views of 64 bins", recon.Sinogram{Geometry: sino.Geometry, Data: sino.Data[1:]}, recon.Settings{})
	sino.Data[70] = float32(math.Inf(1))
	refused("view 1, bin 6", sino, recon.Settings{})
}
