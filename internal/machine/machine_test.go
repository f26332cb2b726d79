package machine

import (
	"math"
	"testing"
	"testing/fstest"
)

func TestParseBytes(t *testing.T) {
	for text, want := range map[string]int64{
		"4GiB": 4 << 30, "4G": 4 << 30, "4 gb": 4e9, "512MiB": 512 << 20, "1.5Gi": 3 << 29, "2T": 2 << 40, "64kB": 64000,
		"": 0, "4": 0, "-1G": 0, "0G": 0, "1,5G": 0, "lots": 0, "99999999999T": 0,
	} {
		if got, err := ParseBytes(text); got != want || (err != nil) != (want == 0) {
			t.Errorf("%q: got %d, %v; want %d", text, got, err, want)
		}
	}
}

func TestFormattedSizeIsEnough(t *testing.T) {
	for n := int64(1); n < 1<<44; n = n*3 + 1 {
		if back, err := ParseBytes(FormatBytes(n)); err != nil || back < n {
			t.Errorf("%d is written %s, which reads as %d, %v", n, FormatBytes(n), back, err)
		}
	}
}

func TestSystemMemory(t *testing.T) {
	const meminfo = "MemTotal:  9000 kB\nMemAvailable:    8000 kB\n"
	for name, c := range map[string]struct {
		files map[string]string
		want  int64
	}{
		"nothing":   {nil, math.MaxInt64},
		"no cgroup": {map[string]string{"proc/meminfo": meminfo}, 8000 << 10},
		"v2, limit on the parent": {map[string]string{
			"proc/meminfo": meminfo, "proc/self/cgroup": "0::/job/step\n",
			"sys/fs/cgroup/job/step/memory.max": "max\n", "sys/fs/cgroup/job/memory.max": "5000\n"}, 5000},
		"v1 in a container": {map[string]string{
			"proc/meminfo": meminfo, "proc/self/cgroup": "3:cpu:/\n4:memory:/docker/abc\n",
			"sys/fs/cgroup/memory/memory.limit_in_bytes": "7000\n"}, 7000},
		"v1 without a limit": {map[string]string{
			"proc/meminfo": meminfo, "proc/self/cgroup": "4:memory:/\n",
			"sys/fs/cgroup/memory/memory.limit_in_bytes": "9223372036854771712\n"}, 8000 << 10},
	} {
		root := fstest.MapFS{}
		for path, text := range c.files {
			root[path] = &fstest.MapFile{Data: []byte(text)}
		}
		if got := systemMemory(root); got != c.want {
			t.Errorf("%s: got %d, want %d", name, got, c.want)
		}
	}
}

func TestSlurmAllocation(t *testing.T) {
	t.Setenv("SLURM_CPUS_ON_NODE", "1")
	t.Setenv("SLURM_MEM_PER_NODE", "")
	t.Setenv("SLURM_MEM_PER_CPU", "100")
	if threads, memory := Threads(), Memory(); threads != 1 || memory != 90*MiB {
		t.Errorf("got %d threads and %d bytes", threads, memory)
	}
}

func TestUlimitBoundsTheMemory(t *testing.T) {
	for limits, want := range map[string]int64{
		"Max data size unlimited unlimited bytes\nMax address space unlimited unlimited bytes\n":   math.MaxInt64,
		"Max data size unlimited unlimited bytes\nMax address space 4294967296 unlimited bytes\n":  3*GiB - spareSpace - 2*threadSpace,
		"Max data size 1073741824 unlimited bytes\nMax address space 4294967296 unlimited bytes\n": GiB - 64*MiB - spareSpace/2,
	} {
		root := fstest.MapFS{"proc/self/limits": {Data: []byte(limits)}, "proc/self/status": {Data: []byte("VmSize:\t 1048576 kB\nVmData:\t 65536 kB\n")}}
		if got := mappable(root, 2); got != want {
			t.Errorf("%q leaves %d bytes, want %d", limits, got, want)
		}
	}
}
