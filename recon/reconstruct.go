package recon

import (
	"context"

	"redrecon/internal/plan"
	"redrecon/internal/solve"
	"redrecon/internal/system"
	"redrecon/models"
	"redrecon/onnx"
)

// Resolve returns s with every automatic value chosen, from one slice or from
// a sample of a volume's slices, which share one geometry. Values that are
// already set stay, so resolving twice changes nothing.
func Resolve(ctx context.Context, samples []Sinogram, s Settings) (Settings, error) {
	slabs := make([]system.Slab, len(samples))
	for i, sino := range samples {
		slabs[i] = sino.slab()
	}
	p, err := plan.New(ctx, plan.Request(s), slabs)
	if err != nil {
		return s, err
	}
	return s.resolvedBy(p), nil
}

// Reconstruct returns the image of one slice. It stops with the context's error
// when that is cancelled.
func Reconstruct(ctx context.Context, sino Sinogram, s Settings) (Result, error) {
	r, s, err := with(ctx, sino.slab(), s, solve.Run)
	if err != nil {
		return Result{}, err
	}
	return Result{Image: r.Volume.Slice(0), Settings: s, Epochs: r.Epochs, DenoiserCalls: r.DenoiserCalls, Warnings: texts(r.Warnings)}, nil
}

// Validate reconstructs without one view in eight, and reports how well the
// image predicts those views. It needs no true image. A Noise of 1 or more says
// that they hold nothing to predict.
func Validate(ctx context.Context, sino Sinogram, s Settings) (Validation, error) {
	v, _, err := with(ctx, sino.slab(), s, solve.Validate)
	return Validation(v), err
}

// BestStrength returns the Strength, from 1/16 to 16, that does best in Validate.
// It costs three to six reconstructions.
func BestStrength(ctx context.Context, sino Sinogram, s Settings) (float64, error) {
	s.Strength = 2 // any but 1, so that Check says if it would have no effect
	strength, _, err := with(ctx, sino.slab(), s, solve.BestStrength)
	return strength, err
}

// with plans a slab, loads the embedded network if that is the denoiser, and calls
// task. It also returns the settings in force.
func with[T any](ctx context.Context, slab system.Slab, s Settings,
	task func(context.Context, plan.Plan, system.Slab, solve.Options) (T, error)) (result T, _ Settings, _ error) {
	p, err := plan.New(ctx, plan.Request(s), []system.Slab{slab})
	if err != nil {
		return result, s, err
	}
	o := solve.Options{Denoiser: s.Denoiser, Start: s.Start, Threads: s.Threads, Progress: s.Progress, History: s.History}
	if p.UsesDenoiser() && o.Denoiser == nil {
		network, err := models.Default(onnx.Options{Threads: solve.DenoiserThreads(len(slab.Rows), s.Threads)})
		if err != nil {
			return result, s, err
		}
		defer network.Close()
		o.Denoiser = network
	}
	result, err = task(ctx, p, slab, o)
	return result, s.resolvedBy(p), err
}

func (sino Sinogram) slab() system.Slab {
	return system.Stack([]system.Sinogram{system.Sinogram(sino)}, 1)
}

// resolvedBy returns the plan's values, beside the fields of s that no plan holds.
func (s Settings) resolvedBy(p plan.Plan) Settings {
	r := Settings(p.Request())
	r.Denoiser, r.Start, r.Threads, r.Progress, r.History = s.Denoiser, s.Start, s.Threads, s.Progress, s.History
	return r
}
