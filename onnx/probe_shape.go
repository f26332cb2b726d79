package onnx

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"redrecon/grid"
	"redrecon/internal/fault"
)

// greatestHalo bounds the halo of a network that sees the whole of its input.
const greatestHalo = 96

// findSizes finds the sizes of image that the graph takes.
func (m *Model) findSizes(ctx context.Context) error {
	if err := m.findMultiple(ctx); errors.Is(err, errMemory) {
		return fmt.Errorf("cannot try %s: %w", m.info.Name, err)
	} else if err != nil {
		return fault.Errorf("%s does not return one channel of the size that it is given (%w); give a greyscale denoiser", m.info.Name, err)
	}
	m.leastSide = 0
	if m.trySize(ctx, m.info.Multiple, m.info.Multiple) != nil {
		m.leastSide = 64
	}
	return nil
}

// findMultiple finds the least number whose multiples the graph takes as sides.
func (m *Model) findMultiple(ctx context.Context) (err error) {
	candidates := []int{1, 2, 4, 8, 16, 32, 64, 128, 3, 6, 12, 24}
	if m.info.Multiple > 0 {
		candidates = []int{m.info.Multiple}
	}
	for _, multiple := range candidates {
		// Primes, so that the sides are multiples of nothing else by luck.
		primes := []int{3, 5, 7, 11, 13, 17, 19, 37, 41, 67, 71}
		i := slices.IndexFunc(primes, func(p int) bool { return p*multiple >= 64 })
		failure := m.trySize(ctx, primes[i]*multiple, primes[i+1]*multiple)
		if failure == nil {
			m.info.Multiple = multiple
			return nil
		}
		if errors.Is(failure, errMemory) {
			return failure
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
		return m.failure(strip, err)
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
