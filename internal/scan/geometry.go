package scan

import (
	"cmp"
	"context"
	"math"
)

// The values of --geometry.
const (
	parallel  = "parallel"
	fan       = "fan"
	fanCurved = "fan-curved"
	cone      = "cone"
)

// lengthTolerance is the share by which a flag's distances may differ from the file's without a warning.
const lengthTolerance = 0.01

func beamName(sod float64, curved, isCone bool) string {
	switch {
	case sod == 0:
		return parallel
	case isCone:
		return cone
	case curved:
		return fanCurved
	}
	return fan
}

// resolveGeometry lays the flags over what the file says about beam and detector.
func (b *opener) resolveGeometry(context.Context) error {
	o, file := b.options, *b.Scan
	b.Source.Geometry = sourceOf(o.Geometry != "" || o.SOD+o.SDD > 0, b.SOD > 0 || b.statesBeam)
	if o.Geometry == parallel {
		b.SOD, b.SDD = 0, 0
	}
	keepsDistance := b.SOD > 0 && (o.SOD == 0 || o.SDD == 0)
	b.SOD, b.SDD = cmp.Or(o.SOD, b.SOD), cmp.Or(o.SDD, b.SDD)
	b.Curved = o.Geometry == fanCurved || o.Geometry == "" && b.Curved
	b.Cone = o.Geometry == cone || o.Geometry == "" && b.Cone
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
	b.RowPitch = cmp.Or(o.RowPitch, b.RowPitch)
	beam := fan
	if b.Cone {
		beam = cone
	}
	switch diverges := b.SOD > 0 || b.SDD > 0 || o.Geometry != "" && o.Geometry != parallel; {
	case !diverges:
	case b.SOD == 0 || b.SDD == 0:
		return b.ask("a %s beam needs the distances from the source to the axis and to the detector; give --sod and --sdd for %s", beam, b.Path)
	case b.SDD < b.SOD:
		return b.ask("the detector (--sdd %g) lies nearer to the source than the axis (--sod %g); both count from the source", b.SDD, b.SOD)
	case b.Cone && b.Rows == 1:
		b.Cone = false
		b.note("the scan has one row, which is taken as the cone's central plane: a fan beam")
	case !stated:
		b.note("the distances of the %s beam count in detector bins, since no --detector-pixel is given", beam)
	}
	b.compareGeometry(&file)
	return nil
}

// compareGeometry warns where the flags contradict a divergent beam that the file
// describes. Ratios are compared, since the flags may use another unit.
func (b *opener) compareGeometry(file *Scan) {
	differ := func(x, y float64) bool { return math.Abs(x/y-1) > lengthTolerance }
	switch own, used := beamName(file.SOD, file.Curved, file.Cone), beamName(b.SOD, b.Curved, b.Cone); {
	case own == parallel:
	case own != used && b.options.Geometry != "" && b.options.Geometry != cone:
		b.warn("%s describes a %s beam, but --geometry %s is used; leave the flag out to follow the file", b.Path, own, used)
	case differ(b.SOD/b.SDD, file.SOD/file.SDD) || file.Pitch > 0 && differ(b.Pitch/b.SDD, file.Pitch/file.SDD):
		b.warn("%s gives the distances %g and %g and a pixel of %g, but --sod, --sdd and --detector-pixel make them %g, %g and %g; leave them out to follow the file",
			b.Path, file.SOD, file.SDD, file.Pitch, b.SOD, b.SDD, b.Pitch)
	}
}
