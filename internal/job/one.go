package job

import (
	"context"
	"fmt"

	"redrecon/grid"
	"redrecon/internal/picture"
	"redrecon/internal/prep"
	"redrecon/recon"
)

// forSlice returns settled settings, ready to run on one slice. The seed comes from
// the slice's index, so no image depends on which other slices are made.
func (j *Job) forSlice(s recon.Settings, model *Model, slice, threads int) recon.Settings {
	s.Seed += uint64(slice) * 0x9e3779b97f4a7c15
	s.Threads, s.Start, s.Denoiser = threads, j.Settings.Start, nil
	if model != nil {
		s.Denoiser = model.Denoiser
	}
	return s
}

// alone is forSlice for a slice that has all the cores.
func (j *Job) alone(ctx context.Context, s recon.Settings, slice int) (recon.Settings, error) {
	model, err := j.model.reopen(ctx, j.Threads, j.model.maxMemory)
	if err != nil {
		return s, err
	}
	b, err := j.budget()
	j.limitHeap(b.model)
	return j.forSlice(s, model, slice, j.Threads), err
}

// Middle is the slice that stands for the selection in sheets and validation.
func (j *Job) Middle() int { return j.Selected[len(j.Selected)/2] }

// One reconstructs the middle slice. With history, it also returns every epoch's figures.
func (j *Job) One(ctx context.Context, history bool) (grid.Image, []recon.Epoch, error) {
	slice := j.Middle()
	p, err := j.prepare(ctx, slice)
	if err != nil {
		return grid.Image{}, nil, err
	}
	j.rows, j.samples = nil, nil
	s, err := j.alone(ctx, j.settings, slice)
	if err == nil && j.Validate {
		err = j.validate(ctx, p.sinogram, s, "")
	}
	if err != nil {
		return grid.Image{}, nil, err
	}
	var epochs []recon.Epoch
	s.History = history
	s.Progress = func(e recon.Epoch) {
		e.Image = grid.Image{}
		epochs = append(epochs, e)
		j.Report.Progress(Progress{Done: e.Number, Total: max(e.Number, e.Expected), Unit: "epochs"})
	}
	j.Report.Progress(Progress{Unit: "epochs"})
	result, err := recon.Reconstruct(ctx, p.sinogram, s)
	if err != nil {
		return grid.Image{}, nil, err
	}
	j.count(slice, result, p.faults)
	j.Record.Slices = 1
	return result.Image, epochs, nil
}

// validateMiddle is the validation of a volume.
func (j *Job) validateMiddle(ctx context.Context) error {
	p, err := j.prepare(ctx, j.Middle())
	if err != nil {
		return err
	}
	s, err := j.alone(ctx, j.settings, j.Middle())
	if err != nil {
		return err
	}
	return j.validate(ctx, p.sinogram, s, fmt.Sprintf(" of slice %d", j.Middle()))
}

func (j *Job) validate(ctx context.Context, sinogram recon.Sinogram, s recon.Settings, of string) error {
	v, err := recon.Validate(ctx, sinogram, s)
	if err != nil {
		return err
	}
	if !(v.Noise < 1) {
		j.Warn("no validation" + of + ": its views hold nothing but noise; choose another slice with --slices")
		return nil
	}
	j.Record.Validation = &v
	j.Note(fmt.Sprintf("validation%s: the error on %d views left out is %.4f (FBP %.4f, noise alone %.4f)", of, v.Views, v.Error, v.FBP, v.Noise))
	return nil
}

// A Sweep is the values that a contact sheet compares: strengths or positions of the axis.
type Sweep struct {
	Strengths, Centers []float64
}

// Len is the number of images on the sheet.
func (s Sweep) Len() int { return len(s.Strengths) + len(s.Centers) }

// Sheet reconstructs the middle slice once for each value of the sweep.
func (j *Job) Sheet(ctx context.Context) ([]picture.Tile, error) {
	slice := j.Middle()
	if len(j.Selected) > 1 {
		j.Note(fmt.Sprintf("the sheet shows slice %d; choose another with --slices", slice))
	}
	rows, err := j.rowsOf(ctx, slice)
	if err != nil {
		return nil, err
	}
	var tiles []picture.Tile
	for i := range j.Sweep.Len() {
		j.Report.Progress(Progress{Done: i, Total: j.Sweep.Len(), Unit: "images"})
		plan, s, label, err := j.variant(ctx, i)
		if err != nil {
			return nil, err
		}
		sinogram, faults, err := plan.Sinogram(slice, rows)
		if err != nil {
			return nil, err
		}
		if i > 0 {
			faults = prep.Faults{} // the same samples again
		}
		tile, err := j.tile(ctx, prepared{recon.Sinogram(sinogram), faults}, s, label)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", label, err)
		}
		tiles, j.Record.Sheet = append(tiles, tile), append(j.Record.Sheet, label)
	}
	j.Record.Slices, j.Record.Shape, j.Record.Validation = 1, []int{len(tiles), j.Size(), j.Size()}, nil
	return tiles, nil
}

// variant is the i-th run of the sweep.
func (j *Job) variant(ctx context.Context, i int) (plan *prep.Plan, s recon.Settings, label string, err error) {
	if len(j.Sweep.Centers) > 0 {
		center := j.Sweep.Centers[i]
		return j.plan.WithCenter(center), j.settings, fmt.Sprintf("center %.8g", center), nil
	}
	s, err = j.resolve(ctx, j.Sweep.Strengths[i])
	return j.plan, s, fmt.Sprintf("strength %g", j.Sweep.Strengths[i]), err
}

func (j *Job) tile(ctx context.Context, p prepared, s recon.Settings, label string) (picture.Tile, error) {
	s, err := j.alone(ctx, s, j.Middle())
	if err == nil && j.Validate {
		if err = j.validate(ctx, p.sinogram, s, " of "+label); j.Record.Validation != nil {
			label += fmt.Sprintf("\nerror %.4f", j.Record.Validation.Error)
		}
	}
	if err != nil {
		return picture.Tile{}, err
	}
	result, err := recon.Reconstruct(ctx, p.sinogram, s)
	j.count(j.Middle(), result, p.faults)
	return picture.Tile{Label: label, Image: result.Image}, err
}
