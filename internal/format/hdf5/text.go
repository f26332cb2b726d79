package hdf5

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"unsafe"

	"golang.org/x/text/encoding/charmap"
)

// maxStrings bounds the strings or numbers that are read as one text.
const maxStrings = 32

// Text returns a dataset that holds a string, or "".
func (f *File) Text(name string) string {
	defer f.library.lock()()
	dataset := c.H5Dopen2(f.handle, name, c.datasetAccess)
	if dataset < 0 {
		return ""
	}
	typ, space := c.H5Dget_type(dataset), c.H5Dget_space(dataset)
	defer release(typ, space, dataset)
	if c.H5Tget_class(typ) != stringClass {
		return ""
	}
	return readText(typ, space, func(as id, dst unsafe.Pointer) int32 {
		return c.H5Dread(dataset, as, defaults, defaults, defaults, dst)
	})
}

// Attribute returns an attribute as text, with ":" between several values, or "".
func (f *File) Attribute(name, key string) string {
	defer f.library.lock()()
	name = cmp.Or(name, "/")
	if c.H5Aexists_by_name(f.handle, name, key, defaults) <= 0 {
		return ""
	}
	attribute := c.H5Aopen_by_name(f.handle, name, key, defaults, defaults)
	typ, space := c.H5Aget_type(attribute), c.H5Aget_space(attribute)
	defer release(typ, space, attribute)
	return readText(typ, space, func(as id, dst unsafe.Pointer) int32 { return c.H5Aread(attribute, as, dst) })
}

func readText(typ, space id, read func(as id, dst unsafe.Pointer) int32) string {
	n, size := int(c.H5Sget_simple_extent_npoints(space)), int(c.H5Tget_size(typ))
	if n < 1 || n > maxStrings || size < 1 || size > nameBytes {
		return ""
	}
	var words []string
	switch {
	case numberType(typ).Kind != "":
		if values := make([]float64, n); read(*c.H5T_IEEE_F64LE_g, unsafe.Pointer(&values[0])) >= 0 {
			for _, v := range values {
				words = append(words, strconv.FormatFloat(v, 'g', -1, 64))
			}
		}
	case c.H5Tget_class(typ) != stringClass:
	case c.H5Tis_variable_str(typ) > 0:
		if pointers := make([]*byte, n); read(typ, unsafe.Pointer(&pointers[0])) >= 0 {
			for _, p := range pointers {
				words = append(words, goString(p))
				c.H5free_memory(p)
			}
		}
	default:
		if padded := make([]byte, n*size); read(typ, unsafe.Pointer(&padded[0])) >= 0 {
			for word := range slices.Chunk(padded, size) {
				text, _, _ := strings.Cut(string(word), "\x00")
				words = append(words, text)
			}
		}
	}
	text := strings.TrimSpace(strings.Join(words, ":"))
	if strings.ToValidUTF8(text, "") != text { // such as a unit with a Latin-1 "µ"
		text, _ = charmap.Windows1252.NewDecoder().String(text)
	}
	return text
}
