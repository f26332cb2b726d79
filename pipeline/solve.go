package pipeline

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"

	"redrecon/grid"
	"redrecon/internal/machine"
	"redrecon/internal/par"
	"redrecon/internal/plan"
	"redrecon/internal/prep"
	"redrecon/internal/solve"
	"redrecon/internal/system"
)

// options opens the denoiser for a schedule, and returns what each of its workers gives the solver.
func (j job) options(ctx context.Context, s schedule) (solve.Options, error) {
	m, err := j.denoiser.get(ctx, s.denoiserThreads, j.budget.tile)
	j.limitHeap(int64(s.calls) * j.budget.model)
	return solve.Options{Denoiser: m.Denoiser, Start: j.start, Threads: s.threads}, err
}

// solveSlab returns one volume for each target: the image, and perhaps its uncertainty.
// Each has the slab's depth.
func (j job) solveSlab(ctx context.Context, s slab, data system.Slab, faults prep.Faults, o solve.Options) (volumes []grid.Volume, err error) {
	defer par.Recover(&err)
	if j.Uncertainty != "" && o.Progress != nil {
		o.Progress = overRuns(1+solve.Reruns, o.Progress)
	}
	result, err := solve.Run(ctx, j.planOf(s), data, o)
	if err != nil {
		return nil, err
	}
	prefix := ""
	if len(j.selected) > 1 && j.sweep() == 0 {
		prefix = s.String() + ", and perhaps others: "
	}
	j.log.solved(prefix, len(s.kept), result, faults)
	if j.Uncertainty == "" {
		return []grid.Volume{result.Volume}, nil
	}
	deviation, err := j.uncertainty(ctx, s, data, o, result)
	if err != nil {
		return nil, err
	}
	return []grid.Volume{result.Volume, deviation}, nil
}

// uncertainty takes the slices of a slab of FBP one by one, since each has a noise level of its own.
func (j job) uncertainty(ctx context.Context, s slab, data system.Slab, o solve.Options, result solve.Result) (grid.Volume, error) {
	if !j.stacksFBP() {
		return solve.Uncertainty(ctx, j.planOf(s), data, o, result)
	}
	whole := result.Volume
	deviation := grid.NewVolume(whole.W, whole.H, whole.D)
	for _, slice := range s.kept {
		z, one := slice-s.lo, data
		one.Rows = data.Rows[z : z+1]
		one.System = system.Stack(one.Rows, 1).System
		result.Volume = grid.Volume{W: whole.W, H: whole.H, D: 1, Pix: whole.Slice(z).Pix}
		own, err := solve.Uncertainty(ctx, j.planOf(slab{kept: []int{slice}}), one, o, result)
		if err != nil {
			return grid.Volume{}, err
		}
		copy(deviation.Slice(z).Pix, own.Pix)
	}
	return deviation, nil
}

// overRuns reports the epochs of several runs as those of one.
func overRuns(runs int, report func(plan.Epoch)) func(plan.Epoch) {
	var before, last int // the epochs of the runs that have ended, and of the one under way
	return func(e plan.Epoch) {
		if e.Number <= last {
			before, runs = before+last, max(runs-1, 1)
		}
		last = e.Number
		e.Number, e.Expected = before+e.Number, before+runs*max(e.Number, e.Expected)
		report(e)
	}
}

// A batch is the slabs of one call to solveSlabs.
type batch struct {
	job
	options solve.Options
	save    func(target, slice int, image grid.Image) error

	mutex       sync.Mutex
	done, total int
	partial     []float64 // the slices' worth of work that each worker has done on its slab
	failure     error     // of the first slab that failed
}

// solveSlabs reconstructs slabs, and passes their slices to save, concurrently. The user
// sees them as the rest of total slices. A slab that fails is recorded and the others go
// on, but an error of save stops all.
func (j job) solveSlabs(ctx context.Context, slabs []slab, total int, save func(target, slice int, image grid.Image) error) error {
	if len(slabs) == 0 {
		return nil
	}
	s := j.schedule(slabs)
	options, err := j.options(ctx, s)
	if err != nil {
		return err
	}
	if s.short {
		j.Report.Note(fmt.Sprintf("%s of memory holds %d of these slabs at a time, on %d threads each; more would be faster", machine.FormatBytes(j.Memory), s.workers, s.threads))
	}
	running, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	l, err := j.newLoader(running, slabs, s.buffer, s.threads)
	if err != nil {
		return err
	}
	defer l.close()
	b := &batch{job: j, options: options, save: save, done: total - len(keptBy(slabs)), total: total, partial: make([]float64, s.workers)}
	b.advance(0, 0, 0)
	var workers sync.WaitGroup
	for worker := range s.workers {
		workers.Go(func() {
			for in, ok := l.next(); ok && running.Err() == nil; in, ok = l.next() {
				if err := b.work(running, worker, in); err != nil {
					stop(err)
				}
			}
		})
	}
	workers.Wait()
	if b.failure != nil {
		err = fmt.Errorf("%d of %d slices failed; the first was %w", len(j.log.failed), total, b.failure)
	}
	return cmp.Or(ctx.Err(), context.Cause(running), err)
}

// work makes and saves one slab. Its error is one that stops all.
func (b *batch) work(ctx context.Context, worker int, in loaded) (err error) {
	defer par.Recover(&err)
	s, options := in.slab, b.options
	options.Progress = func(e plan.Epoch) {
		b.advance(worker, float64(len(s.kept)*e.Number)/float64(max(e.Number, e.Expected)+1), 0)
	}
	data, faults, unreadable := b.assemble(in)
	made := slices.DeleteFunc(slices.Clone(s.kept), func(slice int) bool { return unreadable[slice] != nil })
	var volumes []grid.Volume
	if len(made) > 0 {
		volumes, err = b.solveSlab(ctx, s, data, faults, options)
	}
	if ctx.Err() != nil {
		return nil
	}
	for _, slice := range sortedKeys(unreadable) {
		b.fail(slab{kept: []int{slice}}, unreadable[slice])
	}
	if err != nil {
		b.fail(slab{kept: made}, err)
		made = nil
	}
	errs := make([]error, len(made))
	par.For(options.Threads, len(made), func(_, i int) {
		for target := len(volumes) - 1; target >= 0 && errs[i] == nil; target-- {
			image := b.frame.apply(made[i], volumes[target].Slice(made[i]-s.lo))
			if target == 0 {
				b.checkClipping(image)
			}
			errs[i] = b.save(target, made[i], image)
		}
		if errs[i] == nil {
			b.log.countSlice()
		}
	})
	b.advance(worker, 0, len(s.kept))
	return cmp.Or(errs...)
}

func (b *batch) fail(s slab, err error) {
	b.log.fail(s, err)
	b.mutex.Lock()
	defer b.mutex.Unlock()
	if b.failure == nil {
		b.failure = fmt.Errorf("%s: %w", s, err)
	}
}

// advance reports how far a worker is with its slab, and how many slices it has just ended.
func (b *batch) advance(worker int, partial float64, ended int) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	b.partial[worker], b.done = partial, b.done+ended
	progress := Progress{Done: b.done, Total: b.total, Unit: "slices"}
	for _, part := range b.partial {
		progress.Partial += part
	}
	b.Report.Progress(progress)
}
