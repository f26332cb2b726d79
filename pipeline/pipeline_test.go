package pipeline

import (
	"cmp"
	"context"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"runtime/debug"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"redrecon/grid"
	"redrecon/internal/machine"
	"redrecon/internal/record"
	"redrecon/recon"
)

// A spy is a denoiser that changes nothing, and panics at one of its calls.
type spy struct {
	calls   atomic.Int32
	panicAt int32
}

func (s *spy) Denoise(_ context.Context, dst, src grid.Image, _ float32) error {
	if s.calls.Add(1) == s.panicAt {
		panic("a bug")
	}
	copy(dst.Pix, src.Pix)
	return nil
}

// small asks for the four slices of a scan of 32 bins.
func small(t *testing.T, output string) Request {
	return Request{
		Scan: "../testdata/release1/scan.npy", Output: t.TempDir() + "/" + output,
		Read: ReadOptions{Angles: "0:180", Flat: "10000"}, Settings: recon.Settings{Epochs: 2, Denoiser: new(spy)},
	}
}

func mustRun(t *testing.T, r Request) *Record {
	t.Helper()
	record, err := Run(t.Context(), r)
	if err != nil {
		t.Fatal(err)
	}
	return record
}

func TestOwnDenoiserRunsAndTheProcessIsLeftAlone(t *testing.T) {
	r := small(t, "a.npy")
	r.Memory = machine.GiB
	var told int64
	r.LimitHeap = func(limit, _ int64) { told = limit }
	before := debug.SetMemoryLimit(-1)
	record := mustRun(t, r)
	calls := int(r.Settings.Denoiser.(*spy).calls.Load())
	if calls == 0 || record.DenoiserCalls == 0 || record.Model.Name != "*pipeline.spy" || !record.Complete {
		t.Errorf("%d calls, and the record %+v", calls, record)
	}
	if debug.SetMemoryLimit(-1) != before || told <= 0 || told >= r.Memory {
		t.Errorf("the heap's limit was changed, or the hook was told %d", told)
	}
}

func TestErrorsNameFieldsAndNoFlags(t *testing.T) {
	for field, change := range map[string]func(*Request){
		"Slices":  func(r *Request) { r.Slices = "9:12" },
		"Model":   func(r *Request) { r.Model.Name = "nlm" },
		"Memory":  func(r *Request) { r.Memory = machine.MiB },
		"Shard":   func(r *Request) { r.Shard = Shard{2, 2} },
		"Method":  func(r *Request) { r.Settings.Method = "art" },
		"History": func(r *Request) { r.History = r.Output + ".csv" },
	} {
		r := small(t, "a.npy")
		change(&r)
		_, err := Run(t.Context(), r)
		if s, ok := errors.AsType[*SettingError](err); !ok || s.Field != field || !IsInputError(err) || strings.Contains(err.Error(), " --") {
			t.Errorf("%s: %v", field, err)
		}
	}
}

func TestResumeAndRepeatCompareTheFields(t *testing.T) {
	r := small(t, "out/")
	r.Settings.Slicewise = true
	r.Read.Flat, r.Shard = "", Shard{0, 2}
	first := mustRun(t, r)
	if c := first.Calibration; first.Complete || !(9900 < c.OpenBeam && c.OpenBeam < 10100) {
		t.Errorf("the open beam of 10000 counts is recorded as %v", c.OpenBeam)
	}
	r.Shard, r.Resume, r.Settings.Strength = Shard{}, true, 2
	if _, err := Run(t.Context(), r); err == nil || !strings.Contains(err.Error(), "strength was not given, is now 2") {
		t.Errorf("with another strength: %v", err)
	}
	r.Settings.Strength = 0
	if last := mustRun(t, r); !last.Complete || last.Slices != 2 {
		t.Errorf("the resume made %d slices", last.Slices)
	}
	again := r
	again.Output, again.Repeat = t.TempDir(), filepath.Join(r.Output, recordName)
	mustRun(t, again)
	for slice := range 4 {
		a, errA := os.ReadFile(folder(r.Output).slice(slice))
		b, errB := os.ReadFile(folder(again.Output).slice(slice))
		if err := cmp.Or(errA, errB); err != nil || !slices.Equal(a, b) {
			t.Errorf("slice %d is not repeated: %v", slice, err)
		}
	}
}

func TestWhatRelease1MisreadIsNeitherResumedNorRepeated(t *testing.T) {
	r := small(t, "out/")
	r.Settings, r.Resume = recon.Settings{}, true
	if err := os.CopyFS(r.Output, os.DirFS("../testdata/release1/partial")); err != nil {
		t.Fatal(err)
	}
	r.Repeat = filepath.Join(r.Output, recordName)
	in, err := open(t.Context(), r, false)
	if err != nil {
		t.Fatal(err)
	}
	defer in.close()
	in.scan.Corrections = []string{"the detector's flips"}
	if _, err := in.findEarlier(); !IsInputError(err) || !strings.Contains(err.Error(), "flips") {
		t.Errorf("the resume: %v", err)
	}
	if e, err := in.repeated(); err != nil || e.Record != nil {
		t.Errorf("the stored choices are repeated: %v", err)
	}
}

func TestAPanicCostsOneSlab(t *testing.T) {
	r := small(t, "out/")
	r.Settings.Denoiser, r.Settings.Slicewise = &spy{panicAt: 3}, true
	record, err := Run(t.Context(), r)
	if err == nil || !strings.Contains(err.Error(), "1 of 4 slices failed") || record.Slices != 3 || len(record.Failed) != 1 || record.Complete {
		t.Errorf("%v: %+v", err, record)
	}
}

func TestAReplayRepeatsTheWarningsOfTheCalibrationOnly(t *testing.T) {
	r := direct(t, "out/")
	r.Read.Flat = "50000" // ten times too bright
	r.Report = once(5, func() { _ = os.Remove(folder(r.Output).slice(2)) })
	first := mustRun(t, r)
	want := slices.DeleteFunc(slices.Clone(first.Warnings), func(text string) bool { return strings.Contains(text, "during the run") })
	if len(want) == 0 || len(want) == len(first.Warnings) {
		t.Fatalf("the first run warns of %q", first.Warnings)
	}
	for range 2 { // and so does the replay of a replay
		r.Output, r.Repeat, r.Report = t.TempDir(), filepath.Join(r.Output, recordName), nil
		if got := mustRun(t, r).Warnings; !slices.Equal(got, want) {
			t.Errorf("the warnings are %q, not %q", got, want)
		}
	}
}

func TestOnlyEvenStepsScaleTheSpacing(t *testing.T) {
	for selection, want := range map[string]string{"::3": "3", "::-2": "2", "0:3,1:5": "1", "0,5:8": "1"} {
		r := direct(t, "a.tif")
		r.Slices = selection
		warned := strings.Contains(strings.Join(mustRun(t, r).Warnings, ""), "not evenly spaced")
		if !strings.Contains(string(contents(t, r.Output)), "spacing="+want+"\n") || warned != (selection == "0,5:8") {
			t.Errorf("%s: the spacing is not %s, or warned is %v", selection, want, warned)
		}
	}
}

func TestAReplayRepeatsTheWarningsOfRelease1(t *testing.T) {
	const warning = "the axis is near bin 15.5, give or take 2.0"
	r := small(t, "out/")
	r.Settings, r.Repeat = recon.Settings{}, filepath.Join(t.TempDir(), recordName)
	text := string(contents(t, "../testdata/release1/partial/run.json"))
	put(t, r.Repeat, []byte(strings.Replace(text, `"warnings": []`, `"warnings": ["`+warning+`"]`, 1)))
	stored, err := record.Load(r.Repeat)
	if err != nil {
		t.Fatal(err)
	}
	r.Flags = stored.Flags
	if got := calibrated(t, r).record(false).Warnings; !slices.Contains(got, warning) {
		t.Errorf("the warnings are %q", got)
	}
}

// The embedded network is planned for while it loads, unless it is named.
func TestTheEmbeddedNetworkGetsOnePlanNamedOrNot(t *testing.T) {
	for _, sigma := range []float64{0, 1e-4} { // the latter lies under its levels
		var settings [2]record.Settings
		for i, name := range []string{"", "default"} {
			r := small(t, "a.npy")
			r.Settings, r.Model.Name = recon.Settings{Sigma: sigma}, name
			planned, err := Inspect(t.Context(), r)
			if err != nil {
				t.Fatal(err)
			}
			settings[i] = planned.Settings
		}
		if !reflect.DeepEqual(settings[0], settings[1]) {
			t.Errorf("sigma %g: the settings are %+v, but %+v if it is named", sigma, settings[0], settings[1])
		}
	}
}
