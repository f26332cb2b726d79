// Package scan says what the arrays of a file mean: which are projections, flats,
// darks and angles, in what order and units. It reads them only when asked.
package scan

import (
	"errors"
	"fmt"
	"io"
	"slices"
)

// Limits on a scan, far above real use.
const (
	MaxBins  = 16384
	MaxRows  = 65536
	MaxViews = 100000
)

// A Kind says what a scan's numbers measure.
type Kind string

// The kinds of data.
const (
	Counts      Kind = "counts"      // transmitted intensity, in any unit
	Attenuation Kind = "attenuation" // line integrals
	Emission    Kind = "emission"    // counts from a source inside the sample
)

// A Source says where a value came from.
type Source int

// The sources, from the weakest to the strongest.
const (
	Inferred Source = iota // a default, or a conclusion from the data
	FromFile
	FromUser
)

func sourceOf(user, file bool) Source {
	switch {
	case user:
		return FromUser
	case file:
		return FromFile
	}
	return Inferred
}

// A Guess is the alignment that a scanner's header states. Makers disagree on the
// signs, and often write it before it is measured, so the data must confirm it.
type Guess struct {
	Center    *float64 `json:"center,omitempty"`     // bins; nil where the header is silent
	CenterRow *float64 `json:"center_row,omitempty"` // rows
	Roll      *float64 `json:"roll,omitempty"`       // degrees
	Sense     bool     `json:"sense,omitempty"`      // the sign of the angles is a guess
}

// A Scan is an open set of projections. Its methods are safe for concurrent use.
type Scan struct {
	Path    string
	Files   []string // all that it reads
	Options Options  // as given, with their words in lower case
	Source  struct{ Angles, Kind, Layout, Geometry Source }

	Views, Rows, Bins int
	Stack             bool     // the input has three axes, even if only one row
	Layout            []string // the stored axes, as in Options.Layout
	Kind              Kind
	Angles            []float64 // radians
	AngleRange        bool      // the angles were spread evenly over an arc, not listed

	// FlatTimes holds the place of each series of flats among the views, ascending:
	// -0.5 is before the first view. It is nil unless there are several series.
	FlatTimes []float64

	Pitch, RowPitch float64 // the detector's pixel; 1 where nothing states it
	SOD, SDD        float64 // source to axis and to detector; 0 for a parallel beam
	Curved          bool
	Cone            bool   // the rows diverge too
	Unit            string // of length; "" if unknown

	// The bin of the axis, the row of the central ray, and the detector's roll in
	// degrees, where the file knows them exactly, as a simulation does.
	Center, CenterRow, Roll *float64
	Guess                   Guess

	Energy, Distance float64 // keV, and metres from sample to detector; 0 if unknown
	Saturation       float32 // the count at which the detector clips; 0 if unknown

	// RowBlock rows, starting at a multiple of it, are decoded together: reading
	// one of them takes about as long as reading all.
	RowBlock int
	// ReadMemory is the bytes that a read needs besides what it returns.
	ReadMemory int64

	Notes    []string // what was assumed
	Warnings []string
	// Corrections lists what is read otherwise than in release 1, whose slices of this scan would not match.
	Corrections []string

	data       frames
	flat, dark reference
	open       []io.Closer
}

// A Row is what one row of the detector measured.
type Row struct {
	Data       []float32   // views x bins
	Flat, Dark []float32   // bins, with the frames combined; nil if the scan has none
	Flats      [][]float32 // the flat at each of the scan's FlatTimes; Flat is their mean
}

// Close releases the scan's files.
func (s *Scan) Close() error {
	var err error
	for _, file := range s.open {
		err = errors.Join(err, file.Close())
	}
	s.open = nil
	return err
}

func (s *Scan) note(format string, args ...any) {
	s.Notes = append(s.Notes, fmt.Sprintf(format, args...))
}

func (s *Scan) corrected(what string) {
	if !slices.Contains(s.Corrections, what) {
		s.Corrections = append(s.Corrections, what)
	}
}

func (s *Scan) warn(format string, args ...any) {
	s.Warnings = append(s.Warnings, fmt.Sprintf(format, args...))
}
