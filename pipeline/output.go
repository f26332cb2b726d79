package pipeline

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"redrecon/internal/fault"
	"redrecon/internal/format"
)

// A target is where one volume goes: the image, or its uncertainty.
type target struct {
	path string
	// work is the folder that the run locks, and in which the slices gather.
	work folder
	// inPlace says that work is the output itself: one TIFF a slice, or OME-Zarr.
	// Otherwise the slices are joined into one file at the end.
	inPlace bool
}

func newTarget(path string) target {
	if os.IsPathSeparator(path[len(path)-1]) || format.IsZarr(path) || isFolder(path) {
		return target{path, folder(filepath.Clean(path)), true}
	}
	return target{path, folder(path + ".partial"), false}
}

func (t target) extension() string { return strings.ToLower(filepath.Ext(t.path)) }

// isStack reports whether the slices go into one array, where they lose their numbers.
func (t target) isStack() bool { return !t.inPlace || format.IsZarr(t.path) }

// An output is the places that a run writes to.
type output struct {
	target                            // of the image
	targets                  []target // that one, and the uncertainty's if there is one
	preview, record, history string
}

// newOutput names the files. Those beside a file keep its extension, so a.tif's and a.npy's differ.
func newOutput(r Request) output {
	o := output{target: newTarget(r.Output), preview: r.Output + ".png", record: r.Output + ".json", history: r.History}
	if o.inPlace {
		o.preview, o.record = o.work.file(previewName), o.work.file(recordName)
	} else if o.extension() == ".png" {
		o.preview = o.path
	}
	if o.targets = []target{o.target}; r.Uncertainty != "" {
		o.targets = append(o.targets, newTarget(r.Uncertainty))
	}
	return o
}

// isPicture reports whether the output is its own preview.
func (o output) isPicture() bool { return o.preview == o.path && o.path != "" }

// files are all that is written, but for slices.
func (o output) files() (files []string) {
	for _, t := range o.targets {
		if !t.inPlace {
			files = append(files, t.path)
		}
	}
	if !o.isPicture() {
		files = append(files, o.preview)
	}
	if o.history != "" {
		files = append(files, o.history)
	}
	return append(files, o.record)
}

// check refuses what is wrong whatever the scan holds.
func (o output) check(r Request) error {
	names := o.files()
	for i, t := range o.targets {
		if err := t.check(r, []string{"Output", "Uncertainty"}[i]); err != nil {
			return err
		}
		names = append(names, string(t.work))
	}
	for i, name := range names {
		if slices.ContainsFunc(names[:i], func(other string) bool { return absolute(other) == absolute(name) || same(other, name) }) {
			return fault.Settingf("Output", "%s would be written twice; give {Output}, {History} and {Uncertainty} names of their own, "+
				"other than those of the preview and the record", name)
		}
	}
	for _, file := range o.files() {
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
		return writable(r.Scratch, fault.Messagef("to {Scratch}").Text(r.Spell))
	}
	return nil
}

func (t target) check(r Request, field string) error {
	switch name := "{" + field + "}"; {
	case !t.inPlace && !slices.Contains([]string{".tif", ".tiff", ".npy", ".h5", ".hdf5", ".png"}, t.extension()):
		return fault.Errorf("cannot tell the format of %s; end it in .tif, .npy, .h5, .ome.zarr or .png, or in / for a folder of slices", t.path)
	case !t.inPlace && t.extension() == ".png" && field == "Uncertainty":
		return fault.Settingf(field, name+" %s would hold no numbers; end it in .tif, .npy or .h5: the preview shows it as a picture", t.path)
	case !t.inPlace && r.Shard.Count > 0:
		return fault.Settingf(field, "shards share a folder, but %s is a file; give "+name+" DIR/ or NAME.ome.zarr", t.path)
	case t.inPlace && r.sweep() > 0:
		return fault.Settingf(field, "a list of values makes a contact sheet, but %s is a folder; give "+name+" FILE.png", t.path)
	case t.inPlace && r.History != "":
		return fault.Settingf("History", "{History} follows one slice into one file, but %s is a folder; give "+name+" FILE", t.path)
	case t.inPlace && exists(string(t.work)) && !isFolder(t.path):
		return fault.Errorf("cannot write %s, which must be a folder: a file has that name; choose another", t.path)
	}
	return writable(t.home(), t.path)
}

// home is the folder in which the target's first file or folder is made.
func (t target) home() string {
	if !t.inPlace {
		return filepath.Dir(t.path)
	}
	path := string(t.work)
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
	probe, err := os.CreateTemp(folder, draftPrefix+"*.tmp")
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
	const refusal = "%s is an input of this run, and is never overwritten; choose another output"
	for _, file := range o.files() {
		if exists(file) && slices.ContainsFunc(inputs, func(input string) bool { return same(file, input) }) {
			return fault.Errorf(refusal, file)
		}
	}
	for _, t := range o.targets {
		if same(string(t.work), scan) || strings.HasPrefix(t.extension(), ".tif") && same(filepath.Dir(t.path), scan) {
			return fault.Errorf("%s would put images among the projections in %s; choose another folder", t.path, scan)
		}
		for _, input := range inputs {
			_, isSlice := sliceNumber(filepath.Base(input))
			if isSlice && same(filepath.Dir(input), string(t.work)) || input != "" && format.IsZarr(t.path) && within(input, t.path) {
				return fault.Errorf(refusal, input)
			}
		}
	}
	return nil
}

// within reports whether path is the folder, or anything below it.
func within(path, folder string) bool {
	for path = absolute(path); !same(path, folder); path = filepath.Dir(path) {
		if filepath.Dir(path) == path {
			return false
		}
	}
	return true
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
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
