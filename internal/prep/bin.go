package prep

import (
	"math"

	"redrecon/internal/scan"
)

// A binner joins pixels as a coarser detector would: it averages transmissions
// or line integrals, and adds up emission counts.
type binner struct {
	kind   scan.Kind
	factor int
	rows   int
	sum    *sinogram
	good   []int32 // valid samples in each sum
}

func newBinner(kind scan.Kind, views, bins, factor int) *binner {
	sum := newSinogram(views, bins/factor, kind == scan.Counts)
	return &binner{kind: kind, factor: factor, sum: sum, good: make([]int32, len(sum.data))}
}

func (b *binner) add(s *sinogram) {
	b.rows++
	for v := range s.views {
		for j := range b.sum.bins * b.factor {
			from, to := v*s.bins+j, v*b.sum.bins+j/b.factor
			value := s.data[from]
			if s.counts != nil {
				value = transmission(value)
			}
			b.sum.data[to] += value
			if s.status[from] != valid {
				b.sum.status[to] = s.status[from]
				continue
			}
			b.good[to]++
			if s.counts != nil {
				b.sum.counts[to] += s.counts[from]
			}
		}
	}
}

// result returns the binned sinogram. Counts carry their own weight; a sample of
// another kind is kept if half of its parts were valid.
func (b *binner) result() *sinogram {
	parts := b.rows * b.factor
	for i, value := range b.sum.data {
		switch b.kind {
		case scan.Counts:
			b.sum.data[i] = lineIntegral(value / float32(parts))
		case scan.Attenuation:
			b.sum.data[i] = value / float32(parts)
		}
		if good := int(b.good[i]); 2*good >= parts || good > 0 && b.kind == scan.Counts {
			b.sum.status[i] = valid
		}
	}
	return b.sum
}

func transmission(lineIntegral float32) float32 {
	return float32(math.Exp(-float64(max(lineIntegral, -50))))
}

func lineIntegral(transmission float32) float32 {
	return float32(-math.Log(float64(max(transmission, 1e-30))))
}
