package slurm

import (
	"cmp"
	"context"
	"os"
	"regexp"
	"strconv"
	"strings"

	"redrecon/internal/machine"
)

// option returns the value that sbatch would take: the last one given, or else the variable's.
func (a Array) option(name, variable string) string {
	value := os.Getenv(variable)
	for _, option := range a.Options {
		if given, ok := strings.CutPrefix(option, name+"="); ok {
			value = given
		}
	}
	return value
}

// Asked returns the bytes that the options, or else sbatch's variables, reserve for each
// task. It is 0 if they ask for a whole node, whose size is unknown, and false if they are silent.
func (a Array) Asked() (bytes int64, ok bool) {
	node, core := a.option("--mem", ""), a.option("--mem-per-cpu", "")
	if node+core == "" {
		node, core = os.Getenv("SBATCH_MEM_PER_NODE"), os.Getenv("SBATCH_MEM_PER_CPU")
	}
	return a.reserved(node, core), node+core != ""
}

var memoryDefault = regexp.MustCompile(`\bDefMemPer(Node|CPU)\s*=\s*([1-9]\d*)`)

// Granted returns the bytes that the partition, or else the cluster, gives to a task that asks for none, or 0 for no known limit.
func (a Array) Granted(ctx context.Context) int64 {
	name, _, _ := strings.Cut(a.option("--partition", "SBATCH_PARTITION"), ",")
	partitions, _ := call(ctx, "", "scontrol", append(a.clusters(), "--oneliner", "show", "partition")...)
	partition := ""
	for line := range strings.Lines(partitions) {
		if strings.HasPrefix(line, "PartitionName="+name+" ") || name == "" && strings.Contains(line, " Default=YES ") {
			partition = line
		}
	}
	config, _ := call(ctx, "", "scontrol", append(a.clusters(), "show", "config")...)
	switch match := memoryDefault.FindStringSubmatch(partition + config); {
	case match == nil || match[1] == "CPU" && strings.Contains(partition, " OverSubscribe=EXCLUSIVE "):
		return 0
	case match[1] == "CPU":
		return a.reserved("", match[2])
	default:
		return a.reserved(match[2], "")
	}
}

// reserved returns the bytes of a size for each node, or else of one for each core. Sizes are in
// megabytes unless they have a unit. The cores of a whole node are unknown.
func (a Array) reserved(node, core string) int64 {
	size := strings.TrimRight(cmp.Or(node, core), "Bb")
	if _, err := strconv.Atoi(size); err == nil {
		size += "M"
	}
	bytes, _ := machine.ParseBytes(size)
	if node != "" {
		return bytes
	}
	if _, whole := os.LookupEnv("SBATCH_EXCLUSIVE"); whole || strings.Contains(strings.Join(a.Options, " ")+" ", "--exclusive ") {
		return 0
	}
	cores, _ := strconv.ParseInt(a.option("--cpus-per-task", ""), 10, 16)
	return bytes * max(cores, 1)
}
