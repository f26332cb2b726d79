package pipeline

import (
	"context"
	"sync"

	"redrecon/internal/model"
	"redrecon/internal/par"
	"redrecon/internal/solve"
)

// A denoiser keeps one model open. A model's threads and its memory for a tile are
// fixed when it opens, so asking for others opens it again. Nil stands for no denoiser.
type denoiser struct {
	open    func(ctx context.Context, threads int, tile int64) (*model.Model, error)
	threads int
	tile    int64
	cancel  context.CancelFunc
	wait    func() (*model.Model, error)
}

// startDenoiser begins to open the request's model in the background, with the threads
// that the slabs of a scan of so many rows are likely to give it.
func startDenoiser(ctx context.Context, r Request, rows int) *denoiser {
	d := &denoiser{open: func(ctx context.Context, threads int, tile int64) (*model.Model, error) {
		if own := r.Settings.Denoiser; own != nil {
			return model.Wrap(own), nil
		}
		return model.Open(ctx, r.Model, threads, tile)
	}}
	d.start(ctx, solve.DenoiserThreads(min(rows, stackDepth), r.Settings.Threads), 0)
	return d
}

func (d *denoiser) start(ctx context.Context, threads int, tile int64) {
	ctx, cancel := context.WithCancel(ctx)
	wait := sync.OnceValues(func() (m *model.Model, err error) {
		defer par.Recover(&err)
		return d.open(ctx, threads, tile)
	})
	d.threads, d.tile, d.cancel, d.wait = threads, tile, cancel, wait
	go func() { _, _ = wait() }()
}

// get returns the model, which serves until a call with other bounds. Without one, its Denoiser is nil.
func (d *denoiser) get(ctx context.Context, threads int, tile int64) (*model.Model, error) {
	if d != nil && (threads != d.threads || tile != d.tile) {
		d.close()
		d.start(ctx, threads, tile)
	}
	return d.current()
}

// withTile is get for a caller that does not mind the threads.
func (d *denoiser) withTile(ctx context.Context, tile int64) (*model.Model, error) {
	if d == nil {
		return d.current()
	}
	return d.get(ctx, d.threads, tile)
}

func (d *denoiser) current() (*model.Model, error) {
	none := &model.Model{Memory: func(int, int) int64 { return 0 }}
	if d == nil {
		return none, nil
	}
	m, err := d.wait()
	if err != nil {
		return none, err
	}
	return m, nil
}

func (d *denoiser) close() {
	if d == nil {
		return
	}
	d.cancel()
	if m, err := d.wait(); err == nil {
		_ = m.Close()
	}
}
