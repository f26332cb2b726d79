package main_test

import (
	"encoding/binary"
	"math"
	"os"
	"testing"

	"redrecon/internal/format"
	"redrecon/internal/record"
)

// release1 is a desk with the files that scripts/freeze_release.py made with release 1.
func release1(t *testing.T) desk {
	d := newDesk(t)
	d.check(os.CopyFS(d.folder, os.DirFS("../../testdata/release1")))
	return d
}

// values returns the last count values of an array of float32 without compression.
func (d desk) values(name string, count int) []float32 {
	data := d.read(name)
	values := make([]float32, count)
	_, err := binary.Decode(data[len(data)-4*count:], binary.LittleEndian, values)
	d.check(err)
	return values
}

// near wants the norm of got - want to be under that share of want's.
func (d desk) near(what string, got, want []float32, share float64) {
	d.Helper()
	var apart, norm float64
	for i, v := range want {
		apart, norm = apart+math.Pow(float64(got[i]-v), 2), norm+math.Pow(float64(v), 2)
	}
	if distance := math.Sqrt(apart / norm); !(distance < share) {
		d.Errorf("%s is %.2g away from release 1's image", what, distance)
	}
}

const (
	frozenPixels = 32 * 32
	// otherNetwork bounds the change that another embedded network may make to the frozen volume.
	otherNetwork = 0.05
)

func TestRecordsOfRelease1Replay(t *testing.T) {
	d := release1(t)
	before, err := record.Load(d.path("slice.npy.json"))
	d.check(err)
	r := d.record("scan.npy --config slice.npy.json -o again.npy")
	d.near("the slice", d.values("again.npy", frozenPixels), d.values("slice.npy", frozenPixels), 1e-3)
	if r.Version != record.Version || r.Settings.Lambda != before.Settings.Lambda || r.Settings.Scale != before.Settings.Scale || r.Center != before.Center {
		t.Errorf("the replay chose anew: %+v", r)
	}
	d.succeed("scan.npy --config whole.npy.json -o all.npy", "the embedded network differs")
	d.near("the volume", d.values("all.npy", 4*frozenPixels), d.values("whole.npy", 4*frozenPixels), otherNetwork)
}

func TestAFileOfRelease1IsCompleteUnlessItIsDamaged(t *testing.T) {
	d := release1(t)
	const line = "scan.npy --config whole.npy.json -o whole.npy --resume"
	d.succeed(line, "already")
	whole := d.read("whole.npy")
	for _, damaged := range [][]byte{whole[:len(whole)/2], make([]byte, len(whole))} {
		d.write("whole.npy", string(damaged))
		d.refuse(line, "cut short or changed")
	}
}

func TestAVolumeThatRelease1BeganIsFinished(t *testing.T) {
	d := release1(t)
	kept := d.read("partial/slice_00001.tif")
	r := d.record("scan.npy"+counts+"-o partial/ --resume", "2 of 4 slices are done", "the embedded network differs", "each slice is reconstructed on its own")
	if !r.Complete || r.Slices != 2 || string(kept) != string(d.read("partial/slice_00001.tif")) {
		t.Errorf("made %d slices; complete: %v", r.Slices, r.Complete)
	}
	last, _, err := format.ReadImage(d.path("partial/slice_00003.tif"), "")
	d.check(err)
	d.near("the last slice", last.Pix, d.values("whole.npy", frozenPixels), otherNetwork)
}
