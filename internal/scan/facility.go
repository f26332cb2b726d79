package scan

import (
	"context"
	"regexp"
	"strings"

	"redrecon/internal/format/array"
)

// A quantity is something that a beamline's file may record about the scan.
type quantity int

const (
	pixelWidth  quantity = iota // at the sample
	pixelHeight                 //
	cameraPixel                 // before the objective
	magnification
	binning
	energy
	distance // from the sample to the detector
	exposure
	flatExposure
)

// A location is where some writer puts a quantity.
type location struct {
	quantity quantity
	path     string
	unit     string // meant where the file states none; si for Data Exchange's rule, "" if unknown
	only     string // the one facility that this row is for, if any
}

const (
	si  = "SI"
	als = "ALS"

	instrument  = "measurement/instrument/"
	acquisition = "process/acquisition/"
)

// exchangeLocations is for Data Exchange. For each quantity, the first row that the file has counts.
var exchangeLocations = []location{
	{pixelWidth, instrument + "detector/pixel_size", "mm", als},
	{energy, instrument + "monochromator/energy", "eV", als},
	{distance, instrument + "camera_motor_stack/setup/camera_distance", "mm", als},

	// The standard, as dxfile writes it.
	{pixelWidth, instrument + "detector/actual_pixel_size_x", si, ""},
	{pixelHeight, instrument + "detector/actual_pixel_size_y", si, ""},
	{pixelWidth, instrument + "detector/x_actual_pixel_size", si, ""},
	{pixelHeight, instrument + "detector/y_actual_pixel_size", si, ""},
	{cameraPixel, instrument + "detector/pixel_size", si, ""},
	{cameraPixel, instrument + "detector/pixel_size_x", si, ""},
	{cameraPixel, instrument + "detector/x_pixel_size", si, ""},
	{energy, instrument + "monochromator/energy", si, ""},
	{distance, instrument + "detector/distance", si, ""},
	{distance, instrument + "sample/detector_distance", si, ""},

	// APS, as tomoscan writes it and tomocupy reads it.
	{pixelWidth, instrument + "detection_system/objective/resolution", "um", ""},
	{pixelWidth, instrument + "objective/resolution", "um", ""},
	{magnification, instrument + "detection_system/objective/magnification", "", ""},
	{magnification, instrument + "objective/magnification", "", ""},
	{magnification, instrument + "detection_system/objective/camera_objective", "", ""},
	{binning, instrument + "detector/binning_x", "", ""},
	{distance, instrument + "sample_motor_stack/detector_distance", "mm", ""},
	{distance, instrument + "camera_motor_stack/setup/camera_distance", "mm", ""},
	{exposure, instrument + "detector/exposure_time", "s", ""},
	{flatExposure, instrument + "detector/exposure_time_flat", "s", ""},
	{flatExposure, acquisition + "flat_fields/flat_exposure_time", "s", ""},
	{flatExposure, instrument + "detector/brightfield_exposure_time", "s", ""},
}

// nexusLocations is for NXtomo. Paths start at the entry, or at the detector's group.
var nexusLocations = []location{
	{pixelWidth, "sample/x_pixel_size", "", ""},
	{pixelHeight, "sample/y_pixel_size", "", ""},
	{pixelWidth, "DETECTOR/x_pixel_size", "", ""},
	{pixelHeight, "DETECTOR/y_pixel_size", "", ""},
	{distance, "sample/propagation_distance", "", ""},
	{distance, "DETECTOR/distance", "", ""},
	{energy, "instrument/beam/incident_energy", "", ""},
	{energy, "beam/incident_energy", "", ""},
	{energy, "sample/beam/incident_energy", "", ""},
	{energy, "instrument/monochromator/energy", "", ""},
}

// siLimits holds the SI unit of a quantity, and the greatest value that makes sense in it.
// Writers often leave out a unit that is not SI, so a greater value has an unknown one.
var siLimits = map[quantity]struct {
	unit     string
	greatest float64
}{
	pixelWidth: {"m", 0.005}, pixelHeight: {"m", 0.005}, cameraPixel: {"m", 0.005}, energy: {"J", 1e-9}, distance: {"m", 30},
}

var alsName = regexp.MustCompile(`\bals\b|advanced light source|bl ?832|8\.3\.2`)

// facilityOf returns the facility whose own rows apply to a Data Exchange file, or "".
// Without its name, the ALS is known by its camera's distance beside an energy that can only be in eV.
func facilityOf(ctx context.Context, c container) string {
	const leastEV = 1000
	for _, name := range []string{instrument + "source/source_name", instrument + "source/name", instrument + "source/beamline", "defaults/file_attrs/facility"} {
		if alsName.MatchString(c.word(ctx, name)) {
			return als
		}
	}
	_, hasCamera := c.find(instrument + "camera_motor_stack/setup/camera_distance")
	if value, unit := c.number(ctx, instrument+"monochromator/energy"); hasCamera && unit == "" && value >= leastEV {
		return als
	}
	return ""
}

// A measure is a positive number with its unit. The zero value is one that the file lacks.
type measure struct {
	value float64
	unit  string
}

func (m measure) metres() float64 { return m.value * array.Metres(m.unit) }

func (m measure) seconds() float64 {
	return m.value * map[string]float64{"s": 1, "sec": 1, "second": 1, "seconds": 1, "ms": 1e-3, "us": 1e-6}[strings.ToLower(m.unit)]
}

var spelledOut = strings.NewReplacer("electron_volt", "eV", "electronvolt", "eV", "milli", "m", "kilo", "k", "mega", "M")

// keV returns 0 for an unknown unit, such as "mev", which may be milli or mega.
func (m measure) keV() float64 {
	const joule = 1 / 1.602176634e-16
	factors := map[string]float64{"meV": 1e-6, "MeV": 1e3, "ev": 1e-3, "kev": 1, "j": joule, "joule": joule}
	unit := spelledOut.Replace(strings.TrimSpace(m.unit))
	return m.value * max(factors[unit], factors[strings.ToLower(unit)])
}

// measures looks up every quantity of a table. Resolve turns a row's path into the file's.
func (c container) measures(ctx context.Context, table []location, facility string, resolve func(string) string) map[quantity]measure {
	found := map[quantity]measure{}
	for _, at := range table {
		if found[at.quantity].value > 0 || at.only != "" && at.only != facility {
			continue
		}
		var m measure
		m.value, m.unit = c.number(ctx, resolve(at.path))
		if limit := siLimits[at.quantity]; m.unit == "" && at.unit == si && m.value <= limit.greatest {
			m.unit = limit.unit
		} else if m.unit == "" && at.unit != si {
			m.unit = at.unit
		}
		found[at.quantity] = m
	}
	return found
}

// adopt gives the scan the pixel, the energy and the distance among a file's measures.
func (b *opener) adopt(found map[quantity]measure) {
	width, height := found[pixelWidth], found[pixelHeight]
	if width.value == 0 {
		if width, height = found[cameraPixel], (measure{}); found[magnification].value > 0 && width.value > 0 {
			b.corrected("the objective's magnification")
			width.value /= found[magnification].value
		}
		if n := found[binning].value; n > 1 && width.value > 0 && b.options.DetectorPixel == 0 {
			b.note("the camera is binned by %g; as in tomocupy, its pixel_size is taken to be the binned pixel's (--detector-pixel)", n)
		}
	}
	b.setPixel(width.value, width.unit, height.value, height.unit)
	b.Energy, b.Distance = found[energy].keV(), found[distance].metres()
}
