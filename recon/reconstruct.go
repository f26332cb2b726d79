package recon

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"redrecon/grid"
	"redrecon/spdhg"
	"redrecon/tomo"
)

// Reconstruct returns the image of one slice. It stops with the context's error
// when that is cancelled.
func Reconstruct(ctx context.Context, sino Sinogram, s Settings) (Result, error) {
	began := time.Now()
	s, err := Resolve(ctx, []Sinogram{sino}, s)
	if err != nil {
		return Result{}, err
	}
	g := sino.Geometry
	result := Result{Image: grid.New(g.Size, g.Size), Settings: s}
	if s.Method == "fbp" {
		return result, tomo.FBP(result.Image, sino.Data, g, tomo.Filter(s.Filter), s.Threads)
	}
	r := run{Settings: s, result: &result, began: began}
	defer r.close()
	if err = r.prepare(ctx, sino); err == nil {
		err = r.iterate(ctx)
	}
	if errors.Is(err, spdhg.ErrDiverged) {
		err = fmt.Errorf("%w; try a lower --strength, or another --model", err)
	}
	if err != nil {
		return Result{}, err
	}
	return result, nil
}

// A run is one iterative reconstruction.
type run struct {
	Settings
	result *Result
	began  time.Time // moved forward by the time that reports take

	solver    *spdhg.Solver
	steps     int        // in an epoch
	denoising *denoising // nil without RED
	mean      []float32  // for Average
	schedule  schedule
}

var rules = map[string]spdhg.Rule{
	"diagonal": spdhg.Diagonal, "scalar": spdhg.Scalar, "adaptive": spdhg.Adaptive, "strong": spdhg.Strong,
}

func (r *run) prepare(ctx context.Context, sino Sinogram) error {
	weights := r.inverseVariances(sino)
	if r.Bounds[0] >= 0 && r.largelyNegative(sino, weights) {
		r.result.Warnings = []string{"many line integrals are negative beyond the noise, but the image is held at zero or above; check --flat and --kind, or give --bounds none"}
	}
	problem, err := r.newProblem(sino, weights)
	if err != nil {
		return err
	}
	start, calls, err := r.firstImage(ctx, sino)
	if err != nil {
		return err
	}
	r.result.DenoiserCalls = calls
	for i, v := range start.Pix {
		start.Pix[i] = min(max(v, problem.Bounds[0]), problem.Bounds[1])
	}
	settings := spdhg.Settings{Rule: rules[r.Steps], Gamma: r.gamma(), Average: r.Average, Threads: r.Threads}
	settings.Sampler, r.steps = r.newSampler(problem.Blocks)
	if r.UsesDenoiser() {
		if r.denoising, err = newDenoising(r.Settings, start.Pix, *problem.Bounds); err != nil {
			return err
		}
		problem.Anchor = &r.denoising.term
	}
	r.schedule = newSchedule(r.Settings, sino.Geometry, start.Pix)
	r.solver, err = spdhg.New(ctx, problem, start.Pix, settings)
	return err
}

// gamma is the balance that suits the priors at this strength.
func (r *run) gamma() float64 { return r.Gamma * math.Sqrt(r.Strength) }

func (r *run) iterate(ctx context.Context) (err error) {
	image := r.solver.X() // the best so far
	for done := false; !done; {
		r.result.Epochs++
		if err = r.epoch(ctx); err != nil {
			return err
		}
		if r.schedule.endsRound(r.result.Epochs) {
			if image, err = r.estimate(ctx); err != nil {
				return err
			}
			done = r.schedule.endRound(r.result.Epochs, image)
		}
		if done || r.History {
			copyCentred(r.result.Image, grid.Image{W: r.Field, H: r.Field, Pix: image}, float32(r.Scale))
		}
		r.report(image, done)
	}
	if r.denoising != nil {
		r.result.DenoiserCalls += r.denoising.model.calls
	}
	r.result.Warnings = append(r.result.Warnings, r.schedule.warnings()...)
	return nil
}

// epoch makes one pass over the views.
func (r *run) epoch(ctx context.Context) error {
	if d := r.denoising; d != nil {
		factor := r.schedule.factor()
		d.term.Sigma, d.term.Lambda = r.Sigma*factor, r.Strength*r.Lambda/(factor*factor)
		if r.Steps == "diagonal" || r.Steps == "scalar" {
			r.solver.SetGamma(r.gamma() / factor)
		}
	}
	for range r.steps {
		if err := r.solver.Step(ctx); err != nil {
			return err
		}
	}
	return nil
}

// estimate returns the scaled image at the end of a round.
func (r *run) estimate(ctx context.Context) ([]float32, error) {
	switch {
	case r.Average:
		r.mean = append(r.mean[:0], r.solver.X()...)
		r.solver.Mean(r.mean)
		return r.mean, nil
	case r.denoising != nil:
		return r.denoising.endRound(ctx, r.solver.X(), r.schedule.falling(), r.schedule.settled())
	}
	return r.solver.X(), nil
}

func (r *run) report(image []float32, done bool) {
	if r.Progress == nil {
		return
	}
	now, number := time.Now(), r.result.Epochs
	epoch := Epoch{Number: number, Expected: number, Seconds: now.Sub(r.began).Seconds()}
	if !done {
		epoch.Expected = r.schedule.expected()
	}
	if r.History {
		epoch.Objective, epoch.Image = r.solver.Objective(image), r.result.Image
	}
	r.Progress(epoch)
	r.began = r.began.Add(time.Since(now))
}

func (r *run) close() {
	if r.denoising != nil {
		r.denoising.close()
	}
}
