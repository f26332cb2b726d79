package pipeline

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"redrecon/internal/fault"
)

// An output is the places that a run writes to.
type output struct {
	path, preview, record, history string
	isFolder                       bool
	work                           folder // in which the slices of a volume gather
}

// newOutput names the files. Those beside a file keep its extension, so a.tif's and a.npy's differ.
func newOutput(r Request) output {
	path := r.Output
	o := output{path: path, preview: path + ".png", record: path + ".json", history: r.History, work: folder(path + ".partial")}
	if info, err := os.Stat(path); os.IsPathSeparator(path[len(path)-1]) || err == nil && info.IsDir() {
		o.isFolder, o.work = true, folder(filepath.Clean(path))
		o.preview, o.record = o.work.file(previewName), o.work.file(recordName)
	} else if o.extension() == ".png" {
		o.preview = path
	}
	return o
}

func (o output) extension() string { return strings.ToLower(filepath.Ext(o.path)) }

// files are all that is written, but for slices.
func (o output) files() []string {
	files := []string{o.preview, o.record}
	if !o.isFolder && o.path != o.preview {
		files = slices.Insert(files, 0, o.path)
	}
	if o.history != "" {
		files = append(files, o.history)
	}
	return files
}

// check refuses what is wrong whatever the scan holds.
func (o output) check(r Request) error {
	files := o.files()
	switch {
	case !o.isFolder && !slices.Contains([]string{".tif", ".tiff", ".npy", ".h5", ".hdf5", ".png"}, o.extension()):
		return fault.Errorf("cannot tell the format of %s; end it in .tif, .npy, .h5 or .png, or in / for a folder of slices", o.path)
	case r.Shard.Count > 0 && !o.isFolder:
		return fault.Settingf("Shard", "shards share a folder, but %s is a file; give {Output} DIR/", o.path)
	case r.sweep() > 0 && o.isFolder:
		return fault.Settingf("Output", "a list of values makes a contact sheet, but %s is a folder; give {Output} FILE.png", o.path)
	case o.history != "" && r.sweep() > 0:
		return fault.Settingf("History", "{History} follows one run, but a contact sheet has several; give one value")
	case o.history != "" && o.isFolder:
		return fault.Settingf("History", "{History} follows one slice into one file, but %s is a folder; give {Output} FILE", o.path)
	case o.history != "" && slices.ContainsFunc(files[:len(files)-1], func(f string) bool { return absolute(f) == absolute(o.history) }):
		return fault.Settingf("History", "{History} %s is also where the image, its preview or its record goes; choose another name", o.history)
	}
	for _, file := range files {
		if info, err := os.Stat(file); err == nil && !info.Mode().IsRegular() {
			return fault.Errorf("cannot write %s: it exists, and is not a regular file; choose another name", file)
		}
	}
	if o.history != "" {
		if err := writable(filepath.Dir(o.history), o.history); err != nil {
			return err
		}
	}
	if r.Scratch != "" {
		if err := writable(r.Scratch, fault.Messagef("to {Scratch}").Text(r.Spell)); err != nil {
			return err
		}
	}
	return writable(o.home(), o.path)
}

// home is the folder in which the output's first file or folder is made.
func (o output) home() string {
	if !o.isFolder {
		return filepath.Dir(o.path)
	}
	path := filepath.Clean(o.path)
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
func (o output) spare(scan string, inputs []string) error {
	if (o.isFolder && same(o.path, scan)) || (strings.HasPrefix(o.extension(), ".tif") && same(filepath.Dir(o.path), scan)) {
		return fault.Errorf("%s would put images among the projections in %s; choose another folder", o.path, scan)
	}
	for _, file := range o.files() {
		if exists(file) && slices.ContainsFunc(inputs, func(input string) bool { return same(file, input) }) {
			return fault.Errorf("%s is an input of this run, and is never overwritten; choose another output", file)
		}
	}
	for _, input := range inputs {
		if _, ok := sliceNumber(filepath.Base(input)); ok && same(filepath.Dir(input), string(o.work)) {
			return fault.Errorf("%s is an input of this run, and is never overwritten; choose another output", input)
		}
	}
	return nil
}

// vacant refuses to replace any of the output's files.
func (o output) vacant() error {
	for _, file := range o.files() {
		if exists(file) {
			return fault.Settingf("Output", "%s exists; give {Force} to replace it, or choose another output", file)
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
