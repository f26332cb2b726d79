package scan

import (
	"context"
	"fmt"

	"redrecon/internal/format/array"
)

// batchBytes bounds the frames that are held at once while they are passed on
// or combined.
const batchBytes = 16 << 20

// ReadRows returns the detector rows from lo up to hi.
func (s *Scan) ReadRows(ctx context.Context, lo, hi int) ([]Row, error) {
	flat, dark, err := s.References(ctx, lo, hi)
	if err != nil {
		return nil, err
	}
	rows, sinograms := make([]Row, hi-lo), make([][]float32, hi-lo)
	for i := range rows {
		sinograms[i] = make([]float32, s.Views*s.Bins)
		rows[i] = Row{Data: sinograms[i], Flat: s.rowOf(flat, i), Dark: s.rowOf(dark, i)}
	}
	if err := s.data.readRows(ctx, sinograms, lo); err != nil {
		return nil, err
	}
	return rows, nil
}

func (s *Scan) rowOf(frame []float32, row int) []float32 {
	if frame == nil {
		return nil
	}
	return frame[row*s.Bins : (row+1)*s.Bins : (row+1)*s.Bins]
}

// ReadViews passes the detector rows from lo up to hi of every view to visit, in
// order. The frame, of (hi-lo) x bins values, is valid until visit returns.
func (s *Scan) ReadViews(ctx context.Context, lo, hi int, visit func(view int, frame []float32) error) error {
	if err := s.checkRows(lo, hi); err != nil {
		return err
	}
	size := (hi - lo) * s.Bins
	batch := s.viewBatch(size)
	buffer := make([]float32, batch*size)
	for view := 0; view < s.Views; {
		first := s.data.picks[view]
		n := min(s.data.run(view), batch-first%batch)
		if err := array.Read(ctx, buffer, s.data.array, []int{first, lo, 0}, []int{n, hi - lo, s.Bins}); err != nil {
			return err
		}
		for k := range n {
			if err := visit(view+k, buffer[k*size:(k+1)*size]); err != nil {
				return err
			}
		}
		view += n
	}
	return nil
}

// viewBatch returns how many frames of the given size to read at once: whole
// blocks of the file where they fit.
func (s *Scan) viewBatch(size int) int {
	batch, block := max(1, batchBytes/(4*size)), s.data.array.Block(0)
	if batch > block {
		batch -= batch % block
	} else if 4*s.RowBlock > s.Rows { // reading by rows is no way out
		batch = min(block, max(1, 4*batchBytes/(4*size)))
	}
	return min(batch, s.data.array.Shape[0])
}

func (s *Scan) checkRows(lo, hi int) error {
	if lo < 0 || lo >= hi || hi > s.Rows {
		return fmt.Errorf("%s has %d rows, so rows %d:%d cannot be read", s.Path, s.Rows, lo, hi)
	}
	return nil
}

// allFrames returns every frame of an array of frames x rows x bins.
func allFrames(a *array.Array) frames {
	picks := make([]int, a.Shape[0])
	for i := range picks {
		picks[i] = i
	}
	return frames{array: a, picks: picks}
}

// run returns how many frames from the i-th on are neighbours in the array.
func (f frames) run(i int) int {
	n := 1
	for i+n < len(f.picks) && f.picks[i+n] == f.picks[i]+n {
		n++
	}
	return n
}

// readRows fills each destination with frames x bins values, for the rows from lo on.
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
