package pipeline

import (
	"cmp"
	"context"
	"fmt"
	"reflect"
	"slices"
	"sync"
	"time"

	"redrecon/grid"
	"redrecon/internal/fault"
	"redrecon/internal/machine"
	"redrecon/internal/par"
	"redrecon/internal/picture"
	"redrecon/internal/record"
)

// A volume is a job that has claimed its folder, with one store for each target.
type volume struct {
	job
	stores []store
}

func (j job) volume() volume {
	v := volume{job: j}
	for i := range j.out.targets {
		v.stores = append(v.stores, j.store(i))
	}
	return v
}

// writeVolume makes this shard's slices. Whoever then finds them all there completes the output.
func (j job) writeVolume(ctx context.Context) (*Record, error) {
	if v, finished := j.finished(ctx); finished {
		if err := v.finish(ctx); err != nil { // it mends a pyramid
			return nil, err
		}
		return j.earlierRecord(), nil
	}
	j, err := j.claim(ctx)
	if err != nil {
		return nil, err
	}
	v, share := j.volume(), j.Shard.of(j.slabs)
	good := v.check(ctx, keptBy(share), nil)
	done := len(slices.DeleteFunc(keptBy(share), func(slice int) bool { return !good.has(slice) }))
	switch {
	case j.Force: // a shard, or else the folder has been cleared
		good = make(presence, len(v.stores))
	case done > 0 && !j.Resume:
		return nil, fault.Settingf("Output", "%s has %d slices of this shard already; give {Resume} to do the rest, or {Force} to do them again", j.out.work, done)
	case done > 0:
		j.Report.Note(fmt.Sprintf("resuming: %d of %d slices are done", done, len(keptBy(share))))
	}
	r, err := v.fill(ctx, share, good)
	if err != nil {
		return v.abandon(err)
	}
	return r, nil
}

// finished reports whether an earlier run has left all of the output whole. It returns
// the volume without the stores of single files, whose slices went when they were joined.
func (j job) finished(ctx context.Context) (v volume, whole bool) {
	if j.Shard.Count > 0 || !j.earlier.hasFiles(j.out) || !exists(j.out.preview) {
		return v, false
	}
	v.job = j
	for i, t := range j.out.targets {
		if t.inPlace {
			v.stores = append(v.stores, j.store(i))
		}
	}
	return v, v.count() == len(j.selected) && len(v.check(ctx, j.selected, nil).lacking(j.slabs)) == 0
}

func (v volume) finish(ctx context.Context) error {
	for _, s := range v.stores {
		if err := s.begin(); err != nil { // in case its metadata were lost
			return err
		}
		if err := s.finish(ctx); err != nil {
			return err
		}
	}
	return nil
}

// claim saves the record in the locked folder, unless this run resumes one. A shard that comes
// second gets a job with the first one's parameters, which another CPU may have rounded differently.
func (j job) claim(ctx context.Context) (job, error) {
	for i := 0; i < len(j.out.targets) && j.Force && j.Shard.Count == 0; i++ {
		if err := j.out.targets[i].work.clear(previewName, recordName); err != nil {
			return j, err
		}
	}
	if j.earlier.resumed { // a shard read the record before it had the lock, so another run may have replaced it
		if stored, err := j.out.work.stored(); err != nil || stored != nil && stored.Fingerprint == j.earlier.Fingerprint {
			return j, err
		}
	}
	if won, err := j.out.work.claim(j.record(false)); won || err != nil {
		return j, err
	}
	stored, err := record.Load(j.out.work.file(recordName))
	if err != nil {
		return j, err
	}
	follower := *j.input
	if follower.earlier, err = follower.resumed(stored); err != nil {
		return j, err
	}
	return follower.calibrate(ctx)
}

// A presence holds, for each store, the slices that are in it, and whether each is good.
type presence []map[int]bool

// lacking returns the slabs of which some store lacks a slice.
func (p presence) lacking(slabs []slab) []slab {
	return slices.DeleteFunc(slices.Clone(slabs), func(s slab) bool {
		return !slices.ContainsFunc(s.kept, func(slice int) bool { return !p.has(slice) })
	})
}

func (p presence) has(slice int) bool {
	return !slices.ContainsFunc(p, func(in map[int]bool) bool { return !in[slice] })
}

// check reads the listed slices back, and passes the good ones to visit, concurrently.
func (v volume) check(ctx context.Context, list []int, visit func(store, slice int, image grid.Image)) presence {
	good := make(presence, len(v.stores))
	var mutex sync.Mutex
	for i, s := range v.stores {
		good[i] = map[int]bool{}
		par.For(v.schedule(v.slabs).calls, len(list), func(_, k int) {
			if ctx.Err() != nil || !s.has(list[k]) {
				return
			}
			image, err := s.read(list[k])
			if err == nil && visit != nil {
				visit(i, list[k], image)
			}
			mutex.Lock()
			defer mutex.Unlock()
			good[i][list[k]] = err == nil
		})
	}
	return good
}

// count returns how many of the selected slices are there, without reading them.
func (v volume) count() (n int) {
	for _, slice := range v.selected {
		if !slices.ContainsFunc(v.stores, func(s store) bool { return !s.has(slice) }) {
			n++
		}
	}
	return n
}

// fill makes the slices of the share that are not good. If the volume then seems whole,
// it reads all of it back, makes again what was lost meanwhile, and completes the output.
func (v volume) fill(ctx context.Context, share []slab, good presence) (r *Record, err error) {
	if err := v.begin(ctx, len(keptBy(good.lacking(share)))); err != nil {
		return nil, err
	}
	for round := 0; ; round++ {
		if err := v.solveSlabs(ctx, good.lacking(share), len(keptBy(share)), v.saver(good)); err != nil {
			return nil, err
		}
		if v.Shard.Count > 0 && v.count() < len(v.selected) {
			return v.record(false), nil
		}
		var results []result
		results, good = v.gather(ctx)
		lost := good.lacking(v.slabs)
		switch {
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case len(lost) == 0:
			return v.complete(ctx, results)
		case round > 0:
			return nil, fmt.Errorf("slices keep vanishing from %s, or are damaged there, such as among %s; check the disk, and what else uses the folder", v.out.work, lost[0])
		}
		v.log.warnf("slices in %s were removed or damaged during the run, and are made again", v.out.work)
		share = v.slabs
	}
}

// saver returns the function that writes the slices which were missing or damaged before their slab began.
func (v volume) saver(before presence) func(store, slice int, image grid.Image) error {
	return func(store, slice int, image grid.Image) error {
		s := v.stores[store]
		switch good, seen := before[store][slice]; {
		case good: // its slab lacked another
			return nil
		case seen || v.header.Force || !s.has(slice):
			return s.write(slice, image)
		}
		if _, err := s.read(slice); err != nil { // or else a fellow shard has made it
			return fault.Errorf("a file in the place of slice %d in %s %w; move it away", slice, v.out.targets[store].work, errOccupied)
		}
		return nil
	}
}

// begin prepares for making so many slices.
func (v volume) begin(ctx context.Context, count int) (err error) {
	// The stored record must not call the volume complete, nor lack an output that is begun.
	if e := v.earlier; count > 0 && e.resumed && (e.Complete || !reflect.DeepEqual(e.Uncertainty, v.header.Uncertainty)) {
		if err := v.record(false).Save(v.out.work.file(recordName)); err != nil {
			return err
		}
	}
	var need int64
	for i, t := range v.out.targets {
		err = cmp.Or(err, v.stores[i].begin())
		pixels := int64(v.frame.w) * int64(v.frame.h)
		if size := int64(v.encoding(nil).Stored().Size); t.inPlace {
			need += size * pixels * int64(count)
		} else {
			need += pixels * (4*int64(count) + size*int64(len(v.selected)))
		}
	}
	if free := machine.FreeDisk(string(v.out.work)); need > free {
		v.Report.Warn(fmt.Sprintf("%s needs %s of disk, but only %s is free", v.Output, machine.FormatBytes(need), machine.FormatBytes(free)))
	}
	if err == nil && v.Validate {
		v.log.validation, err = v.validateMiddle(ctx)
	}
	return err
}

// gather reads every slice back, for the preview and the range of the values.
func (v volume) gather(ctx context.Context) ([]result, presence) {
	results, cuts := make([]result, len(v.stores)), make([]*picture.Cuts, len(v.stores))
	for i := range cuts {
		cuts[i], results[i].values = picture.NewCuts(v.selected, v.frame.w, v.frame.h), noValues
	}
	var mutex sync.Mutex
	good := v.check(ctx, v.selected, func(store, slice int, image grid.Image) {
		values := noValues
		if v.integers() { // nothing else needs the range
			values = values.with(image)
		}
		mutex.Lock()
		defer mutex.Unlock()
		cuts[store].Add(slice, image)
		all := &results[store].values
		all.lo, all.hi = min(all.lo, values.lo), max(all.hi, values.hi)
	})
	for i, s := range v.stores {
		results[i].tiles, results[i].slice = cuts[i].Tiles(), func(k int) (grid.Image, error) {
			image, err := s.read(v.selected[k])
			return image, cmp.Or(ctx.Err(), err)
		}
	}
	return results, good
}

// strayAge is how old an unfinished file must be for no other shard to be writing it.
const strayAge = 10 * time.Minute

// complete writes what needs the whole volume, and removes the slices that have been joined.
func (v volume) complete(ctx context.Context, results []result) (*Record, error) {
	if err := v.finish(ctx); err != nil {
		return nil, err
	}
	r, err := v.deliver(results)
	for _, t := range v.out.targets {
		if err == nil && !t.inPlace {
			err = t.work.clear(recordName)
		}
		t.work.sweep(strayAge)
	}
	return r, err
}

// abandon leaves the folder fit to resume, or if it has nothing to keep, as it was found.
func (v volume) abandon(err error) (*Record, error) {
	r, done := v.record(false), v.count()
	switch {
	case v.Shard.Count > 0:
	case done == 0 && !v.earlier.resumed:
		for _, t := range v.out.targets {
			_ = t.work.clear(recordName)
		}
		return r, err
	default:
		_ = r.Save(v.out.work.file(recordName)) // on a full disk the first one stays, and serves
	}
	return r, fmt.Errorf("%w\n%s", err, v.log.text("%d of %d slices are in %s; give {Resume} to do the rest", done, len(v.selected), v.out.work))
}
