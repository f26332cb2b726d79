package scan

import (
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"redrecon/grid"
	"redrecon/internal/fault"
	"redrecon/internal/format"
	"redrecon/internal/format/array"
	"redrecon/internal/format/npy"
	"redrecon/internal/testenv"
)

// sample returns a file that scripts/make_format_samples.py wrote.
func sample(name string) string { return filepath.Join(testenv.Root(), "testdata", "formats", name) }

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func mustOpen(t testing.TB, path string, o Options) *Scan {
	t.Helper()
	s, err := Open(t.Context(), path, o)
	check(t, err)
	t.Cleanup(func() { s.Close() })
	return s
}

func mustRefuse(t *testing.T, path string, o Options, words ...string) {
	t.Helper()
	_, err := Open(t.Context(), path, o)
	for _, word := range words {
		if !fault.Is(err) || !strings.Contains(fault.Text(err, flagName), word) {
			t.Errorf("%+v: got %v, want a fault that says %q", o, err, word)
		}
	}
}

func firstRow(t *testing.T, s *Scan) Row {
	t.Helper()
	rows, err := s.ReadRows(t.Context(), 0, 1)
	check(t, err)
	return rows[0]
}

func saveText(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	check(t, os.WriteFile(path, []byte(text), 0o666))
	return path
}

// saveArray writes a .npy file whose values are a function of their index.
func saveArray(t *testing.T, shape []int, value func(index []int) float64) string {
	t.Helper()
	data, index := npy.Header(shape), make([]int, len(shape))
	for more := true; more; more = array.Next(index, shape) {
		data = array.AppendFloats(data, []float32{float32(value(index))})
	}
	return saveText(t, "scan.npy", string(data))
}

func saveAngles(t *testing.T, n int, first, step float64) string {
	t.Helper()
	return saveArray(t, []int{n}, func(i []int) float64 { return first + step*float64(i[0]) })
}

// saveImage writes a flat 2 x 8 TIFF.
func saveImage(t *testing.T, path string, level float32) {
	t.Helper()
	img := grid.New(8, 2)
	for i := range img.Pix {
		img.Pix[i] = level
	}
	check(t, os.MkdirAll(filepath.Dir(path), 0o777))
	check(t, format.WriteImage(path, img, format.Meta{}))
}

// chord returns the line integral, at most 1, through a disc in the middle of 64 bins.
func chord(bin int, radius float64) float64 {
	x := (float64(bin) - 31.5) / radius
	return math.Sqrt(max(0, 1-x*x))
}

func says(lines []string, word string) bool { return strings.Contains(strings.Join(lines, "\n"), word) }

func near(got, want float64) bool { return math.Abs(got-want) <= 1e-5*max(1, math.Abs(want)) }
