package scan

import (
	"context"
	"math"
	"slices"

	"redrecon/internal/atomicfile"
	"redrecon/internal/fault"
	"redrecon/internal/format/array"
	"redrecon/internal/format/hdf5"
	"redrecon/tomo"
)

// Data Exchange has no place for a beam's geometry or the kind of data, so
// WriteExchange keeps them in a group of its own. Version 2 adds the cone beam, and
// only cone-beam files carry it, so that a reader of version 1 refuses just those.
const (
	ownGroup   = "redrecon"
	ownVersion = 2
)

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
	b.Cone, b.RowPitch, b.statesBeam = c.Text(ownGroup+"/geometry") == cone, number("row_pitch"), true
	b.Center, _ = c.scalar(ctx, ownGroup+"/center")
	b.CenterRow, _ = c.scalar(ctx, ownGroup+"/center_row")
	b.Roll, _ = c.scalar(ctx, ownGroup+"/roll")
	// Data Exchange wants three axes, but one image went in and one should come out.
	if data := b.contents.data; len(data.Shape) == 3 && data.Shape[1] == 1 && b.options.Layout == "" {
		b.contents.data, b.layout = data.View(0, 2), "views,bins"
	}
	return nil
}

// Simulated is a computed scan.
type Simulated struct {
	Counts      []float32 // views x rows x bins
	Views, Bins int
	Rows        int     // 0 means 1
	Flat        float32 // the open beam's count; unused for emission
	Geometry    tomo.Geometry
	Emission    bool

	// For a cone beam only. The roll is in degrees.
	Cone                      bool
	RowPitch, CenterRow, Roll float64
}

// WriteExchange saves a scan in the Data Exchange layout, whole or not at all.
// Open reads it back with no options.
func WriteExchange(path string, s Simulated) error {
	rows := max(1, s.Rows)
	if len(s.Counts) != s.Views*rows*s.Bins || len(s.Geometry.Angles) != s.Views {
		return fault.Errorf("cannot write %s: %d counts and %d angles do not make %d views of %d x %d pixels",
			path, len(s.Counts), len(s.Geometry.Angles), s.Views, rows, s.Bins)
	}
	theta := make([]float64, s.Views)
	for i, angle := range s.Geometry.Angles {
		theta[i] = angle * 180 / math.Pi
	}
	counts := func(axes string) map[string]any { return map[string]any{"units": "counts", "axes": axes} }
	exchange := []hdf5.Node{
		{Name: "data", Shape: []int{s.Views, rows, s.Bins}, Attributes: counts("theta:y:x")},
		{Name: "theta", Value: theta, Attributes: map[string]any{"units": degrees}},
	}
	kind, frame := Emission, []int{1, rows, s.Bins}
	if !s.Emission {
		kind, exchange = Counts, append(exchange,
			hdf5.Node{Name: "data_white", Shape: frame, Value: slices.Repeat([]float32{s.Flat}, rows*s.Bins), Attributes: counts("theta_white:y:x")},
			hdf5.Node{Name: "data_dark", Shape: frame, Value: make([]float32, rows*s.Bins), Attributes: counts("theta_dark:y:x")})
	}
	g := s.Geometry
	own := []hdf5.Node{
		{Name: "version", Value: 1.0},
		{Name: "kind", Value: string(kind)},
		{Name: "geometry", Value: beamName(g.SOD, g.Curved, s.Cone)},
		{Name: "detector_pixel", Value: g.Pitch},
		{Name: "center", Value: g.Center},
		{Name: "sod", Value: g.SOD},
		{Name: "sdd", Value: g.SDD},
	}
	if s.Cone {
		own[0].Value = float64(ownVersion)
		own = append(own, hdf5.Node{Name: "row_pitch", Value: s.RowPitch}, hdf5.Node{Name: "center_row", Value: s.CenterRow}, hdf5.Node{Name: "roll", Value: s.Roll})
	}
	header := hdf5.Header(hdf5.Node{Children: []hdf5.Node{
		{Name: "implements", Value: "exchange"}, {Name: "exchange", Children: exchange}, {Name: ownGroup, Children: own},
	}})
	return atomicfile.WriteBytes(path, array.AppendFloats(header, s.Counts))
}
