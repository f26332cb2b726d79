package slurm

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"redrecon/internal/fault"
)

// Name returns the Array.Name of the work that fills a folder, given as an absolute path.
func Name(folder string) string {
	sum := sha256.Sum256([]byte(folder))
	return fmt.Sprintf("redrecon-%x", sum[:4])
}

// Check is an error if this machine cannot submit.
func Check() error {
	for _, command := range []string{"sbatch", "squeue"} {
		if _, err := exec.LookPath(command); err != nil {
			return fault.Errorf("Slurm's %s is not on the PATH; submit from a login node, or give --print to see the script", command)
		}
	}
	return nil
}

// Submit hands the tasks to sbatch and returns the job's number. Tasks beyond the
// cluster's limit on an array go into further jobs, whose numbers follow after commas.
func (a Array) Submit(ctx context.Context) (string, error) {
	size := a.limit(ctx)
	var ids []string
	for rest := a.Tasks; len(rest) > 0; rest = rest[len(a.Tasks):] {
		a.offset = rest[0] / size * size
		count, _ := slices.BinarySearch(rest, a.offset+size)
		a.Tasks = rest[:count]
		script, err := a.Script()
		if err != nil {
			return "", err
		}
		// SBATCH_* variables would override the script's directives, but not the command line.
		out, err := call(ctx, script, "sbatch", append(a.options(), "--parsable")...)
		if err != nil {
			return strings.Join(ids, ","), err
		}
		lines := strings.Split(strings.TrimSpace(out), "\n") // a site's wrapper may print more before it
		id, _, _ := strings.Cut(lines[len(lines)-1], ";")
		ids = append(ids, id)
	}
	return strings.Join(ids, ","), nil
}

var arrayLimits = regexp.MustCompile(`(?:MaxArraySize\s*=\s*|max_array_tasks=)([1-9]\d*)`)

// limit returns how many indices an array may span, as far as the cluster tells.
func (a Array) limit(ctx context.Context) int {
	config, _ := call(ctx, "", "scontrol", append(a.clusters(), "show", "config")...)
	size := math.MaxInt32
	for _, match := range arrayLimits.FindAllStringSubmatch(config, -1) {
		if n, err := strconv.Atoi(match[1]); err == nil {
			size = min(size, n)
		}
	}
	return size
}

// clusters returns the option that sends a query where sbatch sends the array, if that is elsewhere.
func (a Array) clusters() []string {
	names := cmp.Or(a.option("--cluster", ""), a.option("--clusters", "SBATCH_CLUSTERS"), os.Getenv("SLURM_CLUSTERS"))
	if names == "" {
		return nil
	}
	return []string{"--clusters=" + names}
}

// A Task is a shard that is waiting or running.
type Task struct {
	Job           string
	Index, Shards int
}

// Active returns this user's tasks under the array's Name.
func Active(ctx context.Context, a Array) ([]Task, error) {
	out, err := call(ctx, "", "squeue", append(a.clusters(), "--me", "--all", "--noheader", "--array",
		"--states=PENDING,CONFIGURING,RUNNING,SUSPENDED,REQUEUED", "--format=%F %K %j")...)
	var tasks []Task
	for line := range strings.Lines(out) {
		fields := strings.Fields(line)
		if len(fields) != 3 {
			continue
		}
		suffix, ours := strings.CutPrefix(fields[2], a.Name+"-")
		index, badIndex := strconv.Atoi(fields[1])
		count, first, _ := strings.Cut(suffix, "+")
		shards, badShards := strconv.Atoi(count)
		offset, _ := strconv.Atoi(first)
		if ours && badIndex == nil && badShards == nil {
			tasks = append(tasks, Task{fields[0], offset + index, shards})
		}
	}
	return tasks, err
}

// Wait returns when no task of the array's Name is active, and calls tick after each
// look. It asks less often as time passes, and bears with a controller that is
// briefly away.
func Wait(ctx context.Context, a Array, tick func()) error {
	start := time.Now()
	for failures := 0; ; {
		tasks, err := Active(ctx, a)
		tick()
		if err == nil {
			failures = 0
		} else if failures++; failures == 5 {
			return err
		}
		if err == nil && len(tasks) == 0 {
			return nil
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(min(time.Second+time.Since(start)/20, time.Minute)):
		}
	}
}

// siteVariables are those of the SLURM_ variables that sbatch reads. The others describe the caller's own job.
var siteVariables = []string{"SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_CLUSTERS", "SLURM_JWT", "SLURM_SACK_SOCKET", "SLURM_HINT", "SLURM_UMASK"}

// environment leaves out what would hide tasks from squeue, make sbatch wait or move the tasks'
// messages, and the allocation of the caller's own job, which the tasks would take for theirs.
func environment(all []string) []string {
	return slices.DeleteFunc(all, func(variable string) bool {
		name, _, _ := strings.Cut(variable, "=")
		return strings.HasPrefix(name, "SQUEUE_") || name == "SBATCH_WAIT" || name == "SBATCH_ERROR" ||
			strings.HasPrefix(name, "SLURM_") && !slices.Contains(siteVariables, name)
	})
}

func call(ctx context.Context, input, name string, args ...string) (string, error) {
	cmd := exec.CommandContext(ctx, name, args...)
	cmd.Env = environment(os.Environ())
	var complaint bytes.Buffer
	cmd.Stdin, cmd.Stderr = strings.NewReader(input), &complaint
	out, err := cmd.Output()
	if _, ran := errors.AsType[*exec.ExitError](err); ran && complaint.Len() > 0 {
		return "", fmt.Errorf("%s failed: %s", name, strings.TrimSpace(complaint.String()))
	} else if err != nil {
		return "", fmt.Errorf("%s failed: %w", name, err)
	}
	return string(out), nil
}
