package format

import (
	"cmp"
	"context"
	"errors"
	"path/filepath"
	"strings"
	"syscall"

	"redrecon/grid"
	"redrecon/internal/format/zarr"
)

// IsZarr reports whether an output's name asks for OME-Zarr.
func IsZarr(path string) bool { return strings.EqualFold(filepath.Ext(filepath.Clean(path)), ".zarr") }

// HoldsZarr reports whether a folder is a Zarr array or group, whatever its name.
func HoldsZarr(path string) bool { return zarr.Is(path) }

// NewZarr describes an OME-Zarr image, of height x width or slices x height x
// width, that is written in place. It touches no file.
func NewZarr(path string, shape []int, meta Meta) *zarr.Volume {
	pixel := cmp.Or(meta.Pixel, 1)
	v := &zarr.Volume{Path: filepath.Clean(path), Shape: shape, Pixel: pixel, Spacing: cmp.Or(meta.Spacing, pixel), Encoding: meta.Encoding}
	if meta.Pixel > 0 {
		v.Unit = meta.Unit
	}
	return v
}

// ClearZarr removes the image in a Zarr folder, and leaves any other files.
func ClearZarr(path string) error { return zarr.Clear(path) }

// writeZarr replaces a whole image, and leaves none if it fails.
func writeZarr(path string, shape []int, slices int, meta Meta, slice func(i int) (grid.Image, error)) error {
	if err := ClearZarr(path); err != nil {
		return err
	}
	v := NewZarr(path, shape, meta)
	err := v.Create()
	for i := 0; i < slices && err == nil; i++ {
		var img grid.Image
		if img, err = slice(i); err == nil {
			err = v.Write(i, img)
		}
	}
	if err == nil {
		err = v.Finish(context.Background())
	}
	if err != nil {
		err = errors.Join(err, ClearZarr(path))
		_ = syscall.Rmdir(path) // unless it holds other files
	}
	return err
}
