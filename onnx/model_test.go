//go:build cgo

package onnx

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"codeberg.org/sbinet/npyio/npz"

	"redrecon/grid"
	"redrecon/internal/testenv"
)

func TestVersion1MetadataIsTakenWithoutAProbe(t *testing.T) {
	info := mustOpen(t, trained, Options{}).Info()
	want := Contract{Layout: nchw, SigmaInput: sigmaPlane, Output: outputImage, Range: 1, SigmaRange: 1,
		SigmaMin: 2.5 / 255, SigmaMax: 50.0 / 255, Multiple: 8, Halo: 53}
	if info.Contract != want || info.Probed || info.SHA256 != fmt.Sprintf("%x", sha256.Sum256(mustRead(t, trained))) {
		t.Errorf("got %+v, want %+v", info, want)
	}
}

func TestBadMetadataIsRefused(t *testing.T) {
	for _, c := range [][3]string{
		{"version", "2", "update redrecon"}, {"version", "one", "not a version"}, {"output", "residual", "image, noise"},
		{"sigma_max", "25", "noise level"}, {"sigma_min", "0.9", "least noise level"}, {"halo", "-1", "redrecon.halo"},
		{"range", "NaN", "redrecon.range"}, {"sigma_input", "none", "do not allow"},
	} {
		_, err := Load("mine.onnx", withMetadata(mustRead(t, trained), "redrecon."+c[0], c[1]), Options{})
		wantFault(t, err, "mine.onnx", c[2])
	}
}

func TestWrongFilesAreNamed(t *testing.T) {
	model := mustRead(t, trained)
	for word, data := range map[string][]byte{
		"empty":        nil,
		"cut off":      model[:len(model)/2],
		"LFS":          []byte("version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 9\n"),
		"export_dncnn": mustRead(t, inRepository("testdata/drunet_narrow.pth")),
		"safetensors":  []byte("\x10\x00\x00\x00\x00\x00\x00\x00{\"a\": {}}"),
		"web page":     []byte("\n<!DOCTYPE html><html>"),
	} {
		_, err := Load("wrong.onnx", data, Options{})
		wantFault(t, err, "wrong.onnx", word)
	}
	_, err := Open(filepath.Join(t.TempDir(), "absent.onnx"), Options{})
	wantFault(t, err, "absent.onnx", "no such file")
}

func TestDevices(t *testing.T) {
	_, err := Open(trained, Options{Device: "tpu"})
	wantFault(t, err, "cpu, cuda, coreml")
	src := sample(64, 64)
	want := mustDenoise(t, mustOpen(t, trained, Options{Device: "cpu"}), src, sigma25)
	for _, device := range []string{"cuda", "coreml"} {
		m, err := Open(trained, Options{Device: device})
		if err != nil {
			wantFault(t, err, device, "not available", "--device cpu")
			continue
		}
		if d := greatestDifference(mustDenoise(t, m, src, sigma25), want); d > 1e-2 {
			t.Errorf("%s is %g from the CPU", device, d)
		}
		_ = m.Close()
	}
}

func TestTelemetryIsOff(t *testing.T) {
	mustOpen(t, trained, Options{})
	if os.Getenv("ORT_DISABLE_TELEMETRY") != "1" {
		t.Error("ORT_DISABLE_TELEMETRY is not set")
	}
}

// deepinvDifference compares our export of stem.pth with deepinv's output in stem.npz.
func deepinvDifference(t *testing.T, stem string) float64 {
	archive, err := npz.Open(stem + ".npz")
	if err != nil {
		t.Fatal(err)
	}
	defer archive.Close()
	src, want := grid.New(64, 40), grid.New(64, 40)
	if err := errors.Join(archive.Read("input.npy", &src.Pix), archive.Read("output.npy", &want.Pix)); err != nil {
		t.Fatal(err)
	}
	d := greatestDifference(mustDenoise(t, mustOpen(t, export(t, stem+".pth", "0:50"), Options{}), src, sigma25), want)
	t.Logf("%.2g apart, on outputs from %.2g to %.2g", d, slices.Min(want.Pix), slices.Max(want.Pix))
	return d
}

func TestNarrowDRUNetMatchesDeepinv(t *testing.T) {
	if d := deepinvDifference(t, inRepository("testdata/drunet_narrow")); d > 1e-4 {
		t.Errorf("%g apart", d)
	}
}

func TestFullDRUNetMatchesDeepinv(t *testing.T) {
	folder := os.Getenv("REDRECON_FULL_DRUNET")
	if folder == "" {
		t.Skip("run `python testdata/make_drunet.py full FOLDER`, and set REDRECON_FULL_DRUNET to that folder")
	}
	if d := deepinvDifference(t, filepath.Join(folder, "drunet_full")); d > 1e-4 {
		t.Errorf("%g apart", d)
	}
}

func TestStretchAndLevel(t *testing.T) {
	fixed := Contract{SigmaInput: sigmaNone, SigmaMin: 0.1, SigmaMax: 0.1}
	blind := Contract{SigmaInput: sigmaNone, SigmaMin: 0.02, SigmaMax: 0.2}
	plane := Contract{SigmaInput: sigmaPlane, SigmaMin: 0.02, SigmaMax: 0.2}
	for _, c := range []struct {
		Contract
		sigma, factor, removed float32
	}{
		{fixed, 0.1, 1, 0.1}, {fixed, 0.0999, 1, 0.0999}, {fixed, 0.08, 1.25, 0.08}, {fixed, 0.4, 0.25, 0.4},
		{fixed, 0.01, 1.3, 0.1 / 1.3}, {fixed, 0, 1.3, 0.1 / 1.3},
		{blind, 0.05, 1, 0.05}, {blind, 0.01, 1, 0.02}, {blind, 0.4, 0.5, 0.4},
		{plane, 0.05, 1, 0.05}, {plane, 0.001, 1.3, 0.02 / 1.3}, {plane, 0.8, 0.25, 0.8},
	} {
		factor, _ := c.stretch(c.sigma)
		removed := (&Model{info: Info{Contract: c.Contract}}).Level(c.sigma)
		if math.Abs(float64(factor/c.factor-1)) > 1e-6 || math.Abs(float64(removed/c.removed-1)) > 1e-6 {
			t.Errorf("%+v: factor %g, level %g", c, factor, removed)
		}
	}
}

func TestStretchingSuitsAFixedSigmaModelToOtherNoise(t *testing.T) {
	m := mustOpen(t, export(t, testenv.Shared(t, "checkpoints/kair_dncnn_25.pth"), "25"), Options{})
	grey, inAir := probeImage(64, 64), probeImage(64, 64)
	for i, v := range inAir.Pix {
		inAir.Pix[i] = max(v-0.3, 0)
	}
	clear(inAir.Pix[:24*64])
	for sigma, clean := range map[float32]grid.Image{18.0 / 255: grey, 19.0 / 255: inAir, 50.0 / 255: grey} {
		src := noisy(clean, sigma)
		stretched, plain := errorDB(mustDenoise(t, m, src, sigma), clean), errorDB(mustDenoise(t, m, src, sigma25), clean)
		if stretched > plain-0.3 {
			t.Errorf("sigma %g: error %.2f dB stretched, %.2f dB plain", sigma, stretched, plain)
		}
	}
}

func TestDenoiseRefusesBadCalls(t *testing.T) {
	m, src, dst := mustOpen(t, trained, Options{}), sample(16, 16), grid.New(16, 16)
	holed := src.Clone()
	holed.Pix[5] = float32(math.NaN())
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	results := map[string]error{
		"into 8 x 16": m.Denoise(t.Context(), grid.New(8, 16), src, 0.1),
		"0 x 0":       m.Denoise(t.Context(), grid.Image{}, grid.Image{}, 0.1),
		"level -1":    m.Denoise(t.Context(), dst, src, -1),
		"holds NaN":   m.Denoise(t.Context(), dst, holed, 0.1),
		"canceled":    m.Denoise(cancelled, dst, src, 0.1),
	}
	results["closed"] = errors.Join(m.Close(), m.Denoise(t.Context(), dst, src, 0.1))
	for word, err := range results {
		if err == nil || !strings.Contains(err.Error(), word) {
			t.Errorf("got %v, want %q", err, word)
		}
	}
}

func TestAModelOutlivesAnInterruptedCall(t *testing.T) {
	m, small, large := mustOpen(t, trained, Options{Threads: 1}), sample(32, 32), grid.New(3000, 3000)
	want := mustDenoise(t, m, small, sigma25)
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	if err := m.Denoise(ctx, large.Clone(), large, sigma25); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v", err)
	}
	if !slices.Equal(mustDenoise(t, m, small, sigma25).Pix, want.Pix) {
		t.Error("the next call differs")
	}
}

func FuzzParseGraph(f *testing.F) {
	f.Add(withMetadata(nil, "redrecon.version", "1"))
	f.Add([]byte("\x3a\x2c\x5a\x14\x0a\x01x\x12\x0f\x0a\x0d\x08\x01\x12\x09\x0a\x02\x08\x09\x0a\x03\x12\x01W" +
		"\x62\x14\x0a\x01y\x12\x0f\x0a\x0d\x08\x01\x12\x09\x0a\x02\x08\x09\x0a\x03\x12\x01W"))
	f.Fuzz(func(t *testing.T, data []byte) {
		g, err := parseGraph(data)
		if err != nil {
			return
		}
		stated, _ := readMetadata(g.metadata)
		readings, err := signatures(g, stated.Contract)
		if (err == nil) == (len(readings) == 0) {
			t.Errorf("%d readings with %v", len(readings), err)
		}
		for _, s := range readings {
			for i := range s.inputs {
				if dims := s.dims(i, 1, 8, 8); slices.Contains(dims, 0) {
					t.Errorf("input %d has the sizes %v", i, dims)
				}
			}
		}
	})
}
