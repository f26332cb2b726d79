package main

import (
	"github.com/spf13/pflag"

	"redrecon/internal/scan"
)

// registerScanFlags adds the flags that say what a file's arrays mean.
func registerScanFlags(flags *pflag.FlagSet, o *scan.Options) {
	flags.StringVar(&o.Angles, "angles", "", "evenly spaced `A:B` in degrees, B left out; or a file of angles (default: the scan's own)")
	flags.BoolVar(&o.Endpoint, "endpoint", false, "the last view of --angles A:B is at B")
	flags.StringVar(&o.AngleUnit, "angle-unit", "", "`unit` of the angles: degrees, radians, mrad, mdeg or gon (default: as stated, or inferred)")
	flags.StringVar(&o.Kind, "kind", "", "`kind` of data: counts, attenuation or emission (default: inferred)")
	flags.StringVar(&o.Flat, "flat", "", "open beam, as a `source`: a number, a file, a folder, a pattern, or an array in the scan")
	flags.StringVar(&o.Dark, "dark", "", "signal without beam, as a `source` like that of --flat")
	flags.StringVar(&o.Dataset, "dataset", "", "`name` of the array inside a container, or a pattern for the files of a folder")
	flags.StringVar(&o.Layout, "layout", "", "order of the `axes`, such as bins,views or rows,views,bins (default: inferred)")
	flags.StringVar(&o.Geometry, "geometry", "", "`beam`: parallel, fan, fan-curved or cone (default: the scan's own, or parallel)")
	flags.Float64Var(&o.SOD, "sod", 0, "fan or cone: `distance` from source to axis, in the unit of --detector-pixel")
	flags.Float64Var(&o.SDD, "sdd", 0, "fan or cone: `distance` from source to detector, in the unit of --detector-pixel")
	flags.Float64Var(&o.DetectorPixel, "detector-pixel", 0, "`width` of a detector bin; sets the unit of length (default: the scan's own, or 1)")
	flags.Float64Var(&o.RowPitch, "row-pitch", 0, "`height` of a detector row, in the unit of --detector-pixel (default: the scan's own, or square pixels)")
}
