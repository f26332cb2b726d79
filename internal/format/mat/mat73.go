package mat

import (
	"context"
	"errors"
	"strings"

	"redrecon/internal/format/array"
)

// overHDF5 shows the datasets of a version 7.3 file as MATLAB does.
type overHDF5 struct{ array.Store }

// OverHDF5 returns the variables of a version 7.3 file that was opened as HDF5.
func OverHDF5(datasets array.Store) array.Store { return overHDF5{datasets} }

func (f overHDF5) Entries() ([]array.Entry, error) {
	all, err := f.Store.Entries()
	var entries []array.Entry
	for _, e := range all {
		if strings.HasPrefix(e.Name, "#") { // MATLAB's own bookkeeping
			continue
		}
		e.Shape = reversed(e.Shape)
		if other := f.other(e.Name); other != "" {
			e.Type, e.Numeric = other, false
		}
		entries = append(entries, e)
	}
	return entries, err
}

// other says what a dataset of numbers stands for, if not for those numbers.
func (f overHDF5) other(name string) string {
	switch {
	case f.Attribute(name, "MATLAB_empty") == "1":
		return "an empty matrix"
	case f.Attribute(name, "MATLAB_class") == "char":
		return "text"
	case f.Attribute(name, "MATLAB_object_decode") != "":
		return "MATLAB objects"
	}
	return ""
}

func (f overHDF5) Array(name string) (*array.Array, error) {
	if other := f.other(name); other != "" {
		return nil, errors.New("holds " + other + "; save a full array of real numbers")
	}
	a, err := f.Store.Array(name)
	if err != nil {
		return nil, err
	}
	return a.Reversed(), nil
}

func (f overHDF5) Text(name string) string {
	if f.other(name) != "text" {
		return ""
	}
	a, err := f.Store.Array(name)
	if err != nil {
		return ""
	}
	codes, _ := array.ReadAll[float32](context.Background(), a, maxName)
	var text strings.Builder
	for _, code := range codes {
		text.WriteRune(rune(code))
	}
	return text.String()
}
