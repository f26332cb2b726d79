package pipeline

import (
	"bytes"
	"context"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"redrecon/recon"
)

// direct asks for an FBP of eight slices.
func direct(t *testing.T, output string) Request {
	r := cylinder(t, 8, uniform)
	r.Output, r.Settings = r.Output+"/"+output, recon.Settings{Method: "fbp", Threads: 1}
	return r
}

func contents(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func put(t *testing.T, path string, data []byte) {
	t.Helper()
	if err := os.WriteFile(path, data, 0o666); err != nil {
		t.Fatal(err)
	}
}

func refuses(t *testing.T, r Request, words string) {
	t.Helper()
	if record, err := Run(t.Context(), r); !IsInputError(err) || !strings.Contains(err.Error(), words) || record != nil && record.Complete {
		t.Errorf("%s: got %v, want a refusal with %q", r.Output, err, words)
	}
}

// once runs an action when the progress first has that many units done.
func once(done int, action func()) *listener {
	var first sync.Once
	return &listener{progress: func(p Progress) {
		if p.Done >= done {
			first.Do(action)
		}
	}}
}

// harms damage a file in place.
var harms = map[string]func(t *testing.T, path string){
	"deleted":   func(_ *testing.T, path string) { _ = os.Remove(path) },
	"cut short": func(t *testing.T, path string) { put(t, path, contents(t, path)[:100]) },
	"zeroed":    func(t *testing.T, path string) { put(t, path, make([]byte, len(contents(t, path)))) },
	"with a hole": func(t *testing.T, path string) {
		data := contents(t, path)
		clear(data[len(data)/2:][:64])
		put(t, path, data)
	},
}

func TestDamagedSlicesAreMadeAgainBeforeOrDuringARun(t *testing.T) {
	for output, victim := range map[string]string{"out/": "slice_00002.tif", "out.ome.zarr": "0/2/0/0"} {
		for name, harm := range harms {
			r := direct(t, output)
			mustRun(t, r)
			path := filepath.Join(r.Output, victim)
			want := contents(t, path)
			harm(t, path)
			r.Resume = true
			if record := mustRun(t, r); record.Slices != 1 || !record.Complete || !bytes.Equal(contents(t, path), want) {
				t.Errorf("%s %s before a resume: %d slices were made", victim, name, record.Slices)
			}
			r.Resume, r.Force, r.Report = false, true, once(5, func() { harm(t, path) })
			if record := mustRun(t, r); !record.Complete || !bytes.Equal(contents(t, path), want) || len(record.Warnings) == 0 {
				t.Errorf("%s %s during a run: %+v", victim, name, record)
			}
		}
	}
}

func TestASliceUnderAnotherNameIsMadeAgain(t *testing.T) {
	r := direct(t, "out/")
	mustRun(t, r)
	put(t, folder(r.Output).slice(3), contents(t, folder(r.Output).slice(4)))
	if r.Resume = true; mustRun(t, r).Slices != 1 {
		t.Error("a copy of slice 4 passed for slice 3")
	}
}

func TestSlicesOfAnotherRunNeverCount(t *testing.T) {
	r := direct(t, "out/")
	other := r
	other.Output, other.Settings.Filter = t.TempDir(), "ramp"
	mustRun(t, r)
	mustRun(t, other)
	put(t, folder(r.Output).slice(3), contents(t, folder(other.Output).slice(3)))
	if r.Resume = true; mustRun(t, r).Slices != 1 {
		t.Error("a slice made with another filter was kept")
	}
	for _, output := range []string{"/out/", "/out.zarr"} {
		other.Output = t.TempDir() + output
		mustRun(t, other)
		_ = os.Remove(filepath.Join(other.Output, recordName))
		r.Output, r.Resume, r.Force, r.Shard = other.Output, false, true, Shard{0, 2}
		refuses(t, r, "empty the folder")
	}
}

func TestADamagedFileIsNeverComplete(t *testing.T) {
	for _, slices := range []string{"", "3"} {
		for name, harm := range harms {
			r := direct(t, "a.tif")
			r.Slices, r.Resume = slices, true
			mustRun(t, r)
			want := contents(t, r.Output)
			if mustRun(t, r).Slices != 0 {
				t.Error("an intact file was made again")
			}
			if harm(t, r.Output); name != "deleted" {
				refuses(t, r, "cut short or changed")
			} else if mustRun(t, r); !bytes.Equal(contents(t, r.Output), want) {
				t.Error("a deleted output came back different")
			}
		}
	}
}

func TestOnlyOneRunOwnsAnOutput(t *testing.T) {
	for output, slices := range map[string]string{"a.tif": "", "b.tif": "3", "out/": "", "v.zarr": ""} {
		r := direct(t, output)
		r.Slices = slices
		second, tried := r, false
		second.Force = true
		r.Report = once(0, func() { tried = true; refuses(t, second, "another run is writing") })
		if mustRun(t, r); !tried || exists(r.Output+".partial") {
			t.Errorf("%s: tried: %v, or the lock was left behind", output, tried)
		}
	}
}

func TestFilesThatAppearDuringARunAreKept(t *testing.T) {
	mine := []byte("mine")
	for _, slices := range []string{"", "3"} {
		for _, suffix := range []string{"", ".json"} {
			r := direct(t, "a.tif")
			r.Slices, r.Report = slices, once(0, func() { put(t, r.Output+suffix, mine) })
			refuses(t, r, "appeared during the run")
			if !bytes.Equal(contents(t, r.Output+suffix), mine) {
				t.Errorf("a.tif%s was replaced", suffix)
			}
			if _ = os.Remove(r.Output + suffix); slices == "" {
				if r.Resume, r.Report = true, nil; mustRun(t, r).Slices != 0 {
					t.Error("the finished slices were lost")
				}
			}
		}
	}
}

func TestAFileThatTakesASlicesNameDuringARunIsKept(t *testing.T) {
	r, mine := direct(t, "out/"), []byte("mine")
	r.Report = once(1, func() { put(t, folder(r.Output).slice(6), mine) })
	if refuses(t, r, "appeared during the run"); !bytes.Equal(contents(t, folder(r.Output).slice(6)), mine) {
		t.Error("it was replaced")
	}
}

func TestAResumeMendsAZarrsMetadataAndPyramid(t *testing.T) {
	for _, victim := range []string{".zattrs", ".zgroup", "0/.zarray", "1/.zarray", "1/0/0/0"} {
		for _, name := range []string{"deleted", "zeroed"} {
			r := direct(t, "out.ome.zarr")
			mustRun(t, r)
			path := filepath.Join(r.Output, victim)
			want := contents(t, path)
			harms[name](t, path)
			if r.Resume = true; !mustRun(t, r).Complete || !bytes.Equal(contents(t, path), want) {
				t.Errorf("%s stays %s", victim, name)
			}
			r.Resume, r.Force, r.Report = false, true, once(5, func() { _ = os.Remove(path) })
			if !mustRun(t, r).Complete || !bytes.Equal(contents(t, path), want) {
				t.Errorf("%s, deleted during a run, is missing", victim)
			}
		}
	}
}

func TestAUsersPreviewIsKeptBesideShards(t *testing.T) {
	r, mine := direct(t, ""), []byte("mine")
	preview := filepath.Join(r.Output, previewName)
	put(t, preview, mine)
	r.Shard = Shard{0, 2}
	refuses(t, r, "preview.png exists")
	_ = os.Remove(preview)
	mustRun(t, r)
	put(t, preview, mine)
	r.Shard = Shard{1, 2}
	if record := mustRun(t, r); !record.Complete || !bytes.Equal(contents(t, preview), mine) || !strings.Contains(strings.Join(record.Warnings, ""), "no preview") {
		t.Errorf("the last shard: %+v", record)
	}
}

func TestAForcedRunThatIsResumedStillReplaces(t *testing.T) {
	r := direct(t, "a.tif")
	put(t, r.Output, []byte("old"))
	ctx, cancel := context.WithCancel(t.Context())
	r.Force, r.Report = true, once(2, cancel)
	if _, err := Run(ctx, r); err == nil {
		t.Fatal("the run was not stopped")
	}
	if r.Force, r.Resume, r.Report = false, true, nil; !mustRun(t, r).Complete || len(contents(t, r.Output)) < 8*4*bins*bins {
		t.Error("the old file is still there")
	}
}

func TestAFinishedFileBesideAFolderIsNotSolvedAgain(t *testing.T) {
	for output, uncertainty := range map[string]string{"v.ome.zarr": "sd.tif", "v.tif": "sd.ome.zarr"} {
		r := direct(t, output)
		home := filepath.Dir(r.Output)
		r.Uncertainty, r.Resume = filepath.Join(home, uncertainty), true
		mustRun(t, r)
		if again := mustRun(t, r); again.Slices != 0 || !again.Complete || exists(r.Output+".partial") || exists(r.Uncertainty+".partial") {
			t.Errorf("%s: %d slices were made, or a work folder is left", output, again.Slices)
		}
		chunks, _ := filepath.Glob(filepath.Join(home, "*.zarr/0/2/0/0"))
		want := contents(t, chunks[0])
		harms["with a hole"](t, chunks[0])
		if !mustRun(t, r).Complete || !bytes.Equal(contents(t, chunks[0]), want) {
			t.Errorf("%s stays damaged", chunks[0])
		}
	}
}

func TestAnUncertaintyIsKnownByItsPlaceAndNotItsName(t *testing.T) {
	r, other := direct(t, "v.zarr"), direct(t, "sd.zarr")
	home, moved := filepath.Dir(r.Output), filepath.Join(t.TempDir(), "moved")
	r.Uncertainty, r.Resume = filepath.Join(home, "sd.zarr"), true
	mustRun(t, r)
	mustRun(t, other)
	r.Uncertainty = other.Output
	refuses(t, r, "holds slices")
	if err := os.Rename(home, moved); err != nil {
		t.Fatal(err)
	}
	if r.Output, r.Uncertainty = filepath.Join(moved, "v.zarr"), filepath.Join(moved, "sd.zarr"); mustRun(t, r).Slices != 0 {
		t.Error("outputs that were moved together are made again")
	}
}

func TestAShardNoticesARunThatCameBeforeItsLock(t *testing.T) {
	r := direct(t, "v.zarr")
	other := r
	other.Force, other.Settings.Filter = true, "ramp"
	r.Shard, r.Resume = Shard{0, 2}, true
	mustRun(t, r)
	r.Shard.Index = 1
	late := calibrated(t, r)
	mustRun(t, other)
	if _, err := late.writeVolume(t.Context()); !IsInputError(err) || !strings.Contains(err.Error(), "filter") {
		t.Errorf("got %v", err)
	}
}
