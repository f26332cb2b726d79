package job

import (
	"cmp"
	"context"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"redrecon/grid"
	"redrecon/internal/format"
	"redrecon/internal/machine"
	"redrecon/internal/scan"
	"redrecon/recon"
)

func TestScheduleStaysWithinMemoryAndUsesEveryCore(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 2000 {
		b := budget{fixed: random.Int64N(100), slice: 1 + random.Int64N(100), model: random.Int64N(100), leastSlab: random.Int64N(50)}
		b.goodSlab = b.leastSlab + random.Int64N(500)
		memory, threads, slices := b.least()+random.Int64N(2000), 1+random.IntN(16), 1+random.IntN(20)
		s := b.schedule(memory, threads, slices)
		used := b.fixed + int64(s.workers)*(b.slice+b.model)
		roomForMore := s.workers < min(threads, slices) && used+b.slice+b.model+b.leastSlab <= memory
		if used+s.slab > memory || s.slab < b.leastSlab || s.workers > threads || s.workers*s.threads < threads || roomForMore {
			t.Fatalf("%+v with %d bytes, %d threads and %d slices: %+v", b, memory, threads, slices, s)
		}
	}
}

type silence struct{}

func (silence) Note(string)       {}
func (silence) Warn(string)       {}
func (silence) Progress(Progress) {}

// A spy is a denoiser that changes nothing, and notes how it is opened and called.
type spy struct {
	threads   int
	maxMemory int64
	calls     atomic.Int32
	panicAt   int32

	mutex          sync.Mutex
	running, crowd int
}

func (s *spy) Denoise(_ context.Context, dst, src grid.Image, _ float32) error {
	if s.calls.Add(1) == s.panicAt {
		panic("a bug")
	}
	s.enter(1)
	time.Sleep(time.Millisecond)
	s.enter(-1)
	copy(dst.Pix, src.Pix)
	return nil
}

func (s *spy) enter(n int) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.running += n
	s.crowd = max(s.crowd, s.running)
}

// run makes eight slices on four threads, with a denoiser that takes 200 MiB a call unless it is bounded.
func (s *spy) run(t *testing.T, memory int64) (j *Job, saved int, err error) {
	path := filepath.Join(t.TempDir(), "scan.npy")
	frame := grid.New(32, 8)
	for i := range frame.Pix {
		frame.Pix[i] = max(0, 1-float32((i%32-16)*(i%32-16))/100)
	}
	if err := format.WriteStack(path, 20, 32, 8, format.Meta{}, func(int) (grid.Image, error) { return frame, nil }); err != nil {
		t.Fatal(err)
	}
	j, err = Open(t.Context(), Request{
		Scan: path, Read: scan.Options{Angles: "0:180", Kind: "attenuation"}, Settings: recon.Settings{Epochs: 2},
		Threads: 4, Memory: memory, Report: silence{},
		OpenModel: func(_ context.Context, threads int, maxMemory int64) (*Model, error) {
			s.threads, s.maxMemory = threads, maxMemory
			return &Model{Denoiser: s, Close: func() {}, Memory: func(int, int) int64 { return cmp.Or(maxMemory, 200*machine.MiB) }}, nil
		},
	})
	if err != nil {
		t.Fatal(err)
	}
	defer j.Close()
	if err := j.Settle(t.Context(), func() error { return nil }); err != nil {
		t.Fatal(err)
	}
	var count atomic.Int32
	err = j.Many(t.Context(), j.Selected, len(j.Selected), func(int, grid.Image) error { count.Add(1); return nil })
	return j, int(count.Load()), err
}

func TestWorkersAndTheDenoiserShareTheThreads(t *testing.T) {
	for memory, workers := range map[int64]int{4096: 4, 600: 2, 300: 1, 200: 1} {
		var s spy
		j, saved, err := s.run(t, memory*machine.MiB)
		if err != nil || saved != 8 || s.crowd > workers || workers+s.threads-1 != 4 {
			t.Errorf("%d MiB: %d slices, %d at once, on a denoiser with %d threads: %v", memory, saved, s.crowd, s.threads, err)
		}
		if tiled := s.maxMemory > 0; tiled != (memory == 200) || j.Record.Model.Memory != s.maxMemory {
			t.Errorf("%d MiB: the denoiser was bounded to %d bytes, and the record says %d", memory, s.maxMemory, j.Record.Model.Memory)
		}
	}
}

func TestAPanicCostsOneSlice(t *testing.T) {
	j, saved, err := (&spy{panicAt: 3}).run(t, machine.GiB)
	if saved != 7 || len(j.Record.Failed) != 1 || err == nil || !strings.Contains(err.Error(), "1 of 8 slices failed") {
		t.Errorf("saved %d slices, and failed %v: %v", saved, j.Record.Failed, err)
	}
}
