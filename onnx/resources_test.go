//go:build cgo

package onnx

import (
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"runtime/debug"
	"slices"
	"strconv"
	"sync"
	"testing"

	"redrecon/grid"
	"redrecon/internal/testenv"
)

var embedded = inRepository("models/default.onnx")

// status reads a number about this process, in which sizes count KiB.
func status(t testing.TB, key string) int {
	text, err := os.ReadFile("/proc/self/status")
	if err != nil {
		t.Skip("needs Linux")
	}
	n, _ := strconv.Atoi(string(regexp.MustCompile(key + `:\s*(\d+)`).FindSubmatch(text)[1]))
	return n
}

func TestThreadsDoNotChangeTheBits(t *testing.T) {
	for _, path := range []string{trained, embedded} {
		one := mustOpen(t, path, Options{Threads: 1})
		for _, threads := range []int{2, 3, 7} {
			several := mustOpen(t, path, Options{Threads: threads, MaxMemory: int64(threads) << 20})
			for _, src := range []grid.Image{sample(7, 7), sample(37, 50), sample(256, 200)} {
				if !slices.Equal(mustDenoise(t, one, src, 0.05).Pix, mustDenoise(t, several, src, 0.05).Pix) {
					t.Errorf("%s on %d x %d differs with %d threads", filepath.Base(path), src.W, src.H, threads)
				}
			}
		}
	}
}

func TestSlicesAtOnceShareAModel(t *testing.T) {
	for _, threads := range []int{1, 2} {
		m := mustOpen(t, trained, Options{Threads: threads})
		var group sync.WaitGroup
		for i := range 3 {
			src, sigma := sample(40+9*i, 64-9*i), 0.03*float32(i+1)
			want, dst := mustDenoise(t, m, src, sigma), src.Clone()
			group.Go(func() {
				for range 20 {
					if err := m.Denoise(t.Context(), dst, src, sigma); err != nil || !slices.Equal(dst.Pix, want.Pix) {
						t.Errorf("slice %d differs (%v)", i, err)
					}
				}
			})
		}
		group.Wait()
	}
}

func TestTheLibraryStartsOnlyTheThreadsAllowed(t *testing.T) {
	mustOpen(t, trained, Options{Threads: 1})
	foreign := func() int { // the threads that Go did not start
		started, _ := runtime.ThreadCreateProfile(nil)
		return status(t, "Threads") - started
	}
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(3))
	for threads, want := range map[int]int{1: 0, 5: 4, 0: 2} {
		got := -1
		for try := 0; try < 5 && got != want; try++ { // a thread that is just starting or ending spoils a count
			before := foreign()
			mustDenoise(t, mustOpen(t, trained, Options{Threads: threads}), sample(64, 64), sigma25)
			got = foreign() - before
		}
		if got != want {
			t.Errorf("Threads %d started %d threads beside the caller", threads, got)
		}
	}
}

func TestMemoryStaysLevelOver500Calls(t *testing.T) {
	m := mustOpen(t, trained, Options{Threads: 1})
	turns := []grid.Image{sample(96, 64), sample(64, 96)}
	resident := func(calls int) int {
		for i := range calls {
			mustDenoise(t, m, turns[i%2], sigma25)
		}
		debug.FreeOSMemory()
		return status(t, "VmRSS")
	}
	// Leaking only the input would add 24 MiB.
	if before, after := resident(200), resident(500); after-before > 8<<10 {
		t.Errorf("%d KiB grew to %d", before, after)
	}
}

func benchmarkCall(b *testing.B, path string, side int) {
	m, src, dst := mustOpen(b, path, Options{}), sample(side, side), grid.New(side, side)
	for b.Loop() {
		if err := m.Denoise(b.Context(), dst, src, sigma25); err != nil {
			b.Fatal(err)
		}
	}
	b.ReportMetric(float64(m.Memory(side, side))/1e6, "MB-estimated")
	b.ReportMetric(float64(status(b, "VmHWM"))*1024/1e6, "MB-peak") // of the process: run one benchmark at a time
}

func BenchmarkEmbedded256(b *testing.B)  { benchmarkCall(b, embedded, 256) }
func BenchmarkEmbedded2048(b *testing.B) { benchmarkCall(b, embedded, 2048) }

func BenchmarkDnCNN256(b *testing.B) {
	benchmarkCall(b, export(b, testenv.Shared(b, "checkpoints/kair_dncnn_25.pth"), "25"), 256)
}

func BenchmarkOpenEmbedded(b *testing.B) {
	for b.Loop() {
		_ = mustOpen(b, embedded, Options{}).Close()
	}
}

// BenchmarkFullDRUNet2048 takes minutes, and fails above 3 GB.
func BenchmarkFullDRUNet2048(b *testing.B) {
	checkpoint := filepath.Join(b.TempDir(), "drunet.safetensors")
	python(b, "testdata/make_full_drunet.py", checkpoint)
	benchmarkCall(b, export(b, checkpoint, "0:50"), 2048)
	if peak := 1024 * status(b, "VmHWM"); peak > 3e9 {
		b.Errorf("the peak is %d bytes", peak)
	}
}
