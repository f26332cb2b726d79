package rows

import (
	"context"
	"fmt"
	"os"
	"slices"
	"unsafe"

	"redrecon/internal/machine"
	"redrecon/internal/scan"
)

// A spool is a scratch file of chosen rows, each with all its views together.
type spool struct {
	file       *os.File
	layout     Layout
	rows       []int      // ascending, in the file's order
	references []scan.Row // from rows[0] to the last of rows
}

func newSpool(ctx context.Context, source Source, layout Layout, rows []int, o Options) (*spool, error) {
	size := int64(len(rows)) * layout.RowBytes()
	trouble := func(err error) error {
		return fmt.Errorf("cannot keep %s of re-ordered rows in %s: %w; name another folder with --scratch",
			machine.FormatBytes(size), o.Scratch, err)
	}
	if free := machine.FreeDisk(o.Scratch); free < size {
		return nil, trouble(fmt.Errorf("only %s are free", machine.FormatBytes(free)))
	}
	file, err := os.CreateTemp(o.Scratch, ".redrecon-*.tmp")
	if err != nil {
		return nil, trouble(err)
	}
	_ = os.Remove(file.Name()) // the space is then freed however the process ends
	s := &spool{file: file, layout: layout, rows: rows}
	if o.Log != nil && size > 256*machine.MiB {
		o.Log(fmt.Sprintf("re-ordering %d rows through %s of scratch space in %s", len(rows), machine.FormatBytes(size), o.Scratch))
	}
	lo, hi := rows[0], rows[len(rows)-1]+1
	if s.references, err = source.References(ctx, lo, hi); err == nil {
		err = s.fill(ctx, source, o.Memory, trouble)
	}
	if err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

// fill gathers a batch of views in memory, so that each write is long.
func (s *spool) fill(ctx context.Context, source Source, memory int64, trouble func(error) error) error {
	views, bins := s.layout.Views, s.layout.Bins
	batch := int(min(memory/2, 256*machine.MiB) / int64(4*bins*len(s.rows)))
	batch = max(1, min(batch, views))
	buffer := make([]float32, len(s.rows)*batch*bins)
	lo := s.rows[0]
	return source.ReadViews(ctx, lo, s.rows[len(s.rows)-1]+1, func(view int, frame []float32) error {
		place := view % batch
		for i, row := range s.rows {
			copy(buffer[(i*batch+place)*bins:], frame[(row-lo)*bins:][:bins])
		}
		if place < batch-1 && view < views-1 {
			return nil
		}
		for i := range s.rows {
			if _, err := s.file.WriteAt(raw(buffer[i*batch*bins:][:(place+1)*bins]), s.offset(i, view-place)); err != nil {
				return trouble(err)
			}
		}
		return ctx.Err()
	})
}

func (s *spool) offset(index, view int) int64 {
	return 4 * (int64(index)*int64(s.layout.Views) + int64(view)) * int64(s.layout.Bins)
}

func (s *spool) readRows(_ context.Context, lo, hi int) ([]scan.Row, error) {
	bins := s.layout.Bins
	var rows []scan.Row
	for row := lo; row < hi; row++ {
		index, found := slices.BinarySearch(s.rows, row)
		if !found {
			return nil, fmt.Errorf("row %d is not in the scratch file", row)
		}
		one := s.references[row-s.rows[0]]
		one.Data = make([]float32, s.layout.Views*bins)
		if _, err := s.file.ReadAt(raw(one.Data), s.offset(index, 0)); err != nil {
			return nil, fmt.Errorf("cannot read the scratch file: %w", err)
		}
		rows = append(rows, one)
	}
	return rows, nil
}

func (s *spool) close() {
	_ = s.file.Close()
	_ = os.Remove(s.file.Name()) // for systems that cannot remove an open file
}

// raw is the memory of values, in this machine's byte order: the file never leaves it.
func raw(values []float32) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), 4*len(values))
}
