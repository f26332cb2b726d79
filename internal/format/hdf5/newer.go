package hdf5

import (
	"context"
	"fmt"
	"regexp"

	"redrecon/internal/native"
)

// unknownVersion is set when a call fails on a structure of a version that the library
// does not know: one of a newer format, or a damaged one. The lock guards it.
var unknownVersion bool

var badVersion = regexp.MustCompile(`(?i)(bad|wrong|invalid|incorrect|unknown|unsupported)[^']* version`)

// pinned is the library that redrecon fetches, once a file has needed it.
var pinned *library

// withNewest calls try with the lock held. If that meets a newer format than the library
// knows, the file is opened again with the pinned library, and try is called once more.
// Arrays that are already open keep their library.
func (f *File) withNewest(try func() error) error {
	old := f.library
	unlock := old.lock()
	unknownVersion = false
	err := try()
	newer := unknownVersion && native.OlderThanPinned(native.HDF5, old.Version)
	unlock()
	if !newer {
		return err
	}
	lib, failure := loadPinned(f.ctx)
	if failure != nil {
		return fmt.Errorf("is in a newer format than libhdf5 %s reads, unless it is damaged; %w", old.Version, failure)
	}
	f.earlier = append(f.earlier, f.handles)
	f.handles, f.entries = handles{library: lib}, nil
	defer lib.lock()()
	if err := f.open(); err != nil {
		return err
	}
	return try()
}

func loadPinned(ctx context.Context) (*library, error) {
	mutex.Lock()
	defer mutex.Unlock()
	if pinned != nil {
		return pinned, nil
	}
	found, err := native.Pinned(ctx, native.HDF5, native.Options{})
	if err == nil {
		pinned, err = load(found)
	}
	return pinned, err
}
