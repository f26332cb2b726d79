// Package scan says what the arrays of a file mean: which are projections, flats,
// darks and angles, in what order and units. It reads them only when asked.
package scan

import (
	"errors"
	"fmt"
	"io"

	"redrecon/internal/format/array"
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

// A Scan is an open set of projections. Its methods are safe for concurrent use.
type Scan struct {
	Path  string
	Files []string // all that it reads

	Views, Rows, Bins int
	Stack             bool // the input has three axes, even if only one row
	Kind              Kind
	Angles            []float64 // radians

	Pitch, RowPitch float64 // the detector's pixel; 1 where nothing states it
	SOD, SDD        float64 // source to axis and to detector; 0 for a parallel beam
	Curved          bool
	Unit            string   // of length; "" if unknown
	Center          *float64 // the bin of the axis, if the file states it

	Energy, Distance float64 // keV, and metres from sample to detector; 0 if unknown
	Saturation       float32 // the count at which the detector clips; 0 if unknown

	// RowBlock rows, starting at a multiple of it, are decoded together: reading
	// one of them takes about as long as reading all.
	RowBlock int
	// ReadMemory is the bytes that a read needs besides what it returns.
	ReadMemory int64

	Notes    []string // what was assumed
	Warnings []string

	data       frames
	flat, dark reference
	open       []io.Closer
}

// A Row is what one row of the detector measured.
type Row struct {
	Data       []float32 // views x bins
	Flat, Dark []float32 // bins, with the frames combined; nil if the scan has none
}

// frames are detector images: some or all of an array of frames x rows x bins.
type frames struct {
	array *array.Array
	picks []int // ascending indices on the first axis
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

func (s *Scan) warn(format string, args ...any) {
	s.Warnings = append(s.Warnings, fmt.Sprintf(format, args...))
}
