// Package tiff reads grey TIFF and BigTIFF images and stacks, and writes float32 ones.
package tiff

import (
	"encoding/binary"
	"errors"
	"io"

	"redrecon/internal/format/array"
)

// The tags in use.
const (
	tagSubfileType    = 254
	tagWidth          = 256
	tagHeight         = 257
	tagBits           = 258
	tagCompression    = 259
	tagPhotometric    = 262
	tagFillOrder      = 266
	tagDescription    = 270
	tagStripOffsets   = 273
	tagOrientation    = 274
	tagSamples        = 277
	tagRowsPerStrip   = 278
	tagStripBytes     = 279
	tagXResolution    = 282
	tagYResolution    = 283
	tagResolutionUnit = 296
	tagPredictor      = 317
	tagTileWidth      = 322
	tagTileHeight     = 323
	tagTileOffsets    = 324
	tagTileBytes      = 325
	tagSampleFormat   = 339
)

// The types of a field's values.
const (
	typeByte     = 1
	typeASCII    = 2
	typeShort    = 3
	typeLong     = 4
	typeRational = 5
	typeLong8    = 16
)

var errDamaged = errors.New("has a damaged TIFF header")

// Is reports whether a file that starts with these bytes is a TIFF.
func Is(start []byte) bool {
	switch string(start[:min(4, len(start))]) {
	case "II*\x00", "MM\x00*", "II+\x00", "MM\x00+":
		return true
	}
	return false
}

// A file is the bytes of a TIFF and the way in which it writes numbers.
type file struct {
	r         io.ReaderAt
	size      int64
	bigEndian bool
	word      int // bytes of an offset: 4, or 8 in BigTIFF
}

// A field is a list of whole numbers or characters, left in the file until needed.
type field struct {
	size   int // of one value; 0 if the field is absent
	count  int64
	at     int64
	inline []byte
}

// openFile reads the header and returns the offset of the first directory.
func openFile(r io.ReaderAt, size int64) (*file, int64, error) {
	head := make([]byte, 16)
	if err := array.ReadAt(r, head, 0); err != nil {
		return nil, 0, err
	}
	if !Is(head) {
		return nil, 0, errDamaged
	}
	f := &file{r: r, size: size, bigEndian: head[0] == 'M', word: 4}
	if f.number(head[2:4]) == '+' {
		f.word = 8
	}
	return f, f.number(head[f.word : 2*f.word]), nil
}

// number decodes an unsigned integer; one too large for any file is capped.
func (f *file) number(b []byte) int64 {
	var padded [8]byte
	if f.bigEndian {
		copy(padded[8-len(b):], b)
		return int64(min(binary.BigEndian.Uint64(padded[:]), 1<<56))
	}
	copy(padded[:], b)
	return int64(min(binary.LittleEndian.Uint64(padded[:]), 1<<56))
}

func (f *file) bytes(at, n int64) ([]byte, error) {
	if n > f.size-at {
		return nil, array.ErrCutOff
	}
	b := make([]byte, n)
	return b, array.ReadAt(f.r, b, at)
}

// directory returns the fields of one page and the offset of the next.
func (f *file) directory(at int64) (map[int]field, int64, error) {
	lead, entry := int64(2), 4+2*f.word
	if f.word == 8 {
		lead = 8
	}
	b, err := f.bytes(at, lead)
	if err != nil {
		return nil, 0, err
	}
	n := f.number(b)
	if n > 4096 {
		return nil, 0, errDamaged
	}
	if b, err = f.bytes(at+lead, n*int64(entry)+int64(f.word)); err != nil {
		return nil, 0, err
	}
	fields := make(map[int]field, n)
	for ; len(b) >= entry; b = b[entry:] {
		tag, value := int(f.number(b[:2])), b[4+f.word:entry]
		v := field{size: valueSize(f.number(b[2:4])), count: f.number(b[4 : 4+f.word])}
		if v.count*int64(v.size) <= int64(f.word) {
			v.inline = value
		} else {
			v.at = f.number(value)
		}
		if _, repeated := fields[tag]; !repeated && v.size > 0 && v.count > 0 {
			fields[tag] = v
		}
	}
	return fields, f.number(b), nil
}

func valueSize(typ int64) int {
	switch typ {
	case typeByte, typeASCII:
		return 1
	case typeShort, typeShort + 5: // and its signed form
		return 2
	case typeLong, typeLong + 5:
		return 4
	case typeLong8:
		return 8
	}
	return 0
}

// raw returns the bytes of n values of a field, from the first-th on.
func (f *file) raw(v field, first, n int64) ([]byte, error) {
	if first+n > v.count {
		return nil, errDamaged
	}
	size := int64(v.size)
	if v.inline != nil {
		return v.inline[first*size : (first+n)*size], nil
	}
	return f.bytes(v.at+first*size, n*size)
}

func (f *file) numbers(v field, first, n int) ([]int64, error) {
	b, err := f.raw(v, int64(first), int64(n))
	if err != nil {
		return nil, err
	}
	values := make([]int64, n)
	for i := range values {
		values[i] = f.number(b[i*v.size : (i+1)*v.size])
	}
	return values, nil
}

// first returns a field's first value, or the default if it has none.
func (f *file) first(v field, otherwise int) int {
	values, err := f.numbers(v, 0, 1)
	if err != nil {
		return otherwise
	}
	return int(values[0])
}
