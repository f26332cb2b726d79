package scan

import (
	"math"
	"slices"
)

// How detector rows are summed up.
const (
	endShare       = 32   // each end of the detector is this fraction of its width
	topQuantile    = 0.99 // stands for the greatest value, without the outliers
	profileBlocks  = 24   // parts of a row whose medians give its shape
	usualQuantile  = 0.75 // of the rows' contrasts: that of a row which shows the sample
	leastContrast  = 0.2  // share of it below which a row shows no beam, or no sample
	minBorderedRow = 32   // bins
	maxBorderShare = 4    // a border takes at most this fraction of the width
	borderStep     = 0.3  // least step at a border, as a share of the row's contrast
	borderLevel    = 0.1  // share of the contrast within which a shaded end is level
	plateauRipple  = 0.15 // greatest change beyond a border, as a share of its step
	penumbraShare  = 40   // the edge of a slit is at most this fraction of the width
)

// A profile sums up a sample of the projections.
type profile struct {
	dim, bright float64 // the median levels at the two ends of the detector
	endError    float64 // their standard error
	mean, top   float64
	middle      float64 // the mean of the middle third
	shoulder    float64 // the lower of the greatest levels in the two outer thirds
	whole       bool    // every value is a whole number
}

// newProfile sums up detector rows, less those without contrast and less the ends
// that are filled or shaded. It is false if no value is finite.
func newProfile(lines [][]float32) (p profile, ok bool) {
	lines = slices.DeleteFunc(lines, func(line []float32) bool { return math.IsNaN(median(line)) })
	if len(lines) == 0 {
		return p, false
	}
	for range 2 {
		for _, line := range lines {
			maskBorder([][]float32{line}, line, 0, 0)
			slices.Reverse(line)
		}
	}
	lines = withContrast(lines)
	for range 2 {
		maskBorder(lines, columnMedians(lines), borderLevel, len(lines[0])/penumbraShare+1)
		for _, line := range lines {
			slices.Reverse(line)
		}
	}
	var left, right []float32
	shapes := make([][]float32, 0, len(lines))
	for _, line := range lines {
		if valid := slices.DeleteFunc(slices.Clone(line), func(v float32) bool { return !finite(float64(v)) }); len(valid) > 0 {
			end := max(1, len(line)/endShare)
			left, right = append(left, valid[:min(end, len(valid))]...), append(right, valid[max(0, len(valid)-end):]...)
			shapes = append(shapes, line)
		}
	}
	all := slices.DeleteFunc(slices.Concat(lines...), func(v float32) bool { return !finite(float64(v)) })
	if len(all) == 0 {
		return p, false
	}
	l, r := median(left), median(right)
	p = profile{dim: min(l, r), bright: max(l, r), top: quantile(all, topQuantile), whole: true}
	if len(left) > 1 {
		p.endError = max(noise(left), noise(right)) / math.Sqrt(float64(len(left)))
	}
	for _, v := range all {
		p.mean += min(float64(v), p.top) / float64(len(all))
		p.whole = p.whole && float64(v) == math.Trunc(float64(v))
	}
	shape := slices.DeleteFunc(blockMedians(columnMedians(shapes), profileBlocks), math.IsNaN)
	third := len(shape) / 3
	for _, v := range shape[third : len(shape)-third] {
		p.middle += v / float64(len(shape)-2*third)
	}
	p.shoulder = min(quantile(shape[:third], 1), quantile(shape[len(shape)-third:], 1))
	return p, true
}

func columnMedians(lines [][]float32) []float32 {
	medians, column := make([]float32, len(lines[0])), make([]float32, len(lines))
	for j := range medians {
		for i, line := range lines {
			column[i] = line[j]
		}
		medians[j] = float32(median(column))
	}
	return medians
}

// withContrast leaves out the rows of views that are dark, blank or empty, unless all are.
func withContrast(lines [][]float32) [][]float32 {
	contrasts := make([]float64, len(lines))
	for i, line := range lines {
		contrasts[i] = extent(blockMedians(line, profileBlocks))
	}
	usual := quantile(slices.DeleteFunc(slices.Clone(contrasts), func(c float64) bool { return c == 0 }), usualQuantile)
	var kept [][]float32
	for i, line := range lines {
		if !(contrasts[i] < leastContrast*usual) {
			kept = append(kept, line)
		}
	}
	return kept
}

// maskBorder sets to NaN the first bins of some rows, if their common shape shows a
// border there: a level run, then a step of at most ramp bins, then a plateau. The
// edge of a sample does not pass, since its line integrals go on changing. The run
// is level to within the given share of the contrast.
func maskBorder(lines [][]float32, shape []float32, tolerance float64, ramp int) {
	first := slices.IndexFunc(shape, func(v float32) bool { return finite(float64(v)) })
	if len(shape) < minBorderedRow || first < 0 {
		return
	}
	level, contrast := float64(shape[first]), quantile(shape, topQuantile)-quantile(shape, 1-topQuantile)
	run := first + slices.IndexFunc(shape[first:], func(v float32) bool { return math.Abs(float64(v)-level) > tolerance*contrast })
	if run < first+2 || run > len(shape)/maxBorderShare {
		return
	}
	plateau := blockMedians(shape[run+ramp:][:3*max(4, len(shape)/endShare)], 3)
	if step := math.Abs(plateau[0] - level); step > borderStep*contrast && extent(plateau) < plateauRipple*step {
		for _, line := range lines {
			copy(line, slices.Repeat([]float32{float32(math.NaN())}, run+ramp))
		}
	}
}
