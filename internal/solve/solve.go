// Package solve runs a plan.Plan on one slab, in rounds, and says why it stopped.
package solve

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"redrecon/grid"
	"redrecon/internal/detector"
	"redrecon/internal/fault"
	"redrecon/internal/par"
	"redrecon/internal/plan"
	"redrecon/internal/system"
	"redrecon/red"
	"redrecon/spdhg"
)

// Options are what a run needs besides its plan.
type Options struct {
	// Denoiser serves RED and eRED, which need one.
	Denoiser red.Denoiser
	// Start, if it has pixels, is the first image of every slice.
	Start    grid.Image
	Threads  int
	Progress func(plan.Epoch)
	// History makes each Epoch carry the objective and the middle slice.
	History bool
	// Observe, if not nil, sees the scaled input of each denoiser call, on the whole field.
	Observe func(x grid.Volume, sigma float64)
}

// A Stop is the reason why a run ended.
type Stop int

// The reasons.
const (
	running    Stop = iota
	Direct          // the method does not iterate
	Converged       // a round changed the image by less than the tolerance
	EpochsDone      // the plan fixes their number
	RoundLimit      // it had not converged in the rounds allowed
)

// A Result is a reconstructed slab.
type Result struct {
	// Volume holds the wanted slices of the slab's grid, per unit of length.
	Volume                grid.Volume
	Epochs, DenoiserCalls int
	Stop                  Stop
	// Detector is what was taken off the data.
	Detector detector.Findings
	Warnings []fault.Message
}

// Run reconstructs a slab. It stops with the context's error when that is cancelled.
func Run(ctx context.Context, p plan.Plan, slab system.Slab, o Options) (Result, error) {
	for _, row := range slab.Rows {
		if err := plan.CheckData(row); err != nil {
			return Result{}, err
		}
	}
	p = p.ForRows(len(slab.Rows))
	corrected, zingers := p.Correct(slab, o.Threads)
	r, err := solve(ctx, p, corrected, o)
	if errors.Is(err, spdhg.ErrDiverged) {
		err = fmt.Errorf("%w; try a lower strength, or another denoiser", err)
	}
	if err != nil {
		return Result{}, err
	}
	r.result.Volume, r.result.Detector = r.volume(slab.System.Grid()), r.refiner.Findings(r.grid.Pixel*p.Scale)
	r.result.Detector.Zingers += zingers
	return r.result, nil
}

// volume returns the wanted slices, per unit of length, on the image's own grid.
func (r *run) volume(image system.Grid) grid.Volume {
	v := grid.NewVolume(image.Side, image.Side, r.grid.Count)
	if image.Pixel == r.grid.Pixel {
		r.grid.Slices(v, r.image, r.grid.First, r.factor, r.Threads)
	} else {
		par.For(r.Threads, v.D, func(_, z int) { r.slice(v.Slice(z), r.grid.First+z, image.Pixel) })
	}
	return v
}

// A run is one reconstruction. Its image times factor is per unit of length.
type run struct {
	Options
	plan    plan.Plan
	slab    system.Slab // on the whole field
	grid    system.Grid
	wanted  system.Grid // the image's
	image   []float32   // the best so far
	factor  float32
	refiner *detector.Refiner // nil if the detector has no faults to fit
	result  Result
}

func solve(ctx context.Context, p plan.Plan, slab system.Slab, o Options) (*run, error) {
	g := slab.Geometry()
	if p.Method == plan.FBP {
		r := &run{Options: o, grid: slab.System.Grid(), factor: float32(1 / g.Pixel), result: Result{Stop: Direct}}
		r.image = make([]float32, r.grid.Len())
		return r, slab.System.Invert(r.image, slab.Rows, p.Filter, o.Threads)
	}
	r := &run{Options: o, plan: p, slab: p.OnField(slab), wanted: slab.System.Grid(), factor: float32(p.Scale)}
	r.grid = r.slab.System.Grid()
	return r, r.iterate(ctx)
}

func (r *run) warn(m fault.Message) { r.result.Warnings = append(r.result.Warnings, m) }

var stepRules = map[plan.Steps]spdhg.Rule{
	plan.Diagonal: spdhg.Diagonal, plan.Scalar: spdhg.Scalar, plan.Adaptive: spdhg.Adaptive, plan.Strong: spdhg.Strong,
}

// iterate is the one solver loop.
func (r *run) iterate(ctx context.Context) error {
	p, began := r.plan, time.Now()
	problem, err := r.newProblem()
	if err != nil {
		return err
	}
	start, err := r.firstImage(ctx, *problem.Bounds)
	if err != nil {
		return err
	}
	schedule := p.Schedule(r.slab.Geometry(), r.Denoiser)
	var denoising *denoising
	if p.UsesDenoiser() {
		if denoising, err = r.newDenoising(start, *problem.Bounds, schedule); err != nil {
			return err
		}
		problem.Anchor = &denoising.term
	}
	sampler, steps := newSampler(p, problem.Blocks)
	gamma := p.Solver.Gamma * math.Sqrt(p.Strength)
	solver, err := spdhg.New(ctx, problem, start, spdhg.Settings{
		Sampler: sampler, Rule: stepRules[p.Solver.Steps], Gamma: gamma, Average: p.Solver.Average, Threads: r.Threads})
	if err != nil {
		return err
	}
	progress := &convergence{Schedule: schedule, epochs: p.Solver.Epochs, last: start, threads: r.Threads}
	for r.image = solver.X(); r.result.Stop == running; {
		if boost := progress.boost(); denoising != nil {
			denoising.term.Sigma, denoising.term.Lambda = p.RED.Sigma*boost, p.Strength*p.RED.Lambda/math.Pow(boost, progress.WeightPower)
			if p.Solver.Steps == plan.Diagonal || p.Solver.Steps == plan.Scalar {
				solver.SetGamma(gamma / math.Pow(boost, progress.StepPower))
			}
		}
		for range steps {
			if err := solver.Step(ctx); err != nil {
				return err
			}
		}
		if r.result.Epochs++; progress.endsRound(r.result.Epochs) {
			if p.Solver.Average {
				r.image = make([]float32, len(start))
				solver.Mean(r.image)
			} else if denoising != nil {
				if r.image, err = denoising.endRound(ctx, solver.X(), progress); err != nil {
					return err
				}
			}
			if r.result.Stop = progress.endRound(r.result.Epochs, r.image); r.result.Stop == running && r.refiner != nil && !progress.converged() {
				r.refiner.Refine(func(dst []float32, block int) { problem.Blocks[block].A.Apply(dst, r.image) }, r.Threads)
			}
		}
		began = began.Add(r.report(solver, progress, time.Since(began)))
	}
	if r.result.Stop == RoundLimit {
		r.warn(fault.Messagef("the image had not converged after %d epochs; give more {Epochs}, or a higher {Strength}", r.result.Epochs))
	}
	return nil
}

// report tells of the last epoch, and returns the time that this took.
func (r *run) report(solver *spdhg.Solver, progress *convergence, elapsed time.Duration) time.Duration {
	if r.Progress == nil {
		return 0
	}
	now, epoch := time.Now(), plan.Epoch{Number: r.result.Epochs, Expected: r.result.Epochs, Seconds: elapsed.Seconds()}
	if r.result.Stop == running {
		epoch.Expected = progress.expected()
	}
	if r.History {
		epoch.Objective, epoch.Image = solver.Objective(r.image), grid.New(r.wanted.Side, r.wanted.Side)
		r.slice(epoch.Image, r.grid.Depth/2, r.wanted.Pixel)
	}
	r.Progress(epoch)
	return time.Since(now)
}
