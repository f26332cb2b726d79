// Package volume puts a job's images on disk, with a preview and the run record:
// one slice, a contact sheet, or a volume that survives a kill and may be made in shards.
package volume

import (
	"cmp"
	"context"
	"strings"

	"redrecon/internal/fault"
	"redrecon/internal/job"
	"redrecon/internal/record"
)

// A run is a settled job and the place for its images.
type run struct {
	*job.Job
	out    Output
	work   folder
	stored *record.Record // of the run that this one continues
}

// Run reconstructs a scan. If slices were tried, it returns the record even with an error.
func Run(ctx context.Context, request job.Request, out Output) (*record.Record, error) {
	r, err := open(ctx, request, out)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	switch {
	case r.stored != nil && !exists(string(r.work)):
		r.Report.Note(out.Path + " is complete already")
		r.Record.Complete = true
		return r.Finish(), nil
	case r.Sweep.Len() > 0:
		return r.sheet(ctx)
	case len(r.Selected) == 1 && !out.isFolder():
		return r.single(ctx)
	}
	return r.many(ctx)
}

// open refuses all that can be refused, and writes nothing.
func open(ctx context.Context, request job.Request, out Output) (*run, error) {
	if err := out.check(); err != nil {
		return nil, err
	}
	if request.Scratch != "" {
		if err := writable(request.Scratch, "to --scratch"); err != nil {
			return nil, err
		}
	}
	request.Scratch = cmp.Or(request.Scratch, out.home())
	j, err := job.Open(ctx, request)
	if err != nil {
		return nil, err
	}
	r := &run{Job: j, out: out, work: folder(out.slicesPath())}
	j.Record.Output, j.Record.Shard = absolute(out.Path), out.Shard.String()
	if err = out.spare(j.Scan, j.Inputs()); err == nil {
		err = r.findEarlier()
	}
	if err == nil {
		err = j.Settle(ctx, r.checkSelection)
	}
	if err != nil {
		j.Close()
		return nil, err
	}
	return r, nil
}

// findEarlier decides what becomes of whatever is at the output already.
func (r *run) findEarlier() error {
	out, shard := r.out, r.out.Shard.Count > 0
	if out.Force && !shard {
		return nil
	}
	hasSlices := len(r.work.present(0)) > 0 // before the record, which another shard writes first
	stored, err := r.work.stored()
	if stored == nil && err == nil && out.Resume && !out.isFolder() && exists(out.Path) && exists(out.RecordPath()) {
		stored, err = record.Load(out.RecordPath())
	}
	switch {
	case err != nil:
		return err
	case stored != nil && (out.Resume || shard):
		return r.continueFrom(stored)
	case stored != nil && stored.Complete:
		return fault.Errorf("%s holds a finished run; give --force to replace it, or choose another output", r.work)
	case stored != nil:
		return fault.Errorf("%s holds an unfinished run; give --resume to finish it, or --force to start again", r.work)
	case out.Force:
		return nil
	case hasSlices:
		return fault.Errorf("%s holds slices, but no %s that says how they were made; give --force to replace them, or choose another output", r.work, recordName)
	case shard: // a fellow shard may have written the record just now
		return nil
	}
	return out.vacant()
}

func (r *run) continueFrom(stored *record.Record) error {
	changes, err := r.Continue(stored)
	if len(changes) > 0 {
		way := "give --force to start again"
		if r.out.Shard.Count > 0 {
			way = "empty the folder to start again"
		}
		return fault.Errorf("cannot resume %s: %s; repeat the earlier command, or %s", r.out.Path, strings.Join(changes, "; "), way)
	}
	r.stored = stored
	return err
}

// checkSelection refuses what does not suit the number of slices.
func (r *run) checkSelection() error {
	count, pick := len(r.Selected), "choose one with --slices"
	switch sheet := r.Sweep.Len() > 0; {
	case sheet && r.out.isFolder():
		return fault.Errorf("a list of values makes a contact sheet, but %s is a folder; give -o FILE.png", r.out.Path)
	case sheet && r.out.History != "":
		return fault.Errorf("--history follows one run, but a contact sheet has several; give one value")
	case sheet || count == 1:
		return nil
	case r.out.extension() == ".png" && !r.out.isFolder():
		return fault.Errorf("%s can hold one slice, but there are %d; %s, or write .tif, .npy or .h5", r.out.Path, count, pick)
	case r.out.History != "":
		return fault.Errorf("--history follows one slice, but there are %d; %s", count, pick)
	case r.StartFile != "":
		return fault.Errorf("--init %s starts one slice, but there are %d; %s", r.StartFile, count, pick)
	}
	return nil
}
