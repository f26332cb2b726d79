package tiff

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"redrecon/internal/format/array"
)

const maxPages = 1 << 18

// Open returns the pixels of the TIFF in the size bytes of r: height x width for
// one image, and pages x height x width for a stack.
func Open(r io.ReaderAt, size int64) (*array.Array, error) {
	f, at, err := openFile(r, size)
	if err != nil {
		return nil, err
	}
	pages, description, err := f.pages(at)
	if err != nil {
		return nil, err
	}
	p := &pages[0]
	d := describe(description, p, len(pages))
	var a *array.Array
	if d.promised > len(pages) {
		a, err = f.packedStack(pages, d.promised)
	} else {
		a, err = f.stack(pages)
	}
	if err != nil {
		return nil, err
	}
	a = upright(a, p.orientation)
	if a.Hyperstack, a.Channels, a.WhiteIsZero = d.hyperstack, d.channels, p.whiteIsZero; p.typ.Kind == array.Uint {
		a.Black = float32(math.Ldexp(1, p.bits) - 1)
	}
	if d.stack && d.promised > 1 && d.promised < len(pages) {
		a.Warnings = append(a.Warnings, fmt.Sprintf("its first series has %d of its %d pages; all are read as one stack, so save one series alone if they are several scans or time points", d.promised, len(pages)))
	}
	if a.Shape[0] == 1 && !d.stack {
		a = a.View(1, 2)
	}
	return a, nil
}

// UprightByExif applies the Orientation in a JPEG's Exif block, which has the form of a TIFF, to its image.
func UprightByExif(image *array.Array, exif []byte) *array.Array {
	f, at, err := openFile(bytes.NewReader(exif), int64(len(exif)))
	if err != nil {
		return image
	}
	fields, _, _ := f.directory(at) // a damaged block has no fields
	return upright(image.View(array.NewAxis, 0, 1), f.first(fields[tagOrientation], 1)).View(1, 2)
}

// upright applies a TIFF Orientation, which says where the first stored row and column belong.
func upright(a *array.Array, orientation int) *array.Array {
	if orientation < 2 || orientation > 8 {
		return a
	}
	if orientation >= 5 {
		a = a.View(0, 2, 1)
	}
	if slices.Contains([]int{3, 4, 7, 8}, orientation) {
		a = a.Flipped(1)
	}
	if slices.Contains([]int{2, 3, 6, 7}, orientation) {
		a = a.Flipped(2)
	}
	a.Orientation = []string{
		"flipped left-right", "turned by 180 degrees", "flipped up-down", "transposed",
		"turned clockwise", "transposed about the other diagonal", "turned anticlockwise",
	}[orientation-2]
	return a
}

// stack returns the pages as they are stored.
func (f *file) stack(pages []page) (*array.Array, error) {
	p := &pages[0]
	source := array.Source{
		Shape: []int{len(pages), p.height, p.width}, Type: p.typ, Block: []int{1, p.blockH, p.blockW},
		Scratch: decoderBytes, Read: (&reader{file: f, pages: pages}).read,
	}
	if p.compression == uncompressed {
		source.Block[1] = 1
	}
	return array.New(source)
}

// pages follows the chain of directories, leaving out thumbnails and masks.
func (f *file) pages(at int64) (pages []page, description string, err error) {
	for seen := map[int64]bool{}; at != 0; {
		if seen[at] || len(seen) == maxPages {
			return nil, "", fmt.Errorf("%w: its pages form a loop, or number over %d", errDamaged, maxPages)
		}
		seen[at] = true
		var fields map[int]field
		if fields, at, err = f.directory(at); err != nil {
			return nil, "", err
		}
		if last := at == 0 && len(pages) == 0; f.first(fields[tagSubfileType], 0)&5 != 0 && !last {
			continue
		}
		p, err := f.page(fields)
		if err == nil {
			err = f.check(&p)
		}
		if err != nil {
			return nil, "", err
		}
		if len(pages) == 0 {
			text, _ := f.raw(fields[tagDescription], 0, min(fields[tagDescription].count, maxDescription))
			description = strings.TrimRight(string(text), "\x00")
		} else if q := pages[0]; p.width != q.width || p.height != q.height || p.typ != q.typ {
			return nil, "", fmt.Errorf("has unlike pages: the first is %d x %d %s, but page %d is %d x %d %s; save a stack of one size and type",
				q.height, q.width, q.typ, len(pages)+1, p.height, p.width, p.typ)
		}
		if len(pages) > 0 && (p.whiteIsZero != pages[0].whiteIsZero || p.orientation != pages[0].orientation) {
			return nil, "", fmt.Errorf("has unlike pages: page %d differs from the first in Orientation or WhiteIsZero; save a stack of one form", len(pages)+1)
		}
		pages = append(pages, p)
	}
	if len(pages) == 0 {
		return nil, "", errDamaged
	}
	return pages, description, nil
}

// packedStack reads a stack as ImageJ saves those over 4 GB: one directory, and
// all the images after one another.
func (f *file) packedStack(pages []page, n int) (*array.Array, error) {
	p := &pages[0]
	if len(pages) > 1 || p.compression != uncompressed || p.blockW != p.width || p.bits%8 != 0 {
		return nil, fmt.Errorf("is cut off: its description promises %d images, but it has %d; copy the file again", n, len(pages))
	}
	first, err := f.blocks(p, 0, 1)
	if err != nil {
		return nil, err
	}
	return array.Packed(f.r, first[0].at, f.size, []int{n, p.height, p.width}, p.typ)
}
