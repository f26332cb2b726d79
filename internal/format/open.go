// Package format opens files of any supported format as named arrays, knowing
// each by its content, and writes images and stacks.
package format

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"redrecon/internal/fault"
	"redrecon/internal/format/array"
	"redrecon/internal/format/hdf5"
	"redrecon/internal/format/interfile"
	"redrecon/internal/format/mat"
	"redrecon/internal/format/npy"
	"redrecon/internal/format/png"
	"redrecon/internal/format/scanner"
	"redrecon/internal/format/text"
	"redrecon/internal/format/tiff"
	"redrecon/internal/format/zarr"
)

// A Name is the name of a format.
type Name string

// The formats that can be read.
const (
	NPY       Name = "NumPy"
	NPZ       Name = "NumPy archive"
	TIFF      Name = "TIFF"
	PNG       Name = "PNG"
	JPEG      Name = "JPEG"
	HDF5      Name = "HDF5"
	MAT5      Name = "MAT 5"
	MAT73     Name = "MAT 7.3"
	Interfile Name = "Interfile"
	Zarr      Name = "Zarr"
	Xradia    Name = "compound file"
	Folder    Name = "folder"
)

// ErrUnknown is wrapped by the error for a file in none of the formats.
var ErrUnknown = errors.New("is in no format that can be read")

// Open opens a file. It reads headers only, and loads libhdf5 only for a file
// that needs it.
func Open(ctx context.Context, path string) (*File, error) {
	if zarr.Is(path) {
		return &File{Path: path, Format: Zarr, store: zarr.Open(path)}, nil
	}
	f := &File{Path: path}
	r, size, err := f.openPart(path)
	if err != nil {
		return nil, fault.Errorf("%s %w", path, err)
	}
	if f.Format, err = identify(r, size); err == nil && (f.Format == HDF5 || f.Format == MAT73) {
		if err := hdf5.Load(ctx); err != nil {
			return nil, errors.Join(fmt.Errorf("cannot read %s: %w", path, err), f.Close())
		}
	}
	if err == nil {
		f.store, err = f.openStore(ctx, r, size)
	}
	if err != nil {
		return nil, errors.Join(fault.Errorf("%s %w", path, err), f.Close())
	}
	return f, nil
}

// openPart opens one of the files that f consists of.
func (f *File) openPart(path string) (*os.File, int64, error) {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, 0, errors.New("does not exist")
	case err == nil && info.IsDir():
		return nil, 0, errors.New("is a folder, where a file is needed")
	case err == nil && !info.Mode().IsRegular():
		return nil, 0, errors.New("is a pipe or a device; save its contents to a file")
	}
	r, err := os.Open(path)
	if err != nil {
		return nil, 0, fmt.Errorf("cannot be opened: %w", errors.Unwrap(err))
	}
	f.parts, f.open = append(f.parts, path), append(f.open, r)
	size, err := r.Seek(0, io.SeekEnd)
	return r, size, err
}

func identify(r io.ReaderAt, size int64) (Name, error) {
	start := make([]byte, min(size, 1024))
	if err := array.ReadAt(r, start, 0); err != nil {
		return "", err
	}
	starts := func(magic string) bool { return bytes.HasPrefix(start, []byte(magic)) }
	switch {
	case size == 0:
		return "", errors.New("is empty")
	case starts(npy.Magic):
		return NPY, nil
	case starts("PK\x03\x04"):
		return NPZ, nil
	case tiff.Is(start):
		return TIFF, nil
	case starts(png.Magic):
		return PNG, nil
	case starts(png.JPEGMagic):
		return JPEG, nil
	case starts(scanner.CompoundMagic):
		return Xradia, nil
	case starts(hdf5.Magic):
		return HDF5, nil
	case mat.Version(start) == 5:
		return MAT5, nil
	case mat.Version(start) == 7:
		return MAT73, nil
	case hasUserBlock(r):
		return HDF5, nil
	case interfile.Is(start):
		return Interfile, nil
	case starts("version https://git-lfs"):
		return "", errors.New("is a Git LFS pointer, not the file itself; run `git lfs pull`")
	case starts("\x1f\x8b"):
		return "", errors.New("is compressed with gzip; unpack it first")
	case bytes.HasPrefix(start[min(len(start), 128):], []byte("DICM")):
		return "", errors.New("is DICOM, which cannot be read; convert it to TIFF or .npy")
	}
	return "", fmt.Errorf("%w: give HDF5 or NeXus, TIFF, Zarr, .npy, .npz, MAT (-v6 or later), PNG, JPEG, the header of an Interfile pair, or a laboratory scanner's geometry file", ErrUnknown)
}

// hasUserBlock reports whether an HDF5 file starts after a block of other bytes.
func hasUserBlock(r io.ReaderAt) bool {
	magic := make([]byte, len(hdf5.Magic))
	for at := int64(512); at <= 1<<24 && array.ReadAt(r, magic, at) == nil; at *= 2 {
		if string(magic) == hdf5.Magic {
			return true
		}
	}
	return false
}

func (f *File) openStore(ctx context.Context, r io.ReaderAt, size int64) (array.Store, error) {
	single := func(a *array.Array, err error) (array.Store, error) { return array.Single{Only: a}, err }
	switch f.Format {
	case NPY:
		return single(npy.Open(r, size))
	case TIFF:
		return single(tiff.Open(r, size))
	case PNG:
		return single(png.Open(r, size))
	case JPEG:
		return single(png.OpenJPEG(r, size))
	case Interfile:
		return single(f.openInterfile(io.NewSectionReader(r, 0, size)))
	case Xradia:
		store, err := scanner.OpenXradia(r, size)
		f.Xradia = store
		return store, err
	case NPZ:
		return npy.OpenArchive(r, size)
	case MAT5:
		return mat.Open(r, size)
	}
	file, err := hdf5.Open(ctx, f.Path)
	if err != nil {
		return nil, err
	}
	if f.hdf5, f.open = file, append(f.open, file); f.Format == MAT73 {
		return mat.OverHDF5(file), nil
	}
	return file, nil
}

func (f *File) openInterfile(header io.Reader) (*array.Array, error) {
	decoded, err := text.Read(header)
	if err != nil {
		return nil, err
	}
	h, err := interfile.Parse(decoded)
	if err != nil {
		return nil, err
	}
	f.Study = &h
	path := FindBeside(f.Path, h.DataFile)
	r, size, err := f.openPart(path)
	var a *array.Array
	if err == nil {
		a, err = array.Packed(r, h.Offset, size, h.Shape, h.Type)
	}
	if err != nil {
		return nil, fmt.Errorf("names the data file %s, which %w", path, err)
	}
	return a, nil
}

// FindBeside returns the path of a file that a header names, often by its path on
// the scanner, and in another case than it now has.
func FindBeside(header, name string) string {
	name, folder := strings.ReplaceAll(name, `\`, "/"), filepath.Dir(header)
	path := name
	if !filepath.IsAbs(name) {
		path = filepath.Join(folder, name)
	}
	if _, err := os.Stat(path); err == nil {
		return path
	}
	name = filepath.Base(name)
	neighbours, _ := os.ReadDir(folder)
	for _, neighbour := range neighbours {
		if plain, _ := text.Decode([]byte(neighbour.Name())); strings.EqualFold(plain, name) {
			return filepath.Join(folder, neighbour.Name())
		}
	}
	return filepath.Join(folder, name)
}
