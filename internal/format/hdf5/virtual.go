package hdf5

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"redrecon/internal/format/array"
)

// addSources checks that every source of a virtual dataset exists and is large
// enough: libhdf5 gives the fill value for one that does not.
func (s *storage) addSources(dataset, creation id, entry array.Entry, depth int) error {
	if depth > 4 {
		return errors.New("is a virtual dataset whose links lead in a circle")
	}
	var n uintptr
	if c.H5Pget_virtual_count(creation, &n) < 0 {
		return failure()
	}
	covered, known := 0, map[[2]string]array.Entry{}
	for i := range n {
		file := fetchName(func(buffer *byte, size uintptr) { c.H5Pget_virtual_filename(creation, i, buffer, size) })
		name := fetchName(func(buffer *byte, size uintptr) { c.H5Pget_virtual_dsetname(creation, i, buffer, size) })
		// A numbered series of sources ends, with the dataset, at the first missing one.
		first := strings.NewReplacer("%%", "%", "%b", "0")
		key := [2]string{first.Replace(file), first.Replace(name)}
		source, ok := known[key]
		if !ok {
			var err error
			if source, err = s.addSource(dataset, key[0], key[1], len(entry.Shape), depth); err != nil {
				return fmt.Errorf("is a virtual dataset that links to %s in %s, which %w", key[1], key[0], err)
			}
			known[key] = source
		}
		if file != "." {
			s.sources = append(s.sources, filled(creation, i, entry.Shape))
		}
		points, fits := mapping(creation, i, source)
		if !fits {
			return fmt.Errorf("is a virtual dataset that links to more of %s in %s than its %s values; the acquisition was probably aborted",
				key[1], key[0], array.ShapeText(source.Shape))
		}
		if covered += points; points < 0 {
			covered = entry.Len() + 1
		}
	}
	return s.noteGaps(covered, entry.Len(), "values")
}

// filled returns the bounds of what a mapping fills, or the whole dataset if it has none.
func filled(creation id, i uintptr, shape []int) box {
	target := c.H5Pget_virtual_vspace(creation, i)
	defer release(target)
	b := box{make([]int, len(shape)), slices.Clone(shape)}
	var first, last [array.MaxAxes]uint64
	if c.H5Sget_select_npoints(target) > 0 && c.H5Sget_select_bounds(target, &first[0], &last[0]) >= 0 {
		for axis := range shape {
			b.start[axis], b.count[axis] = int(first[axis]), int(last[axis]-first[axis]+1)
		}
	}
	return b
}

// mapping returns how many values a source provides, or -1 if it has no end, and
// whether it has all that is asked of it.
func mapping(creation id, i uintptr, source array.Entry) (points int, fits bool) {
	target := c.H5Pget_virtual_vspace(creation, i)
	defer release(target)
	if points = int(c.H5Sget_select_npoints(target)); points < 0 {
		return -1, true
	}
	from := c.H5Pget_virtual_srcspace(creation, i)
	defer release(from)
	const hyperslabs = 2
	var first, last [array.MaxAxes]uint64
	if c.H5Sget_select_type(from) == hyperslabs && c.H5Sget_select_bounds(from, &first[0], &last[0]) >= 0 {
		for axis, n := range source.Shape {
			if last[axis] >= uint64(n) {
				return points, false
			}
		}
	}
	return points, points <= source.Len()
}

func (s *storage) addSource(virtual id, file, name string, rank, depth int) (array.Entry, error) {
	holder := &File{handles: handles{handle: virtual}}
	if file == "." {
		name = "/" + name
	} else {
		holder.handle = -1
		for _, path := range sourcePaths(file, s.files[0]) {
			if holder.handle = c.H5Fopen(path, 0, defaults); holder.handle >= 0 {
				break
			}
			_ = failure() // it notes a format that is too new
		}
		if holder.handle < 0 && outOfFiles() {
			return array.Entry{}, errOpenFiles
		} else if holder.handle < 0 {
			return array.Entry{}, fmt.Errorf("is missing or unreadable; put that file beside %s, under the same name", filepath.Base(s.files[0]))
		}
		defer release(holder.handle)
	}
	dataset := c.H5Dopen2(holder.handle, name, c.datasetAccess)
	if dataset < 0 {
		return array.Entry{}, fmt.Errorf("cannot be opened: %v", holder.whyUnreachable(name)) //nolint:errorlint // the virtual dataset itself exists
	}
	defer release(dataset)
	entry, _ := describe(dataset)
	inner, err := inspect(dataset, depth+1)
	s.files, s.warnings = append(s.files, inner.files...), append(s.warnings, inner.warnings...)
	if s.chunkBytes = max(s.chunkBytes, inner.chunkBytes); s.block == nil && inner.block != nil {
		padded := append(slices.Repeat([]int{1}, rank), inner.block...)
		s.block = padded[len(padded)-rank:]
	}
	return entry, err
}

// sourcePaths returns the places where libhdf5 looks for a source, in its order.
func sourcePaths(file, virtualFile string) (paths []string) {
	if filepath.IsAbs(file) {
		paths, file = []string{file}, filepath.Base(file)
	}
	folder := filepath.Dir(virtualFile)
	for _, prefix := range filepath.SplitList(os.Getenv("HDF5_VDS_PREFIX")) {
		paths = append(paths, filepath.Join(strings.Replace(prefix, "${ORIGIN}", folder, 1), file))
	}
	paths = append(paths, filepath.Join(folder, file), file)
	if target, err := filepath.EvalSymlinks(virtualFile); err == nil {
		paths = append(paths, filepath.Join(filepath.Dir(target), file))
	}
	return paths
}
