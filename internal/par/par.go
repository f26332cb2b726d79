// Package par runs loops on several cores, without allocating and with little
// enough delay for loops that last tens of microseconds.
package par

import (
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

// spin is how long an idle helper polls before it sleeps: longer than the gap
// between two loops of a solver step, far shorter than a denoiser call, whose
// own threads need the cores.
const spin = 100 * time.Microsecond

// Threads returns n, or the number of usable cores if n is not positive.
func Threads(n int) int {
	if n > 0 {
		return n
	}
	return runtime.GOMAXPROCS(0)
}

// A Loop calls one body for a range of indices. It serves one Run at a time.
type Loop struct {
	threads int
	body    func(worker, i int)
	count   int
	next    atomic.Int64 // the first index that nobody has taken
	workers atomic.Int32 // worker numbers given out
	busy    atomic.Int32 // helpers that were offered this run and have not left it
	offered []*helper
	bug     atomic.Pointer[Panic] // the first of this run
}

// NewLoop returns a loop over at most Threads(threads) workers. The body learns
// its worker's number, below that count, to pick scratch memory. Which worker
// gets which index varies, so results must depend on i alone.
func NewLoop(threads int, body func(worker, i int)) *Loop {
	threads = Threads(threads)
	return &Loop{threads: threads, body: body, offered: make([]*helper, 0, threads)}
}

// For runs a loop once.
func For(threads, n int, body func(worker, i int)) {
	NewLoop(threads, body).Run(n)
}

// SpanLength is how many values of a long vector make one task: enough to pay for it, and few enough for the cache.
const SpanLength = 1 << 13

// Spans calls the body for each span of SpanLength indices in [0, n). They do not depend on the threads.
func Spans(threads, n int, body func(lo, hi int)) {
	For(threads, SpanCount(n), func(_, i int) { body(i*SpanLength, min((i+1)*SpanLength, n)) })
}

// SpanCount returns how many spans n indices make.
func SpanCount(n int) int { return (n + SpanLength - 1) / SpanLength }

// Run calls the body for each i in [0, n) and returns when all calls have. If one
// panics, on whichever goroutine, the rest are skipped and Run panics in its place.
func (l *Loop) Run(n int) {
	if l.threads == 1 || n <= 1 {
		for i := range n {
			l.body(0, i)
		}
		return
	}
	l.count = n
	l.next.Store(0)
	l.workers.Store(0)
	l.offered = l.offered[:0]
	for _, h := range helpers() {
		if len(l.offered) == min(l.threads, n)-1 {
			break
		}
		if h.offer(l) {
			l.offered = append(l.offered, h)
		}
	}
	l.work(0)
	for _, h := range l.offered {
		if h.job.CompareAndSwap(l, nil) { // it came too late to help
			l.busy.Add(-1)
		}
	}
	l.wait()
	if bug := l.bug.Swap(nil); bug != nil {
		panic(bug)
	}
}

func (l *Loop) work(worker int) {
	defer func() {
		if bug := recover(); bug != nil {
			l.bug.CompareAndSwap(nil, caught(bug))
			l.next.Store(int64(l.count))
		}
	}()
	for {
		i := int(l.next.Add(1)) - 1
		if i >= l.count {
			return
		}
		l.body(worker, i)
	}
}

// wait returns when the helpers have left, polling at first and then napping.
func (l *Loop) wait() {
	if l.busy.Load() == 0 {
		return
	}
	for start := time.Now(); l.busy.Load() != 0; {
		if time.Since(start) > 20*spin {
			time.Sleep(spin)
		}
	}
}

// A helper is a goroutine that all loops share. Its job is nil while it is
// free, a loop on offer, or taken while it works.
type helper struct {
	job    atomic.Pointer[Loop]
	asleep atomic.Bool
	wake   chan struct{}
}

var taken = new(Loop)

var helpers = sync.OnceValue(func() []*helper {
	all := make([]*helper, runtime.GOMAXPROCS(0)-1)
	for i := range all {
		all[i] = &helper{wake: make(chan struct{}, 1)}
		go all[i].serve()
	}
	return all
})

func (h *helper) offer(l *Loop) bool {
	l.busy.Add(1)
	if !h.job.CompareAndSwap(nil, l) {
		l.busy.Add(-1)
		return false
	}
	if h.asleep.CompareAndSwap(true, false) {
		h.wake <- struct{}{}
	}
	return true
}

func (h *helper) serve() {
	for idle := time.Now(); ; {
		if l := h.job.Load(); l != nil && h.job.CompareAndSwap(l, taken) {
			l.work(int(l.workers.Add(1)))
			h.job.Store(nil)
			l.busy.Add(-1)
			idle = time.Now()
		} else if time.Since(idle) > spin {
			h.sleep()
			idle = time.Now()
		}
	}
}

func (h *helper) sleep() {
	h.asleep.Store(true)
	if h.job.Load() == nil || !h.asleep.CompareAndSwap(true, false) {
		<-h.wake
	}
}
