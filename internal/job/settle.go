package job

import (
	"context"
	"fmt"
	"maps"
	"math"
	"slices"

	"redrecon/grid"
	"redrecon/internal/fault"
	"redrecon/internal/format"
	"redrecon/internal/prep"
	"redrecon/recon"
)

// Settle fixes every parameter, from rows that do not depend on the slices asked
// for. It calls check as soon as Selected is known, before the longer part of its work.
func (j *Job) Settle(ctx context.Context, check func() error) error {
	j.tell(j.scan.Notes, j.scan.Warnings)
	if j.pinned == nil && j.Earlier != nil {
		if err := j.repeat(); err != nil {
			return err
		}
	}
	if err := j.checkSampleFits(); err != nil {
		return err
	}
	if err := j.settleGeometry(ctx); err != nil {
		return err
	}
	if err := check(); err != nil {
		return err
	}
	if err := j.settleMethod(ctx); err != nil {
		return err
	}
	if err := j.identify(); err != nil {
		return err
	}
	j.describe()
	return nil
}

func (j *Job) settleGeometry(ctx context.Context) (err error) {
	options := j.Prepare
	if j.pinned != nil {
		options = j.pinned.Preparation
	} else if n := len(j.Sweep.Centers); n > 0 {
		options.Center = &j.Sweep.Centers[n/2]
	}
	j.samples = map[int]prepared{}
	if err = j.loadSample(ctx); err != nil {
		return err
	}
	var samples []prep.Sample
	for _, row := range j.sample {
		samples = append(samples, prep.Sample{Index: row, Row: j.rows[row]})
	}
	if j.plan, err = prep.Calibrate(ctx, j.scan, options, samples); err != nil {
		return err
	}
	j.tell(j.plan.Notes, j.plan.Warnings)
	j.Total = j.plan.Slices
	if j.Selected, err = prep.Select(j.Slices, j.Total); err != nil {
		return fault.Errorf("--slices for %s: %w", j.Scan, err)
	}
	return nil
}

func (j *Job) settleMethod(ctx context.Context) (err error) {
	if j.StartFile != "" {
		if j.Settings.Start, err = j.readStart(); err != nil {
			return err
		}
	}
	if j.pinned != nil {
		j.settings = j.pinned.Settings
	} else {
		if err = j.prepareSamples(ctx); err != nil {
			return err
		}
		if j.settings, err = j.resolve(ctx, j.Settings.Strength); err != nil {
			return err
		}
	}
	if j.settings.UsesDenoiser() && j.model.wait == nil {
		j.model.start(ctx, j.OpenModel, j.Threads, 0)
	}
	if err = j.fitModel(ctx); err != nil {
		return err
	}
	if j.AutoStrength && j.pinned == nil {
		return j.chooseStrength(ctx)
	}
	return nil
}

// resolve chooses what the user left open, for one strength.
func (j *Job) resolve(ctx context.Context, strength float64) (recon.Settings, error) {
	s := j.Settings
	s.Strength, s.Threads = strength, j.Threads
	model, err := j.model.get()
	if err != nil {
		return s, err
	}
	if model != nil {
		s.Denoiser = model.Denoiser
	}
	var samples []recon.Sinogram
	for _, slice := range slices.Sorted(maps.Keys(j.samples)) {
		samples = append(samples, j.samples[slice].sinogram)
	}
	return recon.Resolve(ctx, samples, s)
}

// chooseStrength validates on the sample slice that holds most.
func (j *Job) chooseStrength(ctx context.Context) error {
	best, most := -1, 0.0
	for _, slice := range slices.Sorted(maps.Keys(j.samples)) {
		sum := 0.0
		for _, value := range j.samples[slice].sinogram.Data {
			sum += float64(value)
		}
		if best < 0 || sum > most {
			best, most = slice, sum
		}
	}
	s, err := j.alone(ctx, j.settings, best)
	if err != nil {
		return err
	}
	j.Report.Note("trying strengths on views that are left out")
	strength, err := recon.BestStrength(ctx, j.samples[best].sinogram, s)
	if err != nil {
		return err
	}
	j.Note(fmt.Sprintf("--strength %.3g best predicts the views left out of slice %d", strength, best))
	j.settings, err = j.resolve(ctx, strength)
	return err
}

func (j *Job) readStart() (grid.Image, error) {
	image, _, err := format.ReadImage(j.StartFile, "")
	if size := j.Size(); err == nil && (image.W != size || image.H != size) {
		err = fault.Errorf("--init %s is %d x %d, but the image will be %d x %d; give one of that size", j.StartFile, image.W, image.H, size, size)
	}
	return image, err
}

// Size is the side of each image, once the job is settled.
func (j *Job) Size() int { return j.plan.Geometry.Size }

// Meta is what an output file says about its pixels, once the job is settled.
func (j *Job) Meta() format.Meta {
	g := j.plan.Geometry
	meta := format.Meta{Pixel: g.Pixel, Spacing: j.scan.RowPitch * g.AxisPitch() / j.scan.Pitch, Unit: j.scan.Unit}
	if len(j.Selected) > 1 {
		meta.Spacing *= math.Abs(float64(j.Selected[1] - j.Selected[0]))
	}
	return meta
}

func (j *Job) describe() {
	r, g := j.Record, j.plan.Geometry
	r.Preparation, r.Settings = j.plan.Options, j.settings
	r.Pixel, r.Unit, r.Views, r.Kind = g.Pixel, j.scan.Unit, len(g.Angles), string(j.scan.Kind)
	r.Center = g.Center
	if center := j.plan.Options.Center; center != nil {
		r.Center = *center // in the detector's own bins, as --center takes it
	}
	j.Note(describeMethod(j.settings, r.Model))
	r.Shape = []int{g.Size, g.Size}
	if j.scan.Stack {
		r.Shape = []int{len(j.Selected), g.Size, g.Size}
	}
}
