// Package interfile reads the header of an Interfile 3.3 SPECT study.
package interfile

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"redrecon/internal/format/array"
	"redrecon/internal/format/text"
)

// A Header says where a study's values lie, and how they were taken.
type Header struct {
	DataFile string
	Offset   int64
	Shape    []int // images x rows x bins
	Type     array.Type

	Pitch, RowPitch float64 // millimetres; 0 if not stated
	// Start and Step are in degrees, anticlockwise from the top. Step is 0 if the
	// header states no rotation.
	Start, Step float64
}

// Is reports whether a file that starts with these bytes is an Interfile header.
func Is(start []byte) bool {
	decoded, _ := text.Decode(start)
	for line := range strings.Lines(decoded) {
		if key, _, ok := strings.Cut(line, ":="); ok && (normal(key) == "interfile" || normal(key) == "nameofdatafile") {
			return true
		}
	}
	return false
}

// normal drops from a key or a word all that the standard tells readers to ignore.
func normal(key string) string {
	return strings.Map(func(r rune) rune {
		if strings.ContainsRune(" \t\n_!", r) {
			return -1
		}
		return r
	}, strings.ToLower(key))
}

// keys holds a header's values, and the first error in reading them.
type keys struct {
	values map[string]string
	err    error
}

func (k *keys) fail(format string, args ...any) {
	k.err = cmp.Or(k.err, fmt.Errorf(format, args...))
}

// word returns a key's value, which must be one of the choices; the first is the default.
func (k *keys) word(key string, choices ...string) string {
	value := k.values[normal(key)]
	for _, choice := range choices {
		if value == "" || strings.ReplaceAll(normal(value), "-", "") == normal(choice) {
			return choice
		}
	}
	k.fail("has %q for %q; it must be one of: %s", value, key, strings.Join(choices, ", "))
	return ""
}

// number returns a key's value, or 0 if it is absent.
func (k *keys) number(key string) float64 {
	value := k.values[normal(key)]
	if value == "" {
		return 0
	}
	v, err := strconv.ParseFloat(strings.Replace(strings.Trim(value, "{} "), ",", ".", 1), 64)
	if err != nil || !(math.Abs(v) < 1e15) {
		k.fail("has %q for %q, which must be a number", value, key)
		return 0
	}
	return v
}

// count returns the positive whole number under the first of the keys that is present.
func (k *keys) count(names ...string) int {
	for _, key := range names {
		if v := k.number(key); v >= 1 && v == math.Trunc(v) {
			return int(v)
		} else if k.values[normal(key)] != "" {
			k.fail("has %v for %q, which must be a positive whole number", v, key)
		}
	}
	k.fail("lacks the key %q", names[0])
	return 0
}

func readKeys(header string) *keys {
	k := &keys{values: map[string]string{}}
	for line := range strings.Lines(header) {
		line, _, _ = strings.Cut(line, ";")
		key, value, ok := strings.Cut(line, ":=")
		if key = normal(key); key == "endofinterfile" {
			break
		}
		if ok && k.values[key] == "" {
			k.values[key] = strings.Trim(value, " \t\n\"")
		}
	}
	return k
}

// Parse reads a header, which comes from text.Decode.
func Parse(header string) (Header, error) {
	k := readKeys(header)
	if k.values[normal("matrix size [4]")] != "" {
		return Header{}, errors.New("describes a PET sinogram with segments; rebin it to one sinogram a slice, and save that as .npy")
	}
	value := func(key string) string { return normal(k.values[normal(key)]) }
	// STIR marks its images by their type or their axes.
	if value("process status") == "reconstructed" || value("process status") == "" && value("number of slices") != "" ||
		value("PET data type") == "image" || value("matrix axis label [3]") == "z" {
		return Header{}, errors.New("describes a reconstructed study (see its process status or its axes), which holds slices; give the header of the acquired projections")
	}
	h := Header{
		DataFile: k.values[normal("name of data file")],
		Offset:   int64(cmp.Or(k.number("data offset in bytes"), k.number("data offset in bytes [1]"), 2048*k.number("data starting block"))),
		Shape: []int{
			k.count("number of projections", "matrix size [3]", "total number of images"),
			k.count("matrix size [2]"), k.count("matrix size [1]"),
		},
		Type:  k.numberType(),
		Pitch: k.number("scaling factor (mm/pixel) [1]"), RowPitch: k.number("scaling factor (mm/pixel) [2]"),
		Start: k.number("start angle"), Step: k.number("extent of rotation"),
	}
	if h.Step /= float64(max(h.Shape[0], 1)); k.word("direction of rotation", "CW", "CCW") == "CW" {
		h.Step = -h.Step
	}
	if h.DataFile == "" {
		k.fail("lacks the key %q", "name of data file")
	}
	if total := int(k.number("total number of images")); total > h.Shape[0] {
		k.fail("holds %d images for %d projections, from several heads or energy windows; export one window, with the heads merged", total, h.Shape[0])
	}
	return h, k.err
}

func (k *keys) numberType() array.Type {
	t := array.Type{Kind: array.Float, Size: k.count("number of bytes per pixel")}
	t.BigEndian = k.word("imagedata byte order", "BIGENDIAN", "LITTLEENDIAN") == "BIGENDIAN"
	switch k.word("number format", "unsigned integer", "signed integer", "float", "short float", "long float") {
	case "unsigned integer":
		t.Kind = array.Uint
	case "signed integer":
		t.Kind = array.Int
	}
	if !t.Valid() {
		k.fail("has %d for \"number of bytes per pixel\", which does not suit its number format", t.Size)
	}
	return t
}
