package main

import (
	"runtime/debug"

	"redrecon/internal/machine"
)

// ballast is never touched, so it takes addresses but no memory. It spares a small
// run the many collections of a heap that starts at 4 MiB.
var ballast = make([]byte, 16*machine.MiB)

// limitHeap keeps Go's heap within what the pipeline leaves for it. With large
// sinograms the heap is a few arrays without pointers, so collecting often costs little.
func limitHeap(limit, sinogram int64) {
	debug.SetMemoryLimit(limit + int64(len(ballast)))
	if sinogram > machine.MiB {
		debug.SetGCPercent(20)
		debug.FreeOSMemory()
	}
}
