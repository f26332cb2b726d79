package slurm

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os/exec"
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

// Submit hands the array to sbatch and returns the job's number.
func (a Array) Submit(ctx context.Context) (string, error) {
	script, err := a.Script()
	if err != nil {
		return "", err
	}
	out, err := call(ctx, script, "sbatch", "--parsable")
	lines := strings.Split(strings.TrimSpace(out), "\n") // a site's wrapper may print more before it
	id, _, _ := strings.Cut(lines[len(lines)-1], ";")
	return id, err
}

// A Task is a shard that is waiting or running.
type Task struct {
	Job           string
	Index, Shards int
}

// Active returns this user's tasks under the array's Name.
func Active(ctx context.Context, a Array) ([]Task, error) {
	out, err := call(ctx, "", "squeue", "--me", "--all", "--noheader", "--array",
		"--states=PENDING,CONFIGURING,RUNNING,SUSPENDED,REQUEUED", "--format=%F %K %j")
	var tasks []Task
	for line := range strings.Lines(out) {
		fields := strings.Fields(line)
		if len(fields) != 3 {
			continue
		}
		suffix, ours := strings.CutPrefix(fields[2], a.Name+"-")
		index, badIndex := strconv.Atoi(fields[1])
		shards, badShards := strconv.Atoi(suffix)
		if ours && badIndex == nil && badShards == nil {
			tasks = append(tasks, Task{fields[0], index, shards})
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

func call(ctx context.Context, input, name string, args ...string) (string, error) {
	cmd := exec.CommandContext(ctx, name, args...)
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
