//go:build cgo

package onnx

import (
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/protowire"

	"redrecon/grid"
	"redrecon/internal/fault"
	"redrecon/internal/testenv"
)

const sigma25 = float32(25.0 / 255)

// trained is a narrow DRUNet, and the frozen sample of version 1 of the metadata.
var trained = inRepository("testdata/drunet_trained.onnx")

func inRepository(path string) string { return filepath.Join(testenv.Root(), path) }

func mustOpen(t testing.TB, path string, o Options) *Model {
	t.Helper()
	m, err := Open(path, o)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = m.Close() })
	return m
}

func mustDenoise(t testing.TB, m *Model, src grid.Image, sigma float32) grid.Image {
	t.Helper()
	dst := grid.New(src.W, src.H)
	if err := m.Denoise(t.Context(), dst, src, sigma); err != nil {
		t.Fatal(err)
	}
	return dst
}

func mustRead(t testing.TB, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func sample(w, h int) grid.Image { return noisy(probeImage(w, h), sigma25) }

func greatestDifference(a, b grid.Image) (d float64) {
	for i := range a.Pix {
		d = max(d, math.Abs(float64(a.Pix[i]-b.Pix[i])))
	}
	return d
}

func wantFault(t *testing.T, err error, words ...string) {
	t.Helper()
	if !fault.Is(err) {
		t.Fatalf("got %v, want a fault of the input with %q", err, words)
	}
	for _, word := range words {
		if !strings.Contains(err.Error(), word) {
			t.Errorf("%q lacks %q", err, word)
		}
	}
}

// python runs one of the repository's scripts.
func python(t testing.TB, script string, args ...string) {
	t.Helper()
	cmd := exec.Command(testenv.Python(t), append([]string{inRepository(script)}, args...)...)
	cmd.Env = append(os.Environ(), "OMP_NUM_THREADS=1", "ORT_DISABLE_TELEMETRY=1")
	if output, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", script, err, output)
	}
}

// export converts a checkpoint without testing it, and returns the model's path.
func export(t testing.TB, checkpoint, levels string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "model.onnx")
	python(t, "scripts/export_dncnn.py", checkpoint, "-o", path, "--trained-sigma", levels, "--skip-check")
	return path
}

// withMetadata returns a model in which a key has a new value.
func withMetadata(model []byte, key, value string) []byte {
	entry := protowire.AppendString(protowire.AppendTag(nil, 1, protowire.BytesType), key)
	entry = protowire.AppendString(protowire.AppendTag(entry, 2, protowire.BytesType), value)
	return protowire.AppendBytes(protowire.AppendTag(model[:len(model):len(model)], 14, protowire.BytesType), entry)
}
