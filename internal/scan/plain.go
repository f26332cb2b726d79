package scan

import (
	"cmp"
	"context"
	"path"
	"regexp"
	"slices"
	"strings"

	"redrecon/internal/format"
	"redrecon/internal/format/array"
)

// The names under which people store the parts of a scan, in lower case.
var (
	dataName  = regexp.MustCompile(`^(sino(gram)?s?|proj(ection)?s?|data|counts)$`)
	flatName  = regexp.MustCompile(`^(data_)?(flat|white|bright|open_?beam)(s|_?fields?)?(_?(before|after|pre|post))?$`)
	darkName  = regexp.MustCompile(`^(data_)?dark(s|_?fields?)?(_?(before|after|pre|post))?$`)
	angleName = regexp.MustCompile(`^(rotation_|proj(ection)?_)?(angle|theta)s?(_?(m?deg|degrees|m?rad|radians|gon))?$`)
)

func named(pattern *regexp.Regexp, e array.Entry) bool {
	return pattern.MatchString(strings.ToLower(path.Base(e.Name)))
}

// readPlain reads a file that follows no convention: one array, or several with
// telling names.
func (b *opener) readPlain(ctx context.Context, c container) error {
	name := b.dataset()
	if name == "" {
		hasData := slices.ContainsFunc(c.entries, func(e array.Entry) bool { return named(dataName, e) && e.Rank() >= 2 })
		var err error
		name, err = c.Main(func(e array.Entry) bool {
			return named(flatName, e) || named(darkName, e) || hasData && !named(dataName, e) ||
				e.Name == b.options.Flat || e.Name == b.options.Dark
		})
		if err != nil {
			return err
		}
		if len(c.entries) > 1 {
			b.note("the projections are the array %s (--dataset)", name)
		}
	}
	err := b.takeData(c, name)
	var flats, darks []string
	for _, e := range c.entries {
		if err != nil || !e.Numeric || e.Name == name || path.Dir(e.Name) != path.Dir(name) {
			continue
		}
		switch {
		case named(flatName, e) && b.options.Flat == "":
			b.note("the flat is the array %s (--flat)", e.Name)
			flats = append(flats, e.Name)
		case named(darkName, e) && b.options.Dark == "":
			b.note("the dark is the array %s (--dark)", e.Name)
			darks = append(darks, e.Name)
		case named(angleName, e) && e.Rank() == 1:
			err = b.storedAngles(ctx, c, e.Name)
		}
	}
	if err != nil {
		return err
	}
	slices.SortStableFunc(flats, func(x, y string) int { return cmp.Compare(timeOfName(x), timeOfName(y)) })
	if b.flats, err = c.optional(flats...); len(b.flats) == len(flats) {
		b.flatTime = func(part, _, _ int) float64 { return timeOfName(flats[part]) }
	}
	if err == nil {
		b.darks, err = c.optional(darks...)
	}
	return err
}

// readInterfile reads a SPECT study.
func (b *opener) readInterfile(_ context.Context, c container) (bool, error) {
	study := c.Study
	if study == nil {
		return false, nil
	}
	if err := b.takeData(c, b.dataset()); err != nil {
		return true, err
	}
	b.kind, b.layout = Emission, standardLayout
	b.setPixel(max(study.Pitch, 0), "mm", max(study.RowPitch, 0), "mm")
	if study.Step != 0 && study.Shape[0] <= MaxViews {
		b.setAngles(evenAngles(study.Start, study.Step, study.Shape[0], "the header"))
	}
	return true, nil
}

// readHelsinki reads a struct of the University of Helsinki's tomography toolbox:
// a sinogram of line integrals beside its parameters.
func (b *opener) readHelsinki(ctx context.Context, c container) (bool, error) {
	var structs []string
	for _, e := range c.entries {
		if root, ok := strings.CutSuffix(e.Name, "/parameters/distanceSourceOrigin"); ok &&
			slices.Contains([]string{"", root, root + "/sinogram"}, b.dataset()) {
			structs = append(structs, root)
		}
	}
	if len(structs) != 1 || c.Format == format.HDF5 {
		return false, nil
	}
	if err := b.takeData(c, structs[0]+"/sinogram"); err != nil {
		return true, err
	}
	parameters := structs[0] + "/parameters/"
	number := func(name string) float64 {
		value, _ := c.number(ctx, parameters+name)
		return value
	}
	b.convention, b.kind = "Helsinki struct", Attenuation
	b.Cone = len(b.contents.data.Shape) == 3
	b.SOD, b.SDD = number("distanceSourceOrigin"), number("distanceSourceDetector")
	pitch := cmp.Or(number("pixelSizePost"), number("pixelSize")*cmp.Or(number("binningPost"), 1))
	b.setPixel(pitch, cmp.Or(c.Text(parameters+"distanceUnit"), "mm"), pitch, "")
	err := b.storedAngles(ctx, c, parameters+"angles")
	b.fileAngles.unit = degrees
	b.setAngles(b.fileAngles)
	return true, err
}
