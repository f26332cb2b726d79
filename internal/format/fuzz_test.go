package format

import (
	"bytes"
	"image"
	"image/jpeg"
	"path/filepath"
	"slices"
	"testing"

	"redrecon/internal/format/array"
	"redrecon/internal/format/hdf5/filter"
)

// fuzzReader checks that no bytes make a reader panic, and that reading agrees
// with the shape that opening promised.
func fuzzReader(f *testing.F, pattern string) {
	paths, _ := filepath.Glob(sample(pattern))
	for _, path := range paths {
		f.Add(load(f, path))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		r, file := bytes.NewReader(data), new(File)
		var err error
		if file.Format, err = identify(r, r.Size()); err != nil || file.Format == HDF5 || file.Format == MAT73 || file.Format == Interfile {
			return
		}
		if file.store, err = file.openStore(t.Context(), r, r.Size()); err != nil {
			return
		}
		entries, _ := file.Entries()
		for _, e := range entries[:min(len(entries), 8)] {
			a, err := file.Array(e.Name)
			if err != nil {
				continue
			}
			if values, err := array.ReadAll[float32](t.Context(), a, 1<<18); err == nil && len(values) != a.Len() {
				t.Errorf("%d values for the shape %v", len(values), a.Shape)
			}
		}
	})
}

func FuzzTIFF(f *testing.F)  { fuzzReader(f, "*.tif") }
func FuzzMAT(f *testing.F)   { fuzzReader(f, "*.mat") }
func FuzzNumPy(f *testing.F) { fuzzReader(f, "*.np?") }

func FuzzJPEG(f *testing.F) {
	const turned = "\xff\xe1\x00\x22Exif\x00\x00MM\x00*\x00\x00\x00\x08\x00\x01\x01\x12\x00\x03\x00\x00\x00\x01\x00\x06\x00\x00\x00\x00\x00\x00"
	var b bytes.Buffer
	if err := jpeg.Encode(&b, image.NewGray(image.Rect(0, 0, 9, 5)), nil); err != nil {
		f.Fatal(err)
	}
	f.Add(slices.Insert(b.Bytes(), 2, []byte(turned)...))
	fuzzReader(f, "*.png")
}

func FuzzHDF5Filters(f *testing.F) {
	f.Add([]byte("\x00\x00\x00\x00\x00\x00\x00\x10\x00\x00\x00\x10\x00\x00\x00\x05\x1fa\x01\x00\x00"), uint32(2), uint32(8), uint32(2))
	f.Add([]byte("\x02\x01\x01\x02\x10\x00\x00\x00\x10\x00\x00\x00\x20\x00\x00\x00\x14\x00\x00\x00\x05\x00\x00\x00\x00a\xe0\x06\x00"), uint32(1), uint32(0), uint32(0))
	f.Fuzz(func(t *testing.T, chunk []byte, size, block, codec uint32) {
		dst := make([]byte, 1000)
		for number, decode := range filter.Decoders {
			if n, err := decode(dst, chunk, []uint32{0, 0, size, block, codec}); err == nil && (n < 0 || n > len(dst)) {
				t.Errorf("filter %d made %d bytes", number, n)
			}
		}
	})
}
