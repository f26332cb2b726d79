package pipeline

import (
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"time"

	"redrecon/grid"
	"redrecon/internal/fault"
	"redrecon/internal/format"
	"redrecon/internal/machine"
	"redrecon/internal/record"
)

const (
	recordName       = "run.json"
	previewName      = "preview.png"
	temporaryPattern = ".redrecon-*.tmp" // as package atomicfile names them
)

// A folder holds one TIFF for each finished slice, and the record of the run that
// they belong to. The record is there before the first slice, and each slice
// appears whole, so the folder's listing is all the state that there is.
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

// present returns the slices on disk that are long enough for their side. One that
// is not was cut short by something else, such as a copy.
func (f folder) present(side int) map[int]bool {
	entries, _ := os.ReadDir(string(f)) // no folder, no slices
	found := map[int]bool{}
	for _, entry := range entries {
		if slice, ok := sliceNumber(entry.Name()); ok {
			if info, err := os.Stat(f.slice(slice)); err == nil && info.Mode().IsRegular() && info.Size() >= 4*int64(side)*int64(side) {
				found[slice] = true
			}
		}
	}
	return found
}

func (f folder) read(slice, side int) (grid.Image, error) {
	image, _, err := format.ReadImage(f.slice(slice), "")
	if err == nil && (image.W != side || image.H != side) {
		err = fault.Errorf("%s is %d x %d, not %d x %d", f.slice(slice), image.W, image.H, side, side)
	}
	return image, err
}

// stored returns the folder's record, or nil if it has none.
func (f folder) stored() (*record.Record, error) {
	if !exists(f.file(recordName)) {
		return nil, nil
	}
	return record.Load(f.file(recordName))
}

// lock creates the folder, and keeps out runs other than fellow shards until unlock.
func (f folder) lock(shared bool) (unlock func(), err error) {
	if err := os.MkdirAll(string(f), 0o777); err != nil {
		return nil, err
	}
	file, err := os.Open(string(f))
	if err != nil {
		return nil, err
	}
	if !machine.Lock(file, shared) {
		_ = file.Close()
		return nil, fault.Errorf("another run is writing to %s; wait for it to end, or choose another output", f)
	}
	return func() { _ = file.Close() }, nil
}

// claim saves the record unless there is one. Of shards that start together, one wins.
func (f folder) claim(r *record.Record) (won bool, err error) {
	draft := f.file(".redrecon-" + rand.Text()[:12] + ".tmp")
	if err := r.Save(draft); err != nil {
		return false, fmt.Errorf("cannot write to %s: %w", f, errors.Unwrap(err))
	}
	defer os.Remove(draft)
	switch err := os.Link(draft, f.file(recordName)); {
	case err == nil:
		return true, nil
	case errors.Is(err, os.ErrExist) || exists(f.file(recordName)):
		return false, nil
	}
	return true, os.Rename(draft, f.file(recordName)) // a file system without links
}

// clear removes what a run writes, the record last, and leaves other files alone.
func (f folder) clear() error {
	var files []string
	for slice := range f.present(0) {
		files = append(files, f.slice(slice))
	}
	for _, file := range append(files, f.file(previewName), f.file(recordName)) {
		if err := os.Remove(file); err != nil && !errors.Is(err, os.ErrNotExist) {
			return err
		}
	}
	return nil
}

// remove clears the folder, and removes it if nothing else is there.
func (f folder) remove() {
	f.sweep(0)
	if f.clear() == nil {
		_ = os.Remove(string(f))
	}
}

// sweep removes the unfinished files of killed runs, if they have that age.
func (f folder) sweep(age time.Duration) {
	entries, _ := os.ReadDir(string(f))
	for _, entry := range entries {
		if ours, _ := filepath.Match(temporaryPattern, entry.Name()); ours {
			if info, err := entry.Info(); err == nil && (age == 0 || time.Since(info.ModTime()) > age) {
				_ = os.Remove(f.file(entry.Name()))
			}
		}
	}
}
