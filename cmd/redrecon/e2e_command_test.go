package main_test

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"image/png"
	"math"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"redrecon/internal/format"
)

func TestOutputsOpenElsewhereWithTheRightValues(t *testing.T) {
	d := newDesk(t)
	d.writeScan("sino.npy", 60, 0, 48)
	d.writeScan("stack.npy", 60, 5, 48)
	for _, extension := range []string{".npy", ".tif", ".h5"} {
		d.succeed("sino.npy" + fbp + "-o flat" + extension)
		d.succeed("stack.npy" + fbp + "-o all" + extension)
		d.succeed("stack.npy" + fbp + "--slices 3 -o one" + extension)
	}
	d.python(`
def h5(name):
    found = []
    h5py.File(name).visititems(lambda _, x: found.append(x[()]) if getattr(x, "ndim", 0) > 1 else None)
    return found[0]
for name, shape in ("flat", (48, 48)), ("all", (5, 48, 48)), ("one", (1, 48, 48)):
    x = np.load(name + ".npy")
    assert x.shape == shape and x.dtype == "f4", (name, x.shape)
    assert abs(x[..., 20:28, 12:20].mean() * 48 / 2 - 1) < 0.02, x[..., 20:28, 12:20].mean()
    assert np.array_equal(tifffile.imread(name + ".tif").reshape(shape), x) and np.array_equal(h5(name + ".h5"), x)
assert np.array_equal(np.load("all.npy")[3:4], np.load("one.npy"))`)
}

func TestDefaultRunLeavesImagePreviewAndRecord(t *testing.T) {
	d := newDesk(t)
	d.writeScan("sino.npy", 60, 0, 48)
	printed := d.succeed("sino.npy"+counts+"-o a.tif --json", "axis", "wrote a.tif")
	if got := d.list("."); !slices.Equal(got, []string{"a.tif", "a.tif.json", "a.tif.png", "sino.npy"}) {
		t.Errorf("the folder holds %v", got)
	}
	if preview, err := png.Decode(bytes.NewReader(d.read("a.tif.png"))); err != nil || preview.Bounds().Dx() != 48 {
		t.Errorf("preview: %v", err)
	}
	var r struct {
		Version, Epochs int
		Calls           int `json:"denoiser_calls"`
		Center, Seconds float64
		Kernel          string
		Warnings        *[]string
		Model           struct{ SHA256 string }
	}
	d.check(json.Unmarshal(d.read("a.tif.json"), &r))
	if printed != string(d.read("a.tif.json")) || r.Version != 2 || r.Epochs == 0 || r.Calls == 0 || math.Abs(r.Center-23.5) > 0.5 ||
		r.Seconds <= 0 || r.Kernel == "" || r.Warnings == nil || len(r.Model.SHA256) != 64 {
		t.Errorf("record: %s", printed)
	}
	d.succeed("--config a.tif.json -o b.tif --threads 1")
	if !d.same("a.tif", "b.tif") {
		t.Error("the record, on one thread, gives another image")
	}
}

func TestMistakesAreRefusedByName(t *testing.T) {
	d := newDesk(t)
	d.writeScan("sino.npy", 60, 0, 48)
	d.writeScan("stack.npy", 60, 3, 48)
	for line, word := range map[string]string{
		"submt stack.npy --jobs 2":                                     "`redrecon submit`",
		"reconstruct sino.npy -o a.tif":                                "neither a command nor a file",
		"sino.npy stack.npy -o a.tif":                                  "one scan",
		"sino.npy -o a.tif --centre 3":                                 "did you mean --center",
		"sino.npy -o a.tif --epochs many":                              "whole number",
		"submit":                                                       "no scan",
		"--method fbp":                                                 "no scan",
		"absent.npy" + fbp + "-o a.tif":                                "absent.npy",
		"sino.npy" + fbp:                                               "-o",
		"sino.npy" + fbp + "-o a.jpg":                                  ".tif",
		"sino.npy" + fbp + "-o no/such/a.tif":                          "no/such",
		"sino.npy" + fbp + "-o sino.npy/a/":                            "cannot write",
		"sino.npy" + fbp + "-o a.tif --strength 1":                     "--strength has no effect",
		"sino.npy" + fbp + "-o a.tif --strength auto":                  "--strength has no effect",
		"sino.npy" + fbp + "-o a.tif --model nlm":                      "--model has no effect",
		"sino.npy" + fbp + "-o a.tif --seed 3":                         "--seed has no effect",
		"sino.npy" + fbp + "-o a.tif --init sino.npy":                  "--init has no effect",
		"sino.npy" + fbp + "-o a.tif --history h.csv":                  "--history has no effect",
		"sino.npy" + fbp + "-o a.tif --memory 4":                       "4GiB",
		"sino.npy" + fbp + "-o a.tif --memory 8MiB":                    "raise --memory",
		"sino.npy" + fbp + "-o a.tif --threads 0":                      "--threads",
		"sino.npy" + fbp + "-o a.tif --center 1:2:0":                   "--center",
		"sino.npy" + fbp + "-o a.tif --force --resume":                 "--resume",
		"sino.npy" + fbp + "-o a.tif --shard 0/2":                      "DIR/",
		"sino.npy" + quick + "-o a.tif --beta NaN":                     "--beta",
		"sino.npy" + quick + "-o a.tif --beta 0":                       "--beta",
		"sino.npy" + quick + "-o a.tif --strength 0,5":                 "decimal point",
		"sino.npy" + quick + "-o a.tif --bounds 1":                     "LO:HI",
		"sino.npy" + quick + "-o a.tif --init sino.npy":                "48 x 48",
		"sino.npy" + quick + "-o a.tif --history a.tif":                "--history",
		"sino.npy" + quick + "-o a/ --strength 1,2":                    "contact sheet",
		"sino.npy" + quick + "-o a.png --strength 1,2 --center 22:24":  "either",
		"sino.npy" + counts + "-o a.tif --model absent.onnx":           "absent.onnx",
		"stack.npy" + fbp + "-o a/ --shard 2/2":                        "0 to N-1",
		"stack.npy" + fbp + "-o a/ --slices 7:9":                       "--slices",
		"stack.npy" + fbp + "-o a.png":                                 "--slices",
		"stack.npy" + quick + "-o a.tif --history h.csv":               "--slices",
		"submit stack.npy" + fbp + "-o a/":                             "--jobs",
		"submit stack.npy" + fbp + "-o a.tif --jobs 2 --print":         "DIR/",
		"submit stack.npy" + fbp + "-o a/ --jobs 2 --print --sbatch x": "sbatch",
	} {
		d.refuse(line, word)
	}
}

func TestNothingIsOverwrittenUnasked(t *testing.T) {
	d := newDesk(t)
	d.writeScan("sino.npy", 60, 0, 48)
	d.check(os.Symlink("sino.npy", d.path("link.npy")))
	d.refuse("sino.npy"+fbp+"-o sino.npy --force", "never overwritten")
	d.refuse("link.npy"+fbp+"-o sino.npy --force", "never overwritten")
	d.refuse("sino.npy"+quick+"-o a.tif --history sino.npy --force", "never overwritten")
	for _, name := range []string{"a.tif", "a.tif.png", "a.tif.json", "h.csv"} {
		d.write(name, "mine")
		d.refuse("sino.npy"+quick+"-o a.tif --history h.csv", name, "--force")
		d.check(os.Remove(d.path(name)))
	}
	for range 2 {
		d.succeed("sino.npy" + quick + "-o a.tif --history h.csv --force")
	}
	rows, err := csv.NewReader(bytes.NewReader(d.read("h.csv"))).ReadAll()
	if err != nil || len(rows) != 5 || !slices.Equal(rows[0], []string{"epoch", "seconds", "objective"}) || rows[4][0] != "4" {
		t.Fatalf("history: %v, %v", rows, err)
	}
	if objective, err := strconv.ParseFloat(rows[4][2], 64); err != nil || objective <= 0 {
		t.Errorf("objective: %v", rows[4])
	}
}

func TestSheetsHoldTheRunsThatTheyName(t *testing.T) {
	d := newDesk(t)
	d.writeScan("sino.npy", 60, 0, 48)
	for _, c := range []struct{ sweep, last, label string }{
		{quick + "--strength 0.5,1,2", quick + "--strength 2", "strength 2"},
		{counts + "--center 22.5:24.5:1", fbp + "--center 24.5", "center 24.5"},
	} {
		r := d.record("sino.npy --force -o sheet.npy" + c.sweep)
		d.succeed("sino.npy --force -o last.npy" + c.last)
		sheet, last := d.read("sheet.npy"), d.read("last.npy")
		if len(r.Sheet) != 3 || r.Sheet[2] != c.label || !bytes.HasSuffix(sheet, last[len(last)-4*48*48:]) {
			t.Errorf("%s: the last of %v is not the run with %s", c.sweep, r.Sheet, c.label)
		}
		d.succeed("sino.npy --force -o sheet.png" + c.sweep)
		if !d.same("sheet.png", "sheet.npy.png") {
			t.Errorf("%s: the two pictures differ", c.sweep)
		}
	}
}

func TestValidationAndAutomaticStrength(t *testing.T) {
	d := newDesk(t)
	d.writeScan("sino.npy", 30, 0, 48)
	const method = "sino.npy" + counts + "--method tos-spdhg "
	r := d.record(method+"--strength auto --validate -o a.npy", "best predicts", "left out")
	if v := r.Validation; v == nil || v.Views == 0 || v.Error >= v.FBP {
		t.Errorf("validation: %+v", v)
	}
	d.succeed(method + "-o b.npy --strength " + strconv.FormatFloat(r.Settings.Strength, 'g', -1, 64))
	if !d.same("a.npy", "b.npy") {
		t.Errorf("--strength auto chose %v, which gives another image", r.Settings.Strength)
	}
}

func TestStartFromAFile(t *testing.T) {
	d := newDesk(t)
	d.writeScan("sino.npy", 60, 0, 48)
	d.succeed("sino.npy" + slow + "-o settled.npy")
	settled, _, err := format.ReadImage(d.path("settled.npy"), "")
	d.check(err)
	distance := func(start string) (sum float64) {
		d.succeed("sino.npy" + counts + "--method tos-spdhg --epochs 1 --force -o a.npy --init " + start)
		image, _, err := format.ReadImage(d.path("a.npy"), "")
		d.check(err)
		for i, value := range image.Pix {
			sum += math.Abs(float64(value - settled.Pix[i]))
		}
		return sum
	}
	if near, far := distance("settled.npy"), distance("zero"); near > far/3 {
		t.Errorf("one epoch ends %g from the solution when it starts there, and %g from zero", near, far)
	}
}

func TestHelpAndVersion(t *testing.T) {
	d := newDesk(t)
	help := d.succeed("--help-all")
	for _, want := range []string{"Examples:", "\nMethod:\n", "--strength", "--offline", "submit"} {
		if !strings.Contains(help, want) {
			t.Errorf("the help lacks %q", want)
		}
	}
	if version := d.succeed("--version"); !strings.HasPrefix(version, "redrecon 0.") {
		t.Errorf("version: %q", version)
	}
}

func TestModelWithoutScanRunsTheDemo(t *testing.T) {
	d := newDesk(t)
	d.refuse("--model absent.onnx", "this is the demo with absent.onnx", "does not exist")
	d.refuse("--model nlm --epochs 3", "no scan")
}

func TestThreadsFollowTheAffinity(t *testing.T) {
	status, _ := os.ReadFile("/proc/self/status")
	core := regexp.MustCompile(`Cpus_allowed_list:\s*(\d+)`).FindSubmatch(status)
	if _, err := exec.LookPath("taskset"); err != nil || core == nil {
		t.Skip("needs Linux and taskset")
	}
	d := newDesk(t)
	d.writeScan("sino.npy", 60, 0, 48)
	cmd := d.command("sino.npy" + fbp + "-o a.npy --json --threads 8")
	confined := exec.Command("taskset", append([]string{"--cpu-list", string(core[1])}, cmd.Args...)...)
	confined.Dir, confined.Env = cmd.Dir, append(cmd.Env, "GOMAXPROCS=")
	if printed := d.expect(confined, 0, "may use 1"); !strings.Contains(printed, `"threads": 1,`) {
		t.Errorf("record: %s", printed)
	}
}
