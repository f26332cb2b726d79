//go:build cgo

package onnx

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"redrecon/internal/fault"
	"redrecon/internal/testenv"
)

func TestForeignForms(t *testing.T) {
	folder := t.TempDir()
	python(t, "testdata/make_foreign.py", folder)
	path := func(name string) string { return filepath.Join(folder, name+".onnx") }
	t.Run("found", func(t *testing.T) { testFormsAreFound(t, path) })
	t.Run("overridden", func(t *testing.T) { testOverrides(t, path) })
	t.Run("refused", func(t *testing.T) {
		for name, word := range map[string]string{
			"identity": "does not denoise", "constant": "does not denoise", "wrong_sign": "does not denoise",
			"nan": "does not denoise", "colour": "colour model", "classifier": "not an image",
			"shrinks": "size that it is given", "bytes": "uint8", "unknown_op": "Sharpen",
		} {
			_, err := Open(path(name), Options{Threads: 1})
			wantFault(t, err, name+".onnx", word)
		}
	})
	t.Run("out of memory", func(t *testing.T) {
		stated := Contract{Output: outputImage, Range: 1, SigmaMax: 0.1, Multiple: 1, Halo: 1}
		for _, override := range []Contract{{}, stated} {
			if _, err := Open(path("greedy"), Options{Threads: 1, Override: override}); !errors.Is(err, errMemory) || fault.Is(err) {
				t.Errorf("got %v", err)
			}
		}
	})
	t.Run("external data", func(t *testing.T) {
		_, err := Load("external", mustRead(t, path("external")), Options{})
		wantFault(t, err, "weights.bin", "by its path")
		weights := filepath.Join(folder, "weights.bin")
		if err := os.Truncate(weights, 100); err != nil {
			t.Fatal(err)
		}
		_, err = Open(path("external"), Options{})
		wantFault(t, err, "external.onnx")
		if err := os.Remove(weights); err != nil {
			t.Fatal(err)
		}
		_, err = Open(path("external"), Options{})
		wantFault(t, err, "weights.bin", "beside it")
	})
}

func testFormsAreFound(t *testing.T, path func(string) string) {
	usual := Contract{Layout: nchw, SigmaInput: sigmaPlane, Output: outputImage, Range: 1, SigmaRange: 1, Multiple: 8}
	src := sample(150, 141)
	want := mustDenoise(t, mustOpen(t, trained, Options{}), src, sigma25)
	for name, differs := range map[string]Contract{
		"plane": {}, "free_axes": {}, "external": {}, "subgraph": {}, "float16": {}, "float64": {}, "fixed_height": {},
		"nhwc": {Layout: nhwc}, "fixed": {Multiple: 1},
		"scalar": {SigmaInput: sigmaInput}, "vector_first": {SigmaInput: sigmaInput}, "map_first": {SigmaInput: sigmaInput},
		"sigma_255": {SigmaInput: sigmaInput, SigmaRange: 255}, "noise": {SigmaInput: sigmaInput, Output: outputNoise},
		"no_sigma": {SigmaInput: sigmaNone}, "two_axes": {SigmaInput: sigmaNone},
		"range_255": {SigmaInput: sigmaNone, Range: 255, SigmaRange: 255},
	} {
		t.Run(name, func(t *testing.T) {
			m := mustOpen(t, path(name), Options{Threads: 1})
			got := m.Info().Contract
			if got.SigmaMax < 0.8*sigma25 || got.SigmaMin > 1.4*sigma25 || !m.Info().Probed {
				t.Errorf("levels %g to %g", got.SigmaMin, got.SigmaMax)
			}
			sigma := min(max(sigma25, got.SigmaMin), got.SigmaMax) // one that needs no stretching
			if got.SigmaMin, got.SigmaMax, got.Halo = 0, 0, 0; got != differs.over(usual) {
				t.Errorf("found %+v", got)
			}
			if d := greatestDifference(mustDenoise(t, m, src, sigma), want); d > 3e-3 {
				t.Errorf("%g from the original", d)
			}
		})
	}
}

func testOverrides(t *testing.T, path func(string) string) {
	all := Contract{Layout: nchw, SigmaInput: sigmaNone, Output: outputImage, Range: 2, SigmaRange: 3,
		SigmaMin: 0.1, SigmaMax: 0.2, Multiple: 16, Halo: 3, Tile: 64}
	if info := mustOpen(t, path("identity"), Options{Override: all}).Info(); info.Contract != all || info.Probed {
		t.Errorf("got %+v", info)
	}
	src := sample(32, 32)
	wantFault(t, mustOpen(t, path("nan"), Options{Override: all}).Denoise(t.Context(), src.Clone(), src, 0.1), "nan.onnx", "returns NaN")
	for word, c := range map[string]struct {
		name string
		Contract
	}{
		"does not denoise": {"plane", Contract{Output: outputNoise}},
		"do not allow":     {"nhwc", Contract{Layout: nchw}},
		"size":             {"plane", Contract{Multiple: 2}},
		"128 x 96":         {"fixed", Contract{Tile: 64}},
		"nchw, nhwc":       {"plane", Contract{Layout: "chw"}},
	} {
		_, err := Open(path(c.name), Options{Override: c.Contract})
		wantFault(t, err, word)
	}
}

func TestOnlyALibraryThatCanLimitItsSpinningSpins(t *testing.T) {
	for version, want := range map[string]string{"1.24.4": "0", "1.25.1": "0", "1.26.0": "500", "2.0.0": "500"} {
		if key, value := spinning(version); value != want {
			t.Errorf("%s: %s = %s", version, key, value)
		}
	}
}

func TestPublishedONNXFiles(t *testing.T) {
	for name, want := range map[string]Contract{
		"keras_nhwc":            {Layout: nhwc, Output: outputImage},
		"matlab_noise_output":   {Layout: nchw, Output: outputNoise},
		"pytorch_fixed_5x40x40": {Layout: nchw, Output: outputImage},
	} {
		got := mustOpen(t, testenv.Shared(t, "onnx/"+name+".onnx"), Options{Threads: 1}).Info().Contract
		want = want.over(Contract{SigmaInput: sigmaNone, Range: 1, SigmaRange: 1, SigmaMin: sigma25, SigmaMax: sigma25, Multiple: 1})
		if want.Halo = got.Halo; got != want || got.Halo < 10 || got.Halo > 19 {
			t.Errorf("%s: found %+v", name, got)
		}
	}
	for name, word := range map[string]string{"invalid_graph.onnx": "not a valid", "wrong_sign/dncnn_gray.onnx": "does not denoise"} {
		_, err := Open(testenv.Shared(t, "onnx/"+name), Options{Threads: 1})
		wantFault(t, err, name, word)
	}
}
