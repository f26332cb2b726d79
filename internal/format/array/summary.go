package array

import (
	"context"
	"math"
)

// A Summary describes the finite values of an array.
type Summary struct {
	Min, Max, Sum float64
	NonFinite     int
}

// Summarize reads the whole array, a piece at a time.
func Summarize(ctx context.Context, a *Array) (Summary, error) {
	s := Summary{Min: math.Inf(1), Max: math.Inf(-1)}
	var err error
	if a.Len() > 0 {
		t, line := a.source.Type, make([]float64, 4096)
		err = a.pieces(ctx, make([]int, len(a.source.Shape)), a.source.Shape, func(raw []byte, _, _ []int) {
			for len(raw) > 0 {
				values := line[:min(len(line), len(raw)/t.Size)]
				decode(values, raw, t)
				s.add(values)
				raw = raw[len(values)*t.Size:]
			}
		})
	}
	if s.Min > s.Max {
		s.Min, s.Max = 0, 0
	}
	return s, err
}

func (s *Summary) add(values []float64) {
	var sum float64
	for _, v := range values {
		if math.IsNaN(v) || math.IsInf(v, 0) {
			s.NonFinite++
			continue
		}
		s.Min, s.Max, sum = min(s.Min, v), max(s.Max, v), sum+v
	}
	s.Sum += sum
}
