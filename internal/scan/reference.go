package scan

import (
	"context"
	"math"
	"slices"
)

// A reference is a flat or a dark: frames, one level for every pixel, or nothing.
type reference struct {
	frames
	level *float32
}

// count returns the number of frames, to which a level counts as one.
func (r reference) count() int {
	if r.level != nil {
		return 1
	}
	return len(r.picks)
}

func (r reference) present() bool { return r.count() > 0 }

// References returns the flat and the dark for the detector rows from lo up to hi,
// as (hi-lo) x bins values each, or nil where the scan has none.
func (s *Scan) References(ctx context.Context, lo, hi int) (flat, dark []float32, err error) {
	if err := s.checkRows(lo, hi); err != nil {
		return nil, nil, err
	}
	if flat, err = s.flat.read(ctx, lo, hi, s.Bins); err != nil {
		return nil, nil, err
	}
	dark, err = s.dark.read(ctx, lo, hi, s.Bins)
	return flat, dark, err
}

func (r reference) read(ctx context.Context, lo, hi, bins int) ([]float32, error) {
	if r.level != nil {
		return slices.Repeat([]float32{*r.level}, (hi-lo)*bins), nil
	}
	if len(r.picks) == 0 {
		return nil, nil
	}
	n := len(r.picks)
	batch := make([][]float32, min(hi-lo, max(1, batchBytes/(4*n*bins))))
	for i := range batch {
		batch[i] = make([]float32, n*bins)
	}
	combined, values := make([]float32, 0, (hi-lo)*bins), make([]float32, n)
	for row := lo; row < hi; row += len(batch) {
		rows := batch[:min(len(batch), hi-row)]
		if err := r.readRows(ctx, rows, row); err != nil {
			return nil, err
		}
		for _, stack := range rows {
			for bin := range bins {
				for k := range values {
					values[k] = stack[k*bins+bin]
				}
				combined = append(combined, robustMean(values))
			}
		}
	}
	return combined, nil
}

// A value is an outlier if it lies further from the median than both of these.
const (
	outlierShorths = 6    // lengths of the shortest half: about 8 standard deviations
	outlierShare   = 0.02 // of the median, since a few values can lie close by chance
)

// robustMean is a skipped mean: it averages the values near their median, so that a
// zinger does no harm. The scale is the length of the shortest half (Rousseeuw and
// Leroy, 1988). It reorders its argument.
func robustMean(values []float32) float32 {
	values = slices.DeleteFunc(values, func(v float32) bool { return !finite(float64(v)) })
	n := len(values)
	if n == 0 {
		return float32(math.NaN())
	}
	slices.Sort(values)
	median := (values[(n-1)/2] + values[n/2]) / 2
	spread := values[n-1] - values[0]
	for i := 0; i+n/2 < n; i++ {
		spread = min(spread, values[i+n/2]-values[i])
	}
	reach := max(outlierShorths*spread, outlierShare*max(median, -median))
	sum, kept := 0.0, 0
	for _, v := range values {
		if max(v-median, median-v) <= reach {
			sum, kept = sum+float64(v), kept+1
		}
	}
	if kept == 0 {
		return median
	}
	return float32(sum / float64(kept))
}

func finite(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }
