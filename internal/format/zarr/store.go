// Package zarr reads Zarr folders of versions 2 and 3, and writes OME-Zarr images.
package zarr

import (
	"cmp"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"redrecon/internal/format/array"
)

// The files of metadata: three in version 2, and one in version 3.
const (
	arrayFile      = ".zarray"
	groupFile      = ".zgroup"
	attributesFile = ".zattrs"
	nodeFile       = "zarr.json"
)

const maxDepth = 16 // of groups within groups, which links could make endless

// Is reports whether a folder is a Zarr array or group.
func Is(folder string) bool {
	return slices.ContainsFunc([]string{arrayFile, groupFile, nodeFile}, func(name string) bool {
		_, err := os.Stat(filepath.Join(folder, name))
		return err == nil
	})
}

// A Store is an array.Store over a Zarr folder. It keeps no file open.
type Store struct {
	root  string
	files []string
}

// Open returns the store in a folder.
func Open(folder string) *Store { return &Store{root: folder} }

// Files returns the metadata and the chunks of the arrays opened so far.
func (s *Store) Files() []string { return s.files }

func (s *Store) node(name string) (*node, error) {
	folder := filepath.Join(s.root, name)
	if name != "" && !filepath.IsLocal(name) || !Is(folder) {
		return nil, array.ErrNoEntry
	}
	return readNode(folder)
}

// Entries implements array.Store. Of an OME pyramid it lists the full resolution only.
func (s *Store) Entries() ([]array.Entry, error) {
	var entries []array.Entry
	visits := 0
	var visit func(name string, depth int) error
	visit = func(name string, depth int) error {
		n, err := s.node(name)
		if visits++; err != nil || depth > maxDepth || visits > array.MaxEntries {
			return err
		}
		if n.isArray {
			t, err := n.numberType()
			e := array.Entry{Name: name, Shape: n.Shape, Type: t.String(), Numeric: err == nil}
			if err != nil {
				e.Type = fmt.Sprint(n.declaredType())
			}
			entries = append(entries, e)
			return nil
		}
		for _, child := range n.children() {
			child = path.Join(name, child)
			if err := visit(child, depth+1); err != nil {
				entries = append(entries, array.Entry{Name: child, Broken: err.Error()})
			}
		}
		return nil
	}
	err := visit("", 0)
	return entries, err
}

// children names the members of a group that are worth listing.
func (n *node) children() []string {
	if full := n.fullResolution(); full != "" {
		return []string{full}
	}
	var names []string
	members, _ := os.ReadDir(n.folder)
	for _, member := range members {
		if Is(filepath.Join(n.folder, member.Name())) {
			names = append(names, member.Name())
		}
	}
	return names
}

// Array implements array.Store. The name of an OME image stands for its full resolution.
func (s *Store) Array(name string) (*array.Array, error) {
	n, err := s.node(name)
	if err == nil && n.fullResolution() != "" {
		n, err = s.node(path.Join(name, n.fullResolution()))
	}
	if err != nil {
		return nil, err
	}
	if !n.isArray {
		return nil, array.ErrNoEntry
	}
	c, err := n.chunked()
	if err != nil {
		return nil, err
	}
	a, err := c.array()
	if err != nil {
		return nil, err
	}
	present, err := s.listChunks(n.folder)
	if all := c.fileCount(); present < all {
		a.Warnings = append(a.Warnings, fmt.Sprintf("%d of its %d chunks have no file, and read as %g; "+
			"Zarr stores no chunk that holds only this value, but a copy may also be incomplete", all-present, all, c.fillValue))
	}
	return a, err
}

// listChunks adds an array's files to those of the store, and counts its chunks.
func (s *Store) listChunks(folder string) (chunks int, err error) {
	err = fs.WalkDir(os.DirFS(folder), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		if entry.Type()&fs.ModeSymlink != 0 {
			if _, err := os.Stat(filepath.Join(folder, name)); err != nil {
				return fmt.Errorf("lacks %s, which is a link to nothing; copy the folder with the files that it links to", name)
			}
		}
		isChunk := strings.Trim(strings.TrimPrefix(name, "c"), "0123456789./") == ""
		if isChunk {
			chunks++
		}
		if isChunk || name == arrayFile || name == nodeFile {
			s.files = append(s.files, filepath.Join(folder, name))
		}
		return nil
	})
	return chunks, err
}

// Text implements array.Store. Arrays of strings are not read.
func (s *Store) Text(string) string { return "" }

// Attribute implements array.Store. The names of an array's dimensions serve as
// its attribute "axes", as in "theta:y:x".
func (s *Store) Attribute(name, key string) string {
	n, err := s.node(name)
	if err != nil {
		return ""
	}
	text := attribute[string](n.Attributes, key)
	if key == "axes" {
		return cmp.Or(text, strings.Join(n.DimensionNames, ":"), strings.Join(attribute[[]string](n.Attributes, "_ARRAY_DIMENSIONS"), ":"))
	}
	return text
}
