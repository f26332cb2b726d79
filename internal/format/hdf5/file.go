package hdf5

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"path"
	"slices"
	"strings"

	"redrecon/internal/format/array"
)

// maxDepth ends the listing of groups that link to their own ancestors.
const maxDepth = 10

// The values of H5I_type_t in use.
const (
	groupObject   = 2
	datasetObject = 5
)

// A File is an open HDF5 file. It is an array.Store.
type File struct {
	handles
	earlier []handles       // in a library that proved too old
	ctx     context.Context // of Open, for fetching a newer library
	path    string
	linked  []string
	entries []array.Entry
}

// handles are those of a file and its open datasets in one library.
type handles struct {
	library  *library
	handle   id
	datasets []id
}

// Open opens a file for reading. Load must have succeeded.
func Open(ctx context.Context, name string) (*File, error) {
	mutex.Lock()
	f := &File{handles: handles{library: cmp.Or(pinned, usual)}, ctx: ctx, path: name}
	mutex.Unlock()
	if err := f.withNewest(f.open); err != nil {
		return nil, err
	}
	return f, nil
}

func (f *File) open() error {
	if f.handle > 0 {
		return nil
	}
	if f.handle = c.H5Fopen(f.path, 0, defaults); f.handle >= 0 {
		return nil
	}
	err := failure()
	if strings.Contains(err.Error(), "already open for write") {
		return fmt.Errorf("is still being written, or its writer crashed (%w); wait, or run `h5clear -s` on it", err)
	}
	return fmt.Errorf("is a cut-off or damaged HDF5 file (%w); copy the file again", err)
}

// Close closes the file and its arrays.
func (f *File) Close() error {
	for _, h := range append(f.earlier, f.handles) {
		unlock := h.library.lock()
		release(append(h.datasets, h.handle)...)
		unlock()
	}
	f.handle, f.datasets, f.earlier = -1, nil, nil
	return nil
}

// Linked returns the files that hold the arrays opened so far.
func (f *File) Linked() []string { return f.linked }

// Entries lists the datasets and the broken links, shallow ones first.
func (f *File) Entries() ([]array.Entry, error) {
	err := f.withNewest(f.list)
	return f.entries, err
}

func (f *File) list() error {
	if f.entries != nil {
		return nil
	}
	seen := 0
	for groups := []string{""}; len(groups) > 0 && seen < array.MaxEntries; groups = groups[1:] {
		names, err := f.children(groups[0], array.MaxEntries-seen)
		if err != nil {
			return fmt.Errorf("is damaged: its group /%s cannot be listed (%w)", groups[0], err)
		}
		seen += len(names)
		for _, name := range names {
			object := c.H5Oopen(f.handle, name, defaults)
			switch {
			case object < 0:
				f.entries = append(f.entries, array.Entry{Name: name, Broken: f.whyUnreachable(name).Error()})
			case c.H5Iget_type(object) == datasetObject:
				entry, _ := describe(object)
				entry.Name = name
				f.entries = append(f.entries, entry)
			case c.H5Iget_type(object) == groupObject && strings.Count(name, "/") < maxDepth && name != "#refs#":
				groups = append(groups, name)
			}
			release(object)
		}
	}
	return nil
}

// children returns the full names of at most limit members of a group.
func (f *File) children(name string, limit int) ([]string, error) {
	group := c.H5Oopen(f.handle, "/"+name, defaults)
	defer release(group)
	var info groupInfo
	if group < 0 || c.H5Gget_info(group, &info) < 0 {
		return nil, failure()
	}
	const byName, storedOrder = 0, 2
	var names []string
	for i := range min(info.links, uint64(limit)) {
		child := fetchName(func(buffer *byte, size uintptr) {
			c.H5Lget_name_by_idx(group, ".", byName, storedOrder, i, buffer, size, defaults)
		})
		if child == "" {
			return nil, failure()
		}
		names = append(names, path.Join(name, child))
	}
	slices.Sort(names)
	return names, nil
}

// whyUnreachable finds the broken link on the way to an object that has just
// failed to open.
func (f *File) whyUnreachable(name string) error {
	reason := failure()
	for range maxDepth {
		file, target, at := f.lastLink(name)
		switch {
		case at == "" && (strings.Contains(reason.Error(), "doesn't exist") || strings.Contains(reason.Error(), "not found")):
			return array.ErrNoEntry
		case at == "":
			return fmt.Errorf("is damaged (%w)", reason)
		case file != "":
			return fmt.Errorf("is a link to %s in %s, which is missing or unreadable; put that file beside this one, under the same name", target, file)
		case !path.IsAbs(target):
			target = path.Join(path.Dir(at), target)
		}
		if _, _, next := f.lastLink(target); next == "" {
			return fmt.Errorf("is a link to %s, which does not exist", target)
		}
		name = target
	}
	return fmt.Errorf("is a link that leads in a circle (%w)", reason)
}

// lastLink returns where the broken link in a name points, and that link's own
// name, which is "" if there is none. The file is "" for a link within the file.
func (f *File) lastLink(name string) (file, target, at string) {
	for at = path.Clean("/" + name); at != "/"; at = path.Dir(at) {
		if object := c.H5Oopen(f.handle, at, defaults); object >= 0 {
			release(object)
			break
		}
		value := make([]byte, nameBytes)
		if c.H5Lget_val(f.handle, at, &value[0], nameBytes-4, defaults) < 0 {
			continue
		}
		// An external link is a zero byte and two strings; a soft one is one string.
		if parts := bytes.SplitN(value, []byte{0}, 4); len(parts[0]) == 0 {
			return string(parts[1]), string(parts[2]), at
		}
		return "", goString(&value[0]), at
	}
	return "", "", ""
}
