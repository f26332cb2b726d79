package main

import (
	"errors"
	"strconv"

	"github.com/spf13/pflag"

	"redrecon/internal/prep"
)

// registerPrepFlags adds the flags that turn a scan's numbers into sinograms, but for --center.
func registerPrepFlags(flags *pflag.FlagSet, o *prep.Options) {
	flags.StringVar(&o.Views, "views", "", "views to use, as Python `slices` such as ::4 or 0:70,90:180 (default: all)")
	flags.IntVar(&o.Size, "size", 0, "`pixels` on a side of the image; crops or pads (default: one a bin)")
	flags.Float64Var(&o.Pixel, "pixel", 0, "`width` of a pixel, in the unit of --detector-pixel (default: that of a bin at the axis)")
	flags.IntVar(&o.Bin, "bin", 0, "join `N` x N detector pixels into one")
	flags.StringVar(&o.Rings, "rings", "", "ring removal, as a `mode`: auto, on, off, or a strength such as 2 (default: auto)")
	flags.StringVar(&o.Outliers, "outliers", "", "search for zingers and for stuck or erratic pixels, as a `mode`: auto or off (default: auto)")
	flags.StringVar(&o.Air, "air", "", "level each view by the air beside the sample, as a `mode`: auto or off (default: auto)")
	flags.Var(optionalNumber{&o.CenterRow}, "center-row", "`row` of a cone's central ray, at which --center holds (default: the scan's own, or the middle)")
	flags.Var(optionalNumber{&o.Roll}, "roll", "`degrees` by which the axis leans towards higher bins in higher rows (default: found from the data)")
	flags.StringVar(&o.Align, "align", "", "find and correct each view's sideways shift, as a `mode`: auto or off (default: auto)")
	flags.StringVar(&o.Hardening, "hardening", "", "beam-hardening correction, as a `mode`: auto, off, or coefficients such as 1,0.08 (default: off)")
	flags.Float64Var(&o.Paganin, "paganin", 0, "retrieve phase, for a material with this `ratio` of delta to beta")
	flags.Float64Var(&o.Energy, "energy", 0, "for --paganin: the beam's energy in `keV` (default: the scan's own)")
	flags.Float64Var(&o.Distance, "distance", 0, "for --paganin: `metres` from sample to detector (default: the scan's own)")
	flags.StringVar(&o.LengthUnit, "length-unit", "", "the `unit` of the detector's pixel: m, cm, mm, um or nm (default: the scan's own)")
}

// An optionalNumber is a flag for which zero is a value like any other.
type optionalNumber struct{ value **float64 }

func (optionalNumber) Type() string { return "float64" }

func (n optionalNumber) String() string {
	if n.value == nil || *n.value == nil {
		return ""
	}
	return strconv.FormatFloat(**n.value, 'g', -1, 64)
}

func (n optionalNumber) Set(text string) error {
	value, err := strconv.ParseFloat(text, 64)
	if err != nil {
		return errors.New("give a number")
	}
	*n.value = &value
	return nil
}
