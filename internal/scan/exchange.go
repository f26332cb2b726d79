package scan

import (
	"cmp"
	"context"
	"math"
	"path"
	"slices"
	"strings"

	"redrecon/internal/atomicfile"
	"redrecon/internal/fault"
	"redrecon/internal/format"
	"redrecon/internal/format/array"
	"redrecon/internal/format/hdf5"
	"redrecon/tomo"
)

// Data Exchange has no place for a beam's geometry or the kind of data, so
// WriteExchange keeps them in a group of its own, which has this version.
const (
	ownGroup   = "redrecon"
	ownVersion = 1
)

// readExchange reads the Data Exchange layout of HDF5.
func (b *opener) readExchange(ctx context.Context, c container) (bool, error) {
	name := cmp.Or(b.dataset(), "exchange/data")
	if strings.HasPrefix(name, "exchange") && !strings.Contains(name, "/") {
		name += "/data"
	}
	group := path.Dir(name)
	if _, ok := c.find(name); !ok || c.Format != format.HDF5 || !strings.HasPrefix(group, "exchange") || path.Base(name) != "data" {
		return false, nil
	}
	b.convention = "Data Exchange"
	err := b.takeData(c, name)
	if err == nil && b.options.Flat == "" {
		b.contents.flat, err = c.optional(group + "/data_white")
	}
	if err == nil && b.options.Dark == "" {
		b.contents.dark, err = c.optional(group + "/data_dark")
	}
	if _, ok := c.find(group + "/theta"); ok && err == nil {
		err = b.storedAngles(ctx, c, group+"/theta")
	}
	if err != nil {
		return true, err
	}
	const instrument = "measurement/instrument/"
	width, unit := c.number(ctx, instrument+"detector/actual_pixel_size_x", instrument+"detection_system/objective/resolution",
		instrument+"objective/resolution", instrument+"detector/pixel_size")
	height, heightUnit := c.number(ctx, instrument+"detector/actual_pixel_size_y")
	b.setPixel(width, unit, height, heightUnit)
	b.Energy = c.keV(ctx, instrument+"monochromator/energy")
	b.Distance = c.metres(ctx, instrument+"detector/distance", instrument+"camera_motor_stack/setup/camera_distance")
	return true, b.readOwnGroup(ctx, c)
}

func (b *opener) readOwnGroup(ctx context.Context, c container) error {
	number := func(name string) float64 {
		value, _ := c.number(ctx, ownGroup+"/"+name)
		return value
	}
	switch version := number("version"); {
	case version == 0:
		return nil
	case version > ownVersion:
		return fault.Errorf("%s was written by a newer redrecon (version %g of the layout; this one reads %d); update the program", b.Path, version, ownVersion)
	}
	if kind := Kind(c.Text(ownGroup + "/kind")); kind == Counts || kind == Emission {
		b.kind = kind
	}
	b.Pitch, b.SOD, b.SDD = number("detector_pixel"), number("sod"), number("sdd")
	b.Curved = c.Text(ownGroup+"/geometry") == fanCurved
	if center, err := c.list(ctx, ownGroup+"/center"); err == nil && len(center) == 1 && finite(center[0]) {
		b.Center = &center[0]
	}
	// Data Exchange wants three axes, but one image went in and one should come out.
	if data := b.contents.data; len(data.Shape) == 3 && data.Shape[1] == 1 && b.options.Layout == "" {
		b.contents.data, b.layout = data.View(0, 2), "views,bins"
	}
	return nil
}

// Simulated is a computed scan of one slice.
type Simulated struct {
	Counts      []float32 // views x bins
	Views, Bins int
	Flat        float32 // the open beam's count; unused for emission
	Geometry    tomo.Geometry
	Emission    bool
}

// WriteExchange saves a scan in the Data Exchange layout, whole or not at all.
// Open reads it back with no options.
func WriteExchange(path string, s Simulated) error {
	if len(s.Counts) != s.Views*s.Bins || len(s.Geometry.Angles) != s.Views {
		return fault.Errorf("cannot write %s: %d counts and %d angles do not make %d views of %d bins",
			path, len(s.Counts), len(s.Geometry.Angles), s.Views, s.Bins)
	}
	theta := make([]float64, s.Views)
	for i, angle := range s.Geometry.Angles {
		theta[i] = angle * 180 / math.Pi
	}
	counts := func(axes string) map[string]any { return map[string]any{"units": "counts", "axes": axes} }
	exchange := []hdf5.Node{
		{Name: "data", Shape: []int{s.Views, 1, s.Bins}, Attributes: counts("theta:y:x")},
		{Name: "theta", Value: theta, Attributes: map[string]any{"units": degrees}},
	}
	kind, frame := Emission, []int{1, 1, s.Bins}
	if !s.Emission {
		kind, exchange = Counts, append(exchange,
			hdf5.Node{Name: "data_white", Shape: frame, Value: slices.Repeat([]float32{s.Flat}, s.Bins), Attributes: counts("theta_white:y:x")},
			hdf5.Node{Name: "data_dark", Shape: frame, Value: make([]float32, s.Bins), Attributes: counts("theta_dark:y:x")})
	}
	g := s.Geometry
	header := hdf5.Header(hdf5.Node{Children: []hdf5.Node{
		{Name: "implements", Value: "exchange"},
		{Name: "exchange", Children: exchange},
		{Name: ownGroup, Children: []hdf5.Node{
			{Name: "version", Value: float64(ownVersion)},
			{Name: "kind", Value: string(kind)},
			{Name: "geometry", Value: beamName(g.SOD, g.Curved)},
			{Name: "detector_pixel", Value: g.Pitch},
			{Name: "center", Value: g.Center},
			{Name: "sod", Value: g.SOD},
			{Name: "sdd", Value: g.SDD},
		}},
	}})
	return atomicfile.WriteBytes(path, array.AppendFloats(header, s.Counts))
}
