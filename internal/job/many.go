package job

import (
	"cmp"
	"context"
	"fmt"
	"runtime/debug"
	"slices"
	"sync"

	"redrecon/grid"
	"redrecon/internal/machine"
	"redrecon/internal/record"
	"redrecon/internal/scan"
	"redrecon/recon"
)

// A task is one slice's rows, on their way to a worker.
type task struct {
	slice int
	rows  []scan.Row
}

// A batch is the slices of one call to Many.
type batch struct {
	*Job
	schedule
	denoiser *Model

	partial     []float64 // how far each worker is with its slice; guarded by Job.mutex, like the rest
	done, total int
	failure     error // of the first slice that failed
}

// Many reconstructs slices side by side, and passes each to save as it ends,
// concurrently. The user sees them as the rest of total. A slice that fails is
// recorded and the others go on, but an error of save stops all.
func (j *Job) Many(ctx context.Context, list []int, total int, save func(slice int, image grid.Image) error) error {
	if j.Validate {
		if err := j.validateMiddle(ctx); err != nil {
			return err
		}
	}
	if len(list) == 0 {
		return nil
	}
	b, err := j.newBatch(ctx, len(list), total)
	if err != nil {
		return err
	}
	running, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	tasks := make(chan *task)
	var workers sync.WaitGroup
	for worker := range b.workers {
		workers.Go(func() {
			for t := range tasks {
				if err := b.work(running, worker, t, save); err != nil {
					stop(err)
				}
			}
		})
	}
	err = j.stream(running, slices.Sorted(slices.Values(list)), b.slab, func(slice int, rows []scan.Row, err error) {
		if err != nil {
			b.fail(slice, err)
		} else {
			tasks <- &task{slice, rows}
		}
	})
	close(tasks)
	workers.Wait()
	if running.Err() != nil {
		return cmp.Or(ctx.Err(), context.Cause(running))
	}
	return cmp.Or(err, b.failures())
}

func (j *Job) newBatch(ctx context.Context, count, total int) (*batch, error) {
	budget, err := j.budget()
	if err != nil {
		return nil, err
	}
	b := &batch{Job: j, schedule: budget.schedule(j.Memory, j.Threads, count), done: total - count, total: total}
	b.partial = make([]float64, b.workers)
	// A worker computes on its own thread, and all share the denoiser's others.
	if b.denoiser, err = j.model.reopen(ctx, j.Threads-b.workers+1, j.model.maxMemory); err != nil {
		return nil, err
	}
	j.rows, j.samples = nil, nil
	debug.FreeOSMemory()
	j.limitHeap(int64(b.workers) * budget.model)
	if b.workers < min(j.Threads, count) {
		j.Report.Note(fmt.Sprintf("%s of memory holds %d of these slices at a time; %s would hold one for each of the %d threads",
			machine.FormatBytes(j.Memory), b.workers, machine.FormatBytes(j.Need(j.Threads)), j.Threads))
	}
	b.advance(0, 0, 0)
	return b, nil
}

// work makes and saves one slice. Its error is one that stops all.
func (b *batch) work(ctx context.Context, worker int, t *task, save func(int, grid.Image) error) error {
	image, err := b.reconstruct(ctx, worker, t)
	if err != nil {
		if ctx.Err() == nil {
			b.advance(worker, 0, 0)
			b.fail(t.slice, err)
		}
		return nil
	}
	if err := save(t.slice, image); err != nil {
		return err
	}
	b.advance(worker, 0, 1)
	return nil
}

func (b *batch) reconstruct(ctx context.Context, worker int, t *task) (image grid.Image, err error) {
	defer func() {
		if bug := recover(); bug != nil {
			err = fmt.Errorf("internal error: %v", bug)
		}
	}()
	sinogram, faults, err := b.plan.Sinogram(t.slice, t.rows)
	t.rows = nil // their slab may go
	if err != nil {
		return image, err
	}
	s := b.forSlice(b.settings, b.denoiser, t.slice, b.threads)
	s.Progress = func(e recon.Epoch) { b.advance(worker, float64(e.Number)/float64(max(e.Number, e.Expected)+1), 0) }
	result, err := recon.Reconstruct(ctx, recon.Sinogram(sinogram), s)
	if err == nil {
		b.count(t.slice, result, faults)
	}
	return result.Image, err
}

// advance reports how far a worker is with its slice, and how many it has just saved.
func (b *batch) advance(worker int, fraction float64, saved int) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	b.partial[worker] = fraction
	b.done += saved
	b.Record.Slices += saved
	progress := Progress{Done: b.done, Total: b.total, Unit: "slices"}
	for _, part := range b.partial {
		progress.Partial += part
	}
	b.Report.Progress(progress)
}

// reportedFailures keeps a fault that strikes every slice from flooding the log.
const reportedFailures = 10

func (b *batch) fail(slice int, err error) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	b.done++
	b.Record.Failed = append(b.Record.Failed, record.Failure{Slice: slice, Error: err.Error()})
	if b.failure == nil {
		b.failure = fmt.Errorf("slice %d: %w", slice, err)
	}
	if len(b.Record.Failed) <= reportedFailures {
		b.Report.Warn(fmt.Sprintf("slice %d failed: %v", slice, err))
	}
}

func (b *batch) failures() error {
	if b.failure == nil {
		return nil
	}
	slices.SortFunc(b.Record.Failed, func(x, y record.Failure) int { return x.Slice - y.Slice })
	return fmt.Errorf("%d of %d slices failed; the first was %w", len(b.Record.Failed), b.total, b.failure)
}
