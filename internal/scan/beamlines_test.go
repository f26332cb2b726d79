package scan

import (
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"redrecon/internal/fault"
	"redrecon/internal/native"
	"redrecon/internal/testenv"
)

// transmission returns a scan's rows as views x rows x bins, with the flats interpolated in time.
func transmission(t *testing.T, s *Scan) (all []float64) {
	t.Helper()
	rows, err := s.ReadRows(t.Context(), 0, s.Rows)
	check(t, err)
	sparse, err := s.ReadSparseRow(t.Context(), s.Rows-1, 3)
	check(t, err)
	check(t, s.ReadViews(t.Context(), 0, s.Rows, func(view int, frame []float32) error {
		if view%3 == 0 && !slices.Equal(sparse.Data[view/3*s.Bins:][:s.Bins], frame[(s.Rows-1)*s.Bins:]) {
			return fmt.Errorf("view %d differs in a sparse row", view)
		}
		whole, err := s.ReadView(t.Context(), view)
		for i, v := range frame {
			row, bin := rows[i/s.Bins], i%s.Bins
			dark, open := row.levels(bin)
			if n := len(s.FlatTimes); n > 0 {
				share := float32((float64(view) - s.FlatTimes[0]) / (s.FlatTimes[n-1] - s.FlatTimes[0]))
				open = (1-share)*row.Flats[0][bin] + share*row.Flats[n-1][bin] - dark
			}
			if all = append(all, float64((v-dark)/open)); v != row.Data[view*s.Bins+bin] || v != whole[i] {
				return fmt.Errorf("view %d differs between the ways of reading it", view)
			}
		}
		return err
	}))
	return all
}

func greatestError(got, want []float64) (worst float64) {
	if len(got) != len(want) {
		return math.Inf(1)
	}
	for i := range got {
		worst = math.Max(worst, math.Abs(got[i]-want[i]))
	}
	return worst
}

func TestBeamlineFiles(t *testing.T) {
	folder := t.TempDir()
	if out, err := exec.Command(testenv.Python(t), filepath.Join("testdata", "beamlines.py"), folder).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	in := func(name string) string { return filepath.Join(folder, name) }
	truth := transmission(t, mustOpen(t, in("truth.npy"), Options{Angles: "0:180", Flat: "1"}))
	levels := Options{Angles: "0:180", Flat: "20500", Dark: "500"}

	type sound struct {
		o             Options
		note, warning string
	}
	files := map[string]sound{
		"unwritten_dark.h5": {note: "dark_field_value"}, "zero_dark.h5": {note: "dark_field_value"},
		"unwritten_flat.h5": {note: "flat_field_value"}, "zero_flat.h5": {note: "flat_field_value"},
		"exposure_different.h5": {note: "2 times as long"}, "exposure_same.h5": {}, "start_step.h5": {}, "mrad.h5": {note: "mrad"},
		"pre_post.h5": {note: "2 series"}, "both.h5": {note: "2 series"}, "theta_white.h5": {note: "2 series"}, "before_after.npz": {note: "2 series"},
		"flats_with_sample.h5": {warning: "5 show the sample"}, "flats_without_beam.h5": {warning: "7 show little or no beam"},
		"darks_with_beam.h5": {warning: "3 show light"}, "signed.h5": {note: "unsigned"},
		"mcstas_rx.nx": {note: "flipped up-down"}, "mcstas_ry.nx": {note: "flipped left-right"}, "mcstas_both.nx": {note: "flipped"},
		"esrf_ry.nx": {note: "flipped up-down"}, "esrf_rz.nx": {note: "flipped left-right"},
		"x_flipped.nx": {note: "flipped left-right"}, "y_flipped.nx": {note: "flipped up-down"}, "horizontal.nx": {note: "horizontal"},
		"current.nx": {note: "normalised by the ring current"}, "idle_monitor.nx": {note: "not applied"}, "helical.nx": {warning: "helical"},
		"inverted.tif": {o: levels, warning: "WhiteIsZero"}, "inverted_for_display.tif": {o: levels, note: "WhiteIsZero"}, "time_series.tif": {o: levels},
		"tomcat": {note: "2 darks, 6 flats and 24 projections"}, "als": {o: Options{Angles: "0:180"}, note: "2 series"},
		"jpeg": {o: Options{Angles: "0:180", Flat: "250"}, note: "JPEG"}, "jpeg_exif": {o: Options{Angles: "0:180", Flat: "250"}, note: "Orientation"},
		"dark_as_text.h5": {note: "dark_field_value"}, "dark_of_zero.h5": {note: "dark_field_value"}, "exposure_index.h5": {note: "2 times as long"},
		"empty_theta.h5": {}, "zero_theta.h5": {}, "helical.h5": {warning: "helical"}, "number.h5": {note: "2 series"},
		"each_frame.nx": {note: "flipped left-right"}, "three_axes.nx": {note: "flipped up-down"}, "views_current.nx": {note: "normalised"},
		"appended.tif": {o: levels, warning: "first series has 12"}, "tomcat_open_end": {},
	}
	for orientation := 2; orientation <= 8; orientation++ {
		files[fmt.Sprintf("orientation%d.tif", orientation)] = sound{o: levels, note: "Orientation"}
	}
	for name, c := range files {
		t.Run(name, func(t *testing.T) {
			s, limit := mustOpen(t, in(name), c.o), 2e-4
			if strings.HasPrefix(name, "jpeg") {
				limit = 0.01
			}
			if worst := greatestError(transmission(t, s), truth); !(worst < limit) || !near(s.Angles[12], math.Pi/2) {
				t.Errorf("the transmission is off by %g; view 12 is at %g", worst, s.Angles[12])
			}
			if !says(s.Notes, c.note) || !says(s.Warnings, c.warning) || c.warning == "" && len(s.Warnings) > 0 {
				t.Errorf("notes %q, warnings %q", s.Notes, s.Warnings)
			}
			if says(s.Notes, "flipped") && s.Corrections == nil || c.note+c.warning == "" && s.Corrections != nil {
				t.Errorf("corrections %q", s.Corrections)
			}
		})
	}

	t.Run("units", func(t *testing.T) {
		for name, want := range map[string]string{
			"als.h5": "0.00065 mm, 25 keV, 0.1 m", "si.h5": "6.5e-07 m, 25 keV, 0.1 m", "aps.h5": "0.65 um, 25 keV, 0.1 m",
			"neutrons.h5": "1 , 2.5e-05 keV, 0 m", "tomcat": "0.65 um, 0 keV, 0 m",
			"als_by_name.h5": "0.00065 mm, 25 keV, 0 m", "als_by_form.h5": "0.00065 mm, 25 keV, 0.1 m",
		} {
			s := mustOpen(t, in(name), Options{})
			if got := fmt.Sprintf("%.6g %s, %.6g keV, %.6g m", s.Pitch, s.Unit, s.Energy, s.Distance); got != want {
				t.Errorf("%s: %s, want %s", name, got, want)
			}
		}
	})
	t.Run("refusals", func(t *testing.T) {
		for name, word := range map[string]string{
			"imagej.tif": "2 channels x 24 slices", "ome.tif": "24 time points", "shaped.tif": "24 x 2",
			"quarter_turn.nx": "90 degrees", "tomcat_short": "there are 27", "tomcat_gap": "missing", "tomcat_late": "missing",
			"truncated.tif": "24 x 2", "old.tif": "24 x 2", "channels": "several channels",
		} {
			mustRefuse(t, in(name), Options{Angles: "0:180"}, word)
		}
	})
	t.Run("floats that cannot be inverted", func(t *testing.T) {
		if s := mustOpen(t, in("inverted_float.tif"), Options{Angles: "0:180"}); !says(s.Warnings, "WhiteIsZero") {
			t.Errorf("%q", s.Warnings)
		}
	})
	t.Run("flags that contradict the file", func(t *testing.T) {
		for o, word := range map[Options]string{
			{Angles: "0:360"}: "--angles 0:360", {Angles: "0:-180"}: "--angles", {Angles: "0:180", Endpoint: true}: "--angles",
			{Kind: "Attenuation"}: "--kind attenuation", {Angles: "0:180"}: "", {Angles: "90:270"}: "",
		} {
			if s := mustOpen(t, in("als.h5"), o); !says(s.Warnings, word) || word == "" && len(s.Warnings) > 0 {
				t.Errorf("%+v: %q", o, s.Warnings)
			}
		}
		if s := mustOpen(t, in("no_angles.h5"), Options{}); !near(s.Angles[23], math.Pi) || s.Source.Angles != Inferred || !says(s.Warnings, "--angles") {
			t.Errorf("%+v", s)
		}
	})
	t.Run("single flats", func(t *testing.T) {
		frames, err := mustOpen(t, in("flats_with_sample.h5"), Options{}).FlatFrames(t.Context(), 1, 3, 8)
		check(t, err)
		if len(frames) != 3 || len(frames[2]) != 2*48 || frames[2][48+1] != 20000+50+600+500 {
			t.Errorf("%v", frames)
		}
	})
	t.Run("more sources than open files", func(t *testing.T) {
		want := firstRow(t, mustOpen(t, in("als.h5"), Options{})).Data
		var limit syscall.Rlimit
		check(t, syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit))
		defer syscall.Setrlimit(syscall.RLIMIT_NOFILE, &limit) //nolint:errcheck // it was in force before
		check(t, syscall.Setrlimit(syscall.RLIMIT_NOFILE, &syscall.Rlimit{Cur: 96, Max: limit.Max}))
		if got := firstRow(t, mustOpen(t, in("virtual.h5"), levels)).Data; !slices.Equal(got, slices.Repeat(want, 9)[:200*48]) {
			t.Error("some frames differ")
		}
	})
	t.Run("newer than the system's library", func(t *testing.T) { testNewerFormat(t, in("newest.h5")) })
}

// testNewerFormat runs TestAFileOfTheNewestFormat in a process that starts with an empty cache.
func testNewerFormat(t *testing.T, path string) {
	cache, err := native.Cache()
	check(t, err)
	cmd := exec.Command(os.Args[0], "-test.run=^TestAFileOfTheNewestFormat$", "-test.v")
	cmd.Env = append(os.Environ(), "NEWEST="+path, "FULL_CACHE="+cache, "REDRECON_CACHE="+t.TempDir(), "REDRECON_HDF5=")
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, out)
	} else if strings.Contains(string(out), "SKIP") {
		t.Skip(string(out))
	}
}

func TestAFileOfTheNewestFormat(t *testing.T) {
	path, o := os.Getenv("NEWEST"), Options{Angles: "0:180"}
	if path == "" {
		t.Skip("TestBeamlineFiles runs this in a process of its own")
	}
	native.Configure(native.Defaults{Offline: true})
	if found, err := native.Locate(t.Context(), native.HDF5, native.Options{}); err != nil || !native.OlderThanPinned(native.HDF5, found.Version) {
		t.Skip("needs a libhdf5 on the system that is older than the pinned one")
	}
	older := mustOpen(t, sample("nxtomo.nx"), Options{})
	if _, err := Open(t.Context(), path, o); !fault.Is(err) || !strings.Contains(err.Error(), "newer format") {
		t.Errorf("without the pinned library: %v", err)
	}
	t.Setenv("REDRECON_CACHE", os.Getenv("FULL_CACHE"))
	if _, err := native.Pinned(t.Context(), native.HDF5, native.Options{}); err != nil {
		t.Skip("needs the pinned libhdf5 in the cache")
	}
	if got := firstRow(t, mustOpen(t, path, o)).Data[0]; got != 20500 || firstRow(t, older).Data[21] != 1000 {
		t.Errorf("got %v", got)
	}
}
