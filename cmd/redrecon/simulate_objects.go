package main

import (
	"cmp"
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"redrecon/grid"
	"redrecon/internal/fault"
	"redrecon/internal/format"
	"redrecon/internal/format/array"
	"redrecon/internal/phantom"
	"redrecon/internal/simulate"
)

// objectFlags say how to take an image or a phantom as an object to scan.
type objectFlags struct {
	size    int     // 0 is the image's own
	largest int     // that a size of 0 can mean, if not 0
	scale   float64 // 0 is automatic
	dataset string
	slices  int  // of a volume; 0 is all of a file's, and makes a phantom an image
	solid   bool // a phantom is a volume even then
}

// load returns the image in a file, or the phantom of that name if there is no such file.
func (f objectFlags) load(ctx context.Context, path, name string) (simulate.Object, error) {
	if f.slices < 0 {
		return simulate.Object{}, fault.Errorf("--slices is %d; give a positive number", f.slices)
	}
	if info, err := os.Stat(path); (err != nil || info.IsDir()) && simulate.IsPhantom(path) {
		if f.scale != 0 || f.dataset != "" {
			return simulate.Object{}, fault.Errorf("--scale and --dataset have no effect on the phantom %s; leave them out", path)
		}
		if f.slices > 0 || f.solid {
			size := cmp.Or(f.size, simulate.VolumeSize)
			return simulate.PhantomVolume(path, size, cmp.Or(f.slices, size))
		}
		return simulate.Phantom(path, cmp.Or(f.size, simulate.PaperSize))
	} else if os.IsNotExist(err) {
		return simulate.Object{}, fault.Errorf("there is no file %s; give an image, or a built-in phantom: %s", path, strings.Join(phantom.Names, ", "))
	}
	v, floats, err := readObject(ctx, path, f.dataset)
	if err != nil {
		return simulate.Object{}, err
	}
	side := max(v.W, v.H)
	size := cmp.Or(f.size, min(side, cmp.Or(f.largest, side)))
	if v.D > 1 {
		return simulate.FromVolume(name, v, size, f.slices, f.scale, floats)
	} else if f.slices > 1 {
		return simulate.Object{}, fault.Errorf("%s holds one slice, not %d; leave --slices out, or give a volume", path, f.slices)
	}
	return simulate.FromImage(name, v.Slice(0), size, f.scale, floats)
}

// readObject returns an image as a volume of one slice, or a volume, and whether floats were stored.
func readObject(ctx context.Context, path, dataset string) (v grid.Volume, floats bool, err error) {
	const maxVoxels = 1 << 28
	file, err := format.Open(ctx, path)
	if err != nil {
		return v, false, err
	}
	defer file.Close()
	a, err := file.Choose(dataset)
	if err != nil {
		return v, false, err
	}
	a = a.Squeezed(2)
	shape := append([]int{1}, a.Shape...)
	if len(a.Shape) < 2 || len(a.Shape) > 3 || a.Len() == 0 {
		return v, false, fault.Errorf("%s has the shape %s; an image needs two axes, and a volume three", a.Origin, array.ShapeText(a.Shape))
	}
	shape = shape[len(shape)-3:]
	pix, err := array.ReadAll[float32](ctx, a, maxVoxels)
	return grid.Volume{D: shape[0], H: shape[1], W: shape[2], Pix: pix}, a.Type.Greatest() <= 1, err
}

// loadAll returns the objects that files, patterns, folders and phantoms' names
// stand for; with none of them, every phantom.
func (f objectFlags) loadAll(ctx context.Context, sources []string, log func(string)) (objects []simulate.Object, err error) {
	var paths []string
	for _, source := range sources {
		found := []string{source}
		if info, err := os.Stat(source); err == nil && info.IsDir() {
			if found, err = imagesIn(source, log); err != nil {
				return nil, err
			}
		} else if matches, _ := filepath.Glob(source); err != nil && matches != nil {
			found = matches
		}
		paths = append(paths, found...)
	}
	if paths == nil {
		if paths = phantom.Names; f.slices > 0 {
			paths = phantom.VolumeNames
		}
	}
	objects = make([]simulate.Object, len(paths))
	for i, name := range shortNames(paths) {
		if objects[i], err = f.load(ctx, paths[i], name); err != nil {
			return nil, err
		}
	}
	return objects, nil
}

// imagesIn lists a folder's images. Where some are named as the truth, the
// others are likely scans or results, and are left out.
func imagesIn(folder string, log func(string)) ([]string, error) {
	entries, err := os.ReadDir(folder)
	if err != nil {
		return nil, fault.Errorf("%w; give a folder that can be read", err)
	}
	var all, truths []string
	for _, entry := range entries {
		name, path := strings.ToLower(entry.Name()), filepath.Join(folder, entry.Name())
		if entry.IsDir() || name[0] == '.' || !slices.Contains([]string{".png", ".tif", ".tiff", ".npy"}, filepath.Ext(name)) {
			continue
		}
		if all = append(all, path); strings.Contains(name, "truth") {
			truths = append(truths, path)
		}
	}
	switch {
	case all == nil:
		return nil, fault.Errorf("%s holds no .png, .tif or .npy image; give another folder, or name the files", folder)
	case truths != nil && len(truths) < len(all):
		log(folder + ": taking only the files with \"truth\" in their names")
		return truths, nil
	}
	return all, nil
}

// splitNames splits lists at their commas, but for those in the name of a file.
func splitNames(lists []string) (names []string) {
	for _, list := range lists {
		if _, err := os.Stat(list); err == nil {
			names = append(names, list)
		} else {
			names = append(names, strings.Split(list, ",")...)
		}
	}
	return names
}

// shortNames returns each path's last part, or all of it where that is ambiguous.
func shortNames(paths []string) []string {
	names := make([]string, len(paths))
	for i, path := range paths {
		names[i] = filepath.Base(path)
		if slices.ContainsFunc(paths, func(other string) bool { return other != path && filepath.Base(other) == names[i] }) {
			names[i] = path
		}
	}
	return names
}
