// Package mat reads MATLAB's MAT files: version 5 (which -v6 and -v7 write), and
// 7.3 on top of HDF5. Arrays have the shape that MATLAB shows; the fields of a
// struct and the cells of a cell array are named "outer/field" and "outer/1".
package mat

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"slices"

	"github.com/klauspost/compress/zlib"

	"redrecon/internal/format/array"
)

const headerBytes = 128

// Version returns 5 or 7 (for 7.3) if a file that starts with these bytes is a
// MAT file, and otherwise 0.
func Version(start []byte) int {
	if len(start) < headerBytes {
		return 0
	}
	switch string(start[headerBytes-4 : headerBytes]) {
	case "\x00\x01IM", "\x01\x00MI":
		return 5
	case "\x00\x02IM", "\x02\x00MI":
		return 7
	}
	return 0
}

// file is a version 5 file, with the place of every value in it.
type file struct {
	array.Plain
	r       io.ReaderAt
	order   binary.ByteOrder
	entries []array.Entry
	values  map[string]value

	// The compressed variable that was last unpacked: a struct's fields share one.
	unpackedAt int64
	unpacked   *cursor
}

// A value is a matrix of numbers or characters.
type value struct {
	variable element // the top-level element around it
	data     element
	shape    []int
	class    array.Type
	text     string
	other    string // what it holds, if not real numbers
}

// Open returns the variables in the size bytes of a version 5 file.
func Open(r io.ReaderAt, size int64) (array.Store, error) {
	header := make([]byte, headerBytes)
	if err := array.ReadAt(r, header, 0); err != nil {
		return nil, err
	}
	f := &file{r: r, order: binary.LittleEndian, values: map[string]value{}}
	if header[headerBytes-2] == 'M' {
		f.order = binary.BigEndian
	}
	for c := (&cursor{r: r, order: f.order, at: headerBytes, end: size}); c.at < c.end; {
		variable := c.next()
		if c.err != nil {
			return nil, c.err
		}
		body, err := f.body(variable)
		if err == nil {
			err = (&walker{file: f, variable: variable}).matrix(body, "", 0)
		}
		if err != nil {
			return nil, err
		}
	}
	return f, nil
}

// body returns a cursor over the contents of a top-level matrix.
func (f *file) body(variable element) (*cursor, error) {
	switch {
	case variable.typ == typeMatrix:
		return (&cursor{r: f.r, order: f.order}).inside(variable), nil
	case variable.typ != typeCompressed:
		return nil, errDamaged
	case f.unpackedAt != variable.at:
		unpacked, err := f.unpack(variable)
		if err != nil {
			return nil, err
		}
		f.unpacked, f.unpackedAt = unpacked, variable.at
	}
	c := *f.unpacked
	return &c, nil
}

func (f *file) unpack(variable element) (*cursor, error) {
	open := func() (io.Reader, error) {
		return zlib.NewReader(bufio.NewReaderSize(io.NewSectionReader(f.r, variable.at, variable.size), 32<<10))
	}
	var tag [8]byte
	r, err := open()
	if err == nil {
		_, err = io.ReadFull(r, tag[:])
	}
	size := int64(len(tag)) + int64(f.order.Uint32(tag[4:]))
	if err != nil || f.order.Uint32(tag[:]) != typeMatrix {
		return nil, errDamaged
	}
	if size/array.DeflateRatio > variable.size {
		return nil, fmt.Errorf("%w: a variable promises %d bytes, more than its %d compressed ones can hold", errDamaged, size, variable.size)
	}
	return &cursor{r: array.NewStream(size, open), order: f.order, at: int64(len(tag)), end: size}, nil
}

func (f *file) Entries() ([]array.Entry, error) { return f.entries, nil }

func (f *file) Text(name string) string { return f.values[name].text }

func (f *file) Array(name string) (*array.Array, error) {
	v, ok := f.values[name]
	if !ok {
		return nil, array.ErrNoEntry
	}
	if v.other != "" {
		return nil, fmt.Errorf("holds %s; save a full array of real numbers", v.other)
	}
	body, err := f.body(v.variable)
	if err != nil {
		return nil, err
	}
	stored := elementTypes[v.data.typ]
	stored.BigEndian = f.order == binary.BigEndian
	a, err := array.Packed(body.r, v.data.at, v.data.at+v.data.size, reversed(v.shape), stored)
	if err != nil {
		return nil, err
	}
	a.Type = v.class
	return a.Reversed(), nil
}

func reversed(shape []int) []int {
	shape = slices.Clone(shape)
	slices.Reverse(shape)
	return shape
}
