//go:build cgo

package main_test

import (
	"encoding/json"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"redrecon/grid"
	"redrecon/internal/format"
	"redrecon/internal/testenv"
)

// deskWithModel holds drunet.onnx, and a noisy step from 0.3 to 0.7 as noisy.npy and noisy.png.
func deskWithModel(t *testing.T) (d desk, clean grid.Image) {
	d, clean = newDesk(t), grid.New(50, 37)
	d.check(os.Symlink(filepath.Join(testenv.Root(), "testdata", "drunet_trained.onnx"), d.path("drunet.onnx")))
	noisy, random := clean.Clone(), rand.New(rand.NewPCG(1, 1))
	for i := range clean.Pix {
		clean.Pix[i] = 0.3 + 0.4*float32(i%50/25)
		noisy.Pix[i] = clean.Pix[i] + 0.05*float32(random.NormFloat64())
	}
	for _, name := range []string{"noisy.npy", "noisy.png"} {
		d.check(format.WriteImage(d.path(name), noisy, format.Meta{}))
	}
	return d, clean
}

func (d desk) squaredError(name string, clean grid.Image) (mean float32) {
	img, _, err := format.ReadImage(d.path(name), "")
	d.check(err)
	for i, v := range img.Pix {
		mean += (v - clean.Pix[i]) * (v - clean.Pix[i]) / float32(len(img.Pix))
	}
	return mean
}

func TestDenoiseTakesFloatsAndIntegersWithEveryKindOfModel(t *testing.T) {
	d, clean := deskWithModel(t)
	for _, line := range []string{
		"noisy.npy --sigma 0.05", "noisy.png --sigma 12.75/255 --model drunet.onnx",
		"noisy.npy --sigma 0.05 --model bm3d", "noisy.png --sigma 0.05 --model nlm --threads 1",
	} {
		d.succeed("denoise -o clean.tif --force " + line)
		if left := d.squaredError("clean.tif", clean) / (0.05 * 0.05); left > 0.2 {
			t.Errorf("%s leaves %.2f of the noise", line, left)
		}
	}
	d.succeed("denoise noisy.npy -o a.npy --sigma 25", "warning", "25/255")
	d.succeed("denoise noisy.npy -o b.npy --sigma 0.01 --model drunet.onnx --model-sigma 0.13", "warning", "sigma 0.1,")
}

func TestDenoiseRefusals(t *testing.T) {
	d, clean := deskWithModel(t)
	clean.Pix[52] /= clean.Pix[0] - clean.Pix[1]
	d.check(format.WriteImage(d.path("holed.npy"), clean, format.Meta{}))
	d.write("text.so", "no library")
	const line = "denoise noisy.npy -o out.npy --sigma 0.05 "
	for flags, words := range map[string]string{
		"--sigma -1": "--sigma", "--sigma 1/0": "--sigma", "-o out.jpg": ".tif", "-o absent/out.tif": "no folder",
		"-o noisy.png": "--force", "--model absent.onnx": "absent.onnx", "--model noisy.npy": "not a valid ONNX",
		"--model bm3d --device cuda": "no effect", "--model nlm --model-range 255": "no effect",
		"--model-sigma 25": "25/255", "--model-output residual": "image, noise", "--device tpu": "cuda",
		"--onnxruntime text.so": "1.24 or later",
	} {
		d.refuse(line+flags, words)
	}
	d.refuse("denoise noisy.npy -o out.npy", "--sigma")
	d.refuse("denoise holed.npy -o out.npy --sigma 0.05", "holed.npy", "row 1, column 2")
}

func TestInfoDescribesAModel(t *testing.T) {
	d, _ := deskWithModel(t)
	text := d.succeed("info drunet.onnx")
	for _, words := range []string{"nchw, float32", "2.5 to 50 of 255", "multiples of 8", "time per call"} {
		if !strings.Contains(text, words) {
			t.Errorf("%q is not in:\n%s", words, text)
		}
	}
	var report map[string]any
	d.check(json.Unmarshal([]byte(d.succeed("info drunet.onnx --json --model-multiple 16")), &report))
	if seconds, _ := report["seconds_per_call"].(float64); report["sigma_input"] != "plane" || report["multiple"] != 16.0 || seconds <= 0 {
		t.Errorf("got %v", report)
	}
}

func TestSetupShowsWhatItFound(t *testing.T) {
	d := newDesk(t)
	if text := d.succeed("setup"); !strings.Contains(text, "ONNX Runtime 1.") || !strings.Contains(text, "HDF5 ") {
		t.Error(text)
	}
	if text := d.expect(d.command("setup --offline --hdf5 absent.so"), 2, "HDF5 1.10 or later", "absent.so"); !strings.Contains(text, "ONNX Runtime") {
		t.Error(text)
	}
}

func TestANarrowDRUNetReconstructsBetterThanFBP(t *testing.T) {
	d, _ := deskWithModel(t)
	d.succeed("simulate chest -o scan.h5 --truth truth.npy --size 128 --views 90 --dose 2000")
	truth, _, err := format.ReadImage(d.path("truth.npy"), "")
	d.check(err)
	d.succeed("scan.h5 -o fbp.npy --method fbp")
	d.succeed("scan.h5 -o ered.npy --model drunet.onnx")
	if ered, fbp := d.squaredError("ered.npy", truth), d.squaredError("fbp.npy", truth); ered > fbp/1.5 {
		t.Errorf("squared error %g, and FBP's %g", ered, fbp)
	}
}
