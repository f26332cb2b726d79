package scan

import (
	"cmp"
	"context"
	"errors"
	"path"
	"slices"
	"strings"

	"redrecon/internal/format"
	"redrecon/internal/format/array"
	"redrecon/internal/format/text"
)

// maxFrames bounds the views, flats and darks of one array together.
const maxFrames = 2 * MaxViews

// A container is an open file with its list of entries.
type container struct {
	*format.File
	entries []array.Entry
}

// find returns the entry of the first of the names that the file has.
func (c container) find(names ...string) (array.Entry, bool) {
	for _, name := range names {
		name = strings.Trim(path.Clean(name), "/")
		if i := slices.IndexFunc(c.entries, func(e array.Entry) bool { return e.Name == name }); i >= 0 {
			return c.entries[i], true
		}
	}
	return array.Entry{}, false
}

// optional opens those of some arrays that the file has, and that are not empty.
func (c container) optional(names ...string) (found []*array.Array, err error) {
	for _, name := range names {
		a, err := c.Array(name)
		switch {
		case errors.Is(err, array.ErrNoEntry):
		case err != nil:
			return nil, err
		case a.Len() > 0:
			found = append(found, a)
		}
	}
	return found, nil
}

// list returns the values of an array of angles or keys.
func (c container) list(ctx context.Context, name string) ([]float64, error) {
	a, err := c.Array(name)
	if err != nil {
		return nil, err
	}
	return array.ReadAll[float64](ctx, a, maxFrames)
}

// number returns the median of the positive numbers under the first of the names that
// has any, and its unit. It returns 0 if none does.
func (c container) number(ctx context.Context, names ...string) (value float64, unit string) {
	for _, name := range names {
		if value := median(slices.DeleteFunc(c.numbers(ctx, name), func(v float64) bool { return v <= 0 })); value > 0 {
			return value, c.unit(name)
		}
	}
	return 0, ""
}

// numbers returns an entry's values, or nil. EPICS writes some numbers as text, such as "10x".
func (c container) numbers(ctx context.Context, name string) []float64 {
	if e, ok := c.find(name); ok && e.Numeric {
		values, _ := c.list(ctx, e.Name)
		return values
	}
	if value, ok := text.ParseNumber(strings.TrimSuffix(c.word(ctx, name), "x")); ok {
		return []float64{value}
	}
	return nil
}

// scalar returns the one finite value, of any sign, that the first of some entries
// holds, once or for every frame, and its unit. It returns nil if none does.
func (c container) scalar(ctx context.Context, names ...string) (*float64, string) {
	for _, name := range names {
		if values := slices.Compact(c.numbers(ctx, name)); len(values) == 1 && finite(values[0]) {
			return &values[0], c.unit(name)
		}
	}
	return nil, ""
}

// level returns the count that an entry holds, if it is at least some value, or nil.
func (c container) level(ctx context.Context, name string, least float64) *float32 {
	if value := median(c.numbers(ctx, name)); value >= least {
		return new(float32(value))
	}
	return nil
}

// word returns in lower case the text under the first of the names that has any.
// EPICS stores some strings as arrays of bytes.
func (c container) word(ctx context.Context, names ...string) string {
	for _, name := range names {
		e, ok := c.find(name)
		if !ok {
			continue
		}
		word := c.Text(e.Name)
		if strings.HasSuffix(e.Type, "int8") && e.Len() > 1 {
			codes, _ := c.list(ctx, e.Name)
			for i := 0; i < len(codes) && codes[i] > 0; i++ {
				word += string(rune(codes[i]))
			}
		}
		if word, _, _ = strings.Cut(word, ":"); word != "" { // the first of a list
			return strings.ToLower(word)
		}
	}
	return ""
}

func (c container) unit(name string) string {
	return cmp.Or(c.Attribute(name, "units"), c.Attribute(name, "unit"))
}

// angleUnit returns the unit of an array of angles, from its attribute or its name.
func (c container) angleUnit(name string) string {
	return cmp.Or(angleUnit(c.unit(name)), text.UnitIn(path.Base(name)))
}

// storedAngles takes the file's own angles from an array.
func (b *opener) storedAngles(ctx context.Context, c container, name string) error {
	values, err := c.list(ctx, name)
	switch {
	case err == nil:
		b.setAngles(angleList{values: values, unit: c.angleUnit(name), origin: name})
	case ctx.Err() == nil && b.options.Angles == "":
		return b.ask("%w, or give --angles", err)
	}
	return ctx.Err()
}

// setPixel records the detector's pixel, whose sides may have different units.
func (b *opener) setPixel(width float64, unit string, height float64, heightUnit string) {
	if width == 0 {
		return
	}
	b.Pitch, b.RowPitch = width, height
	if metres := array.Metres(unit); metres > 0 {
		b.Unit = map[float64]string{1: "m", 1e-2: "cm", 1e-3: "mm", 1e-6: "um", 1e-9: "nm"}[metres]
		b.RowPitch *= cmp.Or(array.Metres(heightUnit), metres) / metres
	}
}

// dataset returns the name in --dataset, as entries spell it.
func (b *opener) dataset() string {
	name := strings.Trim(b.options.Dataset, "/")
	if b.format == format.MAT5 || b.format == format.MAT73 {
		return strings.ReplaceAll(name, ".", "/")
	}
	return name
}

// takeData opens the projections, with the axis order that their attributes state.
func (b *opener) takeData(c container, name string) (err error) {
	b.name = name
	if b.contents.data, err = c.Array(name); err != nil {
		return err
	}
	axes := strings.NewReplacer("theta", "views", "y", "rows", "x", "bins", ":", ",").Replace(c.Attribute(name, "axes"))
	if order, err := parseLayout(axes); err == nil && len(order) == len(b.contents.data.Shape) {
		b.layout = axes
	}
	return nil
}
