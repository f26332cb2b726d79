package scan

import (
	"path/filepath"
	"slices"
	"testing"

	"redrecon/grid"
	"redrecon/internal/format"
)

// BenchmarkReadRows reads a slab of 16 rows from a 128 MB scan. The bytes allocated
// should be little more than the slab's own 8 MB.
func BenchmarkReadRows(b *testing.B) {
	const views, rows, bins = 250, 256, 512
	frame := grid.Image{W: bins, H: rows, Pix: slices.Repeat([]float32{1}, rows*bins)}
	for _, name := range []string{"scan.npy", "scan.tif", "scan.h5"} {
		b.Run(name, func(b *testing.B) {
			path := filepath.Join(b.TempDir(), name)
			check(b, format.WriteStack(path, views, bins, rows, format.Meta{}, func(int) (grid.Image, error) { return frame, nil }))
			s := mustOpen(b, path, Options{Angles: "0:180", Flat: "2"})
			b.SetBytes(4 * views * 16 * bins)
			b.ReportAllocs()
			for b.Loop() {
				_, err := s.ReadRows(b.Context(), 100, 116)
				check(b, err)
			}
		})
	}
}
