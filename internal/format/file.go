package format

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"redrecon/grid"
	"redrecon/internal/fault"
	"redrecon/internal/format/array"
	"redrecon/internal/format/hdf5"
	"redrecon/internal/format/interfile"
	"redrecon/internal/format/scanner"
	"redrecon/internal/format/zarr"
)

// maxImagePixels bounds an image that is read whole.
const maxImagePixels = 1 << 28

// A File is an open file of named arrays. Its errors name the file.
type File struct {
	Path   string
	Format Name
	Study  *interfile.Header // for Interfile only
	Xradia *scanner.Xradia   // for Zeiss's files only

	store array.Store
	hdf5  *hdf5.File
	parts []string
	open  []io.Closer
}

// Close closes the file, after which its arrays cannot be read.
func (f *File) Close() error {
	var err error
	for _, part := range f.open {
		err = errors.Join(err, part.Close())
	}
	f.open = nil
	return err
}

// Files returns the paths of all the files behind the arrays opened so far.
func (f *File) Files() []string {
	all := slices.Clone(f.parts)
	if f.hdf5 != nil {
		all = append(all, f.hdf5.Linked()...)
	}
	if store, ok := f.store.(*zarr.Store); ok {
		all = append(all, store.Files()...)
	}
	seen := map[string]bool{}
	return slices.DeleteFunc(all, func(path string) bool {
		path, _ = filepath.Abs(path)
		repeated := seen[path]
		seen[path] = true
		return repeated
	})
}

// Entries lists what the file holds.
func (f *File) Entries() ([]array.Entry, error) {
	entries, err := f.store.Entries()
	if err != nil {
		return nil, fault.Errorf("%s %w", f.Path, err)
	}
	return entries, nil
}

// Text returns an entry that holds a string, or "".
func (f *File) Text(name string) string { return f.store.Text(name) }

// Attribute returns a string attached to an entry, or "".
func (f *File) Attribute(name, key string) string { return f.store.Attribute(name, key) }

// Array opens the array of that name. If there is none, the error wraps array.ErrNoEntry.
func (f *File) Array(name string) (*array.Array, error) {
	name = strings.Trim(name, "/")
	origin := f.Path
	if name != "" {
		origin += ": " + name
	}
	a, err := f.store.Array(name)
	if errors.Is(err, array.ErrNoEntry) && (f.Format == MAT5 || f.Format == MAT73) {
		a, err = f.store.Array(strings.ReplaceAll(name, ".", "/"))
	}
	switch {
	case errors.Is(err, array.ErrNoEntry):
		return nil, fault.Errorf("%w", noEntry{f, name})
	case err != nil:
		return nil, fault.Errorf("%s %w", origin, err)
	}
	a.Origin = origin
	return a, nil
}

// noEntry is the error for a name that a file does not have.
type noEntry struct {
	file *File
	name string
}

func (e noEntry) Unwrap() error { return array.ErrNoEntry }

func (e noEntry) Error() string {
	if _, single := e.file.store.(array.Single); single {
		return fmt.Sprintf("%s is one array without a name, so %q names nothing in it", e.file.Path, e.name)
	}
	return fmt.Sprintf("%s has no array %q; `redrecon info` lists those that it has", e.file.Path, e.name)
}

// Main returns the name of the array that a file is about: its only one, or the
// only one with several axes. Arrays for which aside holds are passed over
// unless there are no others; aside may be nil.
func (f *File) Main(aside func(array.Entry) bool) (string, error) {
	entries, err := f.Entries()
	if err != nil {
		return "", err
	}
	found := Narrow(entries, func(e array.Entry) bool { return e.Numeric && e.Len() > 0 })
	found = Narrow(found, func(e array.Entry) bool { return e.Rank() >= 2 && (aside == nil || !aside(e)) })
	found = Narrow(found, func(e array.Entry) bool { return e.Rank() >= 1 })
	if len(found) == 0 {
		return "", fault.Errorf("%s holds no array", f.Path)
	}
	if i := slices.IndexFunc(entries, func(e array.Entry) bool { return e.Broken != "" }); i >= 0 && found[0].Rank() < 2 {
		return "", fault.Errorf("%s: %s %s", f.Path, entries[i].Name, entries[i].Broken)
	}
	if len(found) == 1 {
		return found[0].Name, nil
	}
	slices.SortStableFunc(found, func(a, b array.Entry) int { return b.Len() - a.Len() })
	var choices []string
	for _, e := range found[:min(len(found), 6)] {
		choices = append(choices, fmt.Sprintf("%s (%s)", e.Name, array.ShapeText(e.Shape)))
	}
	return "", fault.Errorf("%s holds %d arrays, such as %s; choose one with --dataset", f.Path, len(found), strings.Join(choices, ", "))
}

// Narrow returns the entries that pass a test, or all of them if none does.
func Narrow(entries []array.Entry, keep func(array.Entry) bool) []array.Entry {
	if kept := slices.DeleteFunc(slices.Clone(entries), func(e array.Entry) bool { return !keep(e) }); len(kept) > 0 {
		return kept
	}
	return slices.Clone(entries)
}

// Choose opens the array of that name or, for "", the main one.
func (f *File) Choose(name string) (*array.Array, error) {
	if name == "" {
		var err error
		if name, err = f.Main(nil); err != nil {
			return nil, err
		}
	}
	return f.Array(name)
}

// ReadImage returns a two-dimensional array as it is stored, and the value that
// stands for white: 1 for floats, and otherwise the type's greatest. The dataset
// may be "" for a file with one such array.
func ReadImage(path, dataset string) (img grid.Image, white float32, err error) {
	ctx := context.Background()
	f, err := Open(ctx, path)
	if err != nil {
		return img, 0, err
	}
	defer f.Close()
	a, err := f.Choose(dataset)
	if err != nil {
		return img, 0, err
	}
	if a = a.Squeezed(2); len(a.Shape) != 2 || a.Len() == 0 {
		return img, 0, fault.Errorf("%s has the shape %s; an image needs two axes", a.Origin, array.ShapeText(a.Shape))
	}
	pixels, err := array.ReadAll[float32](ctx, a, maxImagePixels)
	if err != nil {
		return img, 0, err
	}
	return grid.Image{W: a.Shape[1], H: a.Shape[0], Pix: pixels}, float32(max(1, a.Type.Greatest())), nil
}
