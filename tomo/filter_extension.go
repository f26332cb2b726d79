package tomo

import "slices"

// maxExtension is the farthest that a view is continued, in detector widths.
const maxExtension = 0.75

// extensionFall is the first slope of the cubic that continues a view, in levels per width.
const extensionFall = 0.6

// An extender extrapolates a truncated view beyond both ends of the detector, since the
// filter would turn a step there into a bright rim.
type extender struct {
	bins int
	// The widest continuations of a level of 1, which noise in air calls for at every other edge.
	after, before []float32
	scale         func(dst, src []float32, factor float32)
}

func newExtender(bins int, k kernels) extender {
	e := extender{bins: bins, after: make([]float32, bins), scale: k.scale}
	e.after = e.after[:writeCubic(e.after, 0, 1, 1, e.widest())]
	e.before = slices.Clone(e.after)
	slices.Reverse(e.before)
	return e
}

func (e *extender) widest() float64 { return maxExtension * float64(e.bins) }

// extend takes the view in row[:bins], and row for a circle.
func (e *extender) extend(row []float32) {
	clear(row[e.bins:])
	if level, width := e.edge(row, e.bins-1, 1); width < e.widest() {
		writeCubic(row, e.bins, 1, level, width)
	} else {
		e.scale(row[e.bins:], e.after, float32(level))
	}
	if level, width := e.edge(row, 0, -1); width < e.widest() {
		writeCubic(row, len(row)-1, -1, level, width)
	} else {
		e.scale(row[len(row)-len(e.before):], e.before, float32(level))
	}
}

// edge returns the level of the view at the bin where it ends in a direction, and
// the width of the cubic that starts with its slope. That is zero if there is none to write.
func (e *extender) edge(row []float32, edge, direction int) (level, width float64) {
	span := max(e.bins/64, 2)
	if e.bins < 4*span {
		return 0, 0
	}
	var outer, inner float64
	for i := range span {
		outer += float64(row[edge-direction*i])
		inner += float64(row[edge-direction*(i+span)])
	}
	if level = (float64(row[edge]) + float64(row[edge-direction])) / 2; level == 0 {
		return 0, 0
	}
	if slope := (inner - outer) / float64(span*span); slope*level > 0 {
		return level, min(e.widest(), extensionFall*level/slope)
	}
	return level, e.widest()
}

// writeCubic writes, from row[next] on in a direction, a cubic that starts at a level and comes to
// rest at zero, and returns its length. For a disc it has about the area of the part that was cut off.
func writeCubic(row []float32, next, direction int, level, width float64) (length int) {
	step := 1 / width
	for z := 1.5 * step; z < 1; z += step {
		row[next+direction*length] = float32(level * (1 - z) * (1 - z) * (1 + (2-extensionFall)*z))
		length++
	}
	return length
}
