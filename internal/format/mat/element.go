package mat

import (
	"encoding/binary"
	"errors"
	"io"

	"redrecon/internal/format/array"
)

// The types of element that are not plain numbers.
const (
	typeMatrix     = 14
	typeCompressed = 15
	typeUTF16      = 17
)

// The classes of matrix that are not plain numbers.
const (
	classCell   = 1
	classStruct = 2
	classChar   = 4
	classSparse = 5
	classOpaque = 17
)

// maxShort bounds names, dimensions and strings, in bytes.
const maxShort = 1 << 20

var errDamaged = errors.New("is a damaged MAT file")

// elementTypes and classTypes give the numbers that an element stores, and
// those that MATLAB shows: it packs whole doubles into smaller integers.
var (
	elementTypes = map[int]array.Type{
		1: {Kind: array.Int, Size: 1}, 2: {Kind: array.Uint, Size: 1}, 3: {Kind: array.Int, Size: 2}, 4: {Kind: array.Uint, Size: 2},
		5: {Kind: array.Int, Size: 4}, 6: {Kind: array.Uint, Size: 4}, 7: array.Float32, 9: {Kind: array.Float, Size: 8},
		12: {Kind: array.Int, Size: 8}, 13: {Kind: array.Uint, Size: 8},
	}
	classTypes = map[int]array.Type{
		6: elementTypes[9], 7: elementTypes[7], 8: elementTypes[1], 9: elementTypes[2], 10: elementTypes[3],
		11: elementTypes[4], 12: elementTypes[5], 13: elementTypes[6], 14: elementTypes[12], 15: elementTypes[13],
	}
)

// An element is a run of bytes with a type.
type element struct {
	typ      int
	at, size int64
}

// A cursor steps through the elements between two offsets. After an error it
// returns empty ones.
type cursor struct {
	r       io.ReaderAt
	order   binary.ByteOrder
	at, end int64
	err     error
}

func (c *cursor) inside(e element) *cursor {
	return &cursor{r: c.r, order: c.order, at: e.at, end: e.at + e.size, err: c.err}
}

func (c *cursor) word() uint32 {
	b := c.bytes(element{at: c.at, size: 4})
	if c.at += 4; b == nil {
		return 0
	}
	return c.order.Uint32(b)
}

func (c *cursor) next() element {
	tag := c.word()
	e, padded := element{typ: int(tag & 0xffff), size: int64(tag >> 16)}, int64(4)
	if e.size == 0 {
		e.size = int64(c.word())
		if padded = e.size; e.typ != typeCompressed {
			padded += -e.size & 7
		}
	}
	if e.at = c.at; c.err == nil && (e.size > padded || e.size > c.end-e.at) {
		c.err = array.ErrCutOff
	}
	if c.at += padded; c.err != nil {
		return element{}
	}
	return e
}

func (c *cursor) bytes(e element) []byte {
	if c.err == nil && e.size > maxShort {
		c.err = errDamaged
	}
	if c.err != nil {
		return nil
	}
	b := make([]byte, e.size)
	if c.err = array.ReadAt(c.r, b, e.at); c.err != nil {
		return nil
	}
	return b
}

// integers reads the next element as at least n 32-bit numbers.
func (c *cursor) integers(n int) []int {
	b := c.bytes(c.next())
	if c.err == nil && len(b) < 4*n {
		c.err = errDamaged
	}
	values := make([]int, max(n, len(b)/4))
	for i := range len(b) / 4 {
		values[i] = int(int32(c.order.Uint32(b[4*i:])))
	}
	return values
}
