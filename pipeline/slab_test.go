package pipeline

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"redrecon/grid"
	"redrecon/internal/format"
	"redrecon/internal/machine"
	"redrecon/internal/prep"
	"redrecon/internal/record"
	"redrecon/recon"
)

const views, bins, photons = 40, 32, 5000

// cylinder saves the counts of rows whose disc has the attenuation that density gives,
// with a rod that wanders slowly from row to row.
func cylinder(t *testing.T, rows int, density func(row int) float64) Request {
	path, random := filepath.Join(t.TempDir(), "scan.npy"), rand.New(rand.NewPCG(1, 2))
	chord := func(t, radius float64) float64 { return 2 * math.Sqrt(max(0, radius*radius-t*t)) }
	err := format.WriteStack(path, views, bins, rows, format.Meta{}, func(view int) (grid.Image, error) {
		frame := grid.New(bins, rows)
		for i := range frame.Pix {
			row, u := i/bins, float64(i%bins)-(bins-1)/2.0
			rod := 6 * math.Cos(math.Pi*float64(view)/views-0.02*float64(row))
			mean := photons * math.Exp(-density(row)*(chord(u, 12)+chord(u-rod, 3)))
			frame.Pix[i] = float32(math.Round(mean + math.Sqrt(mean)*random.NormFloat64()))
		}
		return frame, nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return Request{Scan: path, Output: t.TempDir(), Read: ReadOptions{Angles: "0:180", Flat: "5000", Kind: "counts", Layout: "views,rows,bins"},
		Prepare: PrepareOptions{Center: new((bins - 1) / 2.0)}, Settings: recon.Settings{Method: "tos-spdhg", Epochs: 6}}
}

func uniform(int) float64 { return 0.04 }

func readSlice(t *testing.T, path string, slice int) grid.Image {
	t.Helper()
	image, _, err := format.ReadImage(folder(path).slice(slice), "")
	if err != nil {
		t.Fatal(err)
	}
	return image
}

func sameSlices(t *testing.T, what, a, b string, count int) {
	t.Helper()
	for slice := range count {
		if !slices.Equal(readSlice(t, a, slice).Pix, readSlice(t, b, slice).Pix) {
			t.Fatalf("%s: slice %d differs from the plain run's", what, slice)
		}
	}
}

// A listener keeps the messages, and tells progress to a function.
type listener struct {
	mutex    sync.Mutex
	text     string
	progress func(Progress)
}

func (l *listener) Note(text string) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	l.text += text + "\n"
}
func (l *listener) Warn(text string) { l.Note("warning: " + text) }
func (l *listener) Progress(p Progress) {
	if l.progress != nil {
		l.progress(p)
	}
}

func TestCutsCoverTheSelectionWithMarginsAndLittleWaste(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	for range 3000 {
		total, margin := 1+random.IntN(400), 1+random.IntN(3)
		depth := 2*margin + 1 + random.IntN(50)
		var selected []int
		for slice, step := random.IntN(total), 1+random.IntN(2)*random.IntN(9); slice < total; slice += step + random.IntN(60)/59*20 {
			selected = append(selected, slice)
		}
		slabs := slabsOf(cut(record.Slabs{Depth: depth, Margin: margin}, selected), selected, total)
		for _, s := range slabs {
			if s.depth() > depth || s.lo != max(s.kept[0]-margin, 0) || s.hi != min(s.kept[len(s.kept)-1]+1+margin, total) {
				t.Fatalf("a slab of at most %d slices with margins of %d is %+v", depth, margin, s)
			}
		}
		count := 1 + random.IntN(12)
		var joined []int
		for i := range count {
			joined = append(joined, keptBy(Shard{i, count}.of(slabs))...)
		}
		if !slices.Equal(joined, selected) {
			t.Fatalf("%d shards hold %v of %v", count, joined, selected)
		}
	}
	var all []int
	for total := 1; total < 2100; total++ {
		all = append(all, total-1)
		work := 0
		for _, s := range slabsOf(cut(record.Slabs{Depth: stackDepth, Margin: 3}, all), all, total) {
			work += s.depth()
		}
		if 4*(work-total) >= total {
			t.Fatalf("%d slices take the work of %d", total, work)
		}
	}
}

func TestScheduleStaysWithinMemoryAndUsesEveryCore(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 4000 {
		b := budget{fixed: random.Int64N(100), slab: 1 + random.Int64N(100), row: 1 + random.Int64N(9), model: random.Int64N(100), leastBuffer: random.Int64N(50)}
		b.goodBuffer = b.leastBuffer + random.Int64N(500)
		memory, threads, slabs := b.need(1, 1)+random.Int64N(4000), 1+random.IntN(24), 1+random.IntN(20)
		depth := 1 + 47*random.IntN(2)
		s := b.schedule(memory, threads, slabs, depth)
		idle := s.workers*s.threads < threads && memory >= b.need(threads, 2*threads)
		if b.need(s.workers, s.calls)-b.leastBuffer+s.buffer > memory || s.buffer < b.leastBuffer || s.workers > min(threads, slabs) || idle {
			t.Fatalf("%+v with %d bytes, %d threads and %d slabs of depth %d: %+v", b, memory, threads, slabs, depth, s)
		}
	}
}

func TestSlabsGiveTheSameBitsResumedShardedAndOnOneThread(t *testing.T) {
	const rows = 100
	plain := cylinder(t, rows, uniform)
	if r := mustRun(t, plain); r.Slabs == nil || len(r.Slabs.Starts) != 3 || r.Settings.Slicewise {
		t.Fatalf("the slabs are %+v", r.Slabs)
	}

	stopped := plain
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	stopped.Output, stopped.Settings.Threads, stopped.Report = t.TempDir(), 1, &listener{progress: func(p Progress) {
		if p.Done > 0 {
			cancel()
		}
	}}
	first, err := Run(ctx, stopped)
	if done := len(folder(stopped.Output).sliceFiles()); !errors.Is(err, context.Canceled) || done != first.Slabs.Starts[1] {
		t.Fatalf("stopped after one slab, the folder has %d slices: %v", done, err)
	}
	stopped.Resume, stopped.Report, stopped.Settings.Threads = true, nil, 0
	if r := mustRun(t, stopped); r.Slices != rows-first.Slices {
		t.Errorf("after %d slices, the resume made %d", first.Slices, r.Slices)
	}
	sameSlices(t, "resumed", stopped.Output, plain.Output, rows)

	sharded := plain
	sharded.Output = t.TempDir()
	for _, i := range []int{3, 1, 0, 2} { // the first has no slab
		sharded.Shard = Shard{i, 4}
		if r := mustRun(t, sharded); r.Complete != (i == 2) {
			t.Errorf("after shard %d, complete is %v", i, r.Complete)
		}
	}
	sameSlices(t, "sharded", sharded.Output, plain.Output, rows)
}

// distance is the root mean square of a slice's differences between two runs.
func distance(t *testing.T, a, b string, slice int) (sum float64) {
	other := readSlice(t, b, slice).Pix
	for i, v := range readSlice(t, a, slice).Pix {
		sum += math.Pow(float64(v-other[i]), 2)
	}
	return math.Sqrt(sum / float64(len(other)))
}

func TestSlabsHaveNoSeamsAndOneSliceIsAsGood(t *testing.T) {
	split := cylinder(t, 60, uniform)
	split.Settings.Epochs = 25
	seam := mustRun(t, split).Slabs.Starts[1]
	run := func(slices string, slicewise bool) string {
		r := split
		r.Output, r.Slices, r.Settings.Slicewise = t.TempDir(), slices, slicewise
		mustRun(t, r)
		return r.Output
	}
	across, alone, apart := run("20:45", false), run(strconv.Itoa(seam), false), run("20:45", true)
	gain := distance(t, across, apart, seam)
	for what, d := range map[string]float64{
		"the slab's last slice": distance(t, across, split.Output, seam-1), "the next slab's first": distance(t, across, split.Output, seam),
		"a slice alone": distance(t, across, alone, seam),
	} {
		if !(d < gain/4) {
			t.Errorf("%s is %.2g from the middle of a slab, and the prior across slices changes it by %.2g", what, d, gain)
		}
	}
}

func TestLittleMemoryThinsTheSlabsAndAResumeObeys(t *testing.T) {
	const rows = 50
	r, messages := cylinder(t, rows, uniform), new(listener)
	r.Prepare.Size, r.Settings.Epochs, r.Report = 200, 1, messages
	r.Memory, r.Shard = 90*machine.MiB, Shard{0, 2}
	thin := mustRun(t, r).Slabs
	if thin == nil || thin.Depth >= stackDepth || !strings.Contains(messages.text, "to stay within 90MiB") {
		t.Fatalf("the slabs are %+v, after\n%s", thin, messages.text)
	}
	func() {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(64))
		if many, err := Inspect(t.Context(), r); err != nil || !reflect.DeepEqual(many.Slabs, thin) {
			t.Errorf("on 64 threads the slabs are not %+v: %+v, %v", thin, many, err)
		}
	}()
	whole := r
	whole.Output, whole.Shard = t.TempDir(), Shard{}
	mustRun(t, whole)
	r.Memory, r.Shard, r.Resume = 0, Shard{}, true
	if resumed := mustRun(t, r).Slabs; !slices.Equal(resumed.Starts, thin.Starts) {
		t.Errorf("the resume has the slabs %+v, not %+v", resumed, thin)
	}
	sameSlices(t, "resumed with more memory", r.Output, whole.Output, rows)
}

func TestAShortSampleInATallHolderSetsTheParameters(t *testing.T) {
	scale := func(rows int, density func(int) float64) float64 {
		r := cylinder(t, rows, density)
		r.Slices = "3"
		return mustRun(t, r).Settings.Scale
	}
	alone := scale(5, uniform)
	for _, first := range []int{0, 6, 21, 35} {
		within := scale(40, func(row int) float64 {
			if first <= row && row < first+5 {
				return 0.04
			}
			return 0.002
		})
		if !(math.Abs(within/alone-1) < 0.1) {
			t.Errorf("a sample from row %d has the scale %g, and %g on its own", first, within, alone)
		}
	}
}

func TestAnUnreadableRowCostsOneSliceOfItsSlab(t *testing.T) {
	in := loaded{slab: slab{hi: 4, kept: []int{0, 1, 2}, end: 4}, rows: make([]prepared, 4), errs: []error{nil, os.ErrClosed, nil, os.ErrClosed}}
	in.rows[0].sinogram.Data, in.rows[2].sinogram.Data = []float32{0}, []float32{2}
	data, _, failed := calibrated(t, cylinder(t, 4, uniform)).assemble(in)
	if len(failed) != 1 || failed[1] == nil || len(data.Rows) != 4 || data.Rows[1].Data[0] != 0 || data.Rows[3].Data[0] != 2 {
		t.Errorf("failed: %v; rows: %v", failed, data.Rows)
	}
}

// calibrated returns the job of a request, without a lock on its output.
func calibrated(t *testing.T, r Request) job {
	t.Helper()
	in, err := open(t.Context(), r, false)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(in.close)
	j, err := in.calibrate(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return j
}

func TestSlabsAreNeverTooThinForADenoiserToActAcross(t *testing.T) {
	for _, selection := range []string{"", "6"} {
		r := cylinder(t, 12, uniform)
		r.Slices, r.Settings = selection, recon.Settings{Denoiser: new(spy)}
		j, depths := calibrated(t, r), map[int]bool{}
		least := j.withCut(sliceBySlice).budget.need(1, 1)
		for j.Memory = j.budget.need(1, slabThreads); j.Memory >= least; j.Memory -= j.budget.slab / 50 {
			depths[deepestOf(j.withDeepestCut().slabs)] = true
		}
		if depths[2] || depths[3] || !depths[1] || !depths[5] {
			t.Errorf("slices %q: the depths are %v", selection, sortedKeys(depths))
		}
	}
}

func TestASampleWithoutItsNeighboursIsNoted(t *testing.T) {
	r, messages := cylinder(t, 30, uniform), new(listener)
	r.Report = messages
	j := calibrated(t, r)
	sample, err := j.readSample(t.Context())
	for _, tight := range []bool{false, true} {
		if tight {
			j.Memory = j.fixedMemory()
		}
		got, err := j.prepareSample(t.Context(), func() ([]prep.Sample, error) { return sample, err })
		if err != nil || (len(got) == len(sample)) != tight || strings.Contains(messages.text, "without their neighbours") != tight {
			t.Errorf("tight is %v: %d rows, %v, after\n%s", tight, len(got), err, messages.text)
		}
	}
}

func TestFBPInSlabsEqualsSingleSlicesAndRepeatsItsBits(t *testing.T) {
	const rows = 40
	plain := cylinder(t, rows, uniform)
	plain.Settings = recon.Settings{Method: "fbp"}
	if r := mustRun(t, plain); r.Slabs == nil || len(r.Slabs.Starts) != 3 {
		t.Fatalf("the slabs are %+v", r.Slabs)
	}
	single := plain
	single.Output, single.Settings.Slicewise = t.TempDir(), true
	if r := mustRun(t, single); r.Slabs != nil {
		t.Fatalf("slice by slice, the slabs are %+v", r.Slabs)
	}
	for slice := range rows {
		if d := distance(t, plain.Output, single.Output, slice); !(d < 1e-6) {
			t.Errorf("slice %d is %g from that of a run slice by slice", slice, d)
		}
	}

	pieces := plain
	pieces.Output, pieces.Shard, pieces.Settings.Threads = t.TempDir(), Shard{1, 2}, 1
	mustRun(t, pieces)
	if err := os.Remove(folder(pieces.Output).slice(rows - 2)); err != nil {
		t.Fatal(err)
	}
	pieces.Shard, pieces.Resume, pieces.Settings.Threads = Shard{}, true, 5
	mustRun(t, pieces)
	sameSlices(t, "sharded and resumed", pieces.Output, plain.Output, rows)
}

func TestFBPInSlabsGivesEachSliceItsOwnUncertainty(t *testing.T) {
	const rows = 16
	together := cylinder(t, rows, func(row int) float64 { return 0.02 + 0.005*float64(row) })
	together.Settings, together.Uncertainty = recon.Settings{Method: "fbp"}, t.TempDir()
	single := together
	single.Output, single.Uncertainty, single.Settings.Slicewise = t.TempDir(), t.TempDir(), true
	if mustRun(t, together).Slabs == nil || mustRun(t, single).Slabs != nil {
		t.Fatal("the runs do not differ in their slabs")
	}
	for slice := range rows {
		if d := distance(t, together.Uncertainty, single.Uncertainty, slice); !(d < 1e-3) {
			t.Errorf("slice %d is %g from that of a run slice by slice", slice, d)
		}
	}
}
