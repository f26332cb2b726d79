package scan

import (
	"context"
	"math"
	"slices"

	"redrecon/internal/format/array"
)

// Thresholds of isUnsigned and wraps. Shares are of the integer type's range.
const (
	deepShare   = 0.02 // no count lies further below zero
	wrapStep    = 0.25 // greatest true step between neighbours at a wrap
	wrapOverrun = 3    // and at most so many times the steps beside it
	minWraps    = 3
)

// resolveStorage undoes the ways in which counts are stored as other numbers, and
// names the one that cannot be undone.
func (b *opener) resolveStorage(ctx context.Context) error {
	data := b.Scan.data.array
	narrow := data.Type.Kind != array.Float && data.Type.Size <= 2
	if !narrow && !data.WhiteIsZero {
		return nil
	}
	views, errViews := b.probeViews(ctx)
	flats, errFlats := b.flat.probe(ctx, spread(len(b.flat.picks), probedViews), b.probedRows())
	if errViews != nil || errFlats != nil {
		return ctx.Err() // a damaged row is reported by the read that needs it
	}
	if data.WhiteIsZero {
		b.resolvePolarity(views)
	}
	kind := Kind(b.options.Kind)
	if !narrow || kind == Attenuation || kind == "" && b.kind == Attenuation {
		return nil
	}
	period, lines := float32(int(1)<<(8*data.Type.Size)), b.lines(slices.Concat(views, flats))
	switch counts := kind != "" || b.kind != "" || b.flat.present(); {
	case data.Type.Kind == array.Int && isUnsigned(lines, period, counts):
		b.note("%s is stored as %s, but its negative values are counts above %g: it is read as unsigned", data.Origin, data.Type, period/2)
		b.remap(func(a *array.Array) bool { return a.Type.Kind == array.Int && a.Type.Size == data.Type.Size }, func(v float32) float32 {
			if v < 0 {
				return v + period
			}
			return v
		})
		b.Scan.data.array.Type.Kind = array.Uint
	case data.Type.Kind == array.Uint:
		if top := float32(math.Exp2(math.Ceil(math.Log2(quantile(slices.Concat(lines...), 1) + 1)))); top >= 1<<8 && wraps(lines, top) {
			b.warn("%s: the counts seem to overflow and wrap from %g to 0, which makes the brightest pixels look opaque; "+
				"add %g to the wrapped values, or repeat the scan with a shorter exposure", data.Origin, top-1, top)
		}
	}
	return nil
}

// remap applies f to the values of those views, flats and darks that pass a test.
func (b *opener) remap(applies func(*array.Array) bool, f func(float32) float32) {
	for _, part := range b.allFrames() {
		if applies(part.array) {
			part.array = part.array.Mapped(f)
		}
	}
	b.probed = nil
	b.corrected("the stored values' sign or polarity")
}

// isUnsigned reports whether signed integers are unsigned ones: whether the rows have
// less total variation that way or, if that is equal, whether counts are far below zero.
func isUnsigned(lines [][]float32, period float32, counts bool) bool {
	var saving float64
	deep := false
	for _, line := range lines {
		deep = deep || quantile(line, 0.5) < -float64(period)*deepShare
		for j, v := range line[1:] {
			// The least value often marks dead pixels.
			if u := line[j]; (u < 0) != (v < 0) && min(u, v) != -period/2 {
				saving += float64(2*max(u-v, v-u) - period)
			}
		}
	}
	return saving > 0 || saving == 0 && deep && counts
}

// wraps reports whether rows of counts pass over the top of their range and go on
// from zero, as in Itoh's phase unwrapping (1982): the step round the range then goes on
// from the steps beside it, in size and direction. At an opaque edge it does not.
func wraps(lines [][]float32, period float32) bool {
	found := 0
	for _, line := range lines {
		around := func(k int) float64 { return math.Remainder(float64(line[k]-line[k-1]), float64(period)) }
		for j := 2; j+1 < len(line); j++ {
			low, high, step := min(line[j-1], line[j]), max(line[j-1], line[j]), around(j)
			beside := max(math.Abs(around(j-1)), math.Abs(around(j+1)))
			if high-low > (1-wrapStep)*period && low > 0 && high < period-1 && step*(around(j-1)+around(j+1)) > 0 &&
				math.Abs(step) <= wrapOverrun*beside && beside < wrapStep*float64(period) {
				found++
			}
		}
	}
	return found >= max(minWraps, len(lines)/2)
}

// resolvePolarity obeys TIFF's WhiteIsZero, unless the stored values already have
// the polarity of their kind: many cameras, and ImageJ, set it for display only.
func (b *opener) resolvePolarity(views [][]float32) {
	data := b.Scan.data.array
	p, _ := newProfile(b.lines(views))
	endsBright := p.bright > p.middle && p.bright-p.middle > p.middle-p.dim
	wantBright := b.options.Kind == "" || Kind(b.options.Kind) == Counts
	switch {
	case b.convention != "": // the scanner's own levels apply to the stored values
	case endsBright == wantBright && math.Abs(p.bright-p.middle) > significance*p.endError:
		b.note("%s is tagged WhiteIsZero, but its stored values are used as they are, since inverted they would make no sense", data.Origin)
	case data.Black == 0:
		b.warn("%s is tagged WhiteIsZero, but %s values have no level of black, so they are used as stored; if they are inverted, save them the right way round", data.Origin, data.Type)
	default:
		b.warn("%s is tagged WhiteIsZero, so each value v is read as %g - v; if the tag is only meant for display, save the file without it", data.Origin, data.Black)
		b.remap(func(a *array.Array) bool { return a.WhiteIsZero }, func(v float32) float32 { return data.Black - v })
	}
}
