package main_test

import (
	"strings"
	"testing"
)

func TestTOMLEqualsFlagsAndYieldsToThem(t *testing.T) {
	d := newDesk(t)
	d.write("job/run.toml", `scan = "sino.npy"
angles = "0:180"
flat = 10000
[solver]
method = "tos-spdhg"
epochs = 4
bounds = [0, 0.05]
average = true`)
	d.writeScan("job/sino.npy", 60, 0, 48)
	for _, c := range [][2]string{
		{"", quick + "--bounds 0:0.05 --average"},
		{"--average=false --bounds 0:", quick},
		{"--method fbp", fbp},
	} {
		d.succeed("--config job/run.toml --force -o a.npy " + c[0])
		d.succeed("job/sino.npy --force -o b.npy" + c[1])
		if !d.same("a.npy", "b.npy") {
			t.Errorf("the config with %q differs from %q", c[0], c[1])
		}
	}
	for text, word := range map[string]string{
		"strengt = 2":                "did you mean strength",
		"epochs = 'many'":            "whole number",
		"epochs = 3\nmethod = 'fbp'": "--epochs has no effect",
		"angles = 0:180":             "line 1",
		"version = 2":                "newer",
		`{"version": 3}`:             "newer",
		`{"epochs": 2}`:              "not a run record",
	} {
		d.write("bad.toml", text)
		d.refuse("job/sino.npy"+counts+"-o c.npy --config bad.toml", "bad.toml", word)
	}
}

func TestRecordRepeatsItsChoicesUntilSomethingChanges(t *testing.T) {
	d := newDesk(t)
	d.writeScan("stack.npy", 60, 3, 48)
	d.writeScan("other.npy", 60, 3, 40)
	first := d.record("stack.npy" + quick + "--slices 1 -o a.npy")

	// The stored values count, not what this version would choose.
	d.write("edited.json", strings.Replace(string(d.read("a.npy.json")), `"subsets": `, `"subsets": 3, "was": `, 1))
	if r := d.record("--config edited.json --slices : -o all/"); r.Settings.Subsets != 3 || r.Slices != 3 {
		t.Errorf("made %d slices with %d subsets", r.Slices, r.Settings.Subsets)
	}
	d.write("edited.json", strings.Replace(string(d.read("a.npy.json")), `"epochs": "4"`, `"epochs": "2"`, 1))
	if r := d.record("--config edited.json -o two.npy", "edited"); r.Epochs != 2 {
		t.Errorf("with an edited flag, the run has %d epochs", r.Epochs)
	}
	for _, c := range [][2]string{
		{"--bin 2 --slices 0", "stack.npy" + quick + "--bin 2 --slices 0"},
		{"--method fbp", "stack.npy" + fbp + "--slices 1"},
		{"other.npy", "other.npy" + quick + "--slices 1"},
	} {
		again := d.record("--config a.npy.json --force -o b.npy "+c[0], "anew")
		d.succeed(c[1] + " --force -o c.npy")
		if !d.same("b.npy", "c.npy") || again.Settings.Scale == first.Settings.Scale {
			t.Errorf("the record with %q differs from %q", c[0], c[1])
		}
	}
}
