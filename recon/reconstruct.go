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
	stop      stopper
}

var rules = map[string]spdhg.Rule{
	"diagonal": spdhg.Diagonal, "scalar": spdhg.Scalar, "adaptive": spdhg.Adaptive, "strong": spdhg.Strong,
}

func (r *run) prepare(ctx context.Context, sino Sinogram) error {
	problem, err := r.newProblem(sino)
	if err != nil {
		return err
	}
	start, err := r.firstImage(sino)
	if err != nil {
		return err
	}
	for i, v := range start.Pix {
		start.Pix[i] = min(max(v, problem.Bounds[0]), problem.Bounds[1])
	}
	settings := spdhg.Settings{Rule: rules[r.Steps], Gamma: r.gamma(1), Average: r.Average, Threads: r.Threads}
	settings.Sampler, r.steps = r.newSampler(problem.Blocks)
	if r.UsesDenoiser() {
		if r.denoising, err = newDenoising(r.Settings, sino.Geometry, start.Pix, *problem.Bounds); err != nil {
			return err
		}
		problem.Anchor = r.denoising
	}
	r.stop = newStopper(r.Settings, sino.Geometry, start.Pix)
	r.solver, err = spdhg.New(ctx, problem, start.Pix, settings)
	return err
}

// gamma is the balance that suits the priors at this multiple of their weight.
func (r *run) gamma(multiple float64) float64 { return r.Gamma * math.Sqrt(r.Strength*multiple) }

// firstImage returns the scaled start, on the whole field.
func (r *run) firstImage(sino Sinogram) (grid.Image, error) {
	start := grid.New(r.Field, r.Field)
	if r.Start.Pix != nil {
		copyCentred(start, r.Start, float32(1/r.Scale))
	} else if r.Init == "fbp" {
		if err := tomo.FBP(start, sino.Data, r.scaledGeometry(sino.Geometry), "hann", r.Threads); err != nil {
			return start, err
		}
		copyCentred(start, start, float32(1/r.unit(sino)))
	}
	return start, nil
}

func (r *run) iterate(ctx context.Context) error {
	for done := false; !done; {
		r.result.Epochs++
		image, err := r.epoch(ctx, r.result.Epochs)
		if err != nil {
			return err
		}
		done = r.stop.after(r.result.Epochs, image)
		if done || r.History {
			copyCentred(r.result.Image, grid.Image{W: r.Field, H: r.Field, Pix: image}, float32(r.Scale))
		}
		r.report(image, done)
	}
	if r.denoising != nil {
		r.result.DenoiserCalls = r.denoising.calls
	}
	r.result.Warnings = r.stop.warnings()
	return nil
}

// epoch makes one pass over the views, and returns the best scaled image so far.
func (r *run) epoch(ctx context.Context, number int) ([]float32, error) {
	if r.denoising != nil {
		multiple := r.denoising.begin(number)
		if r.Steps == "diagonal" || r.Steps == "scalar" {
			r.solver.SetGamma(r.gamma(multiple))
		}
	}
	for range r.steps {
		if err := r.solver.Step(ctx); err != nil {
			return nil, err
		}
	}
	switch {
	case r.Average:
		r.mean = append(r.mean[:0], r.solver.X()...)
		r.solver.Mean(r.mean)
		return r.mean, nil
	case r.denoising != nil:
		return r.denoising.finish(ctx, r.solver.X())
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
		epoch.Expected = r.stop.expected(number)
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
