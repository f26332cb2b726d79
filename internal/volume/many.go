package volume

import (
	"context"
	"fmt"
	"os"
	"time"

	"redrecon/grid"
	"redrecon/internal/fault"
	"redrecon/internal/format"
	"redrecon/internal/machine"
	"redrecon/internal/record"
)

// many fills the folder with this shard's slices. Whoever finds it full completes the output.
func (r *run) many(ctx context.Context) (*record.Record, error) {
	created := !exists(string(r.work))
	unlock, err := r.begin(ctx)
	if err != nil {
		return nil, err
	}
	defer unlock()
	share := r.out.Shard.of(r.Selected)
	todo, err := r.todo(share)
	if err != nil {
		return nil, err
	}
	cuts, meta := newCuts(r.Selected, r.Size()), r.Meta()
	err = r.Many(ctx, todo, len(share), func(slice int, image grid.Image) error {
		cuts.add(slice, image)
		return format.WriteImage(r.work.slice(slice), image, meta)
	})
	left := len(r.work.missing(r.Selected, r.Size()))
	switch {
	case err == nil && left > 0 && r.out.Shard.Count > 0:
		return r.Finish(), nil
	case err == nil && len(todo) == 0 && r.stored != nil && r.stored.Complete && exists(r.out.PreviewPath()):
		r.Record.Complete = true
		return r.Finish(), nil
	case err == nil:
		if err = r.complete(ctx, cuts); err == nil {
			return r.Record, nil
		}
	}
	return r.Finish(), r.abandon(err, len(r.Selected)-left, created)
}

// begin makes the folder this run's own, or joins the run that has it.
func (r *run) begin(ctx context.Context) (unlock func(), err error) {
	shard := r.out.Shard.Count > 0
	if unlock, err = r.work.lock(shard); err != nil {
		return nil, err
	}
	if !shard {
		r.work.sweep(r.strayAge())
	}
	if r.out.Force && !shard {
		err = r.work.clear()
	}
	if err == nil && r.stored == nil {
		err = r.claim(ctx)
	}
	if err != nil {
		unlock()
		return nil, err
	}
	return unlock, nil
}

// strayAge is how old an unfinished file must be for no other run to be writing it.
func (r *run) strayAge() time.Duration {
	if r.out.Shard.Count > 0 {
		return 10 * time.Minute
	}
	return 0
}

// claim writes the record. A shard that comes second takes the first one's
// parameters, which another kind of CPU may have rounded differently.
func (r *run) claim(ctx context.Context) error {
	if won, err := r.work.claim(r.Record); won || err != nil {
		return err
	}
	stored, err := record.Load(r.work.file(recordName))
	if err != nil {
		return err
	}
	if err := r.continueFrom(stored); err != nil {
		return err
	}
	return r.Settle(ctx, r.checkSelection)
}

// todo returns the slices of the share that have to be made.
func (r *run) todo(share []int) ([]int, error) {
	todo := share
	if !r.out.Force {
		todo = r.work.missing(share, r.Size())
	}
	if done := len(share) - len(todo); done > 0 && !r.out.Resume {
		return nil, fault.Errorf("%s has %d slices of this shard already; give --resume to do the rest, or --force to do them again", r.work, done)
	} else if done > 0 {
		r.Report.Note(fmt.Sprintf("resuming: %d of %d slices are done", done, len(share)))
	}
	count := len(todo)
	if !r.out.isFolder() {
		count += len(r.Selected)
	}
	if need, free := 4*int64(count)*int64(r.Size())*int64(r.Size()), machine.FreeDisk(string(r.work)); need > free {
		r.Report.Warn(fmt.Sprintf("%s needs %s of disk, but only %s is free", r.out.Path, machine.FormatBytes(need), machine.FormatBytes(free)))
	}
	return todo, nil
}

// complete joins the slices if the output is one file, and writes the picture and the record.
func (r *run) complete(ctx context.Context, cuts *cuts) error {
	read := func(slice int) (grid.Image, error) {
		if err := ctx.Err(); err != nil {
			return grid.Image{}, err
		}
		image, err := r.work.read(slice, r.Size())
		if err == nil {
			cuts.add(slice, image)
		}
		return image, err
	}
	if !r.out.isFolder() {
		if err := r.join(read); err != nil {
			return err
		}
	}
	for _, slice := range cuts.lacking() {
		if _, err := read(slice); err != nil {
			return err
		}
	}
	if err := cuts.save(r.out.PreviewPath()); err != nil {
		return err
	}
	r.Record.Complete = true
	if err := r.Finish().Save(r.out.RecordPath()); err != nil {
		r.Record.Complete = false
		return err
	}
	if r.out.isFolder() {
		r.work.sweep(r.strayAge())
	} else {
		r.work.remove()
	}
	return nil
}

// join writes the one file inside the folder, where the next run finds what a kill leaves of it.
func (r *run) join(read func(slice int) (grid.Image, error)) error {
	draft := r.work.file("volume" + r.out.extension())
	err := format.WriteStack(draft, len(r.Selected), r.Size(), r.Size(), r.Meta(), func(i int) (grid.Image, error) {
		return read(r.Selected[i])
	})
	if err != nil {
		return err
	}
	return os.Rename(draft, r.out.Path)
}

// abandon leaves the folder fit to resume, or if it has nothing to keep, as it was found.
func (r *run) abandon(err error, done int, created bool) error {
	shard := r.out.Shard.Count > 0
	switch {
	case done == 0 && !shard && created:
		r.work.remove()
		return err
	case done == 0 && !shard:
		_ = r.work.clear()
		return err
	case !shard:
		_ = r.Record.Save(r.work.file(recordName)) // on a full disk the first one stays, and serves
	}
	return fmt.Errorf("%w\n%d of %d slices are in %s; give --resume to do the rest", err, done, len(r.Selected), r.work)
}
