package pipeline

import (
	"context"

	"redrecon/internal/fault"
	"redrecon/internal/machine"
	"redrecon/internal/prep"
)

// What the process takes besides the arrays of the work.
const (
	programMemory = 40 * machine.MiB // code, Go's runtime, libhdf5
	runtimeMemory = 48 * machine.MiB // ONNX Runtime with a small model
	leastTile     = 16 * machine.MiB
	leastHeap     = 16 * machine.MiB
	mostBuffer    = 2 * machine.GiB
)

// A budget is the memory, in bytes, that a job's parts need.
type budget struct {
	fixed                   int64
	slab                    int64 // for each slab under way, on Go's heap
	model                   int64 // the same, for the denoiser
	tile                    int64 // the bound that keeps the denoiser to that, or 0
	leastBuffer, goodBuffer int64 // for reading rows
}

// A schedule divides the cores and the memory.
type schedule struct {
	workers, threads int // slabs at once, and threads for each
	buffer           int64
}

// need is the memory for so many slabs at once.
func (b budget) need(slabs int) int64 { return b.fixed + b.leastBuffer + int64(slabs)*(b.slab+b.model) }

// schedule runs a slab on each core, or if memory or slabs are short, fewer
// slabs that share the cores. One slab must fit.
func (b budget) schedule(memory int64, threads, slabs int) schedule {
	workers := max(1, min(threads, slabs, int((memory-b.need(0))/(b.slab+b.model))))
	spare := memory - b.need(workers) + b.leastBuffer
	return schedule{workers, (threads + workers - 1) / workers, max(b.leastBuffer, min(b.goodBuffer, spare*3/4, mostBuffer))}
}

func (in *input) fixedMemory() int64 {
	if in.denoiser != nil {
		return programMemory + in.scan.ReadMemory + runtimeMemory
	}
	return programMemory + in.scan.ReadMemory
}

// sparseMemory is the buffer for reading a few rows.
func (in *input) sparseMemory() int64 {
	least, _ := in.layout().Memory()
	return max(least, min(in.Memory/8, 128*machine.MiB))
}

// sampleMemory is that of one array for each row of the sample.
func (in *input) sampleMemory() int64 {
	return int64(len(prep.SampleRows(in.scan))) * in.layout().RowBytes()
}

// checkSampleFits refuses a job that could not even be calibrated.
func (in *input) checkSampleFits() error {
	if need := in.fixedMemory() + in.sparseMemory() + 3*in.sampleMemory(); need > in.Memory { // rows, line integrals, weights
		return in.tooLarge("more than", need)
	}
	in.limitHeap(0)
	return nil
}

// fitMemory refuses a job that does not fit, after trying smaller tiles for the
// denoiser. These change the image a little, so an earlier run's tiles stand.
func (j job) fitMemory(ctx context.Context) (budget, error) {
	layout, g := j.layout(), j.prep.Geometry
	lo, hi := j.prep.Rows(j.prep.Slices / 2)
	image := 4 * int64(g.Size) * int64(g.Size)
	b := budget{fixed: j.fixedMemory() + int64(hi-lo)*layout.RowBytes() + int64(j.sweep())*image}
	b.slab = (j.prep.Memory() + j.plan.Memory(g, 1) + image) * 9 / 8 // with garbage, and memory on its way back to the system
	if j.AutoStrength {
		b.fixed += 2 * j.sampleMemory()
	}
	b.leastBuffer, b.goodBuffer = layout.Memory()
	measure := func() error {
		m, err := j.denoiser.get(ctx, j.Settings.Threads, b.tile)
		side := max(j.plan.Field, g.Size)
		b.model = m.Memory(side, side)
		return err
	}
	if _, err := j.identity(); err != nil { // it reads the model that is open now
		return b, err
	}
	if err := measure(); err != nil {
		return b, err
	}
	if j.earlier.Record != nil && j.earlier.Model != nil {
		b.tile = j.earlier.Model.Memory
	} else if over := b.need(1) - j.Memory; over > 0 && b.model > leastTile {
		b.tile = max(b.model-over, leastTile)
		j.log.notef("the denoiser works in smaller tiles, to stay within %s", machine.FormatBytes(j.Memory))
	}
	err := measure()
	if err == nil && b.need(1) > j.Memory {
		err = j.tooLarge("about", b.need(1))
	}
	return b, err
}

func (in *input) tooLarge(how string, need int64) error {
	return fault.Settingf("Memory", "%s needs %s %s of memory, but %s is allowed; raise {Memory}, or make the job smaller with {Bin} or {Views}",
		in.Scan, how, machine.FormatBytes(need), machine.FormatBytes(in.Memory))
}

// limitHeap tells the caller what the native libraries leave for Go's heap.
func (in *input) limitHeap(denoisers int64) {
	in.LimitHeap(max(in.Memory-in.fixedMemory()-denoisers, leastHeap), in.layout().RowBytes())
}
