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
	rows, err := s.References(ctx, lo, hi)
	if err != nil {
		return nil, err
	}
	sinograms := make([][]float32, hi-lo)
	for i := range rows {
		sinograms[i] = make([]float32, s.Views*s.Bins)
		rows[i].Data = sinograms[i]
	}
	if err := s.data.readRows(ctx, sinograms, lo); err != nil {
		return nil, err
	}
	for _, row := range rows {
		for view := range s.data.gains {
			s.data.equalise(view, row.Data[view*s.Bins:][:s.Bins], row.Dark, s.Saturation)
		}
	}
	return rows, nil
}

// ReadsViewsApart reports whether one view of one row can be read without decoding others.
func (s *Scan) ReadsViewsApart() bool { return s.RowBlock == 1 && s.data.array.Block(0) == 1 }

// ReadSparseRow returns a detector row with every step-th view only.
func (s *Scan) ReadSparseRow(ctx context.Context, index, step int) (Row, error) {
	rows, err := s.References(ctx, index, index+1)
	if err != nil {
		return Row{}, err
	}
	row := rows[0]
	row.Data = make([]float32, (s.Views+step-1)/step*s.Bins)
	for view := 0; view < s.Views; view += step {
		line := row.Data[view/step*s.Bins:][:s.Bins]
		if err := array.Read(ctx, line, s.data.array, []int{s.data.picks[view], index, 0}, []int{1, 1, s.Bins}); err != nil {
			return Row{}, err
		}
		s.data.equalise(view, line, row.Dark, s.Saturation)
	}
	return row, nil
}

// ReadViews passes the detector rows from lo up to hi of every view to visit, in
// order. The frame, of (hi-lo) x bins values, is valid until visit returns.
func (s *Scan) ReadViews(ctx context.Context, lo, hi int, visit func(view int, frame []float32) error) error {
	if err := s.checkRows(lo, hi); err != nil {
		return err
	}
	dark, err := s.darkForGains(ctx, lo, hi)
	if err != nil {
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
			frame := buffer[k*size : (k+1)*size]
			s.data.equalise(view+k, frame, dark, s.Saturation)
			if err := visit(view+k, frame); err != nil {
				return err
			}
		}
		view += n
	}
	return nil
}

// ReadView returns one whole projection, of rows x bins values.
func (s *Scan) ReadView(ctx context.Context, view int) ([]float32, error) {
	if view < 0 || view >= s.Views {
		return nil, fmt.Errorf("%s has %d views, so view %d cannot be read", s.Path, s.Views, view)
	}
	dark, err := s.darkForGains(ctx, 0, s.Rows)
	if err != nil {
		return nil, err
	}
	frame := make([]float32, s.Rows*s.Bins)
	err = array.Read(ctx, frame, s.data.array, []int{s.data.picks[view], 0, 0}, []int{1, s.Rows, s.Bins})
	s.data.equalise(view, frame, dark, s.Saturation)
	return frame, err
}

// darkForGains returns some rows of the dark, or nil if there is none or the views have no gains.
func (s *Scan) darkForGains(ctx context.Context, lo, hi int) (dark []float32, err error) {
	if s.data.gains != nil {
		err = s.dark.combine(ctx, lo, hi, s.Bins, nil, func(_ int, means [][]float32) { dark = append(dark, means[0]...) })
	}
	return dark, err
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
