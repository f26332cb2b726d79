package pipeline

import (
	"cmp"
	"context"
	"maps"
	"math"
	"slices"

	"redrecon/internal/prep"
	"redrecon/internal/scan"
)

const (
	// searchedRows are looked at when the usual rows miss the object.
	searchedRows = 128
	// emptyStructure is the most that structure gives for noise and a little drift.
	emptyStructure = 1.5
)

// readSample returns the usual rows, but for those that cannot be read. If all are
// empty, it returns the fullest of many more. The choice depends on the scan alone.
func (in *input) readSample(ctx context.Context) ([]prep.Sample, error) {
	if err := in.checkSampleFits(); err != nil {
		return nil, err
	}
	usual := prep.SampleRows(in.scan)
	s, err := in.holdRows(ctx, usual)
	full := func(s prep.Sample) bool { return structure(s.Row, in.scan.Bins) > emptyStructure }
	if err != nil || in.scan.Rows == len(usual) || slices.ContainsFunc(s, full) {
		return s, err
	}
	candidates := make([]int, min(searchedRows, in.scan.Rows))
	for i := range candidates {
		candidates[i] = (2*i + 1) * in.scan.Rows / (2 * len(candidates))
	}
	scores := map[int]float64{}
	err = in.visitRows(ctx, candidates, func(row int, data scan.Row) {
		if score := structure(data, in.scan.Bins); score > emptyStructure {
			scores[row] = score
		}
	})
	if err != nil || len(scores) == 0 {
		return s, err
	}
	best := slices.SortedFunc(maps.Keys(scores), func(a, b int) int { return cmp.Or(cmp.Compare(scores[b], scores[a]), a-b) })
	best = slices.Sorted(slices.Values(best[:min(len(best), len(usual))]))
	in.log.notef("the rows %v are empty, so the parameters come from the rows %v", usual, best)
	return in.holdRows(ctx, best)
}

// holdRows makes a sample of those of the ascending rows that can be read.
func (in *input) holdRows(ctx context.Context, wanted []int) ([]prep.Sample, error) {
	var s []prep.Sample
	err := in.visitRows(ctx, wanted, func(row int, data scan.Row) {
		if in.scan.Rows > len(wanted) { // let go of the block around it
			data.Data = slices.Clone(data.Data)
		}
		s = append(s, prep.Sample{Index: row, Row: data})
	})
	return s, err
}

// visitRows skips the rows that cannot be read, and fails if all are such.
func (in *input) visitRows(ctx context.Context, wanted []int, visit func(row int, data scan.Row)) error {
	reader, err := in.openRows(ctx, wanted, in.sparseMemory())
	if err != nil {
		return err
	}
	defer reader.Close()
	var failures []error
	for _, row := range wanted {
		if rows, err := reader.Rows(ctx, row, row+1); err != nil {
			failures = append(failures, err)
		} else {
			visit(row, rows[0])
		}
	}
	if len(failures) == len(wanted) {
		return failures[0]
	}
	return ctx.Err()
}

// prepareSample makes the sinograms of the slices that hold the sample's rows.
func (j job) prepareSample(ctx context.Context, sample []prep.Sample) (map[int]prepared, error) {
	var list []int
	held := map[int]scan.Row{}
	for _, s := range sample {
		list, held[s.Index] = append(list, min(s.Index/max(1, j.prep.Options.Bin), j.prep.Slices-1)), s.Row
	}
	samples := map[int]prepared{}
	var last error
	err := j.readSlabs(ctx, cut(slices.Compact(list)), j.sparseMemory(), held, func(part slab, rows []scan.Row, err error) {
		var p prepared
		if err == nil {
			p.sinogram, p.faults, err = j.prep.Sinogram(part.lo, rows)
		}
		if last = cmp.Or(err, last); err == nil {
			samples[part.lo] = p
		}
	})
	if len(samples) == 0 {
		return nil, cmp.Or(err, last)
	} else if last != nil {
		j.log.notef("the parameters come from %d slices only: %v", len(samples), last)
	}
	return samples, err
}

func sortedKeys[V any](m map[int]V) []int { return slices.Sorted(maps.Keys(m)) }

// structure is how much more a row's samples differ from those an eighth of the
// detector away than from their neighbours: about 1 for noise, far more for an object.
func structure(row scan.Row, bins int) float64 {
	value := func(view []float32, bin int) float64 {
		v := float64(view[bin])
		if row.Flat == nil {
			return v
		}
		dark := 0.0
		if row.Dark != nil {
			dark = float64(row.Dark[bin])
		}
		return (v - dark) / (float64(row.Flat[bin]) - dark)
	}
	var near, far float64
	reach := max(2, bins/8)
	for view := range slices.Chunk(row.Data, bins) {
		for bin := 0; bin+reach < bins; bin++ {
			here := value(view, bin)
			if a, b := value(view, bin+1)-here, value(view, bin+reach)-here; !math.IsNaN(a+b) && !math.IsInf(a+b, 0) {
				near, far = near+a*a, far+b*b
			}
		}
	}
	if near == 0 {
		return 0
	}
	return far / near
}
