// Package npy reads NumPy's .npy and .npz files, and writes .npy headers.
package npy

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"redrecon/internal/format/array"
)

// Magic starts every .npy file.
const Magic = "\x93NUMPY"

const maxHeader = 1 << 16

var (
	descrField = regexp.MustCompile(`['"]descr['"]\s*:\s*(?:['"]([<>|=]?)([a-zA-Z])(\d*)[^'"]*['"]|\[)`)
	orderField = regexp.MustCompile(`['"]fortran_order['"]\s*:\s*(True|False)`)
	shapeField = regexp.MustCompile(`['"]shape['"]\s*:\s*\(([^)]*)\)`)

	errHeader = errors.New("has a damaged NumPy header")
)

// A header describes the values that follow it.
type header struct {
	shape   []int
	typ     array.Type
	other   string // what the array holds, if not real numbers
	fortran bool
	length  int64
}

// Open returns the array in the size bytes of r.
func Open(r io.ReaderAt, size int64) (*array.Array, error) {
	h, err := readHeader(io.NewSectionReader(r, 0, size))
	if err != nil {
		return nil, err
	}
	if h.other != "" {
		return nil, fmt.Errorf("holds %s; save an array of real numbers", h.other)
	}
	if h.fortran {
		slices.Reverse(h.shape)
	}
	a, err := array.Packed(r, h.length, size, h.shape, h.typ)
	if err == nil && h.fortran {
		a = a.Reversed()
	}
	return a, err
}

func readHeader(r io.Reader) (header, error) {
	var lead [12]byte
	if _, err := io.ReadFull(r, lead[:10]); err != nil {
		return header{}, array.Explain(err)
	}
	used := 10
	switch version := lead[6]; {
	case string(lead[:6]) != Magic:
		return header{}, errHeader
	case version == 2 || version == 3:
		if _, err := io.ReadFull(r, lead[10:]); err != nil {
			return header{}, array.Explain(err)
		}
		used = 12
	case version != 1:
		return header{}, fmt.Errorf("is in version %d of NumPy's format; versions 1 to 3 can be read", version)
	}
	length := binary.LittleEndian.Uint32(lead[8:])
	if length > maxHeader {
		return header{}, errHeader
	}
	text := make([]byte, length)
	if _, err := io.ReadFull(r, text); err != nil {
		return header{}, array.Explain(err)
	}
	h, err := parseHeader(string(text))
	h.length = int64(used + len(text))
	return h, err
}

func parseHeader(text string) (header, error) {
	descr, order, shape := descrField.FindStringSubmatch(text), orderField.FindStringSubmatch(text), shapeField.FindStringSubmatch(text)
	if descr == nil || order == nil || shape == nil {
		return header{}, errHeader
	}
	h := header{fortran: order[1] == "True"}
	for word := range strings.FieldsFuncSeq(shape[1], func(r rune) bool { return r == ',' || r == ' ' || r == 'L' }) {
		n, err := strconv.Atoi(word)
		if err != nil {
			return header{}, errHeader
		}
		h.shape = append(h.shape, n)
	}
	kinds := map[string]array.Kind{"u": array.Uint, "b": array.Uint, "i": array.Int, "f": array.Float}
	size, _ := strconv.Atoi(descr[3])
	if h.typ = (array.Type{Kind: kinds[descr[2]], Size: size, BigEndian: descr[1] == ">"}); !h.typ.Valid() {
		others := map[string]string{"": "records", "c": "complex numbers", "O": "Python objects", "U": "text", "S": "text"}
		if h.other = others[descr[2]]; h.other == "" {
			h.other = "values of type " + descr[2] + descr[3]
		}
	}
	return h, nil
}

// Header returns what precedes the values of a float32 array in a .npy file.
func Header(shape []int) []byte { return TypedHeader(shape, array.Float32) }

// TypedHeader is Header for any type.
func TypedHeader(shape []int, t array.Type) []byte {
	lengths := ""
	for _, n := range shape {
		lengths += strconv.Itoa(n) + ", "
	}
	text := "{'descr': '" + t.Descriptor() + "', 'fortran_order': False, 'shape': (" + lengths + "), }"
	text += strings.Repeat(" ", 63-(10+len(text))%64) + "\n"
	return append(binary.LittleEndian.AppendUint16([]byte(Magic+"\x01\x00"), uint16(len(text))), text...)
}
