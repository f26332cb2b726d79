package onnx

import (
	"cmp"
	"context"
	"math"

	"redrecon/grid"
	"redrecon/internal/fault"
)

// greatestHalo bounds the halo of a network that sees the whole of its input.
const greatestHalo = 96

// findShapes adopts the first reading under which the graph runs, and finds
// the sizes that it takes.
func (m *Model) findShapes(ctx context.Context, readings []signature) error {
	var first error
	for _, reading := range readings {
		m.adopt(reading)
		err := m.findMultiple(ctx)
		if err == nil {
			if m.trySize(ctx, m.info.Multiple, m.info.Multiple) != nil {
				m.leastSide = 64
			}
			return nil
		}
		first = cmp.Or(first, err)
	}
	return fault.Errorf("%s does not return an image of the size that it is given (%w); give a greyscale denoiser", m.info.Name, first)
}

// findMultiple tries odd multiples of ever larger numbers.
func (m *Model) findMultiple(ctx context.Context) (err error) {
	candidates := []int{1, 2, 4, 8, 16, 32, 64, 128, 3, 6, 12, 24}
	if m.info.Multiple > 0 {
		candidates = []int{m.info.Multiple}
	}
	for _, multiple := range candidates {
		// Primes, so that the sides are multiples of nothing else by luck.
		w, h := 67, 71
		if multiple >= 4 {
			w, h = 17, 19
		}
		if multiple >= 16 {
			w, h = 5, 7
		}
		if multiple >= 64 {
			w, h = 1, 3
		}
		failure := m.trySize(ctx, w*multiple, h*multiple)
		if failure == nil {
			m.info.Multiple = multiple
			return nil
		}
		err = cmp.Or(err, failure)
		if m.sig.width > 0 && m.sig.height > 0 {
			break
		}
	}
	return err
}

// trySize runs the graph on one blank tile, whose fixed sides stay as they are.
func (m *Model) trySize(ctx context.Context, w, h int) error {
	b := m.borrow(cmp.Or(m.sig.width, w), cmp.Or(m.sig.height, h), 0.1)
	defer m.spare.Put(b)
	return m.session.run(ctx, b.inputs, &b.output)
}

// findHalo measures how far to the right the blanking of a strip's left end shows.
func (m *Model) findHalo(ctx context.Context) error {
	const blanked = 16
	w, h := cmp.Or(m.sig.width, roundUp(blanked+greatestHalo+16, m.info.Multiple)), cmp.Or(m.sig.height, 32)
	strip, before, after := noisy(probeImage(w, h), m.info.SigmaMax), grid.New(w, h), grid.New(w, h)
	f := feed{gain: m.info.Range, sigma: m.info.SigmaMax * m.info.SigmaRange}
	err := m.forward(ctx, before, strip, f)
	edge := min(blanked, w/4)
	for y := range h {
		clear(strip.Row(y)[:edge])
	}
	if err = cmp.Or(err, m.forward(ctx, after, strip, f)); err != nil {
		return fault.Errorf("%s fails on %d x %d pixels (%w); give --model-multiple or --model-halo", m.info.Name, w, h, err)
	}
	reach := 0
	for i := range before.Pix {
		if math.Abs(float64(after.Pix[i]-before.Pix[i])) > 2e-5*float64(m.info.Range) {
			reach = max(reach, i%w-edge+1)
		}
	}
	m.info.Halo = min(reach+2, greatestHalo)
	return nil
}
