package job

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"

	"redrecon/internal/prep"
	"redrecon/internal/scan"
)

const (
	// searchedRows are looked at when the usual sample misses the object.
	searchedRows = 128
	// emptyStructure is the most that structure gives for noise and a little drift.
	emptyStructure = 1.5
)

// loadSample holds the usual rows, but for those that cannot be read. If all are
// empty, it holds the fullest of many more instead. The choice depends on the scan alone.
func (j *Job) loadSample(ctx context.Context) error {
	usual := prep.SampleRows(j.scan)
	if err := j.holdRows(ctx, usual); err != nil {
		return err
	}
	if j.scan.Rows == len(usual) || slices.ContainsFunc(j.sample, func(row int) bool { return structure(j.rows[row], j.scan.Bins) > emptyStructure }) {
		return nil
	}
	candidates := make([]int, min(searchedRows, j.scan.Rows))
	for i := range candidates {
		candidates[i] = (2*i + 1) * j.scan.Rows / (2 * len(candidates))
	}
	scores := map[int]float64{}
	err := j.visitRows(ctx, candidates, func(row int, data scan.Row) {
		if score := structure(data, j.scan.Bins); score > emptyStructure {
			scores[row] = score
		}
	})
	if err != nil || len(scores) == 0 {
		return err
	}
	full := slices.SortedFunc(maps.Keys(scores), func(a, b int) int { return cmp.Or(cmp.Compare(scores[b], scores[a]), a-b) })
	if err = j.holdRows(ctx, slices.Sorted(slices.Values(full[:min(len(full), len(usual))]))); err == nil {
		j.Note(fmt.Sprintf("the rows %v are empty, so the parameters come from the rows %v", usual, j.sample))
	}
	return err
}

// holdRows makes the sample of those of the ascending rows that can be read.
func (j *Job) holdRows(ctx context.Context, wanted []int) error {
	j.rows, j.sample = map[int]scan.Row{}, nil
	return j.visitRows(ctx, wanted, func(row int, data scan.Row) {
		if j.scan.Rows > len(wanted) { // let go of the slab around it
			data.Data = slices.Clone(data.Data)
		}
		j.rows[row], j.sample = data, append(j.sample, row)
	})
}

// visitRows skips the rows that cannot be read, and fails if all are such.
func (j *Job) visitRows(ctx context.Context, wanted []int, visit func(row int, data scan.Row)) error {
	reader, err := j.openRows(ctx, wanted, j.sparseMemory())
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
