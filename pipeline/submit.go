package pipeline

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"redrecon/internal/fault"
	"redrecon/internal/machine"
	"redrecon/internal/slurm"
)

// A Cluster says how Slurm is to run a volume.
type Cluster struct {
	// Jobs is the number of shards.
	Jobs int
	// Command resumes the run, given --shard=I/N as its last argument. Options are for sbatch.
	Command, Options []string
	// Wait returns only when the tasks have ended.
	Wait bool
	// Print makes Submit return the batch script, and neither submit nor write anything.
	Print bool
}

// Submit queues the shards that are neither done nor under way, and returns the new job's
// number, if there is one. It first calibrates and saves the record in the output folder,
// which also fetches the native libraries that the tasks need.
func Submit(ctx context.Context, request Request, c Cluster) (string, error) {
	if err := c.check(request); err != nil {
		return "", err
	}
	request.Resume = !request.Force
	in, err := open(ctx, request)
	if err != nil {
		return "", err
	}
	defer in.close()
	j, err := in.calibrate(ctx)
	if err != nil {
		return "", err
	}
	if c.Print {
		return j.script(c)
	}
	active, err := slurm.Active(ctx, j.array(c, nil))
	switch {
	case err != nil:
		return "", err
	case len(active) > 0 && (j.Force || active[0].Shards != min(c.Jobs, len(j.slabs))):
		return "", fault.Errorf("job %s is still filling %s in %d shards; wait for it, or end it with `scancel %[1]s`", active[0].Job, j.Output, active[0].Shards)
	case len(active) > 0:
		j.Report.Note(fmt.Sprintf("%d tasks of job %s are still waiting or running", len(active), active[0].Job))
	case !j.Force && len(j.missing()) == 0:
		j.Report.Note("nothing to submit: every slice is in " + j.Output)
		_, err := j.writeVolume(ctx) // in case the last task was killed before it drew the preview
		return "", err
	}
	id, err := j.queue(ctx, c, active)
	if err == nil && c.Wait {
		err = j.await(ctx, c)
	}
	return id, err
}

func (c Cluster) check(r Request) error {
	switch _, err := (slurm.Array{Options: c.Options}).Script(); {
	case c.Jobs < 1:
		return fault.Settingf("Jobs", "give the number of tasks with {Jobs} N")
	case c.Print && (c.Wait || r.Force):
		return fault.Settingf("Print", "{Wait} and {Force} have no effect with {Print}, which submits and changes nothing; leave them out")
	case r.Output != "" && !newOutput(r).isFolder:
		return fault.Settingf("Output", "the tasks of a job array share a folder, but %s is a file; give {Output} DIR/", r.Output)
	case err != nil || c.Print:
		return err
	}
	return slurm.Check()
}

// array holds the shards that lack a slice and are not active.
func (j job) array(c Cluster, active []slurm.Task) slurm.Array {
	home := absolute(j.out.home())
	rest, _ := filepath.Rel(home, absolute(j.Output))
	if resolved, err := filepath.EvalSymlinks(home); err == nil {
		home = resolved
	}
	a := slurm.Array{Name: slurm.Name(filepath.Join(home, rest)), Shards: min(c.Jobs, len(j.slabs)),
		Options: c.Options, Command: c.Command, Logs: absolute(j.out.work.file("logs"))}
	missing := j.missing()
	for i := range a.Shards {
		lacks := slices.ContainsFunc(keptBy(Shard{i, a.Shards}.of(j.slabs)), func(slice int) bool { return slices.Contains(missing, slice) })
		if lacks && !slices.ContainsFunc(active, func(t slurm.Task) bool { return t.Index == i }) {
			a.Tasks = append(a.Tasks, i)
		}
	}
	return a
}

func (j job) script(c Cluster) (string, error) {
	array := j.array(c, nil)
	if len(array.Tasks) == 0 {
		j.Report.Note("every slice is in " + j.Output + " already")
		return "", nil
	}
	if !exists(array.Logs) {
		array.Logs = "" // Slurm does not create it
	}
	return array.Script()
}

func (j job) queue(ctx context.Context, c Cluster, active []slurm.Task) (string, error) {
	created := !exists(string(j.out.work))
	if !j.earlier.resumed {
		unlock, err := j.out.work.lock(false)
		if err != nil {
			return "", err
		}
		j, err = j.claim(ctx)
		if unlock(); err != nil {
			return "", err
		}
	}
	array := j.array(c, active)
	if len(array.Tasks) == 0 {
		return "", nil
	}
	if err := os.MkdirAll(array.Logs, 0o777); err != nil {
		return "", err
	}
	id, err := array.Submit(ctx)
	if err != nil {
		if _ = os.Remove(array.Logs); created {
			j.out.work.remove()
		}
		return "", err
	}
	j.Report.Note(fmt.Sprintf("submitted job %s with %d of %d tasks; their messages go to %s", id, len(array.Tasks), array.Shards, array.Logs))
	j.Report.Note(fmt.Sprintf("a task needs %s of memory, and %s more for each further core",
		machine.FormatBytes(j.budget.need(1)), machine.FormatBytes(j.budget.need(2)-j.budget.need(1))))
	return id, nil
}

// await follows the folder until no task is left.
func (j job) await(ctx context.Context, c Cluster) error {
	total, left := len(j.selected), 0
	err := slurm.Wait(ctx, j.array(c, nil), func() {
		left = len(j.missing())
		j.Report.Progress(Progress{Done: total - left, Total: total, Unit: "slices"})
	})
	switch {
	case err != nil:
		return fmt.Errorf("%w; the tasks go on", err)
	case left > 0:
		return fmt.Errorf("the tasks have ended, but %d of %d slices are missing; read why in %s, and submit again to do the rest", left, total, j.out.work.file("logs"))
	}
	j.Report.Note(fmt.Sprintf("all %d slices are in %s", total, j.Output))
	return nil
}
