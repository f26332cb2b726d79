package array

import (
	"errors"
	"slices"
)

// MaxEntries bounds how many entries of a file are listed.
const MaxEntries = 20000

// An Entry is one named thing in a file. Names join their groups with "/".
type Entry struct {
	Name  string `json:"name"`
	Shape []int  `json:"shape,omitempty"`
	// Type is NumPy's name of the number type, or what the entry holds in place
	// of real numbers.
	Type    string `json:"dtype"`
	Numeric bool   `json:"-"`
	// Broken says why the entry cannot be reached.
	Broken string `json:"broken,omitempty"`
}

// Rank returns the number of axes that are longer than one.
func (e Entry) Rank() int {
	return len(slices.DeleteFunc(slices.Clone(e.Shape), func(n int) bool { return n == 1 }))
}

// Len returns the number of values, or 0 for a shape past the limits.
func (e Entry) Len() int {
	n, _ := Count(e.Shape)
	return n
}

// ErrNoEntry is the error for a name that a Store does not have.
var ErrNoEntry = errors.New("no such entry")

// A Store is an open file. Its errors read as the rest of a sentence that
// starts with the name of the file or entry.
type Store interface {
	// Entries lists what the file holds. A format without names has one entry, "".
	Entries() ([]Entry, error)
	Array(name string) (*Array, error)
	// Text returns an entry that holds a string, or "".
	Text(name string) string
	// Attribute returns a string attached to an entry, or "".
	Attribute(name, key string) string
}

// Plain gives a Store that has no strings its Text and Attribute.
type Plain struct{}

// Text implements Store.
func (Plain) Text(string) string { return "" }

// Attribute implements Store.
func (Plain) Attribute(_, _ string) string { return "" }

// Single is the Store of a file that is one array.
type Single struct {
	Plain
	Only *Array
}

// Entries implements Store.
func (s Single) Entries() ([]Entry, error) {
	return []Entry{{Shape: s.Only.Shape, Type: s.Only.Type.String(), Numeric: true}}, nil
}

// Array implements Store.
func (s Single) Array(name string) (*Array, error) {
	if name != "" {
		return nil, ErrNoEntry
	}
	return s.Only, nil
}
