package main_test

import (
	"bytes"
	"image/png"
	"os"
	"strconv"
	"strings"
	"testing"

	"redrecon/internal/format"
	"redrecon/internal/metrics"
	"redrecon/internal/testenv"
)

func TestDemoRanksTheMethodsAndReplacesOnlyItsOwnPicture(t *testing.T) {
	d := newDesk(t)
	d.write("demo.png", "a user's file")
	d.refuse("demo", "demo.png exists")
	d.refuse("demo -o demo.tif", ".png")
	d.refuse("demo -o absent/demo.png", "no folder")
	psnr := map[string]float64{}
	for line := range strings.Lines(d.succeed("demo --force", "wrote demo.png")) {
		fields := strings.Fields(line)
		psnr[fields[0]], _ = strconv.ParseFloat(fields[1], 64)
	}
	if !(psnr["FBP"] > 25 && psnr["qGGMRF"] > psnr["FBP"] && min(psnr["RED"], psnr["eRED"]) > psnr["qGGMRF"]) {
		t.Errorf("scores: %v", psnr)
	}
	if size, err := png.DecodeConfig(bytes.NewReader(d.read("demo.png"))); err != nil || size.Width < 5*256 {
		t.Errorf("the picture is %+v: %v", size, err)
	}
	d.refuse("demo --model absent.onnx", "absent.onnx does not exist") // which comes after the picture's check
}

func TestSimulatedScansAreReadBackWithNoFlags(t *testing.T) {
	d := newDesk(t)
	d.succeed("simulate abdomen:1 -o first.h5 --size 64 --truth image.tif")
	for _, source := range []string{"image.tif", "abdomen --size 64 --geometry fan", "abdomen --size 64 --kind emission --arc 360"} {
		d.succeed("simulate -o scan.h5 --truth truth.npy --force " + source)
		d.succeed("scan.h5 -o result.npy --force --epochs 10")
		truth, _, err := format.ReadImage(d.path("truth.npy"), "")
		d.check(err)
		result, _, err := format.ReadImage(d.path("result.npy"), "")
		d.check(err)
		zero := truth.Clone()
		clear(zero.Pix)
		if share := metrics.MSE(result, truth) / metrics.MSE(zero, truth); !(share < 0.15*0.15) {
			t.Errorf("%s: the error has %.3f of the truth's energy", source, share)
		}
	}
	for line, word := range map[string]string{
		"chest": "-o", "chest -o a.npy": ".h5", "chest -o scan.h5": "exists", "knee -o a.h5": "shepp-logan",
		"chest -o a.h5 --dose 0": "dose", "chest -o a.h5 --sod 5": "--sod", "chest -o a.h5 --truth a.h5": "two names",
		"chest -o a.h5 --geometry parallel --sod 900": "no effect", "chest -o a.h5 --scale 2": "no effect",
	} {
		d.refuse("simulate "+line, word)
	}
}

func TestBenchTakesFoldersModelsAndLists(t *testing.T) {
	d := newDesk(t)
	d.check(os.Mkdir(d.path("cases"), 0o777))
	d.succeed("simulate foam -o a.h5 --size 32 --truth cases/a.truth.npy")
	d.succeed("simulate rock -o b.h5 --size 32 --truth cases/b.result.npy")
	d.check(os.Symlink(testenv.Root()+"/models/default.onnx", d.path("=1+1.onnx")))
	const line = "bench -o out/ --images cases,chest:2 --size 32 --model nlm --model =1+1.onnx --group flips,d4+shifts " +
		"--doses 1000,1e5 --views 20 --seeds 3 --epochs 2 --no-search"
	first := d.succeed(line, "report.html")
	// Two doses of four convergence runs and of two images, each with three rivals and three for each model.
	if rows := bytes.Count(d.read("out/results.csv"), []byte("\n")) - 1; rows != 2*(4+2*(3+2*3)) || !strings.Contains(first, "eRED (nlm, d4+shifts)") {
		t.Errorf("%d runs:\n%s", rows, first)
	}
	if again := d.succeed(line, "kept"); again != first {
		t.Errorf("a second start gives\n%s\nafter\n%s", again, first)
	}
	d.refuse(line+" --preset paper", "--force")
	for flags, word := range map[string]string{
		"--groups d5": "d5", "--model absent.onnx": "absent.onnx", "--images absent.png": "absent.png", "--views 0": "--views",
		"--preset best": "paper", "--experiments convergence --model nlm": "no effect", "--images out": "holds no",
	} {
		d.refuse("bench -o other/ "+flags, word)
	}
}
