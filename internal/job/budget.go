package job

import (
	"context"
	"runtime/debug"

	"redrecon/internal/fault"
	"redrecon/internal/machine"
	"redrecon/internal/prep"
)

// What the process takes besides the arrays of the work.
const (
	programMemory = 40 * machine.MiB // code, Go's runtime, libhdf5
	runtimeMemory = 48 * machine.MiB // ONNX Runtime with a small model
	leastTile     = 16 * machine.MiB
	mostSlab      = 2 * machine.GiB
)

// A budget is the memory, in bytes, that a job's parts need.
type budget struct {
	fixed               int64
	slice               int64 // for each slice under way, on Go's heap
	model               int64 // the same, for the denoiser
	leastSlab, goodSlab int64
}

// A schedule divides the cores and the memory.
type schedule struct {
	workers, threads int // slices at once, and threads for each
	slab             int64
}

// padded leaves room for garbage and for memory that is on its way back to the system.
func padded(bytes int64) int64 { return bytes + bytes/8 }

func (b budget) least() int64 { return b.fixed + b.slice + b.model + b.leastSlab }

// schedule runs a slice on each core, or if memory or slices are short, fewer
// slices that share the cores. The budget's least must fit.
func (b budget) schedule(memory int64, threads, slices int) schedule {
	each := b.slice + b.model
	workers := max(1, min(threads, slices, int((memory-b.fixed-b.leastSlab)/each)))
	spare := memory - b.fixed - int64(workers)*each
	return schedule{workers, (threads + workers - 1) / workers, max(b.leastSlab, min(b.goodSlab, spare*3/4, mostSlab))}
}

func (j *Job) fixedMemory() int64 {
	fixed := programMemory + j.scan.ReadMemory
	if j.model.wait != nil {
		fixed += runtimeMemory
	}
	return fixed
}

func (j *Job) budget() (budget, error) {
	layout, g := j.layout(), j.plan.Geometry
	lo, hi := j.plan.Rows(j.Total / 2)
	image := 4 * int64(g.Size) * int64(g.Size)
	b := budget{
		fixed: j.fixedMemory() + int64(hi-lo)*layout.RowBytes() + int64(j.Sweep.Len())*image,
		slice: padded(j.plan.Memory() + j.settings.Memory(g) + image),
	}
	if j.Sweep.Len() > 0 || j.AutoStrength || j.Validate { // these run while the sample is held
		b.fixed += 2 * int64(len(prep.SampleRows(j.scan))) * layout.RowBytes()
	}
	b.leastSlab, b.goodSlab = layout.Memory()
	model, err := j.model.get()
	if model != nil {
		side := max(j.settings.Field, g.Size)
		b.model = model.Memory(side, side)
	}
	return b, err
}

// Need is the memory that a settled job needs for so many slices at once.
func (j *Job) Need(slices int) int64 {
	b, _ := j.budget() // the model is open, so it cannot fail
	return b.least() + int64(slices-1)*(b.slice+b.model)
}

// checkSampleFits refuses a job that could not even settle its parameters.
func (j *Job) checkSampleFits() error {
	sample := 3 * int64(len(prep.SampleRows(j.scan))) * j.layout().RowBytes() // rows, line integrals, weights
	if need := j.fixedMemory() + j.sparseMemory() + sample; need > j.Memory {
		return j.tooLarge("more than", need)
	}
	j.limitHeap(0)
	return nil
}

// fitModel refuses a job that does not fit, after trying smaller tiles for the
// denoiser. These change the image a little, so a run that is continued keeps its own.
func (j *Job) fitModel(ctx context.Context) error {
	b, err := j.budget()
	if err != nil {
		return err
	}
	var tile int64
	if j.pinned != nil && j.pinned.Model != nil {
		tile = j.pinned.Model.Memory
	} else if room := j.Memory - (b.least() - b.model); room < b.model && b.model > leastTile {
		tile = max(room, leastTile)
		j.Note("the denoiser works in smaller tiles, to stay within " + machine.FormatBytes(j.Memory))
	}
	if _, err = j.model.reopen(ctx, j.Threads, tile); err != nil {
		return err
	}
	if b, err = j.budget(); err == nil && b.least() > j.Memory {
		return j.tooLarge("about", b.least())
	}
	return err
}

func (j *Job) tooLarge(how string, need int64) error {
	return fault.Errorf("%s needs %s %s of memory, but %s is allowed; raise --memory, or make the job smaller with --bin or --views",
		j.Scan, how, machine.FormatBytes(need), machine.FormatBytes(j.Memory))
}

// limitHeap keeps Go's heap within what the native libraries leave. The heap is
// a few large arrays without pointers, so collecting often costs little.
func (j *Job) limitHeap(denoisers int64) {
	debug.SetMemoryLimit(max(j.Memory-j.fixedMemory()-denoisers, 16*machine.MiB))
	if j.layout().RowBytes() > machine.MiB {
		debug.SetGCPercent(20)
	}
}
