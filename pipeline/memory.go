package pipeline

import (
	"context"

	"redrecon/internal/fault"
	"redrecon/internal/machine"
	"redrecon/internal/plan"
	"redrecon/internal/prep"
	"redrecon/internal/record"
	"redrecon/internal/solve"
	"redrecon/internal/system"
)

// What the process takes besides the arrays of the work.
const (
	programMemory = 40 * machine.MiB // code, Go's runtime, libhdf5
	runtimeMemory = 48 * machine.MiB // ONNX Runtime with a small model
	leastTile     = 16 * machine.MiB
	leastHeap     = 16 * machine.MiB
	mostBuffer    = 2 * machine.GiB
)

const (
	// slabThreads share a deep slab. Further threads take further slabs.
	slabThreads = 8
	// threadShare is the most of the memory that the depth of the slabs leaves to those threads.
	threadShare = 0.125
)

// A budget is the memory, in bytes, that a job's parts need.
type budget struct {
	fixed                   int64
	slab                    int64 // for each slab under way, on Go's heap
	row                     int64 // for each thread, which prepares a row or works on a plane
	model                   int64 // for each call of the denoiser
	tile                    int64 // the bound that keeps the denoiser to that, or 0
	leastBuffer, goodBuffer int64 // for reading rows
}

// need is the memory for so many slabs at once, with so many threads at a row or a plane of their own.
func (b budget) need(slabs, threads int) int64 {
	return b.fixed + b.leastBuffer + int64(slabs)*b.slab + int64(threads)*(b.row+b.model)
}

// A schedule divides the cores and the memory.
type schedule struct {
	workers, threads int // slabs at once, and threads for each
	calls            int // of the denoiser, at once
	denoiserThreads  int
	buffer           int64
	short            bool // more memory would be faster
}

// schedule gives each single slice a thread, or if memory or slices are short, several.
// The threads of a deep slab each take planes of their own. One slab on one thread must fit.
func (b budget) schedule(memory int64, threads, slabs, depth int) (s schedule) {
	spare := memory - b.need(0, 0)
	if depth == 1 {
		s.workers = max(1, min(threads, slabs, int(spare/(b.slab+b.row+b.model))))
		s.threads, s.calls, s.short = ceilDiv(threads, s.workers), s.workers, s.workers < min(threads, slabs)
		s.denoiserThreads = threads - s.workers + 1 // a worker computes on its own thread, and all share the others
	} else {
		s.workers = max(1, min(ceilDiv(threads, slabThreads), slabs, int(spare/(b.slab+slabThreads*(b.row+b.model)))))
		fit := (spare/int64(s.workers) - b.slab) / max(b.row+b.model, 1)
		s.threads = int(max(1, min(int64(ceilDiv(threads, s.workers)), fit)))
		s.calls, s.short = s.workers*s.threads, s.workers*s.threads < threads
		s.denoiserThreads = solve.DenoiserThreads(depth, s.threads)
	}
	spare = memory - b.need(s.workers, s.calls) + b.leastBuffer
	s.buffer = max(b.leastBuffer, min(b.goodBuffer, spare*3/4, mostBuffer))
	return s
}

// schedule returns that of some of the job's slabs.
func (j job) schedule(slabs []slab) schedule {
	b, depth := j.budget, 1
	b.slab = j.slabMemory(slabs)
	for _, s := range slabs {
		depth = max(depth, s.end-s.first)
	}
	if j.stacksFBP() {
		depth = 1
	}
	return b.schedule(j.Memory, j.Settings.Threads, len(slabs), depth)
}

// padded leaves room for garbage, and for memory that is on its way back to the system.
func padded(bytes int64) int64 { return bytes + bytes/8 }

// slabMemory is that of the largest of the slabs: its sinograms with their weights, and the solver's arrays.
func (j job) slabMemory(slabs []slab) (most int64) {
	g := j.prep.Geometry
	for _, s := range slabs {
		bytes := 4 * int64(s.end-s.first) * int64(len(g.Angles)) * int64(g.Bins)
		if j.needsWeights() {
			bytes *= 2
		}
		if j.Uncertainty != "" || (j.Validate || j.AutoStrength) && len(s.kept) == 1 { // copies of the sinograms, and two more images
			bytes = 3*bytes + 2*4*int64(s.depth())*int64(g.Size)*int64(g.Size)
		}
		if j.prep.Cone {
			bytes += j.coneMemory(s)
		} else {
			bytes += j.plan.Memory(g, s.depth())
		}
		if j.stacksFBP() { // its rows wait to be prepared
			bytes += int64(s.depth()*max(j.prep.Options.Bin, 1)) * j.layout().RowBytes()
		}
		most = max(most, padded(bytes+4*int64(g.Size)*int64(g.Size)))
	}
	return most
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

// sampleMemory is that of the sample's rows, and of so many sinograms with weights for each.
func (in *input) sampleMemory(sinograms int) int64 {
	return int64(1+2*sinograms) * int64(len(prep.SampleRows(in.scan))) * in.layout().RowBytes()
}

// checkSampleFits refuses a job that could not even be calibrated.
func (in *input) checkSampleFits() error {
	if need := in.fixedMemory() + in.sparseMemory() + in.sampleMemory(1); need > in.Memory {
		return in.tooLarge("more than", need)
	}
	in.limitHeap(0)
	return nil
}

// fit returns the job with its slabs and its budget. What does not fit gives way in this order:
// the depth of the slabs, the prior across slices, and the size of the denoiser's tiles.
// Each changes the image a little, so an earlier run's choices stand.
func (j job) fit(ctx context.Context) (job, error) {
	layout, g := j.layout(), j.prep.Geometry
	lo, hi := j.prep.Rows(j.prep.Slices / 2)
	b := &j.budget
	b.row = padded(max(j.prep.Memory(), j.plan.ThreadMemory(g))) + int64(hi-lo)*layout.RowBytes()
	b.fixed = j.fixedMemory() + int64(j.sweep())*4*int64(g.Size)*int64(g.Size) + 2*int64(len(j.cache.prepared))*layout.RowBytes()
	b.leastBuffer, b.goodBuffer = layout.Memory()
	if j.earlier.Record != nil && j.earlier.Model != nil {
		b.tile = j.earlier.Model.Memory
	}
	if err := j.measureModel(ctx, b); err != nil {
		return j, err
	}
	if j = j.withDeepestCut(); j.earlier.Record == nil && b.model > leastTile && j.budget.need(1, 1) > j.Memory {
		j.budget.tile = max(b.model-(j.budget.need(1, 1)-j.Memory), leastTile)
		j.log.notef("the denoiser works in smaller tiles, to stay within %s", machine.FormatBytes(j.Memory))
		if err := j.measureModel(ctx, &j.budget); err != nil {
			return j, err
		}
	}
	if need := j.budget.need(1, 1); need > j.Memory {
		return j, j.tooLarge("about", need)
	}
	return j, nil
}

func (j job) measureModel(ctx context.Context, b *budget) error {
	if _, err := j.identity(); err != nil { // it reads the model that is open now
		return err
	}
	m, err := j.denoiser.withTile(ctx, b.tile)
	side := max(j.plan.Field, j.size())
	b.model = m.Memory(side, side)
	return err
}

// withCut returns the job with its slices in those slabs. A sheet runs one thin slab, whatever is selected.
func (j job) withCut(c record.Slabs) job {
	j.cut, j.slabs = c, j.withBands(slabsOf(c, j.selected, j.prep.Slices))
	if j.sweep() > 0 {
		j.slabs = []slab{j.around(j.middle())}
	}
	j.budget.slab = j.slabMemory(j.slabs)
	return j
}

// withDeepestCut returns the job with the usual slabs, or with thinner ones if those do
// not fit. The threads of this process do not bear on that.
func (j job) withDeepestCut() job {
	margin, deepest, thinnest := min(j.plan.Margin(), j.prep.Slices-1), stackDepth, 3
	switch e := j.earlier.Record; {
	case e != nil && e.Slabs != nil && (j.earlier.resumed || e.Flags["slices"] == j.Flags["slices"]):
		return j.withCut(*e.Slabs)
	case j.prep.Cone:
		deepest, thinnest = j.coneDepth(margin), leastConeDepth
	case j.sharesFBP():
		return j.withFBPCut()
	case margin == 0:
		return j.withCut(sliceBySlice)
	}
	withDepth := func(depth int) job {
		return j.withCut(cut(record.Slabs{Depth: depth, Margin: min(margin, depth/3)}, j.selected))
	}
	room := j.Memory - min((slabThreads-1)*(j.budget.row+j.budget.model), int64(threadShare*float64(j.Memory)))
	usual := withDepth(deepest)
	if usual.budget.need(1, 1) <= room {
		return usual
	}
	for depth := deepest - 1; depth >= thinnest; depth-- {
		if depth > 2*planeMultiple && depth%planeMultiple != 0 {
			continue
		}
		thinner := withDepth(depth)
		if !j.prep.Cone && !j.actsAcross(deepestOf(thinner.slabs)) {
			continue
		}
		if thinner.budget.need(1, 1) <= room || j.prep.Cone && depth == thinnest {
			if thinner.budget.need(1, 1) <= j.Memory {
				j.log.notef("to stay within %s, the slabs are %d slices deep with margins of %d, which takes %.1f times the work; {Memory} %s would hold the usual ones",
					machine.FormatBytes(j.Memory), depth, thinner.cut.Margin, j.work(thinner.cut)/j.work(usual.cut), j.enough(usual.budget))
			}
			return thinner
		}
	}
	j.log.warnf("%s of memory holds no slab, so each slice is reconstructed on its own; {Memory} %s would hold the usual slabs",
		machine.FormatBytes(j.Memory), j.enough(usual.budget))
	j.plan = j.plan.SliceBySlice()
	return j.withCut(sliceBySlice)
}

// sharesFBP reports whether the slices are back-projected faster together, as tomo.StackFBP does
// it. An earlier run that took each on its own is followed.
func (j job) sharesFBP() bool {
	g, e := j.prep.Geometry, j.earlier.Record
	return j.plan.Method == plan.FBP && g.SOD == 0 && g.Pixel <= g.Pitch && len(j.selected) >= fbpDepth && j.sweep() == 0 &&
		!j.plan.Slicewise && (e == nil || e.Slabs != nil)
}

// withFBPCut returns the job with the deepest slabs that leave room for a second one. They bear on the image by rounding only.
func (j job) withFBPCut() job {
	for _, depth := range [...]int{fbpDepth, fbpDepth / 2} {
		if deep := j.withCut(cut(record.Slabs{Depth: depth}, j.selected)); deep.budget.need(2, 2) <= j.Memory {
			return deep
		}
	}
	return j.withCut(sliceBySlice)
}

// stacksFBP reports whether the slabs are those of withFBPCut. Each has a thread of its own, as a single slice has.
func (j job) stacksFBP() bool { return j.plan.Method == plan.FBP && !j.prep.Cone && j.cut.Depth > 1 }

// actsAcross reports whether the prior acts across so few slices. A denoiser needs more of them than an explicit prior.
func (j job) actsAcross(depth int) bool {
	return j.plan.Prior.Potential != plan.NoPrior || len(j.plan.Normals(system.Grid{Depth: depth})) > 1
}

// enough is a memory within which a budget's slabs would not be made thinner.
func (j job) enough(b budget) string {
	return machine.FormatBytes(min(b.need(1, slabThreads), int64(float64(b.need(1, 1))/(1-threadShare))+1))
}

func (in *input) tooLarge(how string, need int64) error {
	way := "raise {Memory}"
	if in.Memory >= machine.Mappable()/10*8 {
		way = "raise the limit that ulimit sets"
	}
	gain := ""
	if in.scan.Cone {
		gain = ": twice the binning takes an eighth of the memory"
	}
	if in.earlier.resumed {
		way += ", or start again with thinner slabs"
	}
	return fault.Settingf("Memory", "%s needs %s %s of memory, but %s is allowed; "+way+", or make the job smaller with {Bin} or {Views}"+gain,
		in.Scan, how, machine.FormatBytes(need), machine.FormatBytes(in.Memory))
}

// limitHeap tells the caller what the native libraries leave for Go's heap.
func (in *input) limitHeap(denoisers int64) {
	in.LimitHeap(max(in.Memory-in.fixedMemory()-denoisers, leastHeap), in.layout().RowBytes())
}
