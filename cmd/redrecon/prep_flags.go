package main

import (
	"github.com/spf13/pflag"

	"redrecon/internal/prep"
)

// registerPrepFlags adds the flags that turn a scan's numbers into sinograms, but for --center.
func registerPrepFlags(flags *pflag.FlagSet, o *prep.Options) {
	flags.StringVar(&o.Views, "views", "", "views to use, as a Python `slice` such as ::4 (default: all)")
	flags.IntVar(&o.Size, "size", 0, "`pixels` on a side of the image; crops or pads (default: one a bin)")
	flags.Float64Var(&o.Pixel, "pixel", 0, "`width` of a pixel, in the unit of --detector-pixel (default: that of a bin at the axis)")
	flags.IntVar(&o.Bin, "bin", 0, "join `N` x N detector pixels into one")
	flags.StringVar(&o.Rings, "rings", "", "ring removal, as a `mode`: auto, on, off, or a strength such as 2 (default: auto)")
	flags.StringVar(&o.Outliers, "outliers", "", "search for zingers and for stuck or erratic pixels, as a `mode`: auto or off (default: auto)")
	flags.StringVar(&o.Air, "air", "", "level each view by the air beside the sample, as a `mode`: auto or off (default: auto)")
	flags.Float64Var(&o.Paganin, "paganin", 0, "retrieve phase, for a material with this `ratio` of delta to beta")
	flags.Float64Var(&o.Energy, "energy", 0, "for --paganin: the beam's energy in `keV` (default: the scan's own)")
	flags.Float64Var(&o.Distance, "distance", 0, "for --paganin: `metres` from sample to detector (default: the scan's own)")
	flags.StringVar(&o.LengthUnit, "length-unit", "", "for --paganin: the `unit` of the detector's pixel: m, cm, mm, um or nm (default: the scan's own)")
}
