package pipeline

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"time"

	"redrecon/internal/atomicfile"
	"redrecon/internal/fault"
	"redrecon/internal/format"
	"redrecon/internal/machine"
	"redrecon/internal/record"
)

const (
	recordName  = "run.json"
	previewName = "preview.png"
	draftPrefix = ".redrecon-" // as package atomicfile names its unfinished files
)

// A folder holds finished slices, and the record of the run that they belong to. The record
// is there before the first slice, and each slice appears whole, so there is no other state.
type folder string

var sliceName = regexp.MustCompile(`^slice_(\d{5})\.tif$`)

func sliceNumber(name string) (slice int, ok bool) {
	match := sliceName.FindStringSubmatch(name)
	if match == nil {
		return 0, false
	}
	slice, err := strconv.Atoi(match[1])
	return slice, err == nil
}

func (f folder) file(name string) string { return filepath.Join(string(f), name) }

func (f folder) slice(i int) string { return f.file(fmt.Sprintf("slice_%05d.tif", i)) }

// draft returns a new hidden name, with the extension of path.
func (f folder) draft(path string) string {
	return f.file(draftPrefix + rand.Text()[:12] + ".tmp" + filepath.Ext(path))
}

// sliceFiles lists the TIFF slices.
func (f folder) sliceFiles() (files []string) {
	entries, _ := os.ReadDir(string(f)) // no folder, no slices
	for _, entry := range entries {
		if _, ok := sliceNumber(entry.Name()); ok {
			files = append(files, f.file(entry.Name()))
		}
	}
	return files
}

// holdsSlices reports whether any image data are there.
func (f folder) holdsSlices() bool {
	return len(f.sliceFiles()) > 0 || format.IsZarr(string(f)) && format.HoldsZarr(string(f))
}

// stored returns the folder's record, or nil if it has none.
func (f folder) stored() (*Record, error) {
	if !exists(f.file(recordName)) {
		return nil, nil
	}
	return record.Load(f.file(recordName))
}

// lock creates the target's folder and keeps out runs other than fellow shards, until
// unlock or the end of the process. If the folder is then empty, unlock undoes its creation.
func (t target) lock(shared bool) (unlock func(), err error) {
	path, home := string(t.work), t.home()
	for {
		if err := os.MkdirAll(path, 0o777); err != nil {
			return nil, fault.Errorf("cannot write %s: %w", t.path, err)
		}
		file, err := os.Open(path)
		if errors.Is(err, fs.ErrNotExist) {
			continue
		} else if err != nil {
			return nil, err
		}
		if !machine.Lock(file, shared) {
			_ = file.Close()
			return nil, fault.Errorf("another run is writing to %s; wait for it to end, or choose another output", t.path)
		}
		locked, _ := file.Stat()
		if named, _ := os.Stat(path); !os.SameFile(locked, named) { // its last owner has just removed it
			_ = file.Close()
			continue
		}
		if !shared {
			t.work.sweep(0)
		}
		return func() { // a shard must not take the folder from under its fellows
			for dir := path; !shared && dir != home && syscall.Rmdir(dir) == nil; {
				dir = filepath.Dir(dir)
			}
			_ = file.Close()
		}, nil
	}
}

// lock takes the locks of all the targets.
func (o output) lock(shared bool) (unlock func(), err error) {
	var held []func()
	unlock = func() {
		for len(held) > 0 {
			held[len(held)-1]()
			held = held[:len(held)-1]
		}
	}
	for _, t := range o.targets {
		release, err := t.lock(shared)
		if err != nil {
			unlock()
			return unlock, err
		}
		held = append(held, release)
	}
	return unlock, nil
}

// claim saves the record unless there is one. Of shards that start together, one wins.
func (f folder) claim(r *Record) (won bool, err error) {
	draft := f.draft(recordName)
	if err := r.Save(draft); err != nil {
		return false, fmt.Errorf("cannot write to %s: %w", f, errors.Unwrap(err))
	}
	defer os.Remove(draft)
	if err = atomicfile.Create(draft, f.file(recordName)); errors.Is(err, fs.ErrExist) {
		return false, nil
	}
	return err == nil, err
}

// clear removes the slices and then the named files, and leaves any others alone.
func (f folder) clear(names ...string) error {
	if format.IsZarr(string(f)) {
		if err := format.ClearZarr(string(f)); err != nil {
			return err
		}
	}
	files := f.sliceFiles()
	for _, name := range names {
		files = append(files, f.file(name))
	}
	for _, file := range files {
		if err := os.Remove(file); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}

// sweep removes the unfinished files of killed runs, if they have that age.
func (f folder) sweep(age time.Duration) {
	entries, _ := os.ReadDir(string(f))
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), draftPrefix) {
			if info, err := entry.Info(); err == nil && (age == 0 || time.Since(info.ModTime()) > age) {
				_ = os.Remove(f.file(entry.Name()))
			}
		}
	}
}
