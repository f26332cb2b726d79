package pipeline

import (
	"context"
	"math"
	"slices"
	"sync"

	"redrecon/grid"
	"redrecon/internal/fault"
	"redrecon/internal/format"
	"redrecon/internal/machine"
	"redrecon/internal/plan"
	"redrecon/internal/prep"
	"redrecon/internal/record"
	"redrecon/internal/rowvec"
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
	frame    frame
	selected []int // the slices asked for, in the output's order
	cut      record.Slabs
	slabs    []slab
	budget   budget
	cache    cache
	// header is the record before any work.
	header Record
}

// cachedBytes of the sample's sinograms are kept, so that a small scan is prepared once.
const cachedBytes = 32 * machine.MiB

// calibrate fixes every parameter, from rows that do not depend on the slices asked for.
func (in *input) calibrate(ctx context.Context) (j job, err error) {
	j.input = in
	in.log.tell(in.scan.Notes, in.scan.Warnings)
	rows := sync.OnceValues(func() ([]prep.Sample, error) { return in.readSample(ctx) })
	if j.prep, err = in.calibrateScan(ctx, rows); err != nil {
		return j, err
	}
	in.log.tell(j.prep.Notes, j.prep.Warnings)
	if j.selected, err = in.selectSlices(j.prep.Slices); err != nil {
		return j, err
	}
	if j.frame, err = j.newFrame(); err != nil {
		return j, err
	}
	if j.start, err = in.readStart(j.size()); err != nil {
		return j, err
	}
	var samples map[int]prepared
	if in.earlier.Record == nil || j.estimatesWindow() {
		if samples, err = j.prepareSample(ctx, rows); err != nil {
			return j, err
		}
	}
	if j.plan, err = j.newPlan(ctx, samples); err != nil {
		return j, err
	}
	window, err := j.chooseWindow(ctx, samples)
	if err != nil {
		return j, err
	}
	fullest := fullestOf(samples)
	if 2*int64(len(samples))*in.layout().RowBytes() <= cachedBytes || j.prep.Slices == 1 {
		j.cache.prepared = samples
	}
	if j, err = j.fit(ctx); err != nil {
		return j, err
	}
	if in.AutoStrength && in.earlier.Record == nil {
		if j.plan.Strength, err = j.bestStrength(ctx, fullest); err != nil {
			return j, err
		}
	}
	j.header, err = j.describe(window)
	return j, err
}

// calibrateScan finds the open-beam level, the axis and the image's grid.
func (in *input) calibrateScan(ctx context.Context, rows func() ([]prep.Sample, error)) (*prep.Plan, error) {
	options, earlier := in.Prepare, in.earlier.Record
	if n := len(in.Centers); n > 0 {
		options.Center = &in.Centers[n/2]
	}
	if earlier != nil && earlier.Calibration != nil {
		restored, err := prep.Restore(in.scan, earlier.Preparation, *earlier.Calibration)
		return withWarnings(restored, earlier.CalibrationWarnings), err
	}
	sample, err := rows()
	if err != nil {
		return nil, err
	}
	if earlier != nil { // of version 1
		migrated, err := prep.Migrate(ctx, in.scan, earlier.Preparation, sample)
		return withWarnings(migrated, earlier.CalibrationWarnings), err
	}
	spare := in.Memory - in.fixedMemory() - in.sparseMemory() - in.sampleMemory(1)
	return prep.Calibrate(ctx, in.scan, options, sample, plan.Request(in.Settings).FitsGains(), prep.Limits{Threads: in.Settings.Threads, Memory: spare / 2})
}

// withWarnings adds to a plan, if there is one, the warnings of the estimates that it takes over.
func withWarnings(p *prep.Plan, earlier []string) *prep.Plan {
	if p != nil {
		fresh := slices.DeleteFunc(p.Warnings, func(text string) bool { return slices.Contains(earlier, text) })
		p.Warnings = slices.Concat(earlier, fresh)
	}
	return p
}

// selectSlices returns the slices asked for, and refuses what does not suit their number.
func (in *input) selectSlices(total int) ([]int, error) {
	selected, err := prep.Select(in.Slices, total)
	const pick = "but there are %d; choose one with {Slices}"
	switch count := len(selected); {
	case err != nil:
		err = fault.Settingf("Slices", "{Slices} for %s: %v", in.Scan, err)
	case in.sweep() > 0 || count == 1:
	case in.out.isPicture():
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

// newPlan chooses what the request leaves open, or takes the earlier run's choices.
func (j job) newPlan(ctx context.Context, samples map[int]prepared) (plan.Plan, error) {
	if j.earlier.Record != nil {
		request := j.earlier.Settings.Request()
		request.Start = j.start
		return plan.Restore(request, j.prep.Geometry, j.scan.Kind == scan.Emission)
	}
	request, slabs := plan.Request(j.Settings), j.sampleSlabs(ctx, samples)
	request.Start = j.start
	// Given no denoiser, the rules assume the embedded network, so they need not wait for it to load.
	assumed := j.Model == ModelOptions{} && request.Denoiser == nil
	var p plan.Plan
	if assumed {
		var err error
		if p, err = plan.New(ctx, request, slabs); err != nil {
			return p, err
		}
	}
	m, err := j.denoiser.withTile(ctx, 0)
	if err != nil || assumed && plan.WorksAt(m.Denoiser, p.RED.Sigma) {
		return p, err
	}
	request.Denoiser = m.Denoiser
	return plan.New(ctx, request, slabs)
}

// fullestOf returns the slice of the sample that holds most.
func fullestOf(samples map[int]prepared) (best int) {
	most := math.Inf(-1)
	for _, slice := range sortedKeys(samples) {
		if mass, _ := rowvec.Moments(samples[slice].sinogram.Data); mass > most {
			best, most = slice, mass
		}
	}
	return best
}

// bestStrength cross-validates on the thin slab of one slice.
func (j job) bestStrength(ctx context.Context, slice int) (float64, error) {
	t, err := j.loadThin(ctx, slice)
	if err != nil {
		return 0, err
	}
	j.Report.Note("trying strengths on views that are left out")
	strength, err := solve.BestStrength(ctx, j.planOf(t.slab), t.data, t.options)
	if err == nil {
		j.log.notef("{Strength} %.3g best predicts the views left out of slice %d", strength, slice)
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
	meta := format.Meta{Pixel: j.prep.Geometry.Pixel, Spacing: j.spacing(), Unit: j.prep.Unit}
	if step, even := stepOf(j.selected); even {
		meta.Spacing *= math.Abs(float64(step))
	}
	return meta
}

// stepOf returns the step from each slice to the next, and whether they are all the same.
func stepOf(selected []int) (step int, even bool) {
	if len(selected) < 2 {
		return 1, true
	}
	step = selected[1] - selected[0]
	for i := 2; i < len(selected); i++ {
		if selected[i]-selected[i-1] != step {
			return 0, false
		}
	}
	return step, true
}

// describe returns the record of what goes in and of what was chosen, and reports the method.
func (j job) describe(window *[2]float64) (Record, error) {
	r, err := j.identity()
	g := j.prep.Geometry
	r.Preparation, r.Calibration, r.Settings = j.prep.Options, &j.prep.Calibration, record.SettingsOf(j.plan)
	r.Pixel, r.Unit, r.Views, r.Kind = g.Pixel, j.prep.Unit, len(g.Angles), string(j.scan.Kind)
	r.Center, r.Shape = *j.prep.Options.Center, []int{j.frame.h, j.frame.w}
	if j.scan.Stack {
		r.Shape = slices.Insert(r.Shape, 0, len(j.selected))
	}
	if r.CenterRow = j.prep.Options.CenterRow; j.prep.Options.Roll != nil {
		r.Roll = *j.prep.Options.Roll
	}
	r.Window, r.Force, r.CalibrationWarnings = window, j.Force, j.prep.Warnings
	if j.earlier.resumed {
		r.Force, r.Fingerprint = r.Force || j.earlier.Force, j.earlier.Fingerprint
	} else {
		r.Fingerprint = record.Sum([]any{r.Scan.SHA256, r.Model, r.Preparation, r.Calibration, r.Settings, window, j.frame.x, j.frame.y, j.Mask})
	}
	if j.integers() {
		r.Type = j.encoding(nil).Type.String()
	}
	if j.Uncertainty != "" {
		r.Uncertainty = &record.File{Path: absolute(j.Uncertainty)}
	}
	if j.cut.Depth > 1 {
		r.Slabs = &j.cut
	}
	if r.Model != nil {
		r.Model = &record.Model{Name: r.Model.Name, SHA256: r.Model.SHA256, Memory: j.budget.tile}
		j.log.notef("model %s", r.Model.Name)
	}
	if _, even := stepOf(j.selected); !even && j.sweep() == 0 && slices.ContainsFunc(j.out.targets, target.isStack) {
		j.log.warnf("{Slices} %s are not evenly spaced, but the output stores one spacing, that of neighbouring slices; "+
			"do not measure across the gaps, or write a folder, whose files keep the slices' numbers", j.Slices)
	}
	j.log.tell(j.plan.Notes(), nil)
	switch {
	case j.plan.Margin() > 0 && j.prep.Slices > 1:
		j.log.notef("the prior also acts across slices, in %s", describeSlabs(j.slabs))
	case j.earlier.Record != nil && j.plan.Slicewise && !j.Settings.Slicewise && j.plan.Method != plan.FBP && j.prep.Slices > 1:
		j.log.notef("as in the earlier run, each slice is reconstructed on its own")
	}
	return r, err
}
