package volume

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"redrecon/internal/fault"
)

// An Output says where the images go.
type Output struct {
	// Path is a file, or a folder if it is one or ends in a slash.
	Path string
	// History is a CSV file for the epochs of one slice.
	History string
	// Force replaces what is there, and Resume completes it.
	Force, Resume bool
	Shard         Shard
	// Keep are inputs besides the job's own, which are never written either.
	Keep []string
}

func (o Output) isFolder() bool {
	info, err := os.Stat(o.Path)
	return os.IsPathSeparator(o.Path[len(o.Path)-1]) || err == nil && info.IsDir()
}

func (o Output) extension() string { return strings.ToLower(filepath.Ext(o.Path)) }

// The names beside a file keep its extension, so those of a.tif and a.npy differ.

// RecordPath is where the run record goes.
func (o Output) RecordPath() string {
	if o.isFolder() {
		return filepath.Join(o.Path, recordName)
	}
	return o.Path + ".json"
}

// PreviewPath is where the picture goes. A PNG output is its own.
func (o Output) PreviewPath() string {
	switch {
	case o.isFolder():
		return filepath.Join(o.Path, previewName)
	case o.extension() == ".png":
		return o.Path
	}
	return o.Path + ".png"
}

// slicesPath is the folder in which the slices of a volume gather.
func (o Output) slicesPath() string {
	if o.isFolder() {
		return filepath.Clean(o.Path)
	}
	return o.Path + ".partial"
}

// files are all that is written, but for slices.
func (o Output) files() []string {
	files := []string{o.PreviewPath(), o.RecordPath()}
	if !o.isFolder() && o.Path != o.PreviewPath() {
		files = slices.Insert(files, 0, o.Path)
	}
	if o.History != "" {
		files = append(files, o.History)
	}
	return files
}

// check refuses what is wrong whatever the scan holds.
func (o Output) check() error {
	folder := o.isFolder()
	switch {
	case !folder && !slices.Contains([]string{".tif", ".tiff", ".npy", ".h5", ".hdf5", ".png"}, o.extension()):
		return fault.Errorf("cannot tell the format of %s; end it in .tif, .npy, .h5 or .png, or in / for a folder of slices", o.Path)
	case o.Force && o.Resume:
		return fault.Errorf("--force starts again and --resume goes on; give one of them")
	case o.Shard.Count > 0 && !folder:
		return fault.Errorf("shards share a folder, but %s is a file; give -o DIR/", o.Path)
	case o.History != "" && folder:
		return fault.Errorf("--history follows one slice into one file, but %s is a folder; give -o FILE", o.Path)
	}
	files := o.files()
	if o.History != "" && slices.ContainsFunc(files[:len(files)-1], func(f string) bool { return absolute(f) == absolute(o.History) }) {
		return fault.Errorf("--history %s is also where the image, its preview or its record goes; choose another name", o.History)
	}
	for _, file := range files {
		if info, err := os.Stat(file); err == nil && !info.Mode().IsRegular() {
			return fault.Errorf("cannot write %s: it exists, and is not a regular file; choose another name", file)
		}
	}
	if o.History != "" {
		if err := writable(filepath.Dir(o.History), o.History); err != nil {
			return err
		}
	}
	return writable(o.home(), o.Path)
}

// home is the folder in which the output's first file or folder is made.
func (o Output) home() string {
	if !o.isFolder() {
		return filepath.Dir(o.Path)
	}
	path := filepath.Clean(o.Path)
	for filepath.Dir(path) != path {
		if _, err := os.Lstat(path); !errors.Is(err, os.ErrNotExist) {
			break
		}
		path = filepath.Dir(path)
	}
	return path
}

// writable tries whether a folder takes a new file.
func writable(folder, purpose string) error {
	probe, err := os.CreateTemp(folder, temporaryPattern)
	if errors.Is(err, os.ErrNotExist) {
		return fault.Errorf("cannot write %s: there is no folder %s that takes files; create it, or choose another place", purpose, folder)
	} else if onPath, ok := errors.AsType[*os.PathError](err); ok {
		return fault.Errorf("cannot write %s: %s: %w; choose another place", purpose, folder, onPath.Err)
	} else if err != nil {
		return err
	}
	_ = probe.Close()
	_ = os.Remove(probe.Name())
	return nil
}

// spare refuses an output that would replace an input, under whatever name, or
// pass for a projection of the scan.
func (o Output) spare(scan string, inputs []string) error {
	if (o.isFolder() && same(o.Path, scan)) || (strings.HasPrefix(o.extension(), ".tif") && same(filepath.Dir(o.Path), scan)) {
		return fault.Errorf("%s would put images among the projections in %s; choose another folder", o.Path, scan)
	}
	inputs = append(inputs, o.Keep...)
	for _, file := range o.files() {
		if exists(file) && slices.ContainsFunc(inputs, func(input string) bool { return same(file, input) }) {
			return fault.Errorf("%s is an input of this run, and is never overwritten; choose another output", file)
		}
	}
	for _, input := range inputs {
		if _, ok := sliceNumber(filepath.Base(input)); ok && same(filepath.Dir(input), o.slicesPath()) {
			return fault.Errorf("%s is an input of this run, and is never overwritten; choose another output", input)
		}
	}
	return nil
}

// vacant refuses to replace any of the output's files.
func (o Output) vacant() error {
	for _, file := range o.files() {
		if exists(file) {
			return fault.Errorf("%s exists; give --force to replace it, or choose another output", file)
		}
	}
	return nil
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

func same(a, b string) bool {
	first, errA := os.Stat(a)
	second, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(first, second)
}

func absolute(path string) string {
	if full, err := filepath.Abs(path); err == nil {
		return full
	}
	return path
}
