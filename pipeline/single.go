package pipeline

import (
	"context"
	"fmt"

	"redrecon/grid"
	"redrecon/internal/atomicfile"
	"redrecon/internal/format"
	"redrecon/internal/picture"
	"redrecon/internal/plan"
	"redrecon/internal/prep"
	"redrecon/internal/solve"
	"redrecon/internal/system"
)

// soleOptions are those of a slab that has all the cores.
func (j job) soleOptions(ctx context.Context) (solve.Options, error) {
	m, err := j.denoiser.get(ctx, j.Settings.Threads, j.budget.tile)
	j.limitHeap(j.budget.model)
	return solve.Options{Denoiser: m.Denoiser, Start: j.start, Threads: j.Settings.Threads}, err
}

// middle is the slab of the slice that stands for the selection in sheets and validation.
func (j job) middle() slab { return cut([]int{j.selected[len(j.selected)/2]})[0] }

// load reads and prepares one slab.
func (j job) load(ctx context.Context, s slab) (system.Slab, prep.Faults, error) {
	if p, ok := j.ready[s.lo]; ok {
		return j.stack(p.sinogram), p.faults, nil
	}
	rows, err := j.readSlab(ctx, s)
	if err != nil {
		return system.Slab{}, prep.Faults{}, err
	}
	return j.prepare(s, rows, j.Settings.Threads)
}

// validate reports how well the middle slab predicts views that are left out, if that was asked for.
func (j job) validate(ctx context.Context, data system.Slab, of string) (*solve.Validation, error) {
	options, err := j.soleOptions(ctx)
	if err != nil || !j.Validate {
		return nil, err
	}
	v, err := solve.Validate(ctx, seeded(j.plan, j.middle().kept[0]), data, options)
	if err != nil {
		return nil, err
	}
	if !(v.Noise < 1) {
		j.log.warnf("no validation%s: its views hold nothing but noise; choose another slice with {Slices}", of)
		return nil, nil
	}
	j.log.notef("validation%s: the error on %d views left out is %.4f (FBP %.4f, noise alone %.4f)", of, v.Views, v.Error, v.FBP, v.Noise)
	return &v, nil
}

// solveMiddle reconstructs the middle slice on all the cores.
func (j job) solveMiddle(ctx context.Context, data system.Slab, faults prep.Faults, progress func(plan.Epoch)) (grid.Image, error) {
	options, err := j.soleOptions(ctx)
	if err != nil {
		return grid.Image{}, err
	}
	s := j.middle()
	options.Progress, options.History = progress, j.History != ""
	result, err := solve.Run(ctx, seeded(j.plan, s.kept[0]), data, options)
	if err != nil {
		return grid.Image{}, err
	}
	j.log.solved("", 1, result, faults)
	return result.Volume.Slice(s.kept[0] - s.lo), nil
}

// writeSlice writes one slice to a file.
func (j job) writeSlice(ctx context.Context) (*Record, error) {
	data, faults, err := j.load(ctx, j.middle())
	if err == nil {
		j.log.validation, err = j.validate(ctx, data, "")
	}
	if err != nil {
		return nil, err
	}
	history := []byte("epoch,seconds,objective\n")
	j.Report.Progress(Progress{Unit: "epochs"})
	image, err := j.solveMiddle(ctx, data, faults, func(e plan.Epoch) {
		history = fmt.Appendf(history, "%d,%.6f,%.12g\n", e.Number, e.Seconds, e.Objective)
		j.Report.Progress(Progress{Done: e.Number, Total: max(e.Number, e.Expected), Unit: "epochs"})
	})
	if err == nil && j.History != "" {
		err = atomicfile.WriteBytes(j.History, history)
	}
	if err != nil {
		return nil, err
	}
	return j.deliver([]grid.Image{image}, func(lo, hi float32) error { return picture.Save(j.out.preview, image, lo, hi) })
}

// writeSheet reconstructs the middle slice once for each value of the sweep. It writes
// a contact sheet, and unless the output is that picture, its images as a stack.
func (j job) writeSheet(ctx context.Context) (*Record, error) {
	s := j.middle()
	if len(j.selected) > 1 {
		j.log.notef("the sheet shows %s; choose another with {Slices}", s)
	}
	rows, err := j.readSlab(ctx, s)
	if err != nil {
		return nil, err
	}
	tiles, images := make([]picture.Tile, j.sweep()), make([]grid.Image, j.sweep())
	for i := range tiles {
		j.Report.Progress(Progress{Done: i, Total: len(tiles), Unit: "images"})
		variant, label := j.variant(i)
		data, faults, err := variant.prepare(s, rows, j.Settings.Threads)
		if err != nil {
			return nil, err
		}
		if i > 0 {
			faults = prep.Faults{} // the same samples again
		}
		v, err := variant.validate(ctx, data, " of "+label)
		if err == nil {
			images[i], err = variant.solveMiddle(ctx, data, faults, nil)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", label, err)
		}
		tiles[i], j.header.Sheet = picture.Tile{Label: label, Image: images[i]}, append(j.header.Sheet, label)
		if v != nil {
			tiles[i].Label += fmt.Sprintf("\nerror %.4f", v.Error)
		}
	}
	j.log.slices, j.header.Shape = 1, []int{len(tiles), j.size(), j.size()}
	return j.deliver(images, func(lo, hi float32) error { return picture.SaveSheet(j.out.preview, tiles, lo, hi) })
}

// variant is the job of the i-th image of the sheet.
func (j job) variant(i int) (variant job, label string) {
	if len(j.Centers) > 0 {
		j.prep = j.prep.WithCenter(j.Centers[i])
		return j, fmt.Sprintf("center %.8g", j.Centers[i])
	}
	j.plan.Strength = j.Strengths[i]
	return j, fmt.Sprintf("strength %g", j.Strengths[i])
}

// deliver writes the numbers, then the preview, and the record last.
func (j job) deliver(images []grid.Image, preview func(lo, hi float32) error) (*Record, error) {
	var err error
	switch {
	case j.out.preview == j.out.path:
	case len(j.header.Shape) == 2:
		err = format.WriteImage(j.out.path, images[0], j.meta())
	default:
		err = format.WriteStack(j.out.path, len(images), j.size(), j.size(), j.meta(), func(i int) (grid.Image, error) { return images[i], nil })
	}
	if err == nil {
		err = preview(picture.Window(images...))
	}
	if err != nil {
		return nil, err
	}
	r := j.record(true)
	return r, r.Save(j.out.record)
}
