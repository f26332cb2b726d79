package job

import (
	"context"
	"fmt"
	"slices"

	"redrecon/internal/machine"
	"redrecon/internal/prep"
	slab "redrecon/internal/rows"
	"redrecon/internal/scan"
	"redrecon/internal/system"
	"redrecon/recon"
)

// prepared is a slice that is ready to reconstruct.
type prepared struct {
	sinogram recon.Sinogram
	faults   prep.Faults
}

func (j *Job) layout() slab.Layout {
	return slab.Layout{Views: j.scan.Views, Rows: j.scan.Rows, Bins: j.scan.Bins, Block: j.scan.RowBlock}
}

// sparseMemory is the slab memory for reading a few rows.
func (j *Job) sparseMemory() int64 {
	least, _ := j.layout().Memory()
	return max(least, min(j.Memory/8, 128*machine.MiB))
}

func (j *Job) openRows(ctx context.Context, wanted []int, memory int64) (*slab.Reader, error) {
	return slab.Open(ctx, j.scan, j.layout(), wanted, slab.Options{Memory: memory, Scratch: j.Scratch, Log: j.Report.Note})
}

// held returns the rows of a slice if all are in memory.
func (j *Job) held(slice int) []scan.Row {
	var rows []scan.Row
	for row, hi := j.plan.Rows(slice); row < hi; row++ {
		data, ok := j.rows[row]
		if !ok {
			return nil
		}
		rows = append(rows, data)
	}
	return rows
}

// stream passes the rows of each of the ascending slices to visit, or the reason
// why they cannot be read, until the context ends.
func (j *Job) stream(ctx context.Context, list []int, memory int64, visit func(slice int, rows []scan.Row, err error)) error {
	var wanted []int
	for _, slice := range list {
		if j.held(slice) == nil {
			for row, hi := j.plan.Rows(slice); row < hi; row++ {
				wanted = append(wanted, row)
			}
		}
	}
	reader, err := j.openRows(ctx, wanted, memory)
	if err != nil {
		return err
	}
	defer reader.Close()
	for _, slice := range list {
		rows, err := j.held(slice), error(nil)
		if lo, hi := j.plan.Rows(slice); rows == nil {
			rows, err = reader.Rows(ctx, lo, hi)
		}
		if ctx.Err() != nil {
			break
		}
		visit(slice, rows, err)
	}
	return ctx.Err()
}

// rowsOf reads the rows of one slice.
func (j *Job) rowsOf(ctx context.Context, slice int) (rows []scan.Row, err error) {
	var failure error
	err = j.stream(ctx, []int{slice}, j.sparseMemory(), func(_ int, read []scan.Row, err error) { rows, failure = read, err })
	if err == nil {
		err = failure
	}
	return rows, err
}

// prepare makes one slice's sinogram, unless it is of the sample and so made already.
func (j *Job) prepare(ctx context.Context, slice int) (p prepared, err error) {
	if p, ok := j.samples[slice]; ok {
		return p, nil
	}
	rows, err := j.rowsOf(ctx, slice)
	if err == nil {
		var sinogram system.Sinogram
		sinogram, p.faults, err = j.plan.Sinogram(slice, rows)
		p.sinogram = recon.Sinogram(sinogram)
	}
	return p, err
}

// prepareSamples makes the sinograms of the slices that hold the sample rows.
func (j *Job) prepareSamples(ctx context.Context) error {
	var list []int
	for _, row := range j.sample {
		list = append(list, min(row/max(1, j.plan.Options.Bin), j.plan.Slices-1))
	}
	slices.Sort(list)
	var last error
	err := j.stream(ctx, slices.Compact(list), j.sparseMemory(), func(slice int, rows []scan.Row, err error) {
		var p prepared
		if err == nil {
			var sinogram system.Sinogram
			sinogram, p.faults, err = j.plan.Sinogram(slice, rows)
			p.sinogram = recon.Sinogram(sinogram)
		}
		if err != nil {
			last = err
			return
		}
		j.samples[slice] = p
	})
	if len(j.rows) < j.scan.Rows {
		j.rows = nil
	}
	if err == nil && len(j.samples) == 0 {
		return last
	}
	if last != nil {
		j.Note(fmt.Sprintf("the parameters come from %d slices only: %v", len(j.samples), last))
	}
	return err
}
