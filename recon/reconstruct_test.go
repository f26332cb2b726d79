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

	"redrecon/grid"
	"redrecon/internal/fault"
	"redrecon/recon"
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
	for word, s := range map[string]recon.Settings{
		"tos-spdhg, spdhg": {Method: "sirt"},
		"--group":          {Method: "red", Group: "d4"},
		"--group-mean":     {Group: "rotations", GroupMean: true},
		"--epochs":         {Method: "fbp", Epochs: 3},
		"--strength":       {Method: "spdhg", Prior: "none", Strength: 2},
		"--lambda":         {Lambda: math.NaN()},
		"--sigma":          {Sigma: 25},
		"--beta":           {Beta: 1},
		"--background":     {Background: 1},
		"smooth prior":     {Method: "spdhg", Prior: "huber"},
		"--steps strong":   {Steps: "strong", Fit: "kl"},
		"20 views":         {Subsets: 21},
		"--bounds":         {Bounds: &[2]float64{1, 0}},
		"3 x 3":            {Start: grid.New(3, 3)},
	} {
		refused(word, sino, s)
	}
	refused("20 views of 64 bins", recon.Sinogram{Geometry: sino.Geometry, Data: sino.Data[1:]}, recon.Settings{})
	sino.Data[70] = float32(math.Inf(1))
	refused("view 1, bin 6", sino, recon.Settings{})
}
