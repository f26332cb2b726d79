package main_test

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"redrecon/internal/record"
)

// These benchmarks run the built program, and fail where it passes a limit on memory.
// Run them with -benchtime 1x. With -short, the longest ones do only enough to reach their peak.

const mebibyte = 1 << 20

// A gauge measures runs of the program.
type gauge struct {
	desk
	b *testing.B
}

func newGauge(b *testing.B) gauge {
	g := gauge{newDesk(b), b}
	g.tool("go", "build", "-o", g.path("redrecon"), ".")
	return g
}

// run returns the wall time in seconds, and reports the peak resident memory under a name.
func (g gauge) run(name, line string, limit int64) float64 {
	cmd := exec.Command(g.path("redrecon"), strings.Fields(line+" --force")...)
	cmd.Dir = g.folder
	start := time.Now()
	g.expect(cmd, 0)
	seconds, peak := time.Since(start).Seconds(), cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss<<10
	if peak > limit {
		g.Errorf("%s: the peak of %d MiB is over %d MiB", name, peak/mebibyte, limit/mebibyte)
	}
	g.b.ReportMetric(float64(peak)/mebibyte, name+"-peak-MiB")
	g.b.ReportMetric(seconds, name+"-s")
	g.b.ReportMetric((cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()).Seconds(), name+"-cpu-s")
	return seconds
}

func ifShort[T any](short, full T) T {
	if testing.Short() {
		return short
	}
	return full
}

func BenchmarkSlice640(b *testing.B) {
	g := newGauge(b)
	g.writeScan("scan.npy", 181, 0, 640)
	for b.Loop() {
		g.run("slice", "scan.npy"+counts+"-o out.tif", 600e6)
	}
}

func BenchmarkSlice2048(b *testing.B) {
	g := newGauge(b)
	g.writeScan("scan.npy", 1500, 0, 2048)
	for name, flags := range map[string]string{"default": "", "2-epochs": "--epochs 2"} {
		b.Run(name, func(b *testing.B) {
			for g := (gauge{desk{b, g.folder}, b}); b.Loop(); {
				g.run("slice", "scan.npy"+counts+"-o out.tif "+flags, 1.5e9)
			}
		})
	}
}

// The ratio should be 11 at most. Once a scan has several slabs, its memory is level.
func BenchmarkTenTimesTheSlices(b *testing.B) {
	flags := counts + "-o out/ --memory 256MiB" + ifShort(" --epochs 2", "")
	for _, rows := range []int{16, 84} {
		b.Run(fmt.Sprint(rows), func(b *testing.B) {
			g := newGauge(b)
			g.writeScan("few.npy", 180, rows, 128)
			g.writeScan("many.npy", 180, 10*rows, 128)
			for b.Loop() {
				few := g.run("few", "few.npy"+flags, 256*mebibyte)
				many := g.run("many", "many.npy"+flags, 256*mebibyte)
				b.ReportMetric(many/few, "ratio")
			}
		})
	}
}

// Two epochs reach the peak of memory, in two slabs that are as deep as it allows. The short
// form has few views, and so a deeper slab, of which it makes one.
func BenchmarkSlabsOf2048(b *testing.B) {
	g := newGauge(b)
	g.writeScan("scan.npy", ifShort(64, 1500), ifShort(136, 28), 2048)
	for b.Loop() {
		g.check(os.RemoveAll(g.path("out")))
		g.run("volume", "scan.npy"+counts+"-o out/ --memory 8GiB --coarsening 1 "+ifShort("--epochs 1 --shard 0/4", "--epochs 2"), 8192*mebibyte)
		r, err := record.Load(g.path("out/run.json"))
		if err != nil || r.Slabs == nil {
			b.Fatalf("the volume was made slice by slice, or %v", err)
		}
		b.ReportMetric(float64(r.Slabs.Depth), "depth")
	}
}

// The scan is of a ball, in a cone of 14 degrees either way. The short form makes the slab
// next to the last, whose band of rows is the widest.
func BenchmarkFDKOf1024Cubed(b *testing.B) {
	g := newGauge(b)
	g.python(`t = np.arange(1024) - 511.5
apart = 2048 * np.sin(np.arctan(np.hypot(t, t[:, None]) / 2048))
mean = 10000 * np.exp(-np.sqrt(np.maximum(0, 450**2 - apart**2)) / 450)
frames = [np.random.default_rng(i).poisson(mean).astype("<u2") for i in range(37)]
scan = np.lib.format.open_memmap("scan.npy", "w+", "<u2", (900, 1024, 1024))
for view in range(900):
    scan[view] = frames[view % 37]`)
	for b.Loop() {
		g.run("volume", "scan.npy --geometry cone --sod 2048 --sdd 4096 --detector-pixel 2 --angles 0:360 --flat 10000 --method fbp -o out/ --memory 4GiB"+
			ifShort(" --slices 768:896", ""), 4096*mebibyte)
		g.python(`for k in ` + ifShort("800, 895", "200, 511, 900") + `: assert abs(tifffile.imread(f"out/slice_{k:05}.tif")[480:544, 480:544].mean() * 900 - 1) < 0.08, k`)
	}
}

// The ratio should be 1.8 at least.
func BenchmarkTwoCores(b *testing.B) {
	if runtime.GOMAXPROCS(0) < 2 {
		b.Skip("needs two cores")
	}
	g := newGauge(b)
	g.writeScan("scan.npy", 180, 32, 256)
	for b.Loop() {
		one := g.run("one", "scan.npy"+counts+"-o out/ --threads 1", 600e6)
		two := g.run("two", "scan.npy"+counts+"-o out/ --threads 2", 600e6)
		b.ReportMetric(one/two, "ratio")
	}
}

// The scan has 1000 x 1024 x 1024 samples of 16 bits. FBP into a small image keeps
// the time and the output down; every sample is still read and prepared.
func BenchmarkScanOf2GB(b *testing.B) {
	const flags = fbp + "--size 128 -o out.h5 --memory 512MiB"
	b.Run("plain", func(b *testing.B) {
		g := newGauge(b)
		g.writeScan("scan.npy", 1000, 1024, 1024)
		for b.Loop() {
			g.run("scan", "scan.npy"+flags, 512*mebibyte)
		}
	})
	b.Run("compressed-frames", func(b *testing.B) {
		g := newGauge(b)
		g.python(`import zlib
t = np.linspace(-0.5, 0.5, 1024)
mean = 10000 * np.exp(-4 * np.sqrt(np.maximum(0, 0.16 - t**2)))
frames = [zlib.compress(np.random.default_rng(i).poisson(mean, (1024, 1024)).astype("<u2").tobytes(), 1) for i in range(37)]
with h5py.File("scan.h5", "w") as f:
    data = f.create_dataset("exchange/data", (1000, 1024, 1024), "<u2", chunks=(1, 1024, 1024), compression="gzip")
    for view in range(1000):
        data.id.write_direct_chunk((view, 0, 0), frames[view % 37])`)
		for b.Loop() {
			g.run("scan", "scan.h5"+flags, 512*mebibyte)
		}
	})
}
