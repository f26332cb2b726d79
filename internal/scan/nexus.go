package scan

import (
	"cmp"
	"context"
	"path"
	"regexp"
	"slices"
	"strings"

	"redrecon/internal/fault"
	"redrecon/internal/format"
	"redrecon/internal/format/array"
)

// The values of NXtomo's image_key. Frames with any other are left out.
const (
	projectionKey = 0
	flatKey       = 1
	darkKey       = 2
)

var stageName = regexp.MustCompile(`theta|rot|angle`)

// readNeXus reads NXtomo, and NeXus files that only borrow its image_key.
func (b *opener) readNeXus(ctx context.Context, c container) (bool, error) {
	if c.Format != format.HDF5 {
		return false, nil
	}
	data, err := b.nexusFrames(c)
	if data.Name == "" || err != nil {
		return false, err
	}
	if err := b.takeData(c, data.Name); err != nil {
		return true, err
	}
	root := entryOf(c, data.Name)
	detector := detectorOf(c, root, data.Name)
	if b.convention = "NeXus"; isNXtomo(c, root) {
		b.convention = "NXtomo"
	}
	b.layout = cmp.Or(b.layout, standardLayout)
	if key, ok := c.find(detector+"/image_key_control", detector+"/image_key", path.Dir(data.Name)+"/image_key"); ok {
		if b.keys, err = c.list(ctx, key.Name); err != nil {
			return true, err
		}
	}
	b.adopt(c.measures(ctx, nexusLocations, "", func(at string) string {
		if rest, ok := strings.CutPrefix(at, "DETECTOR"); ok {
			return detector + rest
		}
		return root + "/" + at
	}))
	saturation, _ := c.number(ctx, detector+"/saturation_value")
	b.Saturation = float32(saturation)
	b.monitor, _ = c.list(ctx, root+"/control/data")
	b.nexusStage(ctx, c, root)
	if err := b.nexusFlips(ctx, c, root, detector); err != nil {
		return true, err
	}
	name := nexusAngles(c, root, detector, b.contents.data)
	if name == "" {
		return true, nil
	}
	if c.Attribute(name, "axis") == "0" && b.options.Layout == "" { // as ISIS's nxtomowriter marks it
		b.layout = "views,bins,rows"
		b.corrected("the horizontal axis")
		b.note("the file says that the rotation axis is horizontal, so the columns of the frames are the rows (--layout)")
	}
	return true, b.storedAngles(ctx, c, name)
}

// nexusFrames finds the detector's frames; the name is "" in a file of another kind.
func (b *opener) nexusFrames(c container) (array.Entry, error) {
	var found []array.Entry
	for _, e := range c.entries {
		if name := b.dataset(); name != "" && e.Name != name && !strings.HasPrefix(e.Name, name+"/") ||
			e.Name != name && path.Base(e.Name) != "data" || e.Broken == "" && (!e.Numeric || len(e.Shape) != 3) {
			continue
		}
		root := entryOf(c, e.Name)
		if _, keyed := c.find(detectorOf(c, root, e.Name) + "/image_key"); keyed || isNXtomo(c, root) {
			found = append(found, e)
		}
	}
	found = format.Narrow(found, func(e array.Entry) bool { return isNXtomo(c, entryOf(c, e.Name)) })
	found = format.Narrow(found, func(e array.Entry) bool { return e.Broken == "" })
	// The same frames are usually linked from an NXdata group too.
	found = format.Narrow(found, func(e array.Entry) bool { return path.Base(path.Dir(path.Dir(e.Name))) == "instrument" })
	switch {
	case len(found) == 0:
		return array.Entry{}, nil
	case len(found) > 1 && found[0].Broken == "":
		return array.Entry{}, fault.Errorf("%s holds %d scans, such as %s and %s; choose one with --dataset", b.Path, len(found), found[0].Name, found[1].Name)
	}
	return found[0], nil
}

// entryOf returns the NXentry or NXsubentry around a dataset.
func entryOf(c container, name string) string {
	group := path.Dir(name)
	for path.Dir(group) != "." && !isNXtomo(c, group) && !strings.HasSuffix(c.Attribute(group, "NX_class"), "entry") {
		group = path.Dir(group)
	}
	return group
}

func isNXtomo(c container, root string) bool {
	return cmp.Or(c.Text(root+"/definition"), c.Attribute(root, "definition")) == "NXtomo"
}

// detectorOf returns the group that describes the detector of some frames.
func detectorOf(c container, root, frames string) string {
	group := path.Dir(frames)
	groups := []string{root + "/instrument/" + path.Base(group), group}
	if path.Base(group) == "data" {
		groups = slices.Insert(groups, 0, root+"/instrument/detector")
	}
	for _, candidate := range groups {
		if _, ok := c.find(candidate + "/image_key"); ok {
			return candidate
		}
	}
	return group
}

// nexusAngles returns the name of the rotation angles: NXtomo's own or, beside the
// frames, the one list with a value for each that is named like an angle.
func nexusAngles(c container, root, detector string, data *array.Array) string {
	if e, ok := c.find(root+"/sample/rotation_angle", root+"/data/rotation_angle"); ok && e.Len() != 1 {
		return e.Name
	}
	var found []array.Entry
	for _, e := range c.entries {
		name := strings.ToLower(path.Base(e.Name))
		beside := path.Dir(e.Name) == detector || path.Dir(e.Name) == path.Join(root, path.Base(detector))
		if beside && e.Numeric && e.Len() == data.Shape[0] && (stageName.MatchString(name) || angleUnit(c.unit(e.Name)) != "") {
			found = append(found, e)
		}
	}
	// A stage has the angles that it was asked for, and those that it reached.
	found = format.Narrow(found, func(e array.Entry) bool { return !strings.HasSuffix(e.Name, "_set") })
	if len(found) != 1 {
		return ""
	}
	return found[0].Name
}

// applyKeys parts an array's frames into projections, flats and darks.
func (b *opener) applyKeys() error {
	all := b.Scan.data.array
	if len(b.keys) != all.Shape[0] {
		return fault.Errorf("%s has %d frames, but its image_key lists %d; the acquisition was probably aborted", all.Origin, all.Shape[0], len(b.keys))
	}
	picks := map[float64][]int{}
	for i, key := range b.keys {
		picks[key] = append(picks[key], i)
	}
	views := picks[projectionKey]
	if len(views) == 0 {
		return fault.Errorf("%s holds no projections: by its image_key, %d frames are flats and %d darks", all.Origin, len(picks[flatKey]), len(picks[darkKey]))
	}
	b.Scan.data.picks = views
	b.flat.frames, b.dark.frames = frames{array: all, picks: picks[flatKey]}, frames{array: all, picks: picks[darkKey]}
	for _, frame := range b.flat.picks {
		before, _ := slices.BinarySearch(views, frame)
		b.flat.times = append(b.flat.times, float64(before)-0.5)
	}
	if left := len(b.keys) - len(views) - len(picks[flatKey]) - len(picks[darkKey]); left > 0 {
		b.note("%d frames that image_key marks as invalid or for alignment are left out", left)
	}
	for _, list := range []*angleList{&b.angles, &b.fileAngles} {
		if len(list.values) == len(b.keys) {
			list.values = pick(list.values, views)
		}
	}
	return nil
}
