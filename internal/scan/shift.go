package scan

import (
	"context"
	"math"

	"redrecon/internal/fault"
	"redrecon/internal/format/array"
)

// applyShifts moves each view by the shift that its scanner recorded. The flat belongs to
// the detector, so it is the transmission that moves; it is then turned back into counts.
func (b *opener) applyShifts(context.Context) error {
	reach := 0.0
	for _, shift := range b.shifts {
		reach = max(reach, math.Abs(shift[0]), math.Abs(shift[1]))
	}
	if reach == 0 {
		return nil
	}
	stored := b.Scan.data.array
	if b.options.Layout != "" && b.options.Layout != standardLayout || len(b.shifts) != stored.Shape[0] {
		return fault.Settingf("Layout", "%s has shifts for %d views as it stores them; leave out {Layout} and {Dataset}", b.Path, len(b.shifts))
	}
	m := &mover{Scan: b.Scan, stored: stored, shifts: b.shifts}
	frame := 4 * int64(b.Rows) * int64(b.Bins)
	moved, err := array.Computed(array.Source{Shape: stored.Shape, Block: []int{1, stored.Block(1), b.Bins}, Scratch: stored.Scratch() + 4*frame}, m.read)
	if err != nil {
		return err
	}
	moved.Type, moved.Origin, moved.Warnings = stored.Type, stored.Origin, stored.Warnings
	b.Scan.data.array, b.probed = moved, nil
	b.note("each view is moved by the shift that the scanner recorded, of up to %.3g pixels", reach)
	return nil
}

// A mover resamples views. Its reads never overlap.
type mover struct {
	*Scan
	stored     *array.Array
	shifts     [][2]float64
	references []Row // of the whole detector, once read
}

func (m *mover) read(ctx context.Context, dst []float32, start, count []int) (err error) {
	if m.references == nil {
		if m.references, err = m.References(ctx, 0, m.Rows); err != nil {
			return err
		}
	}
	line := make([]float32, m.Bins)
	for view := start[0]; view < start[0]+count[0]; view++ {
		across, down := newTaps(m.shifts[view][0], m.Bins), newTaps(m.shifts[view][1], m.Rows)
		lo, hi := down.source(start[1], 0), down.source(start[1]+count[1]-1, 3)+1
		band := make([]float32, (hi-lo)*m.Bins)
		if err := array.Read(ctx, band, m.stored, []int{view, lo, 0}, []int{1, hi - lo, m.Bins}); err != nil {
			return err
		}
		for row := lo; row < hi; row++ {
			values := band[(row-lo)*m.Bins:][:m.Bins]
			for bin, v := range values {
				dark, open := m.references[row].levels(bin)
				values[bin] = (v - dark) / open
			}
		}
		for row := start[1]; row < start[1]+count[1]; row++ {
			var rows [4][]float32
			for k := range rows {
				rows[k] = band[(down.source(row, k)-lo)*m.Bins:]
			}
			for bin := range line {
				line[bin] = down.interpolate(rows[0][bin], rows[1][bin], rows[2][bin], rows[3][bin])
			}
			for k := range count[2] {
				bin := start[2] + k
				dark, open := m.references[row].levels(bin)
				dst[k] = dark + open*across.interpolate(line[across.source(bin, 0)], line[across.source(bin, 1)], line[across.source(bin, 2)], line[across.source(bin, 3)])
			}
			dst = dst[count[2]:]
		}
	}
	return nil
}

// levels returns a bin's dark, and its open beam above that: 1 without a flat, NaN for a dead pixel.
func (r Row) levels(bin int) (dark, open float32) {
	if r.Dark != nil {
		dark = r.Dark[bin]
	}
	switch {
	case r.Flat == nil:
		return dark, 1
	case r.Flat[bin] > dark:
		return dark, r.Flat[bin] - dark
	}
	return dark, float32(math.NaN())
}

// taps moves a line by cubic convolution (Keys, 1981), which blurs less, and colours
// the noise less, than linear interpolation. The line's end values are repeated.
type taps struct {
	offset, length int
	weights        [4]float32
}

func newTaps(shift float64, length int) taps {
	whole := math.Floor(-shift)
	t := float32(-shift - whole)
	return taps{int(whole) - 1, length, [4]float32{
		t * (t*(2-t) - 1) / 2, (t*t*(3*t-5) + 2) / 2, t * (t*(4-3*t) + 1) / 2, t * t * (t - 1) / 2,
	}}
}

// source returns the index of the k-th of the four values that make the one at i.
func (t taps) source(i, k int) int { return max(0, min(i+t.offset+k, t.length-1)) }

// interpolate undershoots its values by at most half, so that no count beside an edge turns negative.
func (t taps) interpolate(a, b, c, d float32) float32 {
	if t.weights[1] == 1 {
		return b
	}
	least := min(a, b, c, d)
	return max(t.weights[0]*a+t.weights[1]*b+t.weights[2]*c+t.weights[3]*d, min(least, least/2))
}
