package format

import (
	"cmp"
	"fmt"
	"image"
	"image/png"
	"io"
	"path/filepath"
	"strings"

	"redrecon/grid"
	"redrecon/internal/atomicfile"
	"redrecon/internal/fault"
	"redrecon/internal/format/array"
	"redrecon/internal/format/hdf5"
	"redrecon/internal/format/npy"
	"redrecon/internal/format/tiff"
)

// Meta is what a written file says about its pixels, where its format has room.
type Meta struct {
	Pixel   float64 // width of a pixel; 0 if unknown
	Spacing float64 // distance between slices; 0 means Pixel
	Unit    string  // of both; "" if unknown
	// Encoding is how the values are stored.
	Encoding Encoding
}

// An Encoding is a stored type and, for integers, their window.
type Encoding = array.Encoding

// ParseType returns the type of that name, among those that can be written.
func ParseType(name string) (t array.Type, ok bool) {
	for _, t := range []array.Type{array.Float32, array.Uint16, array.Uint8} {
		if strings.EqualFold(name, t.String()) {
			return t, true
		}
	}
	return t, false
}

// WriteImage saves an image, whole or not at all, in the format that the name's
// extension gives: .tif, .npy, .h5 or .zarr; or the range [0, 1] in an 8-bit .png.
func WriteImage(path string, img grid.Image, meta Meta) error {
	if strings.EqualFold(filepath.Ext(path), ".png") {
		return atomicfile.Write(path, func(w io.Writer) error { return png.Encode(w, eightBits(img)) })
	}
	return write(path, []int{img.H, img.W}, 1, meta, func(int) (grid.Image, error) { return img, nil })
}

// WriteStack saves slices x h x w values as WriteImage does, but for PNG. It asks
// for each slice once, in order, and holds none.
func WriteStack(path string, slices, w, h int, meta Meta, slice func(i int) (grid.Image, error)) error {
	return write(path, []int{slices, h, w}, slices, meta, slice)
}

func write(path string, shape []int, slices int, meta Meta, slice func(i int) (grid.Image, error)) error {
	h, w := shape[len(shape)-2], shape[len(shape)-1]
	if min(slices, w, h) < 1 {
		return fmt.Errorf("cannot write %s: the image is empty", path)
	}
	if err := meta.Encoding.Check(); err != nil {
		return fmt.Errorf("cannot write %s: %w", path, err)
	}
	if IsZarr(path) {
		return writeZarr(path, shape, slices, meta, slice)
	}
	header, err := header(path, shape, meta)
	if err != nil {
		return err
	}
	return atomicfile.Write(path, func(out io.Writer) error {
		if _, err := out.Write(header); err != nil {
			return err
		}
		for i := range slices {
			img, err := slice(i)
			if err != nil {
				return err
			}
			if img.W != w || img.H != h {
				return fmt.Errorf("slice %d is %d x %d, not %d x %d", i, img.H, img.W, h, w)
			}
			if err := writePixels(out, img, meta.Encoding); err != nil {
				return err
			}
		}
		return nil
	})
}

// EncodeTIFF writes the bytes that WriteImage gives a .tif file. The pixels come last.
func EncodeTIFF(out io.Writer, img grid.Image, meta Meta) error {
	header, err := header("a slice.tif", []int{img.H, img.W}, meta)
	if err == nil {
		_, err = out.Write(header)
	}
	if err != nil {
		return err
	}
	return writePixels(out, img, meta.Encoding)
}

func writePixels(out io.Writer, img grid.Image, encoding Encoding) error {
	var row []byte
	for y := range img.H {
		row = encoding.Append(row[:0], img.Row(y))
		if _, err := out.Write(row); err != nil {
			return err
		}
	}
	return nil
}

// header returns what precedes the values, which come last in all three formats.
func header(path string, shape []int, meta Meta) ([]byte, error) {
	meta.Spacing = cmp.Or(meta.Spacing, meta.Pixel)
	switch strings.ToLower(filepath.Ext(path)) {
	case ".npy":
		return npy.TypedHeader(shape, meta.Encoding.Stored()), nil
	case ".tif", ".tiff":
		if shape[len(shape)-2]*shape[len(shape)-1]*meta.Encoding.Stored().Size > tiff.MaxPageBytes {
			return nil, fault.Errorf("cannot write %s: a TIFF page holds at most 4 GiB; end the name in .ome.zarr, .h5 or .npy", path)
		}
		return tiff.Layout{Shape: shape, Pixel: meta.Pixel, Spacing: meta.Spacing, Unit: meta.Unit, Encoding: meta.Encoding}.Header(), nil
	case ".h5", ".hdf5", ".hdf":
		return hdf5.Header(imageTree(shape, meta)), nil
	}
	return nil, fault.Errorf("cannot write %s: end the name in .tif, .npy, .h5 or .ome.zarr, or in .png for one slice", path)
}

// imageTree lays an image out as the file's one dataset, /data.
func imageTree(shape []int, meta Meta) hdf5.Node {
	attributes := map[string]any{"axes": "z:y:x"[2*(3-len(shape)):]}
	if meta.Pixel > 0 {
		attributes["pixel_size"] = meta.Pixel
		if len(shape) == 3 {
			attributes["slice_spacing"] = meta.Spacing
		}
		if meta.Unit != "" {
			attributes["length_unit"] = meta.Unit
		}
		if micron := array.Metres(meta.Unit) * 1e6; micron > 0 { // read by Fiji's HDF5 plugin and by ilastik
			attributes["element_size_um"] = []float64{meta.Spacing * micron, meta.Pixel * micron, meta.Pixel * micron}
		}
	}
	if e := meta.Encoding; e.Integer() {
		attributes["window"] = []float64{e.Low, e.High}
	}
	return hdf5.Node{Children: []hdf5.Node{{Name: "data", Shape: shape, Type: meta.Encoding.Type, Attributes: attributes}}}
}

func eightBits(img grid.Image) *image.Gray {
	grey := image.NewGray(image.Rect(0, 0, img.W, img.H))
	for i, v := range img.Pix {
		if v > 0 {
			grey.Pix[i] = uint8(min(v, 1)*255 + 0.5)
		}
	}
	return grey
}
