package scan

import (
	"cmp"
	"context"
	"math"
	"path"
	"slices"
	"strconv"
	"strings"

	"redrecon/internal/fault"
	"redrecon/internal/format/array"
)

const (
	// maxLean is the rotation of a detector, in degrees, that is left to the search for the roll.
	maxLean = 5
	// maxTravel is how far a sample's stage may move during the views, in pixels, without a warning.
	maxTravel = 2
	// A monitor is distrusted if it multiplies the scatter of the views' log levels
	// by more than monitorHarm, and adds more than monitorSlack.
	monitorHarm  = 1.5
	monitorSlack = 0.005
	// leastMonitor is the share of its median below which a monitor's reading is a beam loss.
	leastMonitor = 0.25
)

// nexusFlips finds which ways a detector's frames are mirrored, as tomoscan does.
// In McStas axes y is up and z the beam; in the ESRF's older axes z is up and x the beam.
func (b *opener) nexusFlips(ctx context.Context, c container, root, detector string) error {
	isSet := func(name string) bool {
		value, _ := c.number(ctx, name)
		return value > 0 || c.word(ctx, name) == "true"
	}
	type rotation struct {
		name    string
		axis    int
		degrees float64
	}
	var rotations []rotation
	for _, e := range c.entries {
		if path.Dir(e.Name) != detector+"/transformations" {
			continue
		}
		value, unit := c.scalar(ctx, e.Name)
		axis, kind := slices.Index([]string{"rx", "ry", "rz"}, path.Base(e.Name)), c.Attribute(e.Name, "transformation_type")
		if value == nil || kind != "rotation" && (kind != "" || axis < 0) {
			continue
		}
		if vector := c.Attribute(e.Name, "vector"); vector != "" {
			axis = slices.Index([]string{"1:0:0", "0:1:0", "0:0:1"}, strings.ReplaceAll(vector, "-", ""))
		}
		rotations = append(rotations, rotation{e.Name, axis, *value * degreesIn(cmp.Or(angleUnit(unit), degrees))})
	}
	about := func(axis int) bool {
		return slices.ContainsFunc(rotations, func(r rotation) bool { return r.axis == axis })
	}
	turned := func(axis int) bool {
		return slices.ContainsFunc(rotations, func(r rotation) bool { return r.axis == axis && r.degrees != 0 })
	}
	system := strings.ToLower(c.Attribute(root, "NeXus_Coordinate_System"))
	version, err := strconv.ParseFloat(c.Attribute(root, "version"), 64)
	horizontal, vertical := 0, 1
	if system == "esrf" || system == "" && (err == nil && version < 2 || err != nil && about(2) && (!about(0) || turned(2))) {
		horizontal, vertical = 1, 2
	}
	for _, r := range rotations {
		switch turn := math.Abs(math.Remainder(r.degrees, 360)); {
		case turn <= maxLean:
		case turn >= 180-maxLean && r.axis >= 0:
			b.flipRows, b.flipBins = b.flipRows != (r.axis != vertical), b.flipBins != (r.axis != horizontal)
		case b.options.Layout == "":
			return fault.Errorf("%s: %s turns the detector by %g degrees, and only flips can be applied; give --layout to use the frames in that order of axes",
				b.Path, r.name, r.degrees)
		}
	}
	if !b.flipBins && !b.flipRows {
		b.flipBins, b.flipRows = isSet(detector+"/x_flipped"), isSet(detector+"/y_flipped")
	}
	return nil
}

// applyFlips mirrors the views, flats and darks of a detector that the file says is flipped.
func (b *opener) applyFlips(context.Context) error {
	rows, bins := 1, 2
	if slices.Index(b.order, "bins") < slices.Index(b.order, "rows") {
		rows, bins = 2, 1
	}
	for _, flip := range []struct {
		wanted bool
		axis   int
		name   string
	}{{b.flipRows, rows, "up-down"}, {b.flipBins, bins, "left-right"}} {
		if !flip.wanted {
			continue
		}
		for _, f := range b.allFrames() {
			f.array = f.array.Flipped(flip.axis)
		}
		b.corrected("the detector's flips")
		b.note("the file says that the detector is flipped %s, so the frames are flipped back; --center and --slices count in the result", flip.name)
	}
	return nil
}

// nexusStage warns of a sample that travels during the views, as in a helical scan.
func (b *opener) nexusStage(ctx context.Context, c container, root string) {
	for _, axis := range []string{"x", "y", "z"} {
		name := root + "/sample/" + axis + "_translation"
		positions, _ := c.list(ctx, name)
		var during []float64
		for i := 0; i < len(b.keys) && len(positions) == len(b.keys); i++ {
			if b.keys[i] == projectionKey {
				during = append(during, positions[i]*array.Metres(c.unit(name)))
			}
		}
		if travel := extent(during) / (b.Pitch * array.Metres(b.Unit)); travel > maxTravel && finite(travel) {
			b.warn("%s: %s moves the sample by %.3g pixels during the views; helical and tiled scans cannot be reconstructed, so keep the views of one position with --views", b.Path, name, travel)
		}
	}
}

// applyMonitor divides the signal of each view and flat by the ring current or the
// beam monitor, as nabu does, unless that makes the views' brightness less steady.
func (b *opener) applyMonitor(ctx context.Context) error {
	data := &b.Scan.data
	kind := Kind(b.options.Kind)
	if len(b.monitor) != data.array.Shape[0] && len(b.monitor) != b.Views || b.options.Flat != "" || kind != "" && kind != Counts || len(b.flat.picks) == 0 {
		return nil
	}
	readings := slices.Clone(b.monitor)
	if len(readings) == data.array.Shape[0] {
		readings = pick(readings, slices.Concat(data.picks, b.flat.picks))
	} else { // only the views have readings, so a flat takes the next view's
		for _, frame := range b.flat.picks {
			next, _ := slices.BinarySearch(data.picks, frame)
			readings = append(readings, b.monitor[min(next, b.Views-1)])
		}
	}
	floor := leastMonitor * median(readings)
	valid := slices.DeleteFunc(slices.Clone(readings), func(v float64) bool { return !(v > floor) })
	if !(floor > 0) || !(extent(valid) > 0) {
		return nil
	}
	// With the least reading as the reference, no gain lifts a count into saturation.
	gains, least := make([]float32, len(readings)), slices.Min(valid)
	for i, reading := range readings {
		if gains[i] = float32(least / median(valid)); reading > floor && finite(reading) {
			gains[i] = float32(least / reading)
		}
	}
	views, err := b.probeViews(ctx)
	if err != nil {
		return ctx.Err() // a damaged row is reported by the read that needs it
	}
	var before, after []float64
	for k, level := range brightLevels(views) {
		before, after = append(before, math.Log(level)), append(after, math.Log(level*float64(gains[spread(b.Views, probedViews)[k]])))
	}
	scatter := func(v []float64) float64 { return quantile(v, brightQuantile) - quantile(v, 1-brightQuantile) }
	if scatter(after) > max(monitorHarm*scatter(before), scatter(before)+monitorSlack) {
		b.note("the monitor in control/data is not applied, since the views' brightness does not follow it")
		return nil
	}
	data.gains, b.flat.gains = gains[:b.Views], gains[b.Views:]
	b.note("the views and flats are normalised by the ring current or monitor in control/data, which runs from %.5g to %.5g", least, slices.Max(valid))
	return nil
}
