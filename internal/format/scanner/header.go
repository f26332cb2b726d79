// Package scanner reads the geometry files of laboratory CT scanners.
//
// No maker publishes its format. The keys come from real files and from the open
// readers (CIL, TIGRE, mbirjax), which disagree on signs: the axis's offset, its
// roll and the sense of rotation are therefore first guesses.
package scanner

import (
	"fmt"
	"math"
	"path/filepath"
	"strings"

	"redrecon/internal/format/text"
)

// Limits on what a header may promise, far above real use.
const (
	MaxViews = 100000
	MaxSide  = 65536
)

// The rotation axis's tilt towards the source, in degrees, is not modelled.
const (
	harmlessTilt = 0.5
	laminography = 5
)

// A Header describes one circular scan. Lengths are in millimetres.
type Header struct {
	Maker string
	// Parts lists the files that were read besides the one named.
	Parts []string

	SOD, SDD        float64 // 0 for a parallel beam
	Pitch, RowPitch float64
	Rows, Bins      int       // 0 if the header leaves them to the images
	Angles          []float64 // degrees
	White           float64   // the open beam's count; 0 if not stated

	// Axis and CentralRow count in pixels from the middle of the detector, and Roll in
	// degrees. Each is nil where the header has not measured it.
	Axis, CentralRow, Roll *float64
	// Shifts, if not nil, holds for each view how far its image must move towards
	// higher bins and towards higher rows.
	Shifts [][2]float64

	Images          Images
	Notes, Warnings []string
}

// Images says how the projections' files are named: a prefix, a number and ".tif".
type Images struct {
	Folder string // relative to the header's; "" for the same
	Prefix string
	Digits int // the usual width of the number; 0 if unknown
	First  int
	// Spare is set if one more image may follow, the repeat of the first view.
	Spare bool
	// Counted, if not empty, names another file that the header counts if it exists.
	Counted string
	// Sibling, if not empty, starts the names of all the parts of a scan at several heights.
	Sibling string
}

// Parse reads a geometry file whose text comes from text.Decode. It returns nil if
// the text is no scanner's. Beside gives the text of another file in the same folder,
// or "". An error reads as the rest of a sentence that starts with the file's name.
func Parse(name, content string, beside func(name string) string) (*Header, error) {
	var h *Header
	k := text.ParseKeys(content, "=")
	switch name = filepath.Base(name); {
	case isRXGeometry(content):
		return parseRX(beside(rxSettings), content)
	case strings.Contains(content, "<unireconstruction"):
		return parseRX(content, beside(rxGeometry))
	case k.Has("XTekCT|") || k.Has("XTekHelix|") || k.Has("SrcToObject"):
		h = parseNikon(name, k)
	case k.Has("Acquisition|") && (k.Has("Object to Source (mm)") || strings.HasPrefix(strings.ToLower(k.Text("Scanner")), "skyscan")):
		h = parseBruker(name, k)
	case k.Has("Geometry|FOD") || k.Has("Geometry|FDD"):
		h = parseWaygate(name, k)
	default:
		return nil, nil
	}
	if k.Err != nil {
		return nil, k.Err
	}
	return h, h.check()
}

func (h *Header) check() error {
	switch {
	case h.SDD < h.SOD:
		return fmt.Errorf("puts the detector (%g mm) nearer to the source than the axis (%g mm); correct the file", h.SDD, h.SOD)
	case !(h.Pitch > 0 && h.RowPitch > 0 && h.SOD >= 0) || math.IsInf(h.Pitch+h.RowPitch+h.SDD, 0):
		return fmt.Errorf("gives a pixel of %g x %g mm at %g mm from the source; correct the file", h.Pitch, h.RowPitch, h.SDD)
	}
	for _, guess := range []*float64{h.Axis, h.CentralRow, h.Roll} {
		if guess != nil && !(math.Abs(*guess) <= MaxSide) {
			return fmt.Errorf("gives the detector an offset or roll of %g; correct the file", *guess)
		}
	}
	for view, shift := range h.Shifts {
		if !(math.Abs(shift[0])+math.Abs(shift[1]) <= MaxSide) {
			return fmt.Errorf("shifts view %d by %g and %g pixels: the file is damaged", view, shift[0], shift[1])
		}
	}
	return nil
}

func steps(first, step float64, n int) []float64 {
	angles := make([]float64, n)
	for i := range angles {
		angles[i] = first + float64(i)*step
	}
	return angles
}

// measured returns nil for zero, which scanners write for a value not yet found.
func measured(value float64) *float64 {
	if value == 0 {
		return nil
	}
	return &value
}

func degrees(radians float64) float64 { return radians * 180 / math.Pi }

// tilt warns of an axis that leans towards the source, and refuses laminography.
func (h *Header) tilt(angle float64) error {
	if math.Abs(angle) > laminography {
		return fmt.Errorf("tilts the axis by %.3g degrees towards the source, as in laminography, which cannot be reconstructed", angle)
	}
	if math.Abs(angle) > harmlessTilt {
		h.Warnings = append(h.Warnings, fmt.Sprintf("tilts the axis by %.2g degrees against the detector's plane, which is not modelled; slices far from the middle may blur", angle))
	}
	return nil
}

const onlyCircular = "only a circular scan on one detector position can be reconstructed"

func stem(name string) string { return strings.TrimSuffix(name, filepath.Ext(name)) }
