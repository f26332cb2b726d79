package pipeline

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"redrecon/internal/par"
	"redrecon/internal/plan"
	"redrecon/internal/prep"
	"redrecon/internal/rows"
	"redrecon/internal/scan"
	"redrecon/internal/system"
)

// A slab is the unit of work: the slices from lo up to hi are solved together.
type slab struct {
	lo, hi int
	kept   []int // those of them that it gives to the output, ascending
}

// cut returns the slabs of some slices, in ascending order.
func cut(selected []int) (slabs []slab) {
	for _, slice := range slices.Sorted(slices.Values(selected)) {
		slabs = append(slabs, slab{slice, slice + 1, []int{slice}})
	}
	return slabs
}

// keptBy lists the slices that the slabs give to the output.
func keptBy(slabs []slab) (kept []int) {
	for _, s := range slabs {
		kept = append(kept, s.kept...)
	}
	return kept
}

// seeded returns the plan of the slab that begins at a slice. Its seed comes from that
// index, so that no image depends on the order of the work.
func seeded(p plan.Plan, slice int) plan.Plan {
	p.Seed += uint64(slice) * 0x9e3779b97f4a7c15
	return p
}

// A Shard is part Index, from 0, of Count. The zero Shard is the whole.
type Shard struct {
	Index, Count int
}

func (s Shard) String() string {
	if s.Count == 0 {
		return ""
	}
	return fmt.Sprintf("%d/%d", s.Index, s.Count)
}

// of returns the shard's slabs. They are neighbours, so that it reads one block of rows.
func (s Shard) of(slabs []slab) []slab {
	if s.Count == 0 {
		return slabs
	}
	return slabs[len(slabs)*s.Index/s.Count : len(slabs)*(s.Index+1)/s.Count]
}

func (in *input) layout() rows.Layout {
	return rows.Layout{Views: in.scan.Views, Rows: in.scan.Rows, Bins: in.scan.Bins, Block: in.scan.RowBlock}
}

func (in *input) openRows(ctx context.Context, wanted []int, memory int64) (*rows.Reader, error) {
	return rows.Open(ctx, in.scan, in.layout(), wanted, rows.Options{Memory: memory, Scratch: in.Scratch, Log: in.Report.Note})
}

// rowsOf returns the detector rows that a slab is made from.
func (j job) rowsOf(s slab) (lo, hi int) {
	lo, _ = j.prep.Rows(s.lo)
	_, hi = j.prep.Rows(s.hi - 1)
	return lo, hi
}

// readSlabs passes each slab's rows to visit, or the reason why they cannot be read,
// until the context ends. A slab whose rows are all held is not read.
func (j job) readSlabs(ctx context.Context, slabs []slab, memory int64, held map[int]scan.Row, visit func(slab, []scan.Row, error)) error {
	var wanted []int
	known := make([][]scan.Row, len(slabs))
	for i, s := range slabs {
		lo, hi := j.rowsOf(s)
		for row := lo; row < hi && held[row].Data != nil; row++ {
			known[i] = append(known[i], held[row])
		}
		for row := lo; row < hi && len(known[i]) < hi-lo; row++ {
			wanted = append(wanted, row)
		}
	}
	reader, err := j.openRows(ctx, wanted, memory)
	if err != nil {
		return err
	}
	defer reader.Close()
	for i, s := range slabs {
		data, err := known[i], error(nil)
		if lo, hi := j.rowsOf(s); len(data) < hi-lo {
			data, err = reader.Rows(ctx, lo, hi)
		}
		if ctx.Err() != nil {
			break
		}
		visit(s, data, err)
	}
	return ctx.Err()
}

// readSlab reads the rows of one slab.
func (j job) readSlab(ctx context.Context, s slab) (data []scan.Row, err error) {
	var failure error
	err = j.readSlabs(ctx, []slab{s}, j.sparseMemory(), nil, func(_ slab, read []scan.Row, err error) { data, failure = read, err })
	return data, cmp.Or(err, failure)
}

// prepared is one slice's sinogram, and the samples that were left out of it.
type prepared struct {
	sinogram system.Sinogram
	faults   prep.Faults
}

// prepare turns a slab's rows into what the solver takes. The faults are those of the slices kept.
func (j job) prepare(s slab, data []scan.Row, threads int) (system.Slab, prep.Faults, error) {
	first, _ := j.rowsOf(s)
	sinograms, faults, errs := make([]system.Sinogram, s.hi-s.lo), make([]prep.Faults, s.hi-s.lo), make([]error, s.hi-s.lo)
	par.For(threads, len(sinograms), func(_, i int) {
		lo, hi := j.prep.Rows(s.lo + i)
		sinograms[i], faults[i], errs[i] = j.prep.Sinogram(s.lo+i, data[lo-first:hi-first])
	})
	var sum prep.Faults
	if err := cmp.Or(errs...); err != nil {
		return system.Slab{}, sum, err
	}
	for _, slice := range s.kept {
		sum.Add(faults[slice-s.lo])
	}
	return j.stack(sinograms...), sum, nil
}

func (s slab) String() string {
	if len(s.kept) == 1 {
		return fmt.Sprintf("slice %d", s.kept[0])
	}
	return fmt.Sprintf("slices %d to %d", s.kept[0], s.kept[len(s.kept)-1])
}
