package equivariant

import (
	"context"

	"redrecon/grid"
	"redrecon/internal/fault"
	"redrecon/red"
)

// Mean returns the denoiser that averages R⁻¹ D(R x) over every R in g, which
// must be finite. A call costs g.Order() calls of d.
//
// The result allocates nothing after its first call at one image size, is not
// safe for concurrent use, and is a red.Limited if d is.
func Mean(d red.Denoiser, g Group) (red.Denoiser, error) {
	if g.Order() == 0 {
		return nil, fault.Errorf("the group %s is infinite, so there is no mean over it; draw from it at random, or take a finite one such as d4", g)
	}
	m := &mean{conjugator: conjugator{inner: d}}
	for _, s := range g.symmetries() {
		for _, o := range g.offsets() {
			m.elements = append(m.elements, element{symmetry: s, offset: o})
		}
	}
	return keepLimits(m), nil
}

type mean struct {
	conjugator
	elements []element
	sum      []float64 // wide, so that the mean of equal terms is that term exactly
}

func (m *mean) Denoise(ctx context.Context, dst, src grid.Image, sigma float32) error {
	if err := checkSizes(dst, src); err != nil {
		return err
	}
	if len(m.sum) < len(src.Pix) {
		m.sum = make([]float64, len(src.Pix))
	}
	sum := m.sum[:len(src.Pix)]
	clear(sum)
	for _, e := range m.elements {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := m.denoise(ctx, dst, src, sigma, e); err != nil {
			return err
		}
		for i, v := range dst.Pix {
			sum[i] += float64(v)
		}
	}
	for i, v := range sum {
		dst.Pix[i] = float32(v / float64(len(m.elements)))
	}
	return nil
}
