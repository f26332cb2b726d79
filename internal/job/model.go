package job

import (
	"context"
	"sync"
)

// A lazyModel opens in the background. Its zero value stands for no denoiser.
type lazyModel struct {
	open      func(context.Context, int, int64) (*Model, error)
	threads   int
	maxMemory int64
	cancel    context.CancelFunc
	wait      func() (*Model, error)
}

func (m *lazyModel) start(ctx context.Context, open func(context.Context, int, int64) (*Model, error), threads int, maxMemory int64) {
	ctx, cancel := context.WithCancel(ctx)
	wait := sync.OnceValues(func() (*Model, error) { return open(ctx, threads, maxMemory) })
	*m = lazyModel{open, threads, maxMemory, cancel, wait}
	go func() { _, _ = wait() }()
}

func (m *lazyModel) get() (*Model, error) {
	if m.wait == nil {
		return nil, nil
	}
	return m.wait()
}

// reopen returns the model with other bounds, which are fixed when it opens.
func (m *lazyModel) reopen(ctx context.Context, threads int, maxMemory int64) (*Model, error) {
	if m.wait != nil && (threads != m.threads || maxMemory != m.maxMemory) {
		m.close()
		m.start(ctx, m.open, threads, maxMemory)
	}
	return m.get()
}

func (m *lazyModel) close() {
	if m.wait == nil {
		return
	}
	m.cancel()
	if model, err := m.wait(); err == nil {
		model.Close()
	}
	m.wait = nil
}
