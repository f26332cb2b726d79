package scan

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"redrecon/internal/format/array"
	"redrecon/internal/testenv"
	"redrecon/tomo"
)

func TestRowsAndViewsOfEveryConvention(t *testing.T) {
	for name, c := range map[string]struct {
		o          Options
		flat, dark float32 // in the last bin of row 4
		block      int
	}{
		"nxtomo.nx":           {Options{}, 6010, 7, 8},
		"exchange_by_rows.h5": {Options{Dark: "3"}, 6000, 3, 1},
		"stack_named.npz":     {Options{}, 4175, 1, 1},
		"links.h5":            {Options{Dataset: "virtual", Angles: "0:180", Flat: "external", Dark: "2"}, 2666, 2, 19},
		"stack_zstd_tiles.tif": {Options{
			Angles: sample("stack_named.npz"), Flat: sample("stack_named.npz"), Dark: sample("stack_named.npz:dark"),
		}, 4175, 1, 16},
	} {
		s := mustOpen(t, sample(name), c.o)
		rows, err := s.ReadRows(t.Context(), 3, 10)
		check(t, err)
		if s.Views != 5 || s.Kind != Counts || s.RowBlock != c.block || !near(s.Angles[4], 0.8*math.Pi) || rows[1].Flat[20] != c.flat || rows[1].Dark[20] != c.dark {
			t.Fatalf("%s: %+v, flat %v, dark %v", name, s, rows[1].Flat, rows[1].Dark)
		}
		visited := 0
		check(t, s.ReadViews(t.Context(), 3, 10, func(view int, frame []float32) error {
			for i, v := range frame {
				row, bin := i/21, i%21
				if want := float32(1000*visited + 40*(3+row) + bin/3); v != want || rows[row].Data[21*view+bin] != want {
					return fmt.Errorf("%s: view %d, row %d, bin %d is wrong", name, view, row, bin)
				}
			}
			visited++
			return nil
		}))
		if visited != 5 {
			t.Errorf("%s: %d views", name, visited)
		}
	}
}

func TestNXtomoUnits(t *testing.T) {
	s := mustOpen(t, sample("nxtomo.nx"), Options{})
	if s.Unit != "um" || s.Pitch != 0.65 || !near(s.RowPitch, 1.3) || !near(s.Energy, 19) || !near(s.Distance, 0.05) || s.Saturation != 65535 {
		t.Errorf("%+v", s)
	}
	if s = mustOpen(t, sample("nxtomo.nx"), Options{DetectorPixel: 2}); s.Unit != "" || s.Pitch != 2 || !near(s.RowPitch, 4) {
		t.Errorf("with a flag: %+v", s)
	}
}

func TestFilesIncludeThoseBehindLinks(t *testing.T) {
	for _, dataset := range []string{"external", "virtual"} {
		s := mustOpen(t, sample("links.h5"), Options{Dataset: dataset, Angles: "0:180", Flat: "9"})
		if len(s.Files) != 2 || filepath.Base(s.Files[0]) != "frames.h5" {
			t.Errorf("%s: %v", dataset, s.Files)
		}
	}
}

func TestFoldersOfProjections(t *testing.T) {
	for _, names := range [][3]string{
		{"proj_%d.tif", "flat_%d.tif", "dark_%d.tif"},
		{"Tomo/%04d.tif", "OpenBeam/%04d.tif", "DarkField/%04d.tif"},
		{"scan_%06d.TIF", "io%06d.tif", "di%06d.tif"},
		{"dark_wood_%d.tiff", "dark_wood_white_%d.tiff", "dark_wood_dark_%d.tiff"},
	} {
		folder := t.TempDir()
		for i := range 12 {
			saveImage(t, filepath.Join(folder, fmt.Sprintf(names[0], i)), float32(i))
		}
		for i, level := range []float32{99, 101, 5000} {
			saveImage(t, filepath.Join(folder, fmt.Sprintf(names[1], i)), level)
			saveImage(t, filepath.Join(folder, fmt.Sprintf(names[2], i)), 3)
		}
		for i := range 30 {
			saveImage(t, filepath.Join(folder, "out", fmt.Sprintf("slice_%d.tif", i)), 0)
		}
		check(t, os.WriteFile(filepath.Join(folder, "out", runRecord), nil, 0o666))
		check(t, os.WriteFile(filepath.Join(folder, "._proj_1.tif"), []byte("from a Mac"), 0o666))
		check(t, os.WriteFile(filepath.Join(folder, "angles.txt"), []byte("0 15 30 45 60 75 90 105 120 135 150 165"), 0o666))
		s := mustOpen(t, folder, Options{})
		row := firstRow(t, s)
		if s.Views != 12 || s.Rows != 2 || row.Data[8*2] != 2 || row.Data[8*10] != 10 || row.Flat[0] != 100 || row.Dark[0] != 3 || len(s.Files) != 19 {
			t.Errorf("%v: %+v, %+v", names, s, row)
		}
	}
}

func TestDoubtfulFolders(t *testing.T) {
	folder, o := t.TempDir(), Options{Angles: "0:180", Kind: "counts"}
	mustRefuse(t, folder, o, "no TIFF")
	for _, i := range []int{1, 2, 3, 5, 6} {
		saveImage(t, filepath.Join(folder, fmt.Sprintf("a%d.tif", i)), 1)
		saveImage(t, filepath.Join(folder, fmt.Sprintf("b%d.tif", i)), 2)
	}
	mustRefuse(t, folder, o, "--dataset")
	o.Flat = filepath.Join(folder, "b*")
	if s := mustOpen(t, folder, o); firstRow(t, s).Flat[0] != 2 || !says(s.Warnings, "after a3.tif") {
		t.Errorf("warnings %q", s.Warnings)
	}
	for i := range 5 {
		saveImage(t, filepath.Join(folder, fmt.Sprintf("flat%d.tif", i)), 9)
	}
	if s := mustOpen(t, folder, Options{Angles: "0:180", Dataset: "a*"}); !says(s.Warnings, "after a3.tif") {
		t.Errorf("a flat's own number hides the gap: %q", s.Warnings)
	}
	check(t, os.Truncate(filepath.Join(folder, "b5.tif"), 250))
	mustRefuse(t, folder, Options{Dataset: "b*"}, "b5.tif", "cut off")
}

func TestFramesAreCombinedRobustly(t *testing.T) {
	nan := float32(math.NaN())
	for want, values := range map[float32][]float32{
		7: {7}, 15: {10, 20}, 100.25: {100, 100, 100, 101}, 1000: {990, 65535, 1010, 1000, 0, nan}, 3: {1, 2, 3, 4, 5},
	} {
		if got := robustMean(values); got != want {
			t.Errorf("got %v, want %v", got, want)
		}
	}
}

func TestInterfileWithItsDataUnderAnotherPath(t *testing.T) {
	header := saveText(t, "study.h33", `!INTERFILE :=
name of data file := C:\studies\STUDY.I33
number format := float
number of bytes per pixel := 4
imagedata byte order := LITTLEENDIAN
matrix size [1] := 2
matrix size [2] := 1
number of projections := 4
extent of rotation := 360
direction of rotation := CW`)
	mustRefuse(t, header, Options{}, "STUDY.I33", "does not exist")
	values := []float32{0, 1, 2, 3, 4, 5, 6, 7}
	check(t, os.WriteFile(strings.Replace(header, ".h33", ".i33", 1), array.AppendFloats(nil, values), 0o666))
	if s := mustOpen(t, header, Options{}); s.Kind != Emission || !near(s.Angles[1], -math.Pi/2) || !slices.Equal(firstRow(t, s).Data, values) {
		t.Errorf("%+v", s)
	}
}

func simulated() Simulated {
	g := tomo.Geometry{Angles: []float64{0, 1, 2}, Bins: 2, Pitch: 0.2, Center: 0.25, SOD: 30, SDD: 50, Curved: true}
	return Simulated{Counts: []float32{1, 2, 3, 4, 5, 6}, Views: 3, Bins: 2, Flat: 9, Geometry: g}
}

func TestASimulatedScanReadsBackWithNoOptions(t *testing.T) {
	want, path := simulated(), filepath.Join(t.TempDir(), "scan.h5")
	check(t, WriteExchange(path, want))
	for _, path := range []string{path, filepath.Join("testdata", "simulated_v1.h5")} {
		s := mustOpen(t, path, Options{})
		row := firstRow(t, s)
		if s.Kind != Counts || s.Stack || s.Pitch != 0.2 || *s.Center != 0.25 || s.SOD != 30 || s.SDD != 50 || !s.Curved || !near(s.Angles[2], 2) ||
			!slices.Equal(row.Data, want.Counts) || row.Flat[1] != 9 || row.Dark[1] != 0 {
			t.Errorf("%+v, %+v", s, row)
		}
	}
	want.Emission = true
	check(t, WriteExchange(path, want))
	if s := mustOpen(t, path, Options{}); s.Kind != Emission || firstRow(t, s).Flat != nil {
		t.Errorf("%+v", s)
	}
}

func TestASimulatedScanOpensInH5pyAndANewerOneIsRefused(t *testing.T) {
	path := filepath.Join(t.TempDir(), "scan.h5")
	check(t, WriteExchange(path, simulated()))
	const script = `
import sys, h5py
with h5py.File(sys.argv[1], "r+") as f:
    assert f["exchange/data"][:, 0].tolist() == [[1, 2], [3, 4], [5, 6]] and f["exchange/theta"].attrs["units"] == b"degrees"
    f["redrecon/version"][()] = 3`
	if out, err := exec.Command(testenv.Python(t), "-c", script, path).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	mustRefuse(t, path, Options{}, "newer")
}

func TestMeasuredScans(t *testing.T) {
	for name, want := range map[string]string{
		"tooth.h5":                 "181 2 640 counts, 10+10 frames, 0..179.0, pixel 1, 0/0",
		"diad/k11-18014.nxs":       "3001 22 26 counts, 100+100 frames, 90..270.0, pixel 1, 0/0",
		"htc2022_ta_full.mat":      "721 1 560 attenuation, 0+0 frames, 0..360.0, pixel 0.2mm, 410.66/553.74",
		"htc2022_ta_30deg_v73.mat": "61 1 560 attenuation, 0+0 frames, 299..329.0, pixel 0.2mm, 410.66/553.74",
		"spect/input.hs":           "120 64 128 emission, 0+0 frames, 180..-177.0, pixel 3.32mm, 0/0",
	} {
		s := mustOpen(t, testenv.Shared(t, "scans/"+name), Options{})
		r := s.reading()
		got := fmt.Sprintf("%d %d %d %s, %d+%d frames, %.0f..%.1f, pixel %g%s, %g/%g",
			r.Views, r.Rows, r.Bins, r.Kind, r.Flats, r.Darks, *r.FirstAngle, *r.LastAngle, r.Pitch, r.Unit, r.SOD, r.SDD)
		if got != want || len(s.Warnings) > 0 || len(firstRow(t, s).Data) != s.Views*s.Bins {
			t.Errorf("%s: %s, warnings %q", name, got, s.Warnings)
		}
	}
	mustRefuse(t, testenv.Shared(t, "formats/nxtomo_missing_frames.nxs"), Options{}, "link", "pco1-24888.hdf")
}

func TestDescribeListsWhatIsMissing(t *testing.T) {
	d, err := Describe(t.Context(), sample("stack_plain.tif"), Options{})
	check(t, err)
	if d.Type != "uint16" || d.Max != 4726 || d.Sum != 4714185 || d.Scan.Views != 5 || !says(d.Needs, "--angles") {
		t.Errorf("%+v", d)
	}
	d, err = Describe(t.Context(), sample("filters.h5"), Options{})
	check(t, err)
	if len(d.Entries) != 15 || !says(d.Needs, "--dataset") {
		t.Errorf("%+v", d)
	}
}

func TestReadsStopWhenCancelled(t *testing.T) {
	s := mustOpen(t, sample("nxtomo.nx"), Options{})
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := s.ReadRows(ctx, 0, 1); !errors.Is(err, context.Canceled) {
		t.Error(err)
	}
}
