package main_test

import (
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"
)

const tallRows = 24

// interrupt signals a run once more slices are in the folder, and returns its exit code.
func (d desk) interrupt(line, folder string, signal os.Signal) int {
	d.Helper()
	before, cmd := len(d.slices(folder)), d.command(line)
	d.check(cmd.Start())
	d.await("a slice", func() bool { return len(d.slices(folder)) > before })
	d.check(cmd.Process.Signal(signal))
	_ = cmd.Wait()
	return cmd.ProcessState.ExitCode()
}

func TestKilledRunsResumeToTheSameBits(t *testing.T) {
	d := newDesk(t)
	d.writeScan("scan.npy", 60, tallRows, 48)
	const line = "scan.npy" + slow
	d.succeed(line + "-o whole/")
	for signal, code := range map[os.Signal]int{os.Interrupt: 130, syscall.SIGTERM: 130, os.Kill: -1} {
		if got := d.interrupt(line+"-o parts/ --resume --threads 1", "parts", signal); got != code {
			t.Errorf("%v: exit %d, want %d", signal, got, code)
		}
	}
	done := len(d.slices("parts"))
	d.sameSlices("parts", "whole", done)
	d.refuse(line+"-o parts/", "--resume")
	if r := d.record(line + "-o parts/ --resume"); r.Slices != tallRows-done || !r.Complete {
		t.Errorf("with %d slices done, the last run made %d", done, r.Slices)
	}
	d.sameSlices("parts", "whole", tallRows)
	if !slices.Equal(d.list("parts"), d.list("whole")) || !d.same("parts/preview.png", "whole/preview.png") {
		t.Errorf("the folders differ: %v", d.list("parts"))
	}

	d.interrupt(line+"-o one.npy --threads 1", "one.npy.partial", os.Kill)
	if slices.Contains(d.list("."), "one.npy") {
		t.Error("an unfinished volume has the output's name")
	}
	d.refuse(line+"-o one.npy", "--resume")
	d.succeed(line+"-o one.npy --resume", "resuming")
	d.succeed(line+"-o one.npy --resume", "already")
	if slices.Contains(d.list("."), "one.npy.partial") {
		t.Error("the partial volume was left behind")
	}
	d.python(`assert np.array_equal(np.load("one.npy"), [tifffile.imread(f"whole/slice_{i:05}.tif") for i in range(24)])`)
}

func TestResumeNamesWhatChanged(t *testing.T) {
	d := newDesk(t)
	d.writeScan("scan.npy", 60, 3, 48)
	const line = "scan.npy" + counts + "--epochs 1 --slicewise -o out/ "
	d.succeed(line + "--model nlm")
	d.write("out/slice_00001.tif", "cut short")
	d.refuse(line+"--resume --model bm3d", "model", "nlm", "bm3d")
	d.refuse(line+"--resume --model nlm --strength 2", "--strength was not given, is now 2")
	original := d.read("scan.npy")
	edited := slices.Clone(original)
	edited[5000]++
	d.write("scan.npy", string(edited))
	d.refuse(line+"--resume --model nlm", "the scan has changed")

	d.write("elsewhere/scan.npy", string(original))
	if r := d.record("elsewhere/" + line + "--resume --model nlm --threads 1 --memory 1GiB"); r.Slices != 1 {
		t.Errorf("made %d slices", r.Slices)
	}
	d.write("out/notes.txt", "mine")
	d.succeed(line + "--force --model nlm --slices 2")
	if got := d.list("out"); !slices.Equal(got, []string{"notes.txt", "preview.png", "run.json", "slice_00002.tif"}) {
		t.Errorf("after --force the folder holds %v", got)
	}
}

func TestShardsSideBySideEqualOneRun(t *testing.T) {
	d := newDesk(t)
	d.writeScan("scan.npy", 60, 7, 48)
	const line = "scan.npy" + counts + "--epochs 2 --slicewise "
	d.succeed(line + "-o whole/")
	var shards []*exec.Cmd
	for i := range 3 {
		shards = append(shards, d.command(line+fmt.Sprintf("-o shards/ --shard %d/4", i)))
		d.check(shards[i].Start())
	}
	for _, shard := range shards {
		d.check(shard.Wait())
	}
	d.refuse(line+"-o shards/ --shard 1/4", "--resume")
	d.refuse(line+"-o shards/ --shard 3/4 --seed 1 --force", "--seed")
	if slices.Contains(d.list("shards"), "preview.png") || !d.record(line+"-o shards/ --shard 3/4").Complete {
		t.Error("the last shard, and no other, must complete the folder")
	}
	d.sameSlices("shards", "whole", 7)
	if !d.same("shards/preview.png", "whole/preview.png") {
		t.Error("the previews differ")
	}
	d.succeed(line + "-o some/ --slices 5:0:-2")
	d.sameSlices("some", "whole", 3)
}

func TestEachSliceHasItsOwnSeedAndEmptyOnesAreHarmless(t *testing.T) {
	d := newDesk(t)
	d.writeScan("sino.npy", 60, 0, 48)
	d.python(`s = np.load("sino.npy"); air = np.full_like(s, 10000); np.save("scan.npy", np.stack([air, air, s, s, air], 1))`)
	alone, volume := d.record("sino.npy"+quick+"-o a.npy"), d.record("scan.npy"+quick+"--slicewise -o out/")
	d.succeed("scan.npy"+quick+"--slices 0 --validate -o b.npy", "nothing but noise")
	if ratio := volume.Settings.Beta / alone.Settings.Beta; ratio < 0.8 || ratio > 1.25 || d.same("out/slice_00002.tif", "out/slice_00003.tif") {
		t.Errorf("empty slices change beta %.2f times, or two slices share their draws", ratio)
	}
	d.python(`assert abs(tifffile.imread("out/slice_00000.tif")).max() < 1e-4`)
}

func TestAnObjectBetweenTheSampleRowsIsFound(t *testing.T) {
	d := newDesk(t)
	d.writeScan("sino.npy", 60, 0, 48)
	d.python(`s = np.random.default_rng(0).poisson(10000, (60, 40, 48)); s[:, 7] = np.load("sino.npy"); np.save("scan.npy", s.astype("u2"))`)
	alone, volume := d.record("sino.npy"+quick+"-o a.npy"), d.record("scan.npy"+quick+"--slices 7 -o b.npy", "from the rows [7]")
	if volume.Settings.Scale != alone.Settings.Scale {
		t.Errorf("the scale is %g in the volume, and %g alone", volume.Settings.Scale, alone.Settings.Scale)
	}
	d.succeed("--config b.npy.json -o c.npy")
	if !d.same("b.npy", "c.npy") {
		t.Error("the record gives another image")
	}
}

func TestCompressedFramesGiveTheSameBitsInLittleMemory(t *testing.T) {
	d := newDesk(t)
	d.writeScan("scan.npy", 200, 400, 64)
	d.python(`tifffile.imwrite("scan.tif", np.load("scan.npy"), compression="zlib", compressionargs={"level": 1}, rowsperstrip=400)`)
	const flags = fbp + "--slices ::40 --bin 2 "
	d.succeed("scan.npy" + flags + "-o plain/")
	d.succeed("scan.tif" + flags + "-o packed/ --memory 96MiB")
	d.sameSlices("packed", "plain", 5)
	d.refuse("scan.tif"+flags+"-o other/ --scratch absent", "--scratch")
}

func TestADamagedRowCostsOneSlice(t *testing.T) {
	d := newDesk(t)
	d.writeScan("scan.npy", 60, 5, 48)
	d.python(`
with h5py.File("scan.h5", "w") as f:
    data = f.create_dataset("data", data=np.load("scan.npy"), chunks=(60, 1, 48), compression="gzip")
    data.id.write_direct_chunk((0, 3, 0), b"not deflate")`)
	d.expect(d.command("scan.h5"+fbp+"--kind counts -o out/"), 2, "1 of 5 slices failed", "slice 3")
	if got := d.slices("out"); len(got) != 4 || !strings.Contains(string(d.read("out/run.json")), `"slice": 3`) {
		t.Errorf("the folder holds %v", got)
	}
}

func TestFullDiskLeavesWholeSlicesAndResumes(t *testing.T) {
	d := newDesk(t)
	d.check(os.Mkdir(d.path("disk"), 0o777))
	if out, err := exec.Command("unshare", "--mount", "mount", "-t", "tmpfs", "none", d.path("disk")).CombinedOutput(); err != nil {
		t.Skipf("needs to mount a small disk in a namespace of its own: %v %s", err, out)
	}
	d.writeScan("scan.npy", 60, tallRows, 48)
	const line = "scan.npy" + fbp
	d.succeed(line + "-o whole/")
	run := d.command(line + "-o disk/out/")
	const script = `mount -t tmpfs -o size=100k none disk && "$@"; code=$?; cp -r disk/out rescued; exit $code`
	cmd := exec.Command("unshare", append([]string{"--mount", "sh", "-c", script, "sh"}, run.Args...)...)
	cmd.Dir, cmd.Env = run.Dir, run.Env
	d.expect(cmd, 1, "no space left", "--resume")
	d.succeed(line+"-o rescued/ --resume", "resuming")
	d.sameSlices("rescued", "whole", tallRows)
}
