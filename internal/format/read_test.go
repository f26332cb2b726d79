package format

import (
	"bytes"
	"encoding/csv"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"redrecon/internal/fault"
	"redrecon/internal/format/array"
	"redrecon/internal/format/npy"
	"redrecon/internal/format/tiff"
	"redrecon/internal/testenv"
)

// sample returns a file that scripts/make_format_samples.py wrote.
func sample(name string) string { return filepath.Join(testenv.Root(), "testdata", "formats", name) }

func open(t *testing.T, path, dataset string) (*array.Array, error) {
	t.Helper()
	f, err := Open(t.Context(), path)
	if err != nil {
		return nil, err
	}
	t.Cleanup(func() { f.Close() })
	return f.Choose(dataset)
}

func summarize(t *testing.T, path, dataset string) (*array.Array, array.Summary, error) {
	t.Helper()
	a, err := open(t, path, dataset)
	if err != nil {
		return nil, array.Summary{}, err
	}
	s, err := array.Summarize(t.Context(), a)
	return a, s, err
}

func save(t *testing.T, name string, data []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, data, 0o666); err != nil {
		t.Fatal(err)
	}
	return path
}

func load(t testing.TB, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func wantFault(t *testing.T, err error, words ...string) {
	t.Helper()
	for _, word := range words {
		if !fault.Is(err) || !strings.Contains(err.Error(), word) {
			t.Errorf("got %v, want a fault that says %q", err, word)
		}
	}
}

// checkStack compares the whole of a sample, and boxes of it, with its formula.
func checkStack(t *testing.T, a *array.Array, seed uint64) {
	shape := []int{5, 19, 21}
	if !slices.Equal(a.Shape, shape) {
		t.Errorf("%s has the shape %v", a.Origin, a.Shape)
		return
	}
	random := rand.New(rand.NewPCG(seed, 0))
	start, count := make([]int, 3), slices.Clone(shape)
	for range 15 {
		got, at := make([]float32, count[0]*count[1]*count[2]), make([]int, 3)
		if err := array.Read(t.Context(), got, a, start, count); err != nil {
			t.Error(err)
			return
		}
		for _, v := range got {
			if want := 1000*(start[0]+at[0]) + 40*(start[1]+at[1]) + (start[2]+at[2])/3; v != float32(want) {
				t.Errorf("%s, box %v+%v at %v: %v, want %d", a.Origin, start, count, at, v, want)
				return
			}
			array.Next(at, count)
		}
		for i, n := range shape {
			start[i] = random.IntN(n)
			count[i] = 1 + random.IntN(n-start[i])
		}
	}
}

func TestEveryFormGivesTheSameStack(t *testing.T) {
	forms := [][2]string{
		{sample("stack_named.npz"), "sino"}, {sample("stack_struct.mat"), "s.x"},
		{sample("links.h5"), "/external"}, {sample("links.h5"), "virtual"},
		{save(t, "wrong name.npy", load(t, sample("stack_plain.tif"))), ""},
	}
	paths, _ := filepath.Glob(sample("stack_*"))
	for _, path := range paths {
		if !strings.Contains(path, "named") {
			forms = append(forms, [2]string{path, ""})
		}
	}
	for filter := range strings.FieldsSeq(`gzip lzf bzip2 zstd lz4 bitshuffle_none bitshuffle_lz4 bitshuffle_zstd
		blosc_blosclz_0 blosc_blosclz_1 blosc_lz4_2 blosc_snappy_1 blosc_zlib_1 blosc_zstd_2`) {
		forms = append(forms, [2]string{sample("filters.h5"), filter})
	}
	if len(paths) < 15 {
		t.Fatalf("only %d samples", len(paths))
	}
	var readers sync.WaitGroup
	for _, form := range forms {
		a, err := open(t, form[0], form[1])
		if err != nil {
			t.Error(err)
			continue
		}
		readers.Go(func() { checkStack(t, a, 1) })
		readers.Go(func() { checkStack(t, a, 2) })
	}
	readers.Wait()
}

func TestPublicSamplesHaveTheirKnownShapeAndSum(t *testing.T) {
	table := csv.NewReader(bytes.NewReader(load(t, testenv.Shared(t, "formats/expected.tsv"))))
	table.Comma = '\t'
	rows, err := table.ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	for _, row := range rows[1:] {
		a, s, err := summarize(t, testenv.Shared(t, "formats/"+row[0]), row[1])
		if want, _ := strconv.ParseFloat(row[3], 64); err != nil {
			t.Error(err)
		} else if strings.ReplaceAll(array.ShapeText(a.Shape), " ", "") != row[2] || math.Abs(s.Sum/want-1) > 1e-6 {
			t.Errorf("%v: shape %v, sum %v", row, a.Shape, s.Sum)
		}
	}
	_, err = open(t, testenv.Shared(t, "formats/colour_bigtiff.tif"), "")
	wantFault(t, err, "colour")
}

func TestSixteenBitPNG(t *testing.T) {
	img, white, err := ReadImage(sample("image_16_bits.png"), "")
	if err != nil || white != 65535 || img.W != 21 || img.H != 19 || img.Row(18)[20] != 726 {
		t.Errorf("%d x %d, white %v, error %v", img.H, img.W, white, err)
	}
}

func TestMissingValuesNeverReadAsSilentZeros(t *testing.T) {
	for dataset, word := range map[string]string{
		"lost_external": "lost.h5", "lost_soft": "lost.h5", "lost_virtual_file": "lost.h5", "lost_virtual_dataset": "frames.h5",
		"short_virtual": "5 x 19 x 21", "circle": "circle", "unwritten": "never written", "huge": "limit", "absent": "no array",
	} {
		_, err := open(t, sample("links.h5"), dataset)
		wantFault(t, err, "links.h5", dataset, word)
	}
	if a, err := open(t, sample("links.h5"), "aborted"); err != nil || len(a.Warnings) != 1 {
		t.Errorf("no warning of a missing chunk; error %v", err)
	}
	_, err := open(t, sample("filters.h5"), "unknown")
	wantFault(t, err, "32026", "HDF5_PLUGIN_PATH")
}

func TestCutOffFilesAreRefusedByName(t *testing.T) {
	paths, _ := filepath.Glob(sample("*"))
	for _, path := range paths {
		data := load(t, path)
		for _, keep := range []int{0, 9, len(data) / 2, len(data) * 3 / 4} {
			_, _, err := summarize(t, save(t, "cut", data[:keep]), "")
			wantFault(t, err, "/cut")
		}
	}
}

func TestDamageUnderAChecksumIsNoticed(t *testing.T) {
	for name, at := range map[string]int{"stack_stored.npz": 2000, "stack_struct.mat": 900, "stack_deflate_predictor.tif": 300} {
		data := load(t, sample(name))
		data[at] ^= 0x10
		_, _, err := summarize(t, save(t, name, data), "")
		wantFault(t, err, name, "damaged")
	}
}

func TestEmptyPromisesAreRefusedBeforeAllocation(t *testing.T) {
	for name, data := range map[string][]byte{
		"big.npy":      npy.Header([]int{10000, 2000, 2000}),
		"overflow.npy": npy.Header([]int{1 << 40, 1 << 40}),
		"negative.npy": npy.Header([]int{-1, 4}),
		"big.tif":      tiff.Layout{Shape: []int{30000, 30000}}.Header(),
		"wide.tif":     tiff.Layout{Shape: []int{1, 1 << 29}}.Header(),
	} {
		path := save(t, name, data)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := Open(t.Context(), path)
		runtime.ReadMemStats(&after)
		if wantFault(t, err, name); after.TotalAlloc-before.TotalAlloc > 1<<20 {
			t.Errorf("%s cost %d bytes", name, after.TotalAlloc-before.TotalAlloc)
		}
	}
}

func TestMATStructsAreEntered(t *testing.T) {
	f, err := Open(t.Context(), sample("stack_struct.mat"))
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	if note, cell := f.Text("s/note"), f.Text("s/cells/2"); note != "Tommi's µCT" || cell != "a" {
		t.Errorf("strings %q and %q", note, cell)
	}
	_, err = f.Array("s/z")
	wantFault(t, err, "complex")
}

func TestNaturalOrder(t *testing.T) {
	want := []string{"a.tif", "P1.tif", "p2.tif", "p009.tif", "p10.tif", "p10_2.tif", "p10_11.tif", "p100000000000000000000.tif"}
	got := slices.Clone(want)
	slices.Reverse(got)
	if slices.SortFunc(got, CompareNatural); !slices.Equal(got, want) {
		t.Error(got)
	}
}
