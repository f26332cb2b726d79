// Package png reads grey PNG images of 8 and 16 bits, and grey JPEG images, as arrays.
package png

import (
	"encoding/binary"
	"errors"
	"fmt"
	"image"
	"image/color"
	"image/jpeg"
	"image/png"
	"io"

	"redrecon/internal/format/array"
	"redrecon/internal/format/tiff"
)

// The bytes that start every PNG and every JPEG file.
const (
	Magic     = "\x89PNG\r\n\x1a\n"
	JPEGMagic = "\xff\xd8\xff"
)

// Open returns the pixels of the PNG in the size bytes of r. They are decoded at
// the first read. A colour image is read only if all its pixels are grey.
func Open(r io.ReaderAt, size int64) (*array.Array, error) {
	return open(r, size, png.DecodeConfig, png.Decode)
}

// OpenJPEG is Open for a JPEG of 8 bits.
func OpenJPEG(r io.ReaderAt, size int64) (*array.Array, error) {
	a, err := open(r, size, jpeg.DecodeConfig, jpeg.Decode)
	if err != nil {
		return nil, err
	}
	return tiff.UprightByExif(a, exif(r)), nil
}

// exif returns a JPEG's Exif block, or nil. It is among the application segments that start the file.
func exif(r io.ReaderAt) []byte {
	const app0, app15, name = 0xe0, 0xef, "Exif\x00\x00"
	head := make([]byte, 4+len(name))
	for at := int64(2); array.ReadAt(r, head, at) == nil && head[1] >= app0 && head[1] <= app15; {
		length := int64(binary.BigEndian.Uint16(head[2:]))
		if string(head[4:]) == name {
			block, _ := io.ReadAll(io.NewSectionReader(r, at+int64(len(head)), length)) // a cut-off one has no Orientation
			return block
		}
		at += 2 + length
	}
	return nil
}

func open(r io.ReaderAt, size int64, header func(io.Reader) (image.Config, error), decode func(io.Reader) (image.Image, error)) (*array.Array, error) {
	config, err := header(io.NewSectionReader(r, 0, size))
	if err != nil {
		return nil, damaged(err)
	}
	typ, decoded := array.Type{Kind: array.Uint, Size: 1, BigEndian: true}, int64(4)
	switch config.ColorModel {
	case color.GrayModel:
		decoded = 1
	case color.Gray16Model:
		typ.Size, decoded = 2, 2
	case color.RGBA64Model, color.NRGBA64Model:
		typ.Size, decoded = 2, 8
	}
	pixels := int64(config.Width) * int64(config.Height)
	if pixels > array.MaxBlockBytes/decoded || pixels/(8*array.DeflateRatio) > size {
		return nil, fmt.Errorf("promises %d x %d pixels, more than its %d bytes can hold or past the limit of 2 GiB", config.Height, config.Width, size)
	}
	var img image.Image
	read := func(dst []byte, start, count []int) (err error) {
		if img == nil {
			if img, err = decode(io.NewSectionReader(r, 0, size)); err != nil {
				img = nil
				return damaged(err)
			}
		}
		return copyGrey(dst, img.(image.RGBA64Image), image.Rect(start[1], start[0], start[1]+count[1], start[0]+count[0]), typ.Size)
	}
	shape := []int{config.Height, config.Width}
	return array.New(array.Source{Shape: shape, Type: typ, Block: shape, Scratch: pixels * decoded, Read: read})
}

func damaged(err error) error {
	return fmt.Errorf("is a cut-off or damaged image (%w); copy the file again", err)
}

func copyGrey(dst []byte, img image.RGBA64Image, box image.Rectangle, size int) error {
	var sample [2]byte
	for y := box.Min.Y; y < box.Max.Y; y++ {
		for x := box.Min.X; x < box.Max.X; x++ {
			c := img.RGBA64At(x, y)
			if c.R != c.G || c.R != c.B {
				return errors.New("is a colour image; save it in grey")
			}
			binary.BigEndian.PutUint16(sample[:], c.R)
			dst = dst[copy(dst, sample[:size]):]
		}
	}
	return nil
}
