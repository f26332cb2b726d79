package scan

import (
	"context"
	"slices"

	"redrecon/internal/format/array"
)

// frames are detector images: some or all of an array of frames x rows x bins.
type frames struct {
	array *array.Array
	picks []int // ascending indices on the first axis
	// gains, if not nil, holds for each pick the factor on its signal above the dark
	// that brings it to the common exposure.
	gains []float32
	// times, if not nil, holds for each pick of the flats its place among the views.
	times []float64
}

// allFrames returns every frame of an array of frames x rows x bins.
func allFrames(a *array.Array) frames {
	picks := make([]int, a.Shape[0])
	for i := range picks {
		picks[i] = i
	}
	return frames{array: a, picks: picks}
}

// pick returns the values at some indices; nil stays nil.
func pick[T any](values []T, indices []int) []T {
	if values == nil {
		return nil
	}
	picked := make([]T, len(indices))
	for k, i := range indices {
		picked[k] = values[i]
	}
	return picked
}

// subset returns the frames at some places of the list.
func (f frames) subset(indices []int) frames {
	return frames{f.array, pick(f.picks, indices), pick(f.gains, indices), pick(f.times, indices)}
}

// run returns how many frames from the i-th on are neighbours in the array.
func (f frames) run(i int) int {
	n := 1
	for i+n < len(f.picks) && f.picks[i+n] == f.picks[i]+n {
		n++
	}
	return n
}

// series returns the bounds of the runs of frames that share a time: run k is
// from bounds[k] up to bounds[k+1].
func (f frames) series() (bounds []int) {
	bounds = []int{0}
	for i := 1; i < len(f.times); i++ {
		if f.times[i] != f.times[i-1] {
			bounds = append(bounds, i)
		}
	}
	return append(bounds, len(f.picks))
}

// readRows fills each destination with frames x bins stored values, for the rows from lo on.
func (f frames) readRows(ctx context.Context, dst [][]float32, lo int) error {
	byRow, bins := f.array.View(1, 0, 2), f.array.Shape[2]
	parts := make([][]float32, len(dst))
	for i := 0; i < len(f.picks); {
		n := f.run(i)
		for row := range dst {
			parts[row] = dst[row][i*bins:]
		}
		if err := array.ReadPlanes(ctx, parts, byRow, []int{lo, f.picks[i], 0}, []int{len(dst), n, bins}); err != nil {
			return err
		}
		i += n
	}
	return nil
}

// equalise applies the gain of the i-th frame to some of its values, whose dark may
// be nil. Values at the saturation level, if that is not 0, stay recognisable.
func (f frames) equalise(i int, values, dark []float32, saturation float32) {
	if f.gains == nil {
		return
	}
	for j, v := range values {
		var level float32
		if dark != nil {
			level = dark[j]
		}
		if saturation == 0 || v < saturation {
			values[j] = level + (v-level)*f.gains[i]
		}
	}
}

// spread returns at most n indices, evenly spread over a list of the given length.
func spread(length, n int) []int {
	indices := make([]int, min(length, n))
	for k := range indices {
		indices[k] = k * length / len(indices)
	}
	return indices
}

// probe reads some rows of the frames at some places of the list. For each frame
// it returns those rows, one after another.
func (f frames) probe(ctx context.Context, indices, rows []int) ([][]float32, error) {
	if len(indices) == 0 {
		return nil, nil
	}
	bins, read, places := f.array.Shape[2], f.subset(indices), spread(len(indices), len(indices))
	if f.array.Block(0)*len(indices) > len(f.picks) && 4*bins*len(f.picks) <= 4*batchBytes {
		read, places = f, indices // the frames between them are decoded anyway
	}
	buffer, probes := make([]float32, len(read.picks)*bins), make([][]float32, len(indices))
	for _, row := range rows {
		if err := read.readRows(ctx, [][]float32{buffer}, row); err != nil {
			return nil, err
		}
		for k, place := range places {
			probes[k] = append(slices.Grow(probes[k], bins), buffer[place*bins:][:bins]...)
		}
	}
	return probes, nil
}
