// Package prep turns what a detector measured into weighted line integrals. It
// applies flats and darks, leaves out faulty samples, removes rings, finds the
// rotation axis, bins, and retrieves phase. Each automatic step first tests for
// its fault, so that clean data passes through unchanged.
package prep

import (
	"math"
	"strconv"
	"strings"

	"redrecon/internal/fault"
)

// Options are the user's choices. The zero Options choose everything from the data.
type Options struct {
	// Center is the bin of the rotation axis, counted before binning.
	Center *float64 `json:"center,omitempty"`
	// CenterRow is the row of a cone's central ray, and the one for which Center holds.
	CenterRow *float64 `json:"center_row,omitempty"`
	// Roll turns the detector in its plane, in degrees: the axis is at the bin
	// Center + tan(Roll) (row - CenterRow).
	Roll *float64 `json:"roll,omitempty"`
	// Views selects views, as Python slices with commas between them.
	Views string `json:"views,omitempty"`
	// Size is the image's side in pixels, and Pixel the width of one.
	Size  int     `json:"size,omitempty"`
	Pixel float64 `json:"pixel,omitempty"`
	// Bin joins Bin x Bin pixels of the detector into one.
	Bin int `json:"bin,omitempty"`
	// Rings is auto, off, on, or a strength, of which 1 equals on.
	Rings string `json:"rings,omitempty"`
	// Outliers and Air are auto or off: the search for zingers and faulty pixels,
	// and the correction of the beam's level by the air beside the sample.
	Outliers string `json:"outliers,omitempty"`
	Air      string `json:"air,omitempty"`
	// Align is auto or off: the correction of each view's sideways shift.
	Align string `json:"align,omitempty"`
	// Hardening is off, auto, or the coefficients of p, p², ... with commas between them.
	Hardening string `json:"hardening,omitempty"`

	// Paganin is the sample's delta over beta; zero retrieves no phase. Energy in
	// keV, Distance from sample to detector in metres, and LengthUnit, that of the
	// detector's pixel, complete or override what the scan states.
	Paganin    float64 `json:"paganin,omitempty"`
	Energy     float64 `json:"energy,omitempty"`
	Distance   float64 `json:"distance,omitempty"`
	LengthUnit string  `json:"length_unit,omitempty"`
}

// Check refuses the options that are wrong for any scan.
func (o Options) Check() error {
	o = o.lowered()
	for _, field := range []struct {
		name  string
		value float64
	}{
		{"Size", float64(o.Size)}, {"Pixel", o.Pixel}, {"Bin", float64(o.Bin)},
		{"Paganin", o.Paganin}, {"Energy", o.Energy}, {"Distance", o.Distance},
	} {
		if !(field.value >= 0) || math.IsInf(field.value, 0) {
			return fault.Settingf(field.name, "{"+field.name+"} is %g; give a positive number", field.value)
		}
	}
	for _, field := range [][2]string{{"Outliers", o.Outliers}, {"Air", o.Air}, {"Align", o.Align}} {
		if word := field[1]; word != "" && word != "auto" && word != "off" {
			return fault.Settingf(field[0], "{"+field[0]+"} is %q; give auto or off", word)
		}
	}
	if o.Paganin == 0 && (o.Energy != 0 || o.Distance != 0) {
		return fault.Settingf("Paganin", "{Energy} and {Distance} serve only phase retrieval; add {Paganin} DELTA/BETA, or drop them")
	}
	if _, known := metres[o.LengthUnit]; !known && o.LengthUnit != "" {
		return fault.Settingf("LengthUnit", "{LengthUnit} is %q; give m, cm, mm, um or nm", o.LengthUnit)
	}
	if o.Roll != nil && !(math.Abs(*o.Roll) <= maxRoll) {
		return fault.Settingf("Roll", "{Roll} is %g; give degrees from -%d to %[2]d, or {Layout} for a horizontal axis", *o.Roll, maxRoll)
	}
	if _, _, err := parseHardening(o.Hardening); err != nil {
		return err
	}
	_, err := parseRings(o.Rings)
	return err
}

// lowered returns the options with their words in lower case.
func (o Options) lowered() Options {
	for _, word := range []*string{&o.Rings, &o.Outliers, &o.Air, &o.Align, &o.Hardening, &o.LengthUnit} {
		*word = strings.ToLower(strings.TrimSpace(*word))
	}
	return o
}

// metres holds the length of each unit.
var metres = map[string]float64{"m": 1, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "µm": 1e-6, "nm": 1e-9}

// A ringMode says which stripes of a sinogram to remove.
type ringMode struct {
	strength float64 // zero removes none
	auto     bool    // spare whatever could belong to the sample
	faint    bool    // all columns have small errors, besides the few with large ones
}

func parseRings(text string) (ringMode, error) {
	switch text {
	case "", "auto":
		return ringMode{strength: 1, auto: true}, nil
	case "off":
		return ringMode{}, nil
	case "on":
		return ringMode{strength: 1, faint: true}, nil
	}
	strength, err := strconv.ParseFloat(text, 64)
	if err != nil || !(strength >= 0 && strength <= 100) {
		return ringMode{}, fault.Settingf("Rings", "{Rings} is %q; give auto, on, off, or a strength from 0 to 100", text)
	}
	return ringMode{strength: strength, faint: strength > 0}, nil
}
