package pipeline

import (
	"context"
	"math"
	"slices"

	"redrecon/grid"
	"redrecon/internal/fault"
	"redrecon/internal/format"
	"redrecon/internal/plan"
	"redrecon/internal/prep"
	"redrecon/internal/record"
	"redrecon/internal/scan"
	"redrecon/internal/solve"
	"redrecon/internal/system"
)

// A job is an input with nothing left to choose. It does not change.
type job struct {
	*input
	prep     *prep.Plan
	plan     plan.Plan
	start    grid.Image
	selected []int  // the slices asked for, in the output's order
	slabs    []slab // that hold them
	budget   budget
	// ready holds the sinogram of the only slice asked for, if calibration has made it.
	ready map[int]prepared
	// header is the record before any work.
	header Record
}

// calibrate fixes every parameter, from rows that do not depend on the slices asked for.
func (in *input) calibrate(ctx context.Context) (j job, err error) {
	j.input = in
	in.log.tell(in.scan.Notes, in.scan.Warnings)
	var sample []prep.Sample
	if j.prep, sample, err = in.calibrateScan(ctx); err != nil {
		return j, err
	}
	in.log.tell(j.prep.Notes, j.prep.Warnings)
	if j.selected, err = in.selectSlices(j.prep.Slices); err != nil {
		return j, err
	}
	if j.start, err = in.readStart(j.size()); err != nil {
		return j, err
	}
	var samples map[int]prepared
	if in.earlier.Record != nil {
		request := in.earlier.Settings.Request()
		request.Start = j.start
		j.plan, err = plan.Restore(request, j.prep.Geometry, in.scan.Kind == scan.Emission)
	} else if samples, err = j.prepareSample(ctx, sample); err == nil {
		j.plan, err = j.newPlan(ctx, samples)
	}
	if err != nil {
		return j, err
	}
	if j.budget, err = j.fitMemory(ctx); err != nil {
		return j, err
	}
	if in.AutoStrength && samples != nil {
		if j.plan.Strength, err = j.bestStrength(ctx, samples); err != nil {
			return j, err
		}
	}
	if p, ok := samples[j.selected[0]]; ok && len(j.selected) == 1 {
		j.ready = map[int]prepared{j.selected[0]: p}
	}
	j.slabs = cut(j.selected)
	j.header, err = j.describe()
	return j, err
}

// calibrateScan finds the open-beam level, the axis and the image's grid. It also returns the rows that it read.
func (in *input) calibrateScan(ctx context.Context) (*prep.Plan, []prep.Sample, error) {
	options := in.Prepare
	if n := len(in.Centers); n > 0 {
		options.Center = &in.Centers[n/2]
	}
	if e := in.earlier.Record; e != nil && e.Calibration != nil {
		p, err := prep.Restore(in.scan, e.Preparation, *e.Calibration)
		return p, nil, err
	} else if e != nil { // of version 1
		options = e.Preparation
	}
	sample, err := in.readSample(ctx)
	if err != nil {
		return nil, nil, err
	}
	p, err := prep.Calibrate(ctx, in.scan, options, sample)
	return p, sample, err
}

// selectSlices returns the slices asked for, and refuses what does not suit their number.
func (in *input) selectSlices(total int) ([]int, error) {
	selected, err := prep.Select(in.Slices, total)
	const pick = "but there are %d; choose one with {Slices}"
	switch count := len(selected); {
	case err != nil:
		err = fault.Settingf("Slices", "{Slices} for %s: %v", in.Scan, err)
	case in.sweep() > 0 || count == 1:
	case in.out.preview == in.out.path:
		err = fault.Settingf("Output", "%s can hold one slice, "+pick+", or write .tif, .npy or .h5", in.Output, count)
	case in.History != "":
		err = fault.Settingf("History", "{History} follows one slice, "+pick, count)
	case in.StartFile != "" || in.Settings.Start.Pix != nil:
		err = fault.Settingf("Start", "the image of {Start} starts one slice, "+pick, count)
	}
	return selected, err
}

func (in *input) readStart(size int) (grid.Image, error) {
	if in.StartFile == "" {
		return in.Settings.Start, nil
	}
	image, _, err := format.ReadImage(in.StartFile, "")
	if err == nil && (image.W != size || image.H != size) {
		err = fault.Settingf("StartFile", "{StartFile} %s is %d x %d, but the image will be %d x %[4]d; give one of that size", in.StartFile, image.W, image.H, size)
	}
	return image, err
}

// newPlan chooses what the request leaves open.
func (j job) newPlan(ctx context.Context, samples map[int]prepared) (plan.Plan, error) {
	m, err := j.denoiser.get(ctx, j.Settings.Threads, 0)
	if err != nil {
		return plan.Plan{}, err
	}
	request := plan.Request(j.Settings)
	request.Denoiser, request.Start = m.Denoiser, j.start
	var slabs []system.Slab
	for _, slice := range sortedKeys(samples) {
		slabs = append(slabs, j.stack(samples[slice].sinogram))
	}
	return plan.New(ctx, request, slabs)
}

// bestStrength validates on the slice of the sample that holds most.
func (j job) bestStrength(ctx context.Context, samples map[int]prepared) (float64, error) {
	best, most := 0, math.Inf(-1)
	for _, slice := range sortedKeys(samples) {
		mass := 0.0
		for _, value := range samples[slice].sinogram.Data {
			mass += float64(value)
		}
		if mass > most {
			best, most = slice, mass
		}
	}
	options, err := j.soleOptions(ctx)
	if err != nil {
		return 0, err
	}
	j.Report.Note("trying strengths on views that are left out")
	strength, err := solve.BestStrength(ctx, seeded(j.plan, best), j.stack(samples[best].sinogram), options)
	if err == nil {
		j.log.notef("{Strength} %.3g best predicts the views left out of slice %d", strength, best)
	}
	return strength, err
}

// size is the side of each image.
func (j job) size() int { return j.prep.Geometry.Size }

// spacing is the distance between neighbouring slices.
func (j job) spacing() float64 { return j.scan.RowPitch * j.prep.Geometry.AxisPitch() / j.scan.Pitch }

func (j job) stack(rows ...system.Sinogram) system.Slab {
	return system.Stack(rows, j.spacing()/j.prep.Geometry.Pixel)
}

// meta is what an output file says about its pixels.
func (j job) meta() format.Meta {
	meta := format.Meta{Pixel: j.prep.Geometry.Pixel, Spacing: j.spacing(), Unit: j.scan.Unit}
	if len(j.selected) > 1 {
		meta.Spacing *= math.Abs(float64(j.selected[1] - j.selected[0]))
	}
	return meta
}

// describe returns the record of what goes in and of what was chosen, and reports the method.
func (j job) describe() (Record, error) {
	r, err := j.identity()
	g := j.prep.Geometry
	r.Preparation, r.Calibration, r.Settings = j.prep.Options, &j.prep.Calibration, record.SettingsOf(j.plan)
	r.Pixel, r.Unit, r.Views, r.Kind = g.Pixel, j.scan.Unit, len(g.Angles), string(j.scan.Kind)
	r.Center, r.Shape = *j.prep.Options.Center, []int{g.Size, g.Size}
	if j.scan.Stack {
		r.Shape = slices.Insert(r.Shape, 0, len(j.selected))
	}
	if r.Model != nil {
		r.Model = &record.Model{Name: r.Model.Name, SHA256: r.Model.SHA256, Memory: j.budget.tile}
		j.log.notef("model %s", r.Model.Name)
	}
	j.log.tell(j.plan.Notes(), nil)
	return r, err
}
