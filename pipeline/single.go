package pipeline

import (
	"context"
	"fmt"

	"redrecon/grid"
	"redrecon/internal/atomicfile"
	"redrecon/internal/picture"
	"redrecon/internal/plan"
	"redrecon/internal/prep"
	"redrecon/internal/scan"
	"redrecon/internal/solve"
	"redrecon/internal/system"
)

// A thin slab gives one slice, and is loaded and ready to run on all the cores.
type thin struct {
	slab
	data    system.Slab
	faults  prep.Faults
	options solve.Options
}

func (j job) loadThin(ctx context.Context, slice int) (t thin, err error) {
	t.slab = j.around(slice)
	if t.options, err = j.options(ctx, j.schedule([]slab{t.slab})); err == nil {
		t.data, t.faults, err = j.load(ctx, t.slab)
	}
	return t, err
}

// middle is the slice that stands for the selection in sheets and validation.
func (j job) middle() int { return j.selected[len(j.selected)/2] }

// validate reports how well a thin slab predicts views that are left out.
func (j job) validate(ctx context.Context, t thin, of string) (*solve.Validation, error) {
	v, err := solve.Validate(ctx, j.planOf(t.slab), t.data, t.options)
	if err != nil {
		return nil, err
	}
	if !(v.Noise < 1) {
		j.log.warnf("no validation%s: its views hold nothing but noise; choose another slice with {Slices}", of)
		return nil, nil
	}
	j.log.notef("validation%s: the error on %d views left out is %.4f (FBP %.4f, smoothed FBP %.4f, noise alone %.4f)",
		of, v.Views, v.Error, v.FBP, v.SmoothedFBP, v.Noise)
	for _, doubt := range v.Warnings() {
		if j.plan.Method != plan.FBP {
			j.log.tell(nil, []string{"validation" + of + ": " + doubt.Text(j.Spell)})
		}
	}
	return &v, nil
}

func (j job) validateMiddle(ctx context.Context) (*solve.Validation, error) {
	t, err := j.loadThin(ctx, j.middle())
	if err != nil {
		return nil, err
	}
	return j.validate(ctx, t, " of "+t.String())
}

// solveThin returns the slice's image for each target.
func (j job) solveThin(ctx context.Context, t thin) (images []grid.Image, err error) {
	volumes, err := j.solveSlab(ctx, t.slab, t.data, t.faults, t.options)
	for _, volume := range volumes {
		images = append(images, j.frame.apply(t.kept[0], volume.Slice(t.kept[0]-t.lo).Clone()))
	}
	return images, err
}

// resultOf returns the result whose slices are the tiles' images.
func resultOf(tiles ...picture.Tile) result {
	r := result{slice: func(i int) (grid.Image, error) { return tiles[i].Image, nil }, values: noValues, tiles: tiles}
	for _, tile := range tiles {
		r.values = r.values.with(tile.Image)
	}
	return r
}

// writeSlice writes one slice to a file.
func (j job) writeSlice(ctx context.Context) (*Record, error) {
	t, err := j.loadThin(ctx, j.middle())
	if err == nil && j.Validate {
		j.log.validation, err = j.validate(ctx, t, "")
	}
	if err != nil {
		return nil, err
	}
	history := []byte("epoch,seconds,objective\n")
	t.options.History, t.options.Progress = j.History != "", func(e plan.Epoch) {
		if e.Image.Pix != nil { // it is of the run that History follows
			history = fmt.Appendf(history, "%d,%.6f,%.12g\n", e.Number, e.Seconds, e.Objective)
		}
		j.Report.Progress(Progress{Done: e.Number, Total: max(e.Number, e.Expected), Unit: "epochs"})
	}
	j.Report.Progress(Progress{Unit: "epochs"})
	images, err := j.solveThin(ctx, t)
	if err == nil && j.History != "" {
		_, err = j.publish(j.History, func(draft string) error { return atomicfile.WriteBytes(draft, history) })
	}
	if err != nil {
		return nil, err
	}
	var results []result
	for _, image := range images {
		results = append(results, resultOf(picture.Tile{Image: image}))
	}
	j.log.countSlice()
	return j.deliver(results)
}

// writeSheet reconstructs the middle slice once for each value of the sweep. It writes
// a contact sheet, and unless the output is that picture, its images as a stack.
func (j job) writeSheet(ctx context.Context) (r *Record, err error) {
	if len(j.selected) > 1 {
		j.log.notef("the sheet shows slice %d; choose another with {Slices}", j.middle())
	}
	if len(j.Centers) > 0 {
		if j.cache, err = j.readAround(ctx, j.middle()); err != nil {
			return nil, err
		}
	}
	var t thin
	tiles := make([]picture.Tile, j.sweep())
	for i := range tiles {
		j.Report.Progress(Progress{Done: i, Total: len(tiles), Unit: "images"})
		variant, label := j.variant(i)
		if i == 0 || len(j.Centers) > 0 {
			if t, err = variant.loadThin(ctx, j.middle()); err != nil {
				return nil, err
			}
		}
		if i > 0 {
			t.faults = prep.Faults{} // the same samples again
		}
		if tiles[i], err = variant.tile(ctx, t, label); err != nil {
			return nil, fmt.Errorf("%s: %w", label, err)
		}
		j.header.Sheet = append(j.header.Sheet, label)
	}
	j.header.Shape = []int{len(tiles), j.frame.h, j.frame.w}
	j.log.countSlice()
	return j.deliver([]result{resultOf(tiles...)})
}

// readAround returns a cache of the detector rows of a slice's thin slab.
func (j job) readAround(ctx context.Context, slice int) (cache, error) {
	s := j.around(slice)
	lo, _ := j.prep.Rows(s.first)
	_, hi := j.prep.Rows(s.end - 1)
	var wanted []int
	for row := lo; row < hi; row++ {
		wanted = append(wanted, row)
	}
	c := cache{raw: map[int]scan.Row{}}
	return c, j.visitRows(ctx, wanted, func(row int, data scan.Row) { c.raw[row] = data })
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

func (j job) tile(ctx context.Context, t thin, label string) (picture.Tile, error) {
	if j.Validate {
		v, err := j.validate(ctx, t, " of "+label)
		if err != nil {
			return picture.Tile{}, err
		} else if v != nil {
			label += fmt.Sprintf("\nerror %.4f", v.Error)
		}
	}
	images, err := j.solveThin(ctx, t)
	if err != nil {
		return picture.Tile{}, err
	}
	return picture.Tile{Label: label, Image: images[0]}, nil
}
