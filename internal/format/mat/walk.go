package mat

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"
	"unicode/utf16"

	"redrecon/internal/format/array"
)

const (
	maxDepth = 16
	// maxCells is the length up to which cell and struct arrays are entered.
	maxCells = 256
	// maxName is well past MATLAB's longest name.
	maxName = 4096
)

// A walker records the values inside one variable.
type walker struct {
	*file
	variable element
}

// matrix records the matrix under the cursor. A top-level one has its own name.
func (w *walker) matrix(c *cursor, name string, depth int) error {
	if c.at >= c.end || depth > maxDepth || len(w.entries) >= array.MaxEntries {
		return c.err
	}
	flags := c.integers(1)[0]
	class, isComplex := flags&0xff, flags&0x800 != 0
	v := value{variable: w.variable, class: classTypes[class]}
	if class != classOpaque {
		v.shape = c.integers(1)
	}
	if own := c.bytes(c.next()); depth == 0 {
		name = string(own)
	}
	n, err := array.Count(v.shape)
	switch {
	case c.err != nil || name == "": // MATLAB keeps its objects' data under no name
		return c.err
	case len(name) > maxName:
		return errDamaged
	case err != nil && class != classSparse:
		return fmt.Errorf("has a variable, %s, that %w", name, err)
	case class == classCell && n <= maxCells:
		return w.cells(c, name, n, depth)
	case class == classStruct && n <= maxCells:
		return w.structs(c, name, n, depth)
	case class == classChar:
		v.other, v.text = "text", c.text()
	case class == classSparse:
		v.other = "a sparse matrix"
	case !v.class.Valid():
		v.other = "MATLAB objects"
	case isComplex:
		v.other = "complex numbers"
	default:
		v.data = c.next()
	}
	w.record(name, v)
	return c.err
}

func (w *walker) record(name string, v value) {
	entry := array.Entry{Name: name, Shape: v.shape, Type: v.other}
	if v.other == "" {
		entry.Type, entry.Numeric = v.class.String(), true
	}
	w.entries, w.values[name] = append(w.entries, entry), v
}

func (w *walker) cells(c *cursor, name string, n, depth int) error {
	for i := range n {
		if err := w.matrix(c.inside(c.next()), name+"/"+strconv.Itoa(i+1), depth+1); err != nil {
			return err
		}
	}
	return nil
}

func (w *walker) structs(c *cursor, name string, n, depth int) error {
	width := c.integers(1)[0]
	names := c.bytes(c.next())
	if c.err != nil || width < 1 {
		return c.err
	}
	for i := range n {
		prefix := name + "/"
		if n > 1 {
			prefix += strconv.Itoa(i+1) + "/"
		}
		for padded := range slices.Chunk(names, width) {
			field, _, _ := bytes.Cut(padded, []byte{0})
			if err := w.matrix(c.inside(c.next()), prefix+string(field), depth+1); err != nil {
				return err
			}
		}
	}
	return nil
}

// text reads the next element as a short string.
func (c *cursor) text() string {
	if c.at >= c.end {
		return ""
	}
	e := c.next()
	if e.size > maxName {
		return ""
	}
	b := c.bytes(e)
	if e.typ != typeUTF16 && elementTypes[e.typ].Size != 2 {
		return string(b)
	}
	units := make([]uint16, len(b)/2)
	for i := range units {
		units[i] = c.order.Uint16(b[2*i:])
	}
	return string(utf16.Decode(units))
}
