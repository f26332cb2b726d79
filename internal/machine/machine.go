// Package machine finds the cores, memory and disk that this process may use.
package machine

import (
	"io/fs"
	"math"
	"os"
	"path"
	"runtime"
	"slices"
	"strconv"
	"strings"
)

// unknownMemory is assumed where the system does not say.
const unknownMemory = 8 * GiB

// Threads returns the number of cores that the CPU affinity, the cgroup's quota
// and a Slurm allocation leave to this process. Go's runtime knows the first two.
func Threads() int {
	threads := runtime.GOMAXPROCS(0)
	if n, err := strconv.Atoi(os.Getenv("SLURM_CPUS_ON_NODE")); err == nil && n > 0 {
		return min(threads, n)
	}
	return threads
}

// Memory returns the bytes that this process may use: nine tenths of the least of
// its cgroup's limit, its Slurm allocation, its Mappable bytes and the memory that is available now.
func Memory() int64 {
	least := min(systemMemory(os.DirFS("/")), slurmMemory(os.Getenv), Mappable())
	if least == math.MaxInt64 {
		return unknownMemory
	}
	return Usable(least)
}

// Usable returns the part of a hard limit that the work is planned for.
func Usable(limit int64) int64 { return limit / 10 * 9 }

// Mappable returns the bytes that `ulimit -v` and `ulimit -d` leave to this process,
// or MaxInt64. Go's runtime cannot recover from crossing those limits.
func Mappable() int64 { return mappable(os.DirFS("/"), Threads()) }

// Address space that is mapped without being used: for each thread a stack and an arena
// of the C allocator; and native libraries, and the steps in which Go's heap grows.
const (
	threadSpace = 72 * MiB
	spareSpace  = 256 * MiB
)

func mappable(root fs.FS, threads int) int64 {
	number := func(file, label string) (int64, bool) {
		text, _ := fs.ReadFile(root, file)
		_, rest, _ := strings.Cut(string(text), label)
		n, err := strconv.ParseInt(append(strings.Fields(rest), "")[0], 10, 64)
		return n, err == nil
	}
	least := int64(math.MaxInt64)
	for _, kind := range []struct {
		limit, used string
		spare       int64
	}{{"Max address space", "VmSize:", spareSpace + int64(threads)*threadSpace}, {"Max data size", "VmData:", spareSpace / 2}} {
		if limit, limited := number("proc/self/limits", kind.limit); limited {
			used, _ := number("proc/self/status", kind.used)
			least = min(least, max(limit-used<<10-kind.spare, MiB))
		}
	}
	return least
}

// slurmMemory serves clusters that enforce a job's memory without cgroups.
func slurmMemory(env func(string) string) int64 {
	number := func(name string) int64 {
		n, _ := strconv.ParseInt(env(name), 10, 32)
		return n
	}
	megabytes := max(number("SLURM_MEM_PER_NODE"), number("SLURM_MEM_PER_CPU")*number("SLURM_CPUS_ON_NODE"))
	if megabytes <= 1 { // a node whose memory Slurm does not manage has 1 MB
		return math.MaxInt64
	}
	return megabytes * MiB
}

// systemMemory reads Linux's files under root, and is MaxInt64 where there are none.
func systemMemory(root fs.FS) int64 {
	least := int64(math.MaxInt64)
	for _, fields := range lines(root, "proc/meminfo", " ") {
		if fields[0] == "MemAvailable:" && len(fields) > 2 {
			if kB, err := strconv.ParseInt(fields[len(fields)-2], 10, 64); err == nil {
				least = kB << 10
			}
		}
	}
	for _, fields := range lines(root, "proc/self/cgroup", ":") {
		if len(fields) < 3 {
			continue
		}
		group := strings.Join(fields[2:], ":")
		if fields[1] == "" {
			least = min(least, groupLimit(root, "sys/fs/cgroup", group, "memory.max", "memory.high"))
		} else if slices.Contains(strings.Split(fields[1], ","), "memory") {
			least = min(least, groupLimit(root, "sys/fs/cgroup/memory", group, "memory.limit_in_bytes"))
		}
	}
	return least
}

// groupLimit is the least limit on a cgroup or on one above it.
func groupLimit(root fs.FS, mount, group string, files ...string) int64 {
	least := int64(math.MaxInt64)
	for group = path.Clean("/" + group); ; group = path.Dir(group) {
		for _, file := range files {
			text, _ := fs.ReadFile(root, path.Join(mount, group, file))
			if n, err := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64); err == nil {
				least = min(least, n)
			}
		}
		if group == "/" {
			return least
		}
	}
}

// lines splits each line of a file, which may be absent, into fields.
func lines(root fs.FS, name, separator string) [][]string {
	text, _ := fs.ReadFile(root, name)
	var all [][]string
	for line := range strings.Lines(string(text)) {
		all = append(all, strings.Split(strings.TrimSpace(line), separator))
	}
	return all
}
