package main_test

import (
	"bytes"
	"fmt"
	"image/png"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"testing"
)

func TestIntegersHaveOneWindowThatGivesTheValuesBack(t *testing.T) {
	d := newDesk(t)
	d.writeScan("scan.npy", 60, 6, 48)
	const line = "scan.npy" + quick
	d.succeed(line + "-o floats.npy")
	for _, flags := range []string{"-o a.npy --type uint16", "-o b.tif --type UINT8", "-o c/ --type uint16", "-o d.npy --type uint8 --window 0.01,0.05"} {
		d.succeed(line + flags)
	}
	d.python(`import json
floats = np.load("floats.npy")
for record, stored in [("a.npy.json", np.load("a.npy")), ("b.tif.json", tifffile.imread("b.tif")), ("d.npy.json", np.load("d.npy")),
                       ("c/run.json", np.array([tifffile.imread(f"c/slice_{i:05}.tif") for i in range(6)]))]:
    low, high = json.load(open(record))["window"]
    top = np.iinfo(stored.dtype).max
    want = floats.clip(0.01, 0.05) if record == "d.npy.json" else floats
    assert abs(low + (high - low) * (stored / top) - want).max() <= 0.51 * (high - low) / top, record
    assert stored.max() > top / 2, record`)
	d.refuse(line+"-o c/ --resume --type uint8", "--type was uint16")
	for flags, word := range map[string]string{
		"--type int8": "uint16", "--window 0:1": "--window has no effect", "--type uint8 --window 1:0": "lower one first", "--type uint8 --window 1": "LO:HI",
	} {
		d.refuse(line+"-o e.tif "+flags, word)
	}
}

func TestCropAndMask(t *testing.T) {
	d := newDesk(t)
	d.writeScan("scan.npy", 60, 5, 48)
	const line = "scan.npy" + fbp + "--center 22.5 "
	d.succeed(line + "-o whole.npy")
	d.succeed(line+"-o part.npy --crop 4:20,-30: --mask", "5 x 16 x 30")
	d.succeed(line + "-o one.npy --crop 4:20,-30: --mask --slices 2")
	d.python(`inside = np.hypot(*(np.mgrid[:48, :48] - 23.5)) <= 23  # the nearer end of the detector
want = (np.load("whole.npy") * inside)[:, 4:20, -30:]
assert np.array_equal(np.load("part.npy"), want) and np.array_equal(np.load("one.npy"), want[2:3])`)
	for crop, word := range map[string]string{"4:20": "Y0:Y1,X0:X1", "50:60,:": "48 x 48", "::2,:": "skips"} {
		d.refuse(line+"-o e.npy --crop "+crop, word)
	}
}

func TestZarrFromShardsEqualsAPlainRun(t *testing.T) {
	d := newDesk(t)
	d.writeScan("scan.npy", 60, 7, 48)
	const line = "scan.npy" + fbp + "--slices 6:0:-1 "
	d.succeed(line + "-o whole.npy")
	var shards []*exec.Cmd
	for i := range 2 {
		shards = append(shards, d.command(line+fmt.Sprintf("-o v.ome.zarr --shard %d/3", i)))
		d.check(shards[i].Start())
	}
	for _, shard := range shards {
		d.check(shard.Wait())
	}
	if _, err := os.Stat(d.path("v.ome.zarr/.zattrs")); err == nil {
		t.Error("an unfinished volume passes for an image")
	}
	d.refuse(line+"-o v.ome.zarr", "--resume")
	d.succeed(line+"-o v.ome.zarr --resume", "4 of 6 slices are done")
	d.python(`import zarr
assert np.array_equal(zarr.open_group("v.ome.zarr", mode="r")["0"][:], np.load("whole.npy"))`)
	d.refuse("v.ome.zarr --angles 0:180 --method fbp --kind attenuation --layout views,rows,bins -o v.ome.zarr --force", "choose another")
	d.succeed("scan.npy"+fbp+"--slices 2 --type uint8 -o v.ome.zarr --force", "1 x 48 x 48")
}

func TestValuesMayBeSpelledInOtherWays(t *testing.T) {
	d := newDesk(t)
	d.writeScan("scan.npy", 60, 2, 48)
	d.succeed("scan.npy" + counts + "--method tos-spdhg --epochs 2 --strength 2 --init zero --center 23.5 -o out/")
	d.write("c.toml", "method = 'TOS-SPDHG'\ninit = 'Zero'")
	d.succeed("scan.npy --angles 0.0:180 --flat 1e4 --config c.toml --epochs 2 --strength 2.0 --center 23.50 -o out/ --resume", "already")
	d.succeed("scan.npy"+counts+"--method tos-spdhg --epochs 2 --strength 2 --init zero --center 23.5 --prior qggmrf --rings auto --bin 1 -o out/ --resume", "already")
	d.refuse("scan.npy"+counts+"--method tos-spdhg --epochs 2 --strength 2 --init zero --center 23.5 --prior huber -o out/ --resume", "--prior")
	d.succeed("scan.npy" + counts + "--method FBP --filter Ramp -o a.tif")
	d.succeed("info scan.npy --kind Counts --geometry PARALLEL")
	d.refuse("scan*.npy"+fbp+"-o b.tif", "pattern")
	d.refuse("scan.npy"+fbp+"-o b.tif -v", "print the version")
	d.refuse("scan.npy"+fbp+"--out b.tif", "did you mean --output")
}

func TestAGivenUnitReachesTheOutput(t *testing.T) {
	d := newDesk(t)
	d.writeScan("scan.npy", 60, 2, 48)
	if r := d.record("scan.npy" + fbp + "--detector-pixel 0.65 --length-unit UM -o a.tif"); r.Unit != "um" || !bytes.Contains(d.read("a.tif"), []byte("unit=")) {
		t.Errorf("the record has the unit %q, or the TIFF has none", r.Unit)
	}
}

func TestAConfigsPatternMayLieInAnyFolder(t *testing.T) {
	d := newDesk(t)
	d.write("run [1], a/c.toml", "flat = 'flat*.npy'\nangles = '0:180'\nmethod = 'fbp'")
	d.writeScan("scan.npy", 60, 2, 48)
	d.python(`np.save("run [1], a/flat0.npy", np.full((2, 48), 10000, "u2"))`)
	d.expect(d.command("scan.npy -o a.tif --config", "run [1], a/c.toml"), 0)
	d.succeed("--config a.tif.json -o b.tif")
	d.expect(d.command("scan.npy --angles 0:180 --method fbp -o c.tif --flat", "run [1], a/flat*.npy"), 0)
	d.succeed("--config c.tif.json -o d.tif")
}

func TestLimitsOfTheSystemEndInAMessage(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("needs Linux")
	}
	d := newDesk(t)
	d.writeScan("scan.npy", 60, 2, 48)
	under := func(script, line string) *exec.Cmd {
		run := d.command(line)
		cmd := exec.Command("sh", append([]string{"-c", script, "sh"}, run.Args...)...)
		cmd.Dir, cmd.Env = run.Dir, run.Env
		return cmd
	}
	for _, limit := range []string{"-v 3000000", "-d 1000000"} {
		script := "ulimit " + limit + ` && exec "$@"`
		d.expect(under(script, "scan.npy"+fbp+"--threads 1 --size 20000 --memory 64GiB -o large.tif"), 2, "ulimit")
		d.expect(under(script, "scan.npy"+fbp+"--threads 1 -o a.tif --force"), 0)
	}
	for _, line := range []string{"submit scan.npy" + fbp + "-o job/ --jobs 2 --print", "scan.npy" + fbp + "-o b.tif --json", "--help"} {
		d.expect(under(`exec "$@" > /dev/full`, line), 1, "no space")
	}
}

func TestThePrintedWeightsAreThoseInForce(t *testing.T) {
	d := newDesk(t)
	d.writeScan("scan.npy", 60, 0, 48)
	r := d.record("scan.npy"+quick+"--beta 3 --strength 2 -o a.tif", "beta 6")
	if help := strings.Join(strings.Fields(d.succeed("--help-all")), " "); !strings.Contains(help, fmt.Sprintf("large differences (default: %g,", r.Settings.Q)) {
		t.Errorf("the help does not give q = %g", r.Settings.Q)
	}
}

func TestUncertaintyIsTheSpreadOverScans(t *testing.T) {
	d := newDesk(t)
	d.python(`mean = 1e4 * np.exp(-4 * np.sqrt(np.maximum(0, 0.16 - np.linspace(-0.5, 0.5, 48) ** 2)))
np.save("many.npy", np.random.default_rng(0).poisson(mean, (60, 40, 48)).astype("u2"))`)
	const flags = fbp + "--center 23.5 --rings off --outliers off --air off "
	d.succeed("many.npy" + flags + "-o many.tif")
	d.succeed("many.npy" + flags + "--slices 3 -o one.npy --uncertainty sd.npy")
	d.python(`sd, spread = np.load("sd.npy"), tifffile.imread("many.tif").std(0, ddof=1)
ratio = np.sqrt((sd[0, 12:36, 12:36] ** 2).mean() / (spread[12:36, 12:36] ** 2).mean())
assert sd.shape == (1, 48, 48) and 0.8 < ratio < 1.25, ratio`)
	if preview, err := png.DecodeConfig(bytes.NewReader(d.read("one.npy.png"))); err != nil || preview.Width < 3*preview.Height/2 {
		t.Errorf("the preview does not hold two images side by side: %+v, %v", preview, err)
	}
	d.refuse("many.npy"+flags+"-o a.npy --uncertainty sd.npy", "sd.npy exists")
	d.refuse("many.npy"+flags+"-o a.npy --uncertainty a.npy", "twice")
	d.refuse("many.npy"+flags+"-o a/ --shard 0/2 --uncertainty a.npy", "--uncertainty DIR/")
}

func TestUncertaintyOfAVolumeIsResumedAndSharded(t *testing.T) {
	d := newDesk(t)
	d.writeScan("scan.npy", 60, 12, 48)
	const line = "scan.npy" + counts + "--method tos-spdhg --epochs 8 --slicewise "
	d.succeed(line + "-o whole.npy --uncertainty whole-sd.npy")
	d.interrupt(line+"-o a.npy --uncertainty a-sd.npy --threads 1", "a.npy.partial", os.Kill)
	d.succeed(line+"-o a.npy --uncertainty a-sd.npy --resume", "resuming")
	d.succeed(line+"-o a.npy --uncertainty a-sd.npy --resume", "already")
	d.succeed(line + "-o b/ --shard 0/2") // the uncertainty may be asked for later
	d.succeed(line + "-o b/ --shard 1/2 --uncertainty b-sd/")
	d.succeed(line + "-o b/ --resume --uncertainty b-sd/")
	d.python(`assert np.array_equal(np.load("whole-sd.npy"), [tifffile.imread(f"b-sd/slice_{i:05}.tif") for i in range(12)])`)
	if !d.same("a.npy", "whole.npy") || !d.same("a-sd.npy", "whole-sd.npy") || !d.same("a.npy.png", "b/preview.png") {
		t.Error("the resumed runs differ from the plain one")
	}
	if left := slices.DeleteFunc(d.list("."), func(name string) bool { return !strings.HasSuffix(name, ".partial") }); len(left) > 0 {
		t.Errorf("%v is left", left)
	}
}

func TestTheDetectorModelIsReportedAndCanBeSwitchedOff(t *testing.T) {
	d := newDesk(t)
	d.writeScan("scan.npy", 120, 3, 96)
	d.python(`rng = np.random.default_rng(0)
def camera(mean):
    x = rng.poisson(mean).astype(float)
    return (0.5 * x + 0.25 * np.roll(x, 1, -1) + 0.25 * np.roll(x, -1, -1)).round().astype("u2")
t = np.linspace(-0.5, 0.5, 96)
gains = 1 + 0.01 * rng.standard_normal(96)
np.save("scan.npy", camera(np.broadcast_to(1e4 * np.exp(-4 * np.sqrt(np.maximum(0, 0.16 - t**2))) * gains, (120, 3, 96))))
np.save("flats.npy", camera(np.full((20, 3, 96), 1e4)))`)
	const read = "scan.npy --angles 0:180 --flat flats.npy "
	if report := d.succeed("info " + read); !strings.Contains(report, "noise is correlated") {
		t.Errorf("info says\n%s", report)
	}
	const line = read + "--method tos-spdhg --epochs 30 --slices 1 --force -o a.npy "
	if r := d.record(line, "whitened", "took out"); r.Settings.Detector.Transfer == nil || r.Detector == nil || !(r.Detector.Gain > 0) {
		t.Errorf("the record has the model %+v and the findings %+v", r.Settings.Detector, r.Detector)
	}
	if r := d.record(line + "--rings off"); r.Settings.Detector.Gains {
		t.Error("--rings off still fits the columns' gains")
	}
	if r := d.record(line + "--detector ideal"); r.Settings.Detector.Transfer != nil || r.Detector != nil {
		t.Errorf("an ideal detector has the model %+v", r.Settings.Detector)
	}
}
