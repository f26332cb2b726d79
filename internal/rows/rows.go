// Package rows reads a scan's detector rows in bounded memory, in the way that
// suits the file: nothing is decoded again for every slice.
package rows

import (
	"context"
	"slices"

	"redrecon/internal/scan"
)

// A Source is the part of a scan.Scan that reads.
type Source interface {
	ReadRows(ctx context.Context, lo, hi int) ([]scan.Row, error)
	ReadViews(ctx context.Context, lo, hi int, visit func(view int, frame []float32) error) error
	References(ctx context.Context, lo, hi int) ([]scan.Row, error)
}

// A Layout is the shape of a Source. Block rows, starting at a multiple of it,
// are decoded together.
type Layout struct {
	Views, Rows, Bins, Block int
}

// RowBytes is the memory that one row takes.
func (l Layout) RowBytes() int64 { return 4 * int64(l.Views+2) * int64(l.Bins) }

// usualSlab is the most rows read together where the file does not call for more:
// enough to spread the cost of a seek in each projection.
const usualSlab = 16

// Memory returns the least and the most useful value of Options.Memory.
func (l Layout) Memory() (least, useful int64) {
	least = 2 * l.RowBytes()
	if l.Block > 1 { // re-ordering holds a flat, a dark and two views
		least += 4 * 4 * int64(l.Rows) * int64(l.Bins)
	}
	return least, max(least, 2*l.RowBytes()*int64(min(l.Rows, max(l.Block, usualSlab))))
}

// Options bound a Reader.
type Options struct {
	// Memory is the bytes for two slabs: one in use while the next is read.
	Memory int64
	// Scratch is the folder for rows that have to be re-ordered.
	Scratch string
	// Log hears of work that takes a while.
	Log func(string)
}

// A Reader hands out the rows that were announced to it, best in ascending order.
// It is not safe for concurrent use.
type Reader struct {
	read   func(ctx context.Context, lo, hi int) ([]scan.Row, error)
	spool  *spool
	wanted []int
	block  int
	limit  int // rows in a slab
	held   map[int]scan.Row
}

// Open prepares to read the wanted rows. If the file decodes more rows together
// than a slab holds, they go through a scratch file, in one pass over the views.
func Open(ctx context.Context, source Source, layout Layout, wanted []int, o Options) (*Reader, error) {
	r := &Reader{
		read:   source.ReadRows,
		wanted: slices.Compact(slices.Sorted(slices.Values(wanted))),
		block:  max(1, min(layout.Block, layout.Rows)),
		limit:  int(max(1, o.Memory/2/layout.RowBytes())),
		held:   map[int]scan.Row{},
	}
	if r.widestSpan() > r.limit {
		spool, err := newSpool(ctx, source, layout, r.wanted, o)
		if err != nil {
			return nil, err
		}
		r.spool, r.read, r.block, r.limit = spool, spool.readRows, 1, 1
	}
	r.limit = min(r.limit, max(r.block, usualSlab))
	return r, nil
}

// widestSpan is the most rows from the first to the last wanted one of any block.
func (r *Reader) widestSpan() int {
	widest, first := 0, 0
	for i, row := range r.wanted {
		if i == 0 || row/r.block != first/r.block {
			first = row
		}
		widest = max(widest, row-first+1)
	}
	return widest
}

// Rows returns the rows from lo up to hi, and forgets those before lo.
func (r *Reader) Rows(ctx context.Context, lo, hi int) ([]scan.Row, error) {
	for row := range r.held {
		if row < lo {
			delete(r.held, row)
		}
	}
	rows := make([]scan.Row, 0, hi-lo)
	for row := lo; row < hi; row++ {
		if _, ok := r.held[row]; !ok {
			if err := r.load(ctx, row); err != nil {
				return nil, err
			}
		}
		rows = append(rows, r.held[row])
	}
	return rows, nil
}

// load reads the slab that begins at first. If that fails it tries the first block
// alone, so that a damaged part of the file costs only its own rows.
func (r *Reader) load(ctx context.Context, first int) error {
	end := r.slabEnd(first)
	rows, err := r.read(ctx, first, end)
	if blockEnd := (first/r.block + 1) * r.block; err != nil && ctx.Err() == nil && blockEnd < end {
		rows, err = r.read(ctx, first, blockEnd)
	}
	for i, row := range rows {
		r.held[first+i] = row
	}
	return err
}

// slabEnd takes in the wanted rows of whole blocks, while they fit and no block is skipped.
func (r *Reader) slabEnd(first int) int {
	end, safe := first+1, first+1 // safe ends a block's wanted rows
	i, _ := slices.BinarySearch(r.wanted, end)
	for _, row := range r.wanted[i:] {
		gap := row/r.block - (end-1)/r.block
		if gap > 0 {
			safe = end
		}
		if gap > 1 || row-first >= r.limit {
			return safe
		}
		end = row + 1
	}
	return end
}

// Close frees the scratch file, if there is one.
func (r *Reader) Close() {
	if r.spool != nil {
		r.spool.close()
	}
}
