package prep

import (
	"bytes"
	"fmt"
)

// A status says whether a sample is valid, or why it has zero weight.
type status = uint8

const (
	valid status = iota
	notFinite
	noCounts
	saturated
	noFlat
	zinger
	faultyPixel
	lostView
	border // shaded, padded, or shifted in from beyond the detector; reported once, and not counted
)

// allValid reports whether none of the samples is marked.
func allValid(samples []status) bool { return bytes.Count(samples, []byte{valid}) == len(samples) }

const statuses = border // the number that are counted

var statusText = [statuses]string{
	notFinite:   "not finite, or impossible",
	noCounts:    "no counts above the dark level (dead pixels, or rays that the sample stopped)",
	saturated:   "saturated",
	noFlat:      "the flat is not above the dark (dead or hot pixels)",
	zinger:      "zingers (lone samples far from all their neighbours)",
	faultyPixel: "pixels that are stuck, hot or erratic",
	lostView:    "whole views without the beam, or without the sample",
}

// Faults counts the samples that were given zero weight. The zero Faults are none.
type Faults struct {
	// Samples counts all that were looked at.
	Samples int64 `json:"samples"`
	// Counts holds one number for each cause.
	Counts [statuses]int64 `json:"counts"`
}

// Add adds the counts of other to f.
func (f *Faults) Add(other Faults) {
	f.Samples += other.Samples
	for i, n := range other.Counts {
		f.Counts[i] += n
	}
}

// usualZingers is the share of the samples up to which zingers are no cause for doubt.
const usualZingers = 0.02

// Notes returns a line for zingers, if they are as few as in any measured scan.
func (f Faults) Notes() []string { return f.lines(true) }

// Warnings returns one line for each other cause that occurred.
func (f Faults) Warnings() []string { return f.lines(false) }

func (f Faults) lines(usual bool) []string {
	var lines []string
	for i, n := range f.Counts {
		cause := status(i)
		if n > 0 && cause != valid && usual == (cause == zinger && float64(n) <= usualZingers*float64(f.Samples)) {
			lines = append(lines, fmt.Sprintf("%d of %d samples got zero weight: %s", n, f.Samples, statusText[cause]))
		}
	}
	return lines
}
