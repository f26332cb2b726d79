package pipeline

import (
	"context"
	"fmt"
	"math"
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
	// Command resumes the run, given --shard=I/N as its last argument and Variables,
	// each NAME=value, in its environment. Options are for sbatch.
	Command, Variables, Options []string
	// Wait returns only when the tasks have ended.
	Wait bool
	// Print makes Submit return the batch script, and neither submit nor write anything.
	Print bool
}

// Submit queues the shards that are neither done nor under way, and returns the new job's
// number, if there is one. It first calibrates and saves the record in the output folder,
// which also fetches the native libraries that the tasks need. The slabs are cut for the
// request's Memory, or else for what Slurm gives to a task.
func Submit(ctx context.Context, request Request, c Cluster) (string, error) {
	if err := c.check(request); err != nil {
		return "", err
	}
	request.Resume = !request.Force
	request = c.withTaskMemory(ctx, request)
	in, err := open(ctx, request, false)
	if err != nil {
		return "", err
	}
	defer in.close()
	j, err := in.calibrate(ctx)
	if err != nil {
		return "", err
	}
	if c.Print {
		return j.script(ctx, c)
	}
	active, err := slurm.Active(ctx, j.array(c))
	switch {
	case err != nil:
		return "", err
	case len(active) > 0 && (j.Force || active[0].Shards != min(c.Jobs, len(j.slabs))):
		return "", fault.Errorf("job %s is still filling %s in %d shards; wait for it, or end it with `scancel %[1]s`", active[0].Job, j.Output, active[0].Shards)
	case len(active) > 0:
		j.Report.Note(fmt.Sprintf("%d tasks of job %s are still waiting or running", len(active), active[0].Job))
	}
	id, err := j.queue(ctx, c, active)
	if err == nil && c.Wait && (id != "" || len(active) > 0) {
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
	case r.Output != "" && !newTarget(r.Output).inPlace:
		return fault.Settingf("Output", "the tasks of a job array share a folder, but %s is a file; give {Output} DIR/ or NAME.ome.zarr", r.Output)
	case r.Uncertainty != "" && !newTarget(r.Uncertainty).inPlace:
		return fault.Settingf("Uncertainty", "the tasks of a job array share a folder, but %s is a file; give {Uncertainty} DIR/ or NAME.ome.zarr", r.Uncertainty)
	case err != nil || c.Print:
		return err
	}
	return slurm.Check()
}

// withTaskMemory returns the request with the memory of a task, which runs on another machine.
func (c Cluster) withTaskMemory(ctx context.Context, r Request) Request {
	array := slurm.Array{Options: c.Options}
	reserved, asked := array.Asked()
	if !asked && !c.Print {
		reserved = array.Granted(ctx)
	}
	switch {
	case r.Memory > reserved && reserved > 0 && r.Report != nil:
		r.Report.Warn(fault.Messagef("{Memory} is %s, but Slurm reserves %s for a task, and may kill it; reserve more with --mem",
			machine.FormatBytes(r.Memory), machine.FormatBytes(reserved)).Text(r.Spell))
	case r.Memory == 0 && reserved > 0:
		r.Memory = machine.Usable(reserved)
	case r.Memory == 0:
		r.Memory = math.MaxInt64 / 4 // each task checks for itself
	}
	return r
}

// array is the job array, without its tasks.
func (j job) array(c Cluster) slurm.Array {
	home := absolute(j.out.home())
	rest, _ := filepath.Rel(home, absolute(j.Output))
	if resolved, err := filepath.EvalSymlinks(home); err == nil {
		home = resolved
	}
	return slurm.Array{Name: slurm.Name(filepath.Join(home, rest)), Shards: min(c.Jobs, len(j.slabs)),
		Options: c.Options, Command: c.Command, Variables: c.Variables, Logs: absolute(j.out.work.file("logs"))}
}

// lackingShards returns those that lack a good slice and are not active.
func (j job) lackingShards(ctx context.Context, shards int, active []slurm.Task) (tasks []int) {
	for i := range shards {
		share := Shard{i, shards}.of(j.slabs)
		if !slices.ContainsFunc(active, func(t slurm.Task) bool { return t.Index == i }) &&
			len(j.volume().check(ctx, keptBy(share), nil).lacking(share)) > 0 {
			tasks = append(tasks, i)
		}
	}
	return tasks
}

func (j job) script(ctx context.Context, c Cluster) (string, error) {
	array := j.array(c)
	if array.Tasks = j.lackingShards(ctx, array.Shards, nil); len(array.Tasks) == 0 {
		j.Report.Note("every slice is in " + j.Output + " already")
		return "", nil
	}
	if !exists(array.Logs) {
		array.Logs = "" // Slurm does not create it
	}
	return array.Script()
}

// queue submits the tasks. It holds no lock by then, since they may start at once.
func (j job) queue(ctx context.Context, c Cluster, active []slurm.Task) (id string, err error) {
	created := !exists(string(j.out.work))
	unlock, err := j.out.lock(j.earlier.resumed)
	if err != nil {
		return "", err
	}
	defer unlock()
	if j, err = j.claim(ctx); err != nil {
		return "", err
	}
	array := j.array(c)
	if array.Tasks = j.lackingShards(ctx, array.Shards, active); len(array.Tasks) == 0 {
		if len(active) == 0 {
			j.Report.Note("nothing to submit: every slice is in " + j.Output)
			_, err = j.writeVolume(ctx) // in case the last task was killed before it completed the output
		}
		return "", err
	}
	unlock()
	if err := os.MkdirAll(array.Logs, 0o777); err != nil {
		return "", err
	}
	if id, err = array.Submit(ctx); err != nil {
		if _ = os.Remove(array.Logs); created && id == "" && j.out.work.clear(recordName) == nil {
			_ = os.Remove(string(j.out.work))
		}
		return id, err
	}
	j.Report.Note(fmt.Sprintf("submitted job %s with %d of %d tasks; their messages go to %s", id, len(array.Tasks), array.Shards, array.Logs))
	perCore := j.budget.row + j.budget.model
	if j.cut.Depth == 1 {
		perCore += j.budget.slab
	}
	j.Report.Note(fmt.Sprintf("a task needs %s of memory, and %s more for each further core",
		machine.FormatBytes(j.budget.need(1, 1)), machine.FormatBytes(perCore)))
	return id, nil
}

// await follows the folder until no task is left.
func (j job) await(ctx context.Context, c Cluster) error {
	v, total, left := j.volume(), len(j.selected), 0
	err := slurm.Wait(ctx, j.array(c), func() {
		left = total - v.count()
		j.Report.Progress(Progress{Done: total - left, Total: total, Unit: "slices"})
	})
	switch stored, _ := j.out.work.stored(); {
	case err != nil:
		return fmt.Errorf("%w; the tasks go on", err)
	case left == 0 && (stored == nil || !stored.Complete):
		return fmt.Errorf("the tasks have ended, but none completed %s; read why in %s, and submit again", j.Output, j.out.work.file("logs"))
	case left > 0:
		return fmt.Errorf("the tasks have ended, but %d of %d slices are missing; read why in %s, and submit again to do the rest", left, total, j.out.work.file("logs"))
	}
	j.Report.Note(fmt.Sprintf("all %d slices are in %s", total, j.Output))
	return nil
}
