package volume

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"redrecon/internal/fault"
	"redrecon/internal/job"
	"redrecon/internal/machine"
	"redrecon/internal/slurm"
)

// A Cluster says how Slurm is to run a volume.
type Cluster struct {
	// Jobs is the number of shards.
	Jobs int
	// Command resumes the run, given a shard, and Options are for sbatch.
	Command, Options []string
	// Wait returns only when the tasks have ended.
	Wait bool
}

// Script returns the batch script for the slices that are missing, and changes
// nothing. It is empty if none is.
func Script(ctx context.Context, request job.Request, out Output, c Cluster) (string, error) {
	r, err := openForCluster(ctx, request, out, c)
	if err != nil {
		return "", err
	}
	defer r.Close()
	array := r.array(c, nil)
	if len(array.Tasks) == 0 {
		r.Report.Note("every slice is in " + out.Path + " already")
		return "", nil
	}
	if !exists(array.Logs) {
		array.Logs = "" // Slurm does not create it
	}
	return array.Script()
}

// Submit queues the shards that are neither done nor under way, and returns the new
// job's number, if there is one. It first settles the parameters and saves them in
// the folder, which also fetches the libraries that the tasks need.
func Submit(ctx context.Context, request job.Request, out Output, c Cluster) (id string, err error) {
	if err := slurm.Check(); err != nil {
		return "", err
	}
	r, err := openForCluster(ctx, request, out, c)
	if err != nil {
		return "", err
	}
	defer r.Close()
	active, err := slurm.Active(ctx, r.jobName())
	if err != nil {
		return "", err
	}
	if len(active) > 0 && (out.Force || active[0].Shards != r.shards(c)) {
		return "", fault.Errorf("job %s is still filling %s in %d shards; wait for it, or end it with `scancel %[1]s`", active[0].Job, out.Path, active[0].Shards)
	}
	if len(active) == 0 && !out.Force && len(r.work.missing(r.Selected, r.Size())) == 0 {
		r.Report.Note("nothing to submit: every slice is in " + out.Path)
		_, err := r.many(ctx) // in case the last task was killed before it drew the picture
		return "", err
	}
	if len(active) > 0 {
		r.Report.Note(fmt.Sprintf("%d tasks of job %s are still waiting or running", len(active), active[0].Job))
	}
	if id, err = r.queue(ctx, c, active); err == nil && c.Wait {
		err = r.await(ctx)
	}
	return id, err
}

func openForCluster(ctx context.Context, request job.Request, out Output, c Cluster) (*run, error) {
	if !out.isFolder() {
		return nil, fault.Errorf("the tasks of a job array share a folder, but %s is a file; give -o DIR/", out.Path)
	}
	if _, err := (slurm.Array{Options: c.Options}).Script(); err != nil {
		return nil, err
	}
	out.Resume = !out.Force
	return open(ctx, request, out)
}

func (r *run) shards(c Cluster) int { return min(c.Jobs, len(r.Selected)) }

func (r *run) jobName() string {
	home := absolute(r.out.home())
	rest, _ := filepath.Rel(home, absolute(r.out.Path))
	if resolved, err := filepath.EvalSymlinks(home); err == nil {
		home = resolved
	}
	return slurm.Name(filepath.Join(home, rest))
}

// array holds the shards that lack a slice and are not active.
func (r *run) array(c Cluster, active []slurm.Task) slurm.Array {
	a := slurm.Array{Name: r.jobName(), Shards: r.shards(c), Options: c.Options, Command: c.Command, Logs: absolute(r.work.file("logs"))}
	present := r.work.present(r.Size())
	for i := range a.Shards {
		lacks := slices.ContainsFunc(Shard{i, a.Shards}.of(r.Selected), func(slice int) bool { return !present[slice] })
		if lacks && !slices.ContainsFunc(active, func(t slurm.Task) bool { return t.Index == i }) {
			a.Tasks = append(a.Tasks, i)
		}
	}
	return a
}

func (r *run) queue(ctx context.Context, c Cluster, active []slurm.Task) (string, error) {
	created := !exists(string(r.work))
	if r.stored == nil {
		unlock, err := r.begin(ctx)
		if err != nil {
			return "", err
		}
		unlock()
	}
	array := r.array(c, active)
	if len(array.Tasks) == 0 {
		return "", nil
	}
	if err := os.MkdirAll(array.Logs, 0o777); err != nil {
		return "", err
	}
	id, err := array.Submit(ctx)
	if err != nil {
		_ = os.Remove(array.Logs)
		if created {
			r.work.remove()
		}
		return "", err
	}
	r.Report.Note(fmt.Sprintf("submitted job %s with %d of %d tasks; their messages go to %s", id, len(array.Tasks), array.Shards, array.Logs))
	r.Report.Note(fmt.Sprintf("a task needs %s of memory, and %s more for each further core",
		machine.FormatBytes(r.Need(1)), machine.FormatBytes(r.Need(2)-r.Need(1))))
	return id, nil
}

// await follows the folder until no task is left.
func (r *run) await(ctx context.Context) error {
	total, left := len(r.Selected), 0
	err := slurm.Wait(ctx, r.jobName(), func() {
		left = len(r.work.missing(r.Selected, r.Size()))
		r.Report.Progress(job.Progress{Done: total - left, Total: total, Unit: "slices"})
	})
	switch {
	case err != nil:
		return fmt.Errorf("%w; the tasks go on", err)
	case left > 0:
		return fmt.Errorf("the tasks have ended, but %d of %d slices are missing; read why in %s, and submit again to do the rest", left, total, r.work.file("logs"))
	}
	r.Report.Note(fmt.Sprintf("all %d slices are in %s", total, r.out.Path))
	return nil
}
