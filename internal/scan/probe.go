package scan

import (
	"context"
	"slices"
)

// probedViews is how many views are read to judge the kind of data, its storage and its flats.
const probedViews = 16

// probedRows returns the detector rows that are probed: three, or the middle one
// where each would decode whole frames again.
func (b *opener) probedRows() []int {
	for _, f := range b.allFrames() {
		if f.array.Block(0) > 1 || f.array.Block(1) == b.Rows {
			return []int{b.Rows / 2}
		}
	}
	return slices.Compact([]int{b.Rows / 4, b.Rows / 2, 3 * b.Rows / 4})
}

// allFrames returns those of the views, flats and darks that are frames.
func (s *Scan) allFrames() []*frames {
	return slices.DeleteFunc([]*frames{&s.data, &s.flat.frames, &s.dark.frames}, func(f *frames) bool { return len(f.picks) == 0 })
}

// probeViews returns the probed rows of views that are spread over the scan.
func (b *opener) probeViews(ctx context.Context) (views [][]float32, err error) {
	if b.probed == nil {
		b.probed, err = b.Scan.data.probe(ctx, spread(b.Views, probedViews), b.probedRows())
	}
	return b.probed, err
}

// probeAll returns the probed rows of every flat or dark.
func (b *opener) probeAll(ctx context.Context, f frames) ([][]float32, error) {
	return f.probe(ctx, spread(len(f.picks), maxScreened), b.probedRows())
}

// lines cuts probes into single detector rows.
func (b *opener) lines(probes [][]float32) [][]float32 {
	return slices.Collect(slices.Chunk(slices.Concat(probes...), b.Bins))
}
