package par

import (
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

func TestEachIndexOnceAndWorkersApart(t *testing.T) {
	var callers sync.WaitGroup
	for threads := 1; threads <= 4; threads++ {
		callers.Go(func() {
			seen, inUse := make([]int, 37), make([]atomic.Bool, threads)
			loop := NewLoop(threads, func(worker, i int) {
				if inUse[worker].Swap(true) {
					t.Errorf("worker %d runs twice at once", worker)
				}
				seen[i]++
				inUse[worker].Store(false)
			})
			for run := 1; run <= 2000; run++ {
				if loop.Run(len(seen)); run%500 == 0 {
					time.Sleep(3 * spin) // lets the helpers fall asleep
				}
				for i, n := range seen {
					if n != run {
						t.Errorf("run %d: index %d came %d times", run, i, n)
						return
					}
				}
			}
		})
	}
	callers.Wait()
}

func TestNestedLoops(t *testing.T) {
	var sum atomic.Int64
	For(0, 10, func(_, i int) { For(0, 10, func(_, j int) { sum.Add(int64(10*i + j)) }) })
	if sum.Load() != 4950 {
		t.Errorf("0 to 99 add up to %d", sum.Load())
	}
}

func TestAPanicOnAHelperReachesTheCaller(t *testing.T) {
	if Threads(0) < 2 {
		t.Skip("needs two cores")
	}
	var struck atomic.Bool
	loop := NewLoop(2, func(worker, _ int) {
		if worker > 0 && !struck.Swap(true) {
			panic("a bug")
		}
		time.Sleep(spin)
	})
	run := func() (err error) {
		defer Recover(&err)
		loop.Run(10)
		return nil
	}
	var err error
	for !struck.Load() {
		err = run()
	}
	if err == nil || !strings.Contains(err.Error(), "a bug") || !strings.Contains(err.Error(), "par_test.go") {
		t.Errorf("the caller got %v", err)
	}
	if err := run(); err != nil {
		t.Errorf("the next run got %v", err)
	}
}
