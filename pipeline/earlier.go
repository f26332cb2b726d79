package pipeline

import (
	"fmt"
	"strings"

	"redrecon/internal/fault"
	"redrecon/internal/record"
)

// earlier is the run whose choices stand, if there is one.
type earlier struct {
	*Record
	// resumed says that this run completes the output of that one, and does not just repeat it.
	resumed bool
}

// findEarlier decides what becomes of whatever is at the output already.
func (in *input) findEarlier() (earlier, error) {
	out, shard := in.out, in.Shard.Count > 0
	if in.Force && !shard {
		return in.repeated()
	}
	hasSlices := len(out.work.present(0)) > 0 // before the record, which another shard writes first
	stored, err := out.work.stored()
	if stored == nil && err == nil && in.Resume && !out.isFolder && exists(out.path) && exists(out.record) {
		stored, err = record.Load(out.record)
	}
	switch {
	case err != nil:
	case stored != nil && (in.Resume || shard):
		return in.resumed(stored)
	case stored != nil && stored.Complete:
		err = fault.Settingf("Output", "%s holds a finished run; give {Force} to replace it, or choose another output", out.work)
	case stored != nil:
		err = fault.Settingf("Output", "%s holds an unfinished run; give {Resume} to finish it, or {Force} to start again", out.work)
	case hasSlices && !in.Force:
		err = fault.Settingf("Output", "%s holds slices, but no %s that says how they were made; give {Force} to replace them, or choose another output", out.work, recordName)
	case !shard: // a fellow shard may have written the record just now
		err = out.vacant()
	}
	if err != nil {
		return earlier{}, err
	}
	return in.repeated()
}

// resumed takes over an unfinished run, and refuses if something has changed since.
func (in *input) resumed(stored *Record) (earlier, error) {
	now, err := in.identity()
	if err != nil {
		return earlier{}, err
	}
	changes := stored.Changes(&now)
	if len(changes) == 0 && stored.Scan.Modified != now.Scan.Modified {
		changes = append(changes, fmt.Sprintf("the scan has changed (its time was %s, is now %s; `cp -p` keeps the time of a copy)",
			stored.Scan.Modified, now.Scan.Modified))
	}
	if len(changes) > 0 {
		way := "give {Force} to start again"
		if in.Shard.Count > 0 {
			way = "empty the folder to start again"
		}
		return earlier{}, fault.Settingf("Resume", "cannot resume %s: %s; repeat the earlier command, or "+way, in.Output, strings.Join(changes, "; "))
	}
	in.log.tell(stored.Notes, append(stored.Warnings, stored.Drift(&now)...))
	return earlier{stored, true}, nil
}

// repeated takes over the choices of Request.Repeat, where they still apply.
func (in *input) repeated() (earlier, error) {
	if in.Repeat == "" {
		return earlier{}, nil
	}
	stored, err := record.Load(in.Repeat)
	if err != nil {
		return earlier{}, err
	}
	now, err := in.identity()
	if err != nil {
		return earlier{}, err
	}
	if changes := stored.Changes(&now, "slices"); len(changes) > 0 {
		in.log.notef("choosing the automatic values anew, since %s", strings.Join(changes, " and "))
	} else if len(stored.Sheet) == 0 {
		in.log.tell(nil, stored.Drift(&now))
		return earlier{Record: stored}, nil
	}
	return earlier{}, nil
}
