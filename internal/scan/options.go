package scan

import (
	"slices"
	"strings"

	"redrecon/internal/fault"
)

// Options override or complete what a file says. Zero values leave it to the file.
type Options struct {
	Angles        string  `json:"angles,omitempty"` // A:B, or a file
	AngleUnit     string  `json:"angle_unit,omitempty"`
	Endpoint      bool    `json:"endpoint,omitempty"`
	Kind          string  `json:"kind,omitempty"`
	Flat          string  `json:"flat,omitempty"` // a number, files, or an array in the scan's file
	Dark          string  `json:"dark,omitempty"`
	Dataset       string  `json:"dataset,omitempty"`
	Layout        string  `json:"layout,omitempty"`
	Geometry      string  `json:"geometry,omitempty"`
	SOD           float64 `json:"sod,omitempty"`
	SDD           float64 `json:"sdd,omitempty"`
	DetectorPixel float64 `json:"detector_pixel,omitempty"`
	RowPitch      float64 `json:"row_pitch,omitempty"`
}

// lowered returns the options with their words in lower case.
func (o Options) lowered() Options {
	for _, word := range []*string{&o.AngleUnit, &o.Kind, &o.Layout, &o.Geometry} {
		*word = strings.ToLower(strings.TrimSpace(*word))
	}
	return o
}

// check refuses options that are wrong whatever the file holds.
func (o Options) check() error {
	for _, word := range []struct {
		field, value string
		choices      []string
	}{
		{"Kind", o.Kind, []string{string(Counts), string(Attenuation), string(Emission)}},
		{"Geometry", o.Geometry, []string{parallel, fan, fanCurved, cone}},
	} {
		if word.value != "" && !slices.Contains(word.choices, word.value) {
			return fault.Settingf(word.field, "{"+word.field+"} is %q; give one of: %s", word.value, strings.Join(word.choices, ", "))
		}
	}
	for i, length := range []float64{o.SOD, o.SDD, o.DetectorPixel, o.RowPitch} {
		if field := []string{"SOD", "SDD", "DetectorPixel", "RowPitch"}[i]; length < 0 || !finite(length) {
			return fault.Settingf(field, "{"+field+"} is %g; give a positive length", length)
		}
	}
	_, _, isRange := parseRange(o.Angles)
	intensities := o.Kind == "" || Kind(o.Kind) == Counts
	switch {
	case o.AngleUnit != "" && angleUnit(o.AngleUnit) == "":
		return fault.Settingf("AngleUnit", "{AngleUnit} is %q; give degrees, radians, mrad, mdeg or gon", o.AngleUnit)
	case o.Endpoint && !isRange:
		return fault.Settingf("Endpoint", "{Endpoint} has no effect without {Angles} A:B")
	case o.Flat != "" && !intensities:
		return fault.NoEffect("Flat", "Kind", o.Kind)
	case o.Dark != "" && !intensities:
		return fault.NoEffect("Dark", "Kind", o.Kind)
	case o.Geometry == parallel && o.SOD > 0:
		return fault.NoEffect("SOD", "Geometry", parallel)
	case o.Geometry == parallel && o.SDD > 0:
		return fault.NoEffect("SDD", "Geometry", parallel)
	}
	return nil
}
