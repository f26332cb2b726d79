package pipeline

import (
	"context"
	"fmt"
	"os"
	"slices"
	"time"

	"redrecon/grid"
	"redrecon/internal/fault"
	"redrecon/internal/format"
	"redrecon/internal/machine"
	"redrecon/internal/picture"
	"redrecon/internal/record"
)

// writeVolume fills the folder with this shard's slices. Whoever finds it full completes the output.
func (j job) writeVolume(ctx context.Context) (*Record, error) {
	work := j.out.work
	created := !exists(string(work))
	unlock, err := work.lock(j.Shard.Count > 0)
	if err != nil {
		return nil, err
	}
	defer unlock()
	if j, err = j.claim(ctx); err != nil {
		return nil, err
	}
	share := j.Shard.of(j.slabs)
	todo, err := j.todo(share)
	if err != nil {
		return nil, err
	}
	if j.Validate {
		err = j.validateVolume(ctx)
	}
	cuts, meta := picture.NewCuts(j.selected, j.size()), j.meta()
	if err == nil {
		err = j.solveSlabs(ctx, todo, len(keptBy(share)), func(slice int, image grid.Image) error {
			cuts.Add(slice, image)
			return format.WriteImage(work.slice(slice), image, meta)
		})
	}
	left := len(j.missing())
	switch {
	case err == nil && left > 0 && j.Shard.Count > 0:
		return j.record(false), nil
	case err == nil && len(todo) == 0 && j.earlier.resumed && j.earlier.Complete && exists(j.out.preview):
		return j.record(true), nil
	case err == nil:
		var r *Record
		if r, err = j.complete(ctx, cuts); err == nil {
			return r, nil
		}
	}
	return j.abandon(err, len(j.selected)-left, created)
}

func (j job) validateVolume(ctx context.Context) error {
	data, _, err := j.load(ctx, j.middle())
	if err == nil {
		j.log.validation, err = j.validate(ctx, data, " of "+j.middle().String())
	}
	return err
}

// missing returns the selected slices that are not in the folder.
func (j job) missing() []int {
	present := j.out.work.present(j.size())
	return slices.DeleteFunc(slices.Clone(j.selected), func(slice int) bool { return present[slice] })
}

// unfinished returns the slabs that lack a slice.
func (j job) unfinished(slabs []slab) []slab {
	present := j.out.work.present(j.size())
	return slices.DeleteFunc(slices.Clone(slabs), func(s slab) bool {
		return !slices.ContainsFunc(s.kept, func(slice int) bool { return !present[slice] })
	})
}

// claim saves the record in the locked folder, unless this run resumes one. A shard that comes
// second gets a job with the first one's parameters, which another CPU may have rounded differently.
func (j job) claim(ctx context.Context) (job, error) {
	work := j.out.work
	if j.Shard.Count == 0 {
		work.sweep(0)
	}
	if j.Force && j.Shard.Count == 0 {
		if err := work.clear(); err != nil {
			return j, err
		}
	}
	if j.earlier.resumed {
		return j, nil
	}
	if won, err := work.claim(j.record(false)); won || err != nil {
		return j, err
	}
	stored, err := record.Load(work.file(recordName))
	if err != nil {
		return j, err
	}
	follower := *j.input
	if follower.earlier, err = follower.resumed(stored); err != nil {
		return j, err
	}
	return follower.calibrate(ctx)
}

// todo returns the slabs of the share that have to be made.
func (j job) todo(share []slab) ([]slab, error) {
	todo := share
	if !j.Force {
		todo = j.unfinished(share)
	}
	total, count := len(keptBy(share)), len(keptBy(todo))
	if count < total && !j.Resume {
		return nil, fault.Settingf("Output", "%s has %d slices of this shard already; give {Resume} to do the rest, or {Force} to do them again", j.out.work, total-count)
	} else if count < total {
		j.Report.Note(fmt.Sprintf("resuming: %d of %d slices are done", total-count, total))
	}
	if !j.out.isFolder {
		count += len(j.selected)
	}
	if need, free := 4*int64(count)*int64(j.size())*int64(j.size()), machine.FreeDisk(string(j.out.work)); need > free {
		j.Report.Warn(fmt.Sprintf("%s needs %s of disk, but only %s is free", j.Output, machine.FormatBytes(need), machine.FormatBytes(free)))
	}
	return todo, nil
}

// complete joins the slices if the output is one file, and writes the preview and the record.
func (j job) complete(ctx context.Context, cuts *picture.Cuts) (*Record, error) {
	work := j.out.work
	read := func(slice int) (grid.Image, error) {
		image, err := work.read(slice, j.size())
		if err != nil {
			return image, fmt.Errorf("%w; remove that slice", err)
		}
		cuts.Add(slice, image)
		return image, ctx.Err()
	}
	if !j.out.isFolder { // it is made in the folder, where the next run finds what a kill leaves of it
		draft := work.file("volume" + j.out.extension())
		err := format.WriteStack(draft, len(j.selected), j.size(), j.size(), j.meta(), func(i int) (grid.Image, error) { return read(j.selected[i]) })
		if err == nil {
			err = os.Rename(draft, j.out.path)
		}
		if err != nil {
			return nil, err
		}
	}
	for _, slice := range cuts.Lacking() {
		if _, err := read(slice); err != nil {
			return nil, err
		}
	}
	if err := cuts.Save(j.out.preview); err != nil {
		return nil, err
	}
	r := j.record(true)
	if err := r.Save(j.out.record); err != nil {
		return nil, err
	}
	switch {
	case !j.out.isFolder:
		work.remove()
	case j.Shard.Count > 0:
		work.sweep(strayAge)
	}
	return r, nil
}

// strayAge is how old an unfinished file must be for no other shard to be writing it.
const strayAge = 10 * time.Minute

// abandon leaves the folder fit to resume, or if it has nothing to keep, as it was found.
func (j job) abandon(err error, done int, created bool) (*Record, error) {
	r, work := j.record(false), j.out.work
	switch {
	case j.Shard.Count > 0:
	case done == 0 && created:
		work.remove()
		return r, err
	case done == 0:
		_ = work.clear()
		return r, err
	default:
		_ = r.Save(work.file(recordName)) // on a full disk the first one stays, and serves
	}
	return r, fmt.Errorf("%w\n%s", err, j.log.text("%d of %d slices are in %s; give {Resume} to do the rest", done, len(j.selected), work))
}
