package pipeline

import (
	"fmt"
	"slices"

	"redrecon/internal/plan"
	"redrecon/internal/record"
)

const (
	// stackDepth is the most slices of a slab, margins included: enough for those to cost an eighth of the work.
	stackDepth = 48
	// fbpDepth slices of a parallel beam are back-projected together.
	fbpDepth = 16
	// planeMultiple divides the sides that networks work at, so a slab of such a depth wastes no padding.
	planeMultiple = 8
)

// A slab is the unit of work: the slices from lo up to hi are solved together.
type slab struct {
	lo, hi int
	kept   []int // those of them that it gives to the output, ascending; the rest are margins or gaps
	// first and end bound its band: the detector rows, after binning, that it is made from.
	first, end int
}

func (s slab) depth() int { return s.hi - s.lo }

func (s slab) String() string {
	if len(s.kept) == 1 {
		return fmt.Sprintf("slice %d", s.kept[0])
	}
	return fmt.Sprintf("slices %d to %d", s.kept[0], s.kept[len(s.kept)-1])
}

// deepestOf returns the greatest depth among the slabs.
func deepestOf(slabs []slab) int {
	return slices.MaxFunc(slabs, func(a, b slab) int { return a.depth() - b.depth() }).depth()
}

func describeSlabs(slabs []slab) string {
	deepest := deepestOf(slabs)
	if len(slabs) == 1 {
		return fmt.Sprintf("one slab of %d", deepest)
	}
	return fmt.Sprintf("%d slabs of up to %d", len(slabs), deepest)
}

// sliceBySlice is the cut in which each slice is a slab.
var sliceBySlice = record.Slabs{Depth: 1}

// cut divides some slices into slabs of at most c.Depth slices, margins
// included, and returns c with their starts. Slices whose margins would not meet go
// into different slabs, and the slabs of a run of slices are about equally deep.
func cut(c record.Slabs, selected []int) record.Slabs {
	if c.Starts = nil; c.Depth == 1 {
		return c
	}
	rest := slices.Sorted(slices.Values(selected))
	for len(rest) > 0 {
		run := 1
		for run < len(rest) && rest[run]-rest[run-1] <= max(2*c.Margin, 1) {
			run++
		}
		for run > 0 {
			count := run
			if span, most := rest[run-1]+1-rest[0], c.Depth-2*c.Margin; span > most {
				depth := ceilDiv(span, ceilDiv(span, most)) + 2*c.Margin
				depth = min(planeMultiple*ceilDiv(depth, planeMultiple), c.Depth)
				count, _ = slices.BinarySearch(rest[:run], max(rest[0]-c.Margin, 0)+depth-c.Margin)
			}
			c.Starts, rest, run = append(c.Starts, rest[0]), rest[count:], run-count
		}
	}
	return c
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }

// slabsOf returns the slabs of a cut, in ascending order, with the bands of a stack of slices.
func slabsOf(c record.Slabs, selected []int, total int) (slabs []slab) {
	for i, slice := range slices.Compact(slices.Sorted(slices.Values(selected))) {
		if _, starts := slices.BinarySearch(c.Starts, slice); starts || i == 0 || c.Depth == 1 {
			slabs = append(slabs, slab{lo: max(slice-c.Margin, 0)})
		}
		s := &slabs[len(slabs)-1]
		s.hi, s.kept = min(slice+1+c.Margin, total), append(s.kept, slice)
		s.first, s.end = s.lo, s.hi
	}
	return slabs
}

// around returns the thin slab that gives one slice.
func (j job) around(slice int) slab {
	return j.withBands(slabsOf(j.cut, []int{slice}, j.prep.Slices))[0]
}

// keptBy lists the slices that the slabs give to the output.
func keptBy(slabs []slab) (kept []int) {
	for _, s := range slabs {
		kept = append(kept, s.kept...)
	}
	return kept
}

// planOf returns a slab's plan. Its seed comes from the slab's first slice, so that no
// image depends on the order of the work.
func (j job) planOf(s slab) plan.Plan {
	p := j.plan
	p.Seed += uint64(s.kept[0]) * 0x9e3779b97f4a7c15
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
