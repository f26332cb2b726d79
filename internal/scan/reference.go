package scan

import (
	"context"
	"slices"

	"redrecon/internal/format/array"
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

// References returns the detector rows from lo up to hi with their flats and
// darks, and without their Data.
func (s *Scan) References(ctx context.Context, lo, hi int) ([]Row, error) {
	if err := s.checkRows(lo, hi); err != nil {
		return nil, err
	}
	rows := make([]Row, hi-lo)
	err := s.dark.combine(ctx, lo, hi, s.Bins, nil, func(i int, means [][]float32) { rows[i].Dark = means[0] })
	if err != nil {
		return nil, err
	}
	return rows, s.flat.combine(ctx, lo, hi, s.Bins, rows, func(i int, means [][]float32) {
		if rows[i].Flat = means[0]; len(means) == 1 {
			return
		}
		rows[i].Flats, rows[i].Flat = means, make([]float32, s.Bins)
		for _, mean := range means {
			for j, v := range mean {
				rows[i].Flat[j] += v / float32(len(means))
			}
		}
	})
}

// combine passes to put, for each row from lo up to hi, the mean of each series of
// frames. Darks holds the same rows, and is needed only by frames with gains.
func (r reference) combine(ctx context.Context, lo, hi, bins int, darks []Row, put func(i int, means [][]float32)) error {
	for i := 0; r.level != nil && i < hi-lo; i++ {
		put(i, [][]float32{slices.Repeat([]float32{*r.level}, bins)})
	}
	n := len(r.picks)
	if n == 0 {
		return nil
	}
	batch := make([][]float32, min(hi-lo, max(1, batchBytes/(4*n*bins))))
	for i := range batch {
		batch[i] = make([]float32, n*bins)
	}
	for first := 0; first < hi-lo; first += len(batch) {
		stacks := batch[:min(len(batch), hi-lo-first)]
		if err := r.readRows(ctx, stacks, lo+first); err != nil {
			return err
		}
		for i, stack := range stacks {
			for k := range r.gains {
				r.equalise(k, stack[k*bins:][:bins], darks[first+i].Dark, 0)
			}
			put(first+i, seriesMeans(stack, bins, r.series()))
		}
	}
	return nil
}

// seriesMeans averages a stack of frames x bins over each run of frames.
func seriesMeans(stack []float32, bins int, bounds []int) [][]float32 {
	means := make([][]float32, len(bounds)-1)
	for m := range means {
		means[m] = make([]float32, bins)
		values := make([]float32, bounds[m+1]-bounds[m])
		for bin := range bins {
			for k := range values {
				values[k] = stack[(bounds[m]+k)*bins+bin]
			}
			means[m][bin] = robustMean(values)
		}
	}
	return means
}

// FlatFrames returns the rows from lo up to hi of single flats, as (hi-lo) x bins
// stored counts each: the first frames, at most so many, of the longest series.
// It returns nil if no series has two frames.
func (s *Scan) FlatFrames(ctx context.Context, lo, hi, most int) ([][]float32, error) {
	if err := s.checkRows(lo, hi); err != nil {
		return nil, err
	}
	var picks []int
	for bounds := s.flat.series(); len(bounds) > 1; bounds = bounds[1:] {
		if bounds[1]-bounds[0] > len(picks) {
			picks = s.flat.picks[bounds[0]:bounds[1]]
		}
	}
	if picks = picks[:max(0, min(most, len(picks)))]; len(picks) < 2 {
		return nil, nil
	}
	single := make([][]float32, len(picks))
	for i := range single {
		single[i] = make([]float32, (hi-lo)*s.Bins)
	}
	for i := 0; i < len(picks); {
		n := frames{picks: picks}.run(i)
		if err := array.ReadPlanes(ctx, single[i:i+n], s.flat.array, []int{picks[i], lo, 0}, []int{n, hi - lo, s.Bins}); err != nil {
			return nil, err
		}
		i += n
	}
	return single, nil
}
