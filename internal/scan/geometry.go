package scan

import (
	"cmp"
	"context"
)

// The values of --geometry.
const (
	parallel  = "parallel"
	fan       = "fan"
	fanCurved = "fan-curved"
)

func beamName(sod float64, curved bool) string {
	switch {
	case sod == 0:
		return parallel
	case curved:
		return fanCurved
	}
	return fan
}

// resolveGeometry lays the flags over what the file says about beam and detector.
func (b *opener) resolveGeometry(context.Context) error {
	o := b.options
	if o.Geometry == parallel {
		b.SOD, b.SDD = 0, 0
	}
	keepsDistance := b.SOD > 0 && (o.SOD == 0 || o.SDD == 0)
	b.SOD, b.SDD = cmp.Or(o.SOD, b.SOD), cmp.Or(o.SDD, b.SDD)
	b.Curved = o.Geometry == fanCurved || o.Geometry == "" && b.Curved
	stated := b.Pitch > 0 || o.DetectorPixel > 0
	if b.Pitch > 0 && o.DetectorPixel == 0 && (b.Unit != "" || b.Pitch != 1) {
		b.note("the file gives a detector pixel of %.6g %s, so the image's values are per %[2]s (--detector-pixel)", b.Pitch, cmp.Or(b.Unit, "unit"))
	}
	b.Pitch = cmp.Or(b.Pitch, 1)
	b.RowPitch = cmp.Or(b.RowPitch, b.Pitch)
	if o.DetectorPixel > 0 {
		if !keepsDistance && o.DetectorPixel != b.Pitch {
			b.Unit = "" // the flag's unit is the user's own
		}
		b.Pitch, b.RowPitch = o.DetectorPixel, b.RowPitch/b.Pitch*o.DetectorPixel
	}
	switch isFan := b.SOD > 0 || b.SDD > 0 || o.Geometry == fan || o.Geometry == fanCurved; {
	case !isFan:
	case b.SOD == 0 || b.SDD == 0:
		return b.ask("a fan beam needs the distances from the source to the axis and to the detector; give --sod and --sdd for %s", b.Path)
	case b.SDD < b.SOD:
		return b.ask("the detector (--sdd %g) lies nearer to the source than the axis (--sod %g); both count from the source", b.SDD, b.SOD)
	case !stated:
		b.note("the distances of the fan beam count in detector bins, since no --detector-pixel is given")
	}
	return nil
}
