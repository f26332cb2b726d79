package scan

import (
	"cmp"
	"context"
	"errors"
	"math"
	"path"
	"slices"
	"strings"

	"redrecon/internal/format"
	"redrecon/internal/format/array"
	"redrecon/internal/format/hdf5"
)

// readExchange reads the Data Exchange layout of HDF5, or of a Zarr group.
func (b *opener) readExchange(ctx context.Context, c container) (bool, error) {
	name := cmp.Or(b.dataset(), "exchange/data")
	if strings.HasPrefix(name, "exchange") && !strings.Contains(name, "/") {
		name += "/data"
	}
	group := path.Dir(name)
	if _, ok := c.find(name); !ok || c.Format != format.HDF5 && c.Format != format.Zarr || !strings.HasPrefix(group, "exchange") || path.Base(name) != "data" {
		return false, nil
	}
	b.convention = "Data Exchange"
	found := c.measures(ctx, exchangeLocations, facilityOf(ctx, c), path.Clean)
	b.adopt(found)
	err := b.takeData(c, name)
	if err == nil && b.options.Flat == "" {
		err = b.exchangeFlats(ctx, c, group, found)
	}
	if err == nil && b.options.Dark == "" {
		b.darkLevel = c.level(ctx, acquisition+"dark_fields/dark_field_value", 0)
		b.darks, _, err = b.exchangeFrames(c, "dark", b.darkLevel, group+"/data_dark", group+"/data_dark_pre", group+"/data_dark_post")
	}
	if err != nil {
		return true, err
	}
	if e, ok := c.find(group + "/theta"); ok && (e.Broken != "" || e.Len() > 0) {
		err = b.storedAngles(ctx, c, e.Name)
	}
	if !slices.ContainsFunc(b.fileAngles.values, func(v float64) bool { return v != 0 }) { // absent, or never filled in
		b.plannedAngles(ctx, c)
	}
	if rise, _ := c.scalar(ctx, acquisition+"pixels_y_per_360_deg"); rise != nil && *rise != 0 && c.word(ctx, acquisition+"scan_type") == "helical" {
		b.warn("%s is a helical scan, which rises by %g pixels a turn and cannot be reconstructed; the slices will be smeared along the axis", b.Path, *rise)
	}
	return true, cmp.Or(err, b.readOwnGroup(ctx, c))
}

// exchangeFrames opens the flats or darks under some names, and returns the names that
// it found. areaDetector leaves one unwritten frame where none were taken.
func (b *opener) exchangeFrames(c container, what string, level *float32, names ...string) (arrays []*array.Array, found []string, err error) {
	for _, name := range names {
		a, err := c.optional(name)
		switch {
		case errors.Is(err, hdf5.ErrUnwritten) && level != nil:
			b.note("%s was never written, and is left out", name)
		case errors.Is(err, hdf5.ErrUnwritten):
			b.warn("%s: %s was never written, and is left out; give the %s with --%[3]s if the scan has no other", b.Path, name, what)
		case err != nil:
			return nil, nil, err
		case len(a) > 0 && (a[0].Len() > 1 || level == nil): // one pixel is a placeholder
			arrays, found = append(arrays, a...), append(found, name)
		}
	}
	return arrays, found, nil
}

// exchangeFlats finds the flats, their exposure and their times.
func (b *opener) exchangeFlats(ctx context.Context, c container, group string, found map[quantity]measure) (err error) {
	const fields = acquisition + "flat_fields/"
	b.flatLevel = c.level(ctx, fields+"flat_field_value", 1)
	white := group + "/data_white"
	var names []string
	if b.flats, names, err = b.exchangeFrames(c, "flat", b.flatLevel, white+"_pre", white, white+"_post"); err != nil {
		return err
	}
	if len(names) > 0 && !slices.Contains(names, white) {
		b.corrected("the flats")
	}
	switches := []string{instrument + "detector/different_flat_exposure", fields + "different_flat_exposure"}
	word := c.word(ctx, switches...)
	choice, _ := c.number(ctx, switches...) // EPICS stores the word, or its index
	different := strings.HasPrefix(word, "diff") || word == "" && choice == 1
	if gain := found[exposure].seconds() / found[flatExposure].seconds(); different && gain > 0 && finite(gain) && gain != 1 {
		b.flatGain = gain
	}
	perSeries, _ := c.number(ctx, fields+"num_flat_fields", fields+"number")
	cycle, _ := c.number(ctx, fields+"i0cycle") // ALS's views between two series
	both := c.word(ctx, fields+"flat_field_mode", fields+"mode") == "both"
	angles, _ := c.list(ctx, group+"/theta_white")
	b.flatTime = func(part, frame, frames int) float64 {
		switch n := int(perSeries); {
		case names[part] == white+"_pre", len(names) == 2 && part == 0:
			return math.Inf(-1)
		case names[part] == white+"_post", len(names) == 2:
			return math.Inf(1)
		case len(names) > 1:
		case len(angles) == frames:
			return placeOfAngle(b.fileAngles.values, angles[frame])
		case n > 0 && cycle > 0 && frames%n == 0:
			return float64(frame/n)*cycle - 0.5
		case frames == 2*n, both && n == 0 && frames%2 == 0:
			return math.Inf(2*frame - frames)
		}
		return math.NaN()
	}
	return nil
}

// placeOfAngle returns where an angle falls in a monotonic list, as a time of flats, or NaN.
func placeOfAngle(views []float64, angle float64) float64 {
	if len(views) < 2 {
		return math.NaN()
	}
	sense := math.Copysign(1, views[len(views)-1]-views[0])
	order := func(a, b float64) int { return cmp.Compare(sense*a, sense*b) }
	if !slices.IsSortedFunc(views, order) {
		return math.NaN()
	}
	before, _ := slices.BinarySearchFunc(views, angle, order)
	return float64(before) - 0.5
}

// plannedAngles takes the angles of a file without theta from the plan of the scan:
// tomoscan's start and step, or ALS's range, of which both ends are taken.
func (b *opener) plannedAngles(ctx context.Context, c container) {
	const rotation = acquisition + "rotation/"
	count, _ := c.number(ctx, rotation+"num_angles")
	angle := func(names ...string) *float64 {
		value, unit := c.scalar(ctx, names...)
		if value != nil {
			*value *= degreesIn(cmp.Or(angleUnit(unit), degrees))
		}
		return value
	}
	start, step := cmp.Or(angle(rotation+"rotation_start", rotation+"start"), new(0.0)), angle(rotation+"rotation_step", rotation+"step")
	if arc := angle(rotation + "range"); step == nil && arc != nil && count > 1 {
		step = new(*arc / (count - 1))
	}
	if shape := b.contents.data.Shape; count == 0 && len(shape) > 0 {
		count = float64(shape[0])
	}
	if step != nil && count <= MaxViews {
		b.setAngles(evenAngles(*start, *step, int(count), path.Clean(rotation)))
	}
}
