package scan

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"

	"redrecon/internal/fault"
	"redrecon/internal/format"
	"redrecon/internal/format/array"
	"redrecon/internal/format/text"
)

// maxAngle is the magnitude from which an angle is taken for a damaged value.
const maxAngle = 1e9

// An angleList is angles as their source gives them.
type angleList struct {
	values   []float64
	unit     string // as the source states it, or ""
	origin   string
	exact    bool    // the format fixes the unit, so it is not doubted
	rounding float64 // how far the values may be off, if they were rounded
}

// evenAngles returns a format's own list of n angles in degrees.
func evenAngles(first, step float64, n int, origin string) angleList {
	list := angleList{unit: degrees, origin: origin, exact: true}
	for view := range n {
		list.values = append(list.values, first+float64(view)*step)
	}
	return list
}

// setAngles records the file's own angles, which count unless the user gives others.
func (b *opener) setAngles(list angleList) {
	if b.fileAngles = list; b.options.Angles == "" {
		b.angles = list
	}
}

// parseRange reads "A:B".
func parseRange(spec string) (from, to float64, ok bool) {
	first, last, _ := strings.Cut(spec, ":")
	from, errFrom := strconv.ParseFloat(strings.TrimSpace(first), 64)
	to, errTo := strconv.ParseFloat(strings.TrimSpace(last), 64)
	return from, to, errFrom == nil && errTo == nil
}

// findAngles reads the angles that --angles names, unless it gives a range.
func (b *opener) findAngles(ctx context.Context) error {
	spec := b.options.Angles
	if _, _, isRange := parseRange(spec); isRange {
		b.angles = angleList{}
		return nil
	}
	if spec == "" {
		return nil
	}
	return b.readAngles(ctx, spec)
}

// readAngles reads a text file of angles, or an array.
func (b *opener) readAngles(ctx context.Context, spec string) error {
	if info, err := os.Stat(spec); err == nil && !info.Mode().IsRegular() && !info.IsDir() {
		return b.readAngleText(spec) // a pipe
	}
	file, name, err := b.locate(ctx, spec)
	switch {
	case errors.Is(err, format.ErrUnknown):
		return b.readAngleText(spec)
	case errors.Is(err, errNowhere):
		return fault.Settingf("Angles", "{Angles} %s is no file, and no range A:B such as 0:180", spec)
	case err != nil:
		return err
	}
	return b.readAngleArray(ctx, file, name)
}

func (b *opener) readAngleText(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return fault.Errorf("cannot read the angles: %w", err)
	}
	defer file.Close()
	decoded, err := text.Read(file)
	var list text.Angles
	if err == nil {
		list, err = text.ParseAngles(decoded)
	}
	if err != nil {
		return fault.Errorf("the angle file %s %w", path, err)
	}
	if list.Column != "" {
		b.note("the angles are %s of %s", list.Column, path)
	}
	if list.Heading != "" {
		b.warn("the angles are taken from a column of %s that is headed %.40q; head it \"angle\" if it does hold them, or give other --angles", path, list.Heading)
	}
	b.angles, b.Files = angleList{values: list.Values, unit: list.Unit, origin: path}, append(b.Files, path)
	return nil
}

func (b *opener) readAngleArray(ctx context.Context, file *format.File, name string) error {
	entries, err := file.Entries()
	if err != nil {
		return err
	}
	if name == "" {
		found := format.Narrow(entries, func(e array.Entry) bool { return e.Numeric && e.Rank() == 1 })
		if found = format.Narrow(found, func(e array.Entry) bool { return named(angleName, e) }); len(found) != 1 {
			return fault.Errorf("%s has %d arrays that could be the angles; name one, as in --angles %[1]s:NAME", file.Path, len(found))
		}
		name = found[0].Name
	}
	a, err := file.Array(name)
	if err != nil {
		return err
	}
	if len(a.Squeezed(1).Shape) > 1 {
		return fault.Errorf("%s has the shape %s; angles must be one row or one column", a.Origin, array.ShapeText(a.Shape))
	}
	b.angles = angleList{unit: container{File: file}.angleUnit(name), origin: a.Origin}
	b.angles.values, err = array.ReadAll[float64](ctx, a, maxFrames)
	return err
}

// resolveAngles gives the scan one angle in radians for each view.
func (b *opener) resolveAngles(context.Context) error {
	from, to, isRange := parseRange(b.options.Angles)
	b.Source.Angles, b.AngleRange = sourceOf(b.options.Angles != "", true), isRange
	if isRange {
		steps := b.Views
		if b.options.Endpoint {
			steps = max(1, steps-1)
		}
		b.angles = angleList{origin: "--angles " + b.options.Angles, unit: degrees}
		for view := range b.Views {
			b.angles.values = append(b.angles.values, from+(to-from)*float64(view)/float64(steps))
		}
	}
	if len(b.angles.values) == 0 && b.convention == "Data Exchange" && b.Views > 1 {
		b.angles, b.Source.Angles, b.AngleRange = evenAngles(0, 180/float64(b.Views-1), b.Views, "dxchange's default"), Inferred, true
		b.warn("%s holds no angles, so 0 to 180 degrees, both included, are assumed, as in dxchange; give the true ones with --angles", b.Path)
	}
	list := b.angles
	bad := slices.IndexFunc(list.values, func(v float64) bool { return !(math.Abs(v) < maxAngle) })
	switch {
	case len(list.values) == 0:
		return b.ask("%s holds no angles; give --angles 0:180 for a half turn, --angles 0:360 for a full one, or --angles FILE", b.Path)
	case len(list.values) != b.Views:
		return b.ask("%s has %d views, but %s lists %d angles; check the file, or give --angles 0:180", b.Path, b.Views, list.origin, len(list.values))
	case bad >= 0:
		return b.ask("%s gives %g as the angle of view %d; correct it, or give other --angles", list.origin, list.values[bad], bad)
	case b.Views > 1 && slices.Min(list.values) == slices.Max(list.values):
		return b.ask("%s gives every view the angle %g; give the true ones with --angles", list.origin, list.values[0])
	}
	unit, err := b.resolveUnit(list, isRange)
	if unit == "" {
		return err
	}
	if order := b.matchNames(list.scaled(degreesIn(unit))); order != nil {
		list.values = pick(list.values, order)
		b.corrected("the files' order")
		b.note("the files' names hold the angles of %s in another order, so each file gets the angle in its name", list.origin)
	}
	if b.Angles = list.values; unit != radians {
		b.Angles = list.scaled(degreesIn(unit) * (math.Pi / 180))
	}
	if b.options.Angles != "" {
		b.compareAngles(list.scaled(degreesIn(unit)))
	}
	return nil
}

func (l angleList) scaled(factor float64) []float64 {
	values := make([]float64, len(l.values))
	for i, v := range l.values {
		values[i] = v * factor
	}
	return values
}

// compareAngles warns where the user's angles, in degrees, contradict the file's own.
// A common offset only turns the image, and is no contradiction.
func (b *opener) compareAngles(given []float64) {
	const minTolerance = 0.05 // degrees
	own := b.fileAngles
	likely, certain := inferUnit(own.values)
	if own.unit == "" || certain && !own.exact && (own.unit == degrees || own.unit == radians) {
		own.unit = likely
	}
	stored := own.scaled(degreesIn(own.unit))
	if len(stored) != len(given) || !(extent(stored) > 0) {
		return
	}
	agree := func(sense float64) bool {
		offsets := make([]float64, len(given))
		for i := range offsets {
			offsets[i] = math.Remainder(given[i]-given[0]-sense*(stored[i]-stored[0]), 360)
		}
		return extent(offsets) <= max(minTolerance, 2*own.rounding, min(medianStep(stored)/2, 1))
	}
	if !agree(1) && (!b.doubtsSense || !agree(-1)) {
		b.warn("the angles of %s run from %.6g to %.6g degrees, but --angles %s is used, which differs from them; leave the flag out to follow the file",
			own.origin, stored[0], stored[len(stored)-1], b.options.Angles)
	}
}

func (l angleList) describe() string {
	return fmt.Sprintf("the angles of %s run from %.6g to %.6g", l.origin, slices.Min(l.values), slices.Max(l.values))
}
