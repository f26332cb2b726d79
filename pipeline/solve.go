package pipeline

import (
	"cmp"
	"context"
	"fmt"
	"sync"

	"redrecon/grid"
	"redrecon/internal/machine"
	"redrecon/internal/plan"
	"redrecon/internal/scan"
	"redrecon/internal/solve"
)

// A task is a slab's rows on their way to a worker, or the reason why there are none.
type task struct {
	slab slab
	rows []scan.Row
	err  error
}

// solveSlabs reconstructs slabs side by side, and passes their slices to save, concurrently.
// The user sees them as the rest of total slices. A slab that fails is recorded and
// the others go on, but an error of save stops all.
func (j job) solveSlabs(ctx context.Context, slabs []slab, total int, save func(slice int, image grid.Image) error) error {
	if len(slabs) == 0 {
		return nil
	}
	threads := j.Settings.Threads
	s := j.budget.schedule(j.Memory, threads, len(slabs))
	// A worker computes on its own thread, and all share the denoiser's others.
	m, err := j.denoiser.get(ctx, threads-s.workers+1, j.budget.tile)
	if err != nil {
		return err
	}
	j.limitHeap(int64(s.workers) * j.budget.model)
	if s.workers < min(threads, len(slabs)) {
		j.Report.Note(fmt.Sprintf("%s of memory holds %d of these slices at a time; %s would hold one for each of the %d threads",
			machine.FormatBytes(j.Memory), s.workers, machine.FormatBytes(j.budget.need(threads)), threads))
	}
	progress := &meter{report: j.Report, done: total - len(keptBy(slabs)), total: total, partial: make([]float64, s.workers)}
	progress.advance(0, 0, 0)

	running, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	tasks := make(chan *task)
	var (
		workers sync.WaitGroup
		first   sync.Once
		failure error
	)
	for worker := range s.workers {
		workers.Go(func() {
			for t := range tasks {
				count := len(t.slab.kept)
				volume, err := j.solveSlab(running, t, solve.Options{Denoiser: m.Denoiser, Start: j.start, Threads: s.threads, Progress: func(e plan.Epoch) {
					progress.advance(worker, float64(count*e.Number)/float64(max(e.Number, e.Expected)+1), 0)
				}})
				if err != nil && running.Err() == nil {
					j.log.fail(t.slab, err)
					first.Do(func() { failure = fmt.Errorf("%s: %w", t.slab, err) })
				}
				for i := 0; i < count && err == nil; i++ {
					if err = save(t.slab.kept[i], volume.Slice(t.slab.kept[i]-t.slab.lo)); err != nil {
						stop(err)
					}
				}
				if running.Err() == nil {
					progress.advance(worker, 0, count)
				}
			}
		})
	}
	err = j.readSlabs(running, slabs, s.buffer, nil, func(part slab, rows []scan.Row, err error) { tasks <- &task{part, rows, err} })
	close(tasks)
	workers.Wait()
	if err == nil && failure != nil {
		err = fmt.Errorf("%d of %d slices failed; the first was %w", len(j.log.failed), total, failure)
	}
	return cmp.Or(ctx.Err(), context.Cause(running), err)
}

func (j job) solveSlab(ctx context.Context, t *task, options solve.Options) (volume grid.Volume, err error) {
	defer func() {
		if bug := recover(); bug != nil {
			err = fmt.Errorf("internal error: %v", bug)
		}
	}()
	if t.err != nil {
		return volume, t.err
	}
	data, faults, err := j.prepare(t.slab, t.rows, options.Threads)
	t.rows = nil // their block may go
	if err != nil {
		return volume, err
	}
	result, err := solve.Run(ctx, seeded(j.plan, t.slab.kept[0]), data, options)
	if err == nil {
		j.log.solved(t.slab.String()+", and perhaps others: ", len(t.slab.kept), result, faults)
	}
	return result.Volume, err
}

// A meter adds up the progress of the workers.
type meter struct {
	report      Reporter
	mutex       sync.Mutex
	done, total int
	partial     []float64
}

// advance reports how many slices' worth of its slab a worker has done, and how many it has just ended.
func (m *meter) advance(worker int, partial float64, ended int) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	m.partial[worker], m.done = partial, m.done+ended
	progress := Progress{Done: m.done, Total: m.total, Unit: "slices"}
	for _, part := range m.partial {
		progress.Partial += part
	}
	m.report.Progress(progress)
}
