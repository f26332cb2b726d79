package scan

import (
	"context"
	"errors"
	"maps"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"

	"redrecon/internal/fault"
	"redrecon/internal/format"
	"redrecon/internal/format/array"
)

var errNowhere = errors.New("no such file or array")

// locate opens what a flag names: FILE, FILE:ARRAY, or an array in the scan's own
// file. The name is "" if the flag gives none.
func (b *opener) locate(ctx context.Context, spec string) (file *format.File, name string, err error) {
	path := spec
	if at := strings.LastIndex(spec, ":"); at > 0 && !exists(spec) {
		path, name = spec[:at], spec[at+1:]
	}
	if exists(path) {
		file, err = b.openFile(ctx, path)
		return file, name, err
	}
	if b.file != nil {
		if _, err := b.file.Array(spec); !errors.Is(err, array.ErrNoEntry) {
			return b.file, spec, err
		}
	}
	return nil, "", errNowhere
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// findReferences gives the scan its flat and dark: a flag's, or else the file's.
func (b *opener) findReferences(ctx context.Context) error {
	if kind := Kind(b.options.Kind); kind != "" && kind != Counts {
		if len(b.flats) > 0 || b.flat.present() {
			b.warn("%s has flats, so it holds counts, but --kind %s leaves them unused; leave the flag out to follow the file", b.Path, kind)
		}
		b.flat, b.dark = reference{}, reference{}
		return nil
	}
	if err := b.findReference(ctx, &b.flat, "Flat", b.options.Flat, b.flats); err != nil {
		return err
	}
	if err := b.findReference(ctx, &b.dark, "Dark", b.options.Dark, b.darks); err != nil {
		return err
	}
	if !b.flat.present() && b.flatLevel != nil {
		b.useFlatLevel()
	}
	if !b.dark.present() && b.darkLevel != nil {
		b.useDarkLevel()
	}
	if flat, dark := b.flat.level, b.dark.level; flat != nil && (*flat <= 0 || dark != nil && *flat <= *dark) {
		return fault.Settingf("Flat", "the open beam ({Flat}) is %g; it must lie above 0 and above the dark", *flat)
	}
	return nil
}

// useFlatLevel replaces flats that were not taken by the open beam that the file states.
func (b *opener) useFlatLevel() {
	if b.flat = (reference{level: b.flatLevel}); b.statesBeam {
		b.note("the projections are already flat-field corrected, to the header's open beam of %g (--flat)", *b.flatLevel)
	} else {
		b.corrected("the flats")
		b.note("no flat frame was taken, so the open beam is the file's flat_field_value, %g (--flat)", *b.flatLevel)
	}
}

// useDarkLevel replaces darks that were not taken by the level that the file states.
func (b *opener) useDarkLevel() {
	if b.dark = (reference{}); *b.darkLevel > 0 {
		b.dark.level = b.darkLevel
		b.corrected("the dark")
	}
	b.note("no dark frame was taken, so the dark is the file's dark_field_value, %g (--dark)", *b.darkLevel)
}

func (b *opener) findReference(ctx context.Context, r *reference, field, spec string, parts []*array.Array) error {
	if level, err := strconv.ParseFloat(spec, 32); err == nil {
		if !finite(level) {
			return fault.Settingf(field, "{"+field+"} is %s; give a finite number", spec)
		}
		*r = reference{level: new(float32(level))}
		return nil
	}
	if spec != "" {
		if field == "Flat" {
			b.flatTime, b.flatGain = nil, 0
		}
		var err error
		if parts, err = b.openReference(ctx, field, spec); err != nil {
			return err
		}
	}
	if len(parts) == 0 {
		return nil
	}
	if parts[0].Len() == 1 {
		level, err := array.ReadAll[float32](ctx, parts[0], 1)
		if err == nil {
			*r = reference{level: &level[0]}
		}
		return err
	}
	stacks := make([]*array.Array, len(parts))
	for i, a := range parts {
		if stacks[i] = b.asFrames(a); stacks[i] == nil || stacks[i].Shape[0] < 1 || stacks[i].Shape[0] > MaxViews {
			return fault.Settingf(field, "%s has the shape %s, but the detector has %d rows of %d bins; give {"+field+"} frames of that size",
				a.Origin, array.ShapeText(a.Shape), b.Rows, b.Bins)
		}
	}
	all, err := array.Concatenated(stacks...)
	if err != nil {
		return err
	}
	if *r = (reference{frames: allFrames(all)}); field == "Flat" {
		b.describeFlats(stacks)
	}
	return nil
}

// describeFlats gives the flats their exposure, and their times if the file has them in order.
func (b *opener) describeFlats(stacks []*array.Array) {
	if b.flatGain > 0 {
		b.flat.gains = slices.Repeat([]float32{float32(b.flatGain)}, len(b.flat.picks))
		b.corrected("the flats' exposure")
		b.note("the views were exposed %.4g times as long as the flats, which are scaled to match", b.flatGain)
	}
	if b.flatTime == nil {
		return
	}
	var times []float64
	for part, stack := range stacks {
		for frame := range stack.Shape[0] {
			times = append(times, max(-0.5, min(b.flatTime(part, frame, stack.Shape[0]), float64(b.Views)-0.5)))
		}
	}
	if slices.IsSorted(times) && !slices.ContainsFunc(times, math.IsNaN) {
		b.flat.times = times
	}
}

// asFrames returns flats or darks as frames x rows x bins, or nil if they do not
// fit the detector. They may have the projections' axis order, or the usual one.
func (b *opener) asFrames(a *array.Array) *array.Array {
	for _, order := range [][]string{b.order, strings.Split(standardLayout, ",")} {
		for _, missing := range [][]string{nil, {"views"}, {"rows"}, {"views", "rows"}} {
			present := slices.DeleteFunc(slices.Clone(order), func(axis string) bool { return slices.Contains(missing, axis) })
			if squeezed := a.Squeezed(len(present)); len(squeezed.Shape) == len(present) {
				if stack := arranged(squeezed, present); stack.Shape[1] == b.Rows && stack.Shape[2] == b.Bins {
					return stack
				}
			}
		}
	}
	return nil
}

// openReference opens the frames that --flat or --dark names.
func (b *opener) openReference(ctx context.Context, field, spec string) ([]*array.Array, error) {
	if info, err := os.Stat(spec); err != nil || !info.IsDir() || format.HoldsZarr(spec) {
		file, name, err := b.locate(ctx, spec)
		if err == nil {
			a, err := chooseReference(file, name, field)
			return []*array.Array{a}, err
		}
		if !errors.Is(err, errNowhere) {
			return nil, err
		}
	}
	paths, err := expand(spec)
	if err != nil {
		return nil, fault.Settingf(field, "{"+field+"} %s is no number, file, folder of images or array of the scan: %v", spec, err)
	}
	return b.openReferenceFiles(ctx, field, spec, paths)
}

// openReferenceFiles opens files of flats or darks: one array for each time that their names tell.
func (b *opener) openReferenceFiles(ctx context.Context, field, origin string, paths []string) (parts []*array.Array, err error) {
	groups := map[float64][]string{0: paths}
	if times := flatTimes(paths, b.projectionFiles); field == "Flat" && times != nil {
		clear(groups)
		for i, time := range times {
			groups[time] = append(groups[time], paths[i])
		}
	}
	times := slices.Sorted(maps.Keys(groups))
	for _, time := range times {
		a, err := b.openSeries(ctx, origin, groups[time])
		if err != nil {
			return nil, err
		}
		parts = append(parts, a)
	}
	if len(times) > 1 {
		b.flatTime = func(part, _, _ int) float64 { return times[part] }
	}
	return parts, nil
}

// chooseReference opens the named array or, in a file of several, the one that is
// named like the flag.
func chooseReference(file *format.File, name, field string) (*array.Array, error) {
	if name == "" {
		pattern := flatName
		if field == "Dark" {
			pattern = darkName
		}
		entries, err := file.Entries()
		if err != nil {
			return nil, err
		}
		found := format.Narrow(entries, func(e array.Entry) bool { return e.Numeric && e.Rank() >= 1 })
		found = format.Narrow(found, func(e array.Entry) bool { return named(pattern, e) })
		if found = format.Narrow(found, func(e array.Entry) bool { return e.Rank() >= 2 }); len(found) != 1 {
			return nil, fault.Settingf(field, "%s has %d arrays that could serve; name one, as in {"+field+"} %[1]s:NAME", file.Path, len(found))
		}
		name = found[0].Name
	}
	return file.Array(name)
}

func (b *opener) openSeries(ctx context.Context, origin string, paths []string) (*array.Array, error) {
	if len(paths) > maxFrames {
		return nil, fault.Errorf("%s has %d images, past the limit of %d views", origin, len(paths), MaxViews)
	}
	series, err := format.OpenSeries(ctx, origin, paths)
	if err != nil {
		return nil, err
	}
	b.open, b.Files = append(b.open, series), append(b.Files, paths...)
	return series.Array, nil
}
