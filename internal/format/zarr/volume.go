package zarr

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/klauspost/compress/gzip"

	"redrecon/grid"
	"redrecon/internal/atomicfile"
	"redrecon/internal/fault"
	"redrecon/internal/format/array"
)

// A Volume is an OME-Zarr image that is written slice by slice, in any order and
// by any number of processes. No chunk of its full resolution spans two slices, each
// appears whole, and gzip gives each a checksum: the folder is all the state there is.
//
// It is written as OME-Zarr 0.4 on Zarr 2, which more viewers open than later versions.
type Volume struct {
	Path           string
	Shape          []int   // height x width, or slices x height x width
	Pixel, Spacing float64 // within and between slices
	Unit           string  // of both; "" if unknown
	Encoding       array.Encoding
}

// Create makes the folder and declares the full-resolution array, or checks that
// the one declared there is this one.
func (v *Volume) Create() error {
	if err := v.Encoding.Check(); err != nil {
		return fmt.Errorf("cannot write %s: %w", v.Path, err)
	}
	full := v.levels()[0]
	if stored, err := os.ReadFile(filepath.Join(v.folder(full), arrayFile)); err == nil && json.Valid(stored) {
		if want, _ := marshal(v.declaration(full)); !bytes.Equal(stored, want) {
			return fault.Errorf("%s holds an image of another shape or type; remove it, or choose another output", v.Path)
		}
	}
	if err := writeJSON(filepath.Join(v.Path, groupFile), map[string]int{"zarr_format": 2}); err != nil {
		return err
	}
	return v.declare(full)
}

// Write stores slice i. Different slices may be written at the same time.
func (v *Volume) Write(i int, img grid.Image) error {
	full := v.levels()[0]
	if i < 0 || i >= full.shape[0] || img.H != full.shape[1] || img.W != full.shape[2] {
		return fmt.Errorf("slice %d, of %d x %d, has no place in %s, which is %s", i, img.H, img.W, v.Path, array.ShapeText(v.Shape))
	}
	return v.writeLayer(full, i, []grid.Image{img})
}

// Has reports whether the chunk of slice i that is written last is there. It reads nothing.
func (v *Volume) Has(i int) bool {
	full := v.levels()[0]
	_, err := os.Stat(v.chunkPath(full, i, full.shape[1]-1, full.shape[2]-1))
	return err == nil
}

// Read returns the values of slice i. It fails if a chunk is missing or damaged.
func (v *Volume) Read(i int) (grid.Image, error) {
	full := v.levels()[0]
	img, size := grid.New(full.shape[2], full.shape[1]), v.Encoding.Stored().Size
	raw := make([]byte, full.chunk[1]*full.chunk[2]*size)
	for top := 0; top < img.H; top += full.chunk[1] {
		for left := 0; left < img.W; left += full.chunk[2] {
			path := v.chunkPath(full, i, top, left)
			packed, err := os.ReadFile(path)
			if err != nil {
				return grid.Image{}, fault.Errorf("slice %d of %s cannot be read: %w", i, v.Path, err)
			}
			if n, err := unGzip(raw, packed); err != nil || n != len(raw) {
				return grid.Image{}, fault.Errorf("slice %d of %s is damaged, in the chunk %s", i, v.Path, path)
			}
			for y := top; y < min(top+full.chunk[1], img.H); y++ {
				v.Encoding.Unpack(img.Row(y)[left:min(left+full.chunk[2], img.W)], raw[(y-top)*full.chunk[2]*size:])
			}
		}
	}
	return img, nil
}

// writeLayer stores the chunks that have the index z along the first axis.
func (v *Volume) writeLayer(l level, z int, images []grid.Image) error {
	size := v.Encoding.Stored().Size
	raw := make([]byte, l.chunk[0]*l.chunk[1]*l.chunk[2]*size)
	packer, err := gzip.NewWriterLevel(nil, gzip.BestSpeed)
	if err != nil {
		return err
	}
	for top := 0; top < l.shape[1]; top += l.chunk[1] {
		folder := filepath.Dir(v.chunkPath(l, z, top, 0))
		if err := os.MkdirAll(folder, 0o777); err != nil {
			return err
		}
		sweep(folder, l.sweepAge())
		for left := 0; left < l.shape[2]; left += l.chunk[2] {
			clear(raw) // a chunk at an edge has the full size too
			for k, img := range images {
				for y := top; y < min(top+l.chunk[1], img.H); y++ {
					at := (k*l.chunk[1] + y - top) * l.chunk[2] * size
					v.Encoding.Append(raw[at:at], img.Row(y)[left:min(left+l.chunk[2], img.W)])
				}
			}
			if err := atomicfile.Write(v.chunkPath(l, z, top, left), func(w io.Writer) error {
				packer.Reset(w)
				if _, err := packer.Write(raw); err != nil {
					return err
				}
				return packer.Close()
			}); err != nil {
				return err
			}
		}
	}
	return nil
}

func (v *Volume) folder(l level) string { return filepath.Join(v.Path, strconv.Itoa(l.number)) }

// chunkPath names the chunk of layer z that starts at a row and a column.
func (v *Volume) chunkPath(l level, z, top, left int) string {
	key := []string{strconv.Itoa(z), strconv.Itoa(top / l.chunk[1]), strconv.Itoa(left / l.chunk[2])}
	return filepath.Join(v.folder(l), filepath.Join(ownAxes(v, key)...))
}

// ownAxes drops the first of three items for an image of two axes.
func ownAxes[T any](v *Volume, zyx []T) []T { return zyx[3-len(v.Shape):] }

func (v *Volume) declaration(l level) map[string]any {
	var fill any = "NaN" // so that a missing slice cannot pass for air
	if v.Encoding.Integer() {
		fill = 0
	}
	return map[string]any{
		"zarr_format": 2, "shape": ownAxes(v, l.shape[:]), "chunks": ownAxes(v, l.chunk[:]), "dtype": v.Encoding.Stored().Descriptor(),
		"compressor": map[string]any{"id": "gzip", "level": gzip.BestSpeed}, "filters": nil,
		"fill_value": fill, "order": "C", "dimension_separator": "/",
	}
}

func (v *Volume) declare(l level) error {
	return writeJSON(filepath.Join(v.folder(l), arrayFile), v.declaration(l))
}

func marshal(value any) ([]byte, error) {
	text, err := json.MarshalIndent(value, "", "  ")
	return append(text, '\n'), err
}

func writeJSON(path string, value any) error {
	text, err := marshal(value)
	if err == nil {
		err = os.MkdirAll(filepath.Dir(path), 0o777)
	}
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, err)
	}
	return atomicfile.WriteBytes(path, text)
}

// sweep removes the unfinished files of killed runs from a folder, if they have that age.
func sweep(folder string, age time.Duration) {
	entries, _ := os.ReadDir(folder)
	for _, entry := range entries {
		if !strings.HasPrefix(entry.Name(), ".redrecon-") {
			continue
		}
		if info, err := entry.Info(); err == nil && (age == 0 || time.Since(info.ModTime()) > age) {
			_ = os.Remove(filepath.Join(folder, entry.Name()))
		}
	}
}

// Clear removes the metadata and the numbered arrays of an image, in either version
// of Zarr, and leaves any other files in its folder.
func Clear(path string) error {
	entries, err := os.ReadDir(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return fault.Errorf("cannot write %s, which must be a folder: %w", path, errors.Unwrap(err))
	}
	for _, entry := range entries { // by name, so that .zattrs goes first and what remains is no image
		_, notNumber := strconv.Atoi(entry.Name())
		full := filepath.Join(path, entry.Name())
		if notNumber == nil && Is(full) || slices.Contains([]string{attributesFile, groupFile, arrayFile, nodeFile, ".zmetadata"}, entry.Name()) {
			if err := removeArray(full); err != nil {
				return err
			}
		}
	}
	return nil
}

// removeArray removes the chunks before the metadata, by which a later call knows
// an array that was only partly removed.
func removeArray(path string) error {
	if info, err := os.Lstat(path); err == nil && info.IsDir() {
		entries, _ := os.ReadDir(path)
		for _, entry := range entries {
			if entry.Name() == arrayFile || entry.Name() == nodeFile {
				continue
			}
			if err := os.RemoveAll(filepath.Join(path, entry.Name())); err != nil {
				return err
			}
		}
	}
	return os.RemoveAll(path)
}
