package pipeline

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"redrecon/internal/fault"
	"redrecon/internal/record"
)

// earlier is what this run takes over from one before it.
type earlier struct {
	// Record, if not nil, is the run whose choices stand.
	*Record
	// resumed says that this run completes the output of that one, and does not just repeat it.
	resumed bool
	// own are the files that an earlier run to this output wrote, and that may be replaced.
	own []string
}

// findEarlier decides what becomes of whatever is at the output already.
func (in *input) findEarlier() (e earlier, err error) {
	out, shard := in.out, in.Shard.Count > 0
	if in.Force && !shard {
		return in.repeated()
	}
	occupied := in.occupants() // before the record, which a fellow shard writes first
	stored, err := out.work.stored()
	if err != nil {
		return e, fault.Settingf("Output", "%v; "+in.startAgain(), err)
	}
	switch {
	case stored == nil || in.Resume || shard:
	case stored.Complete:
		return e, fault.Settingf("Output", "%s holds a finished run; give {Force} to replace it, or choose another output", out.work)
	default:
		return e, fault.Settingf("Output", "%s holds an unfinished run; give {Resume} to finish it, or {Force} to start again", out.work)
	}
	finished := stored
	if !out.inPlace && in.Resume {
		finished, _ = record.Load(out.record) // if that is no record, it is in the way
		if stored == nil && exists(out.path) {
			stored = finished
		}
	}
	own, err := in.ownFiles(finished)
	if err != nil && (stored == nil || !stored.Force) {
		return e, err
	}
	for _, name := range occupied {
		switch {
		case slices.Contains(own, name) || in.expects(stored, name):
		case isFolder(name):
			return e, fault.Settingf("Output", "%s holds slices, but no %s says that they are of this run; choose another output, or "+in.startAgain(), name, recordName)
		case !in.Force:
			return e, fault.Settingf("Output", "%s exists; give {Force} to replace it, or choose another output", name)
		}
	}
	if stored != nil {
		e, err = in.resumed(stored)
	} else {
		e, err = in.repeated()
	}
	e.own = own
	return e, err
}

// startAgain is the way out of an output that cannot be resumed. A shard cannot clear what its fellows may be writing.
func (in *input) startAgain() string {
	if in.Shard.Count > 0 {
		return "empty the folder to start again"
	}
	return "give {Force} to start again"
}

// occupants lists the output's folders that hold slices, and its files that exist.
func (in *input) occupants() []string {
	var names []string
	for _, t := range in.out.targets {
		if t.work.holdsSlices() {
			names = append(names, string(t.work))
		}
	}
	return append(names, slices.DeleteFunc(in.out.files(), func(file string) bool { return !exists(file) })...)
}

// expects reports whether the stored run may have made that file or folder. A file
// is compared with this run's when the time comes.
func (in *input) expects(stored *Record, name string) bool {
	if last := in.out.targets[len(in.out.targets)-1]; stored != nil && in.Uncertainty != "" && (name == last.path || name == string(last.work)) {
		return stored.Uncertainty != nil && in.sameUncertainty(stored)
	}
	return stored != nil
}

// sameUncertainty reports whether the uncertainty goes where the stored run's did, or has moved along with the image.
func (in *input) sameUncertainty(stored *Record) bool {
	then, now := stored.Uncertainty.Path, absolute(in.Uncertainty)
	if then == now || filepath.Base(then) == filepath.Base(now) && same(filepath.Dir(then), filepath.Dir(now)) {
		return true
	}
	fromImage, err := filepath.Rel(stored.Output, then)
	return err == nil && filepath.Join(absolute(in.Output), fromImage) == now
}

// ownFiles returns the files that a finished run wrote, and refuses those that have changed since.
func (in *input) ownFiles(finished *Record) (own []string, err error) {
	if finished == nil || !finished.Complete {
		return nil, nil
	}
	own = []string{in.out.record, in.out.preview}
	for i, t := range in.out.targets {
		want := finished.CRC32
		if t.inPlace || !exists(t.path) || !in.expects(finished, t.path) {
			continue
		} else if i > 0 {
			want = finished.Uncertainty.CRC32
		}
		if !intact(t.path, want, finished.Shape) {
			return own, fault.Settingf("Resume", "%s has been cut short or changed since it was written; give {Force} in place of {Resume} to make it again", t.path)
		}
		own = append(own, t.path)
	}
	return own, nil
}

// intact compares a file with its checksum or, since release 1 stored none, with the size of
// its values and the signature that every format begins with.
func intact(path, want string, shape []int) bool {
	if want != "" {
		sum, err := checksum(path)
		return err == nil && sum == want
	}
	size := int64(4)
	for _, n := range shape {
		size *= int64(n)
	}
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	if strings.EqualFold(filepath.Ext(path), ".png") {
		size = 0
	}
	var first, last [1]byte
	_, _ = file.Read(first[:])
	_, err = file.ReadAt(last[:], size)
	return err == nil && first[0] != 0
}

// hasFiles reports whether the earlier run was complete, and all of the output that is one file is as it left it.
func (e earlier) hasFiles(out output) bool {
	return e.resumed && e.Complete && !slices.ContainsFunc(out.targets, func(t target) bool {
		return !t.inPlace && (!exists(t.path) || !slices.Contains(e.own, t.path))
	})
}

// earlierRecord is the record of a run that finds its output complete.
func (j job) earlierRecord() *Record {
	r := j.record(true)
	r.CRC32, r.Window = j.earlier.CRC32, j.earlier.Window
	if r.Uncertainty != nil {
		r.Uncertainty = j.earlier.Uncertainty
	}
	return r
}

// resumed takes over an unfinished run, and refuses if something has changed since.
func (in *input) resumed(stored *Record) (earlier, error) {
	now, err := in.identity()
	if err != nil {
		return earlier{}, err
	}
	if misread := in.misread(stored); misread != "" {
		return earlier{}, fault.Settingf("Resume", "cannot resume %s: %s, so its slices would not match the new ones; give {Force} in place of {Resume} to make them all again", in.Output, misread)
	}
	changes := stored.Changes(&now)
	if len(changes) == 0 && stored.Scan.Modified != now.Scan.Modified {
		changes = append(changes, fmt.Sprintf("the scan has changed (its time was %s, is now %s; `cp -p` keeps the time of a copy)",
			stored.Scan.Modified, now.Scan.Modified))
	}
	if len(changes) > 0 {
		return earlier{}, fault.Settingf("Resume", "cannot resume %s: %s; repeat the earlier command, or "+in.startAgain(), in.Output, strings.Join(changes, "; "))
	}
	in.log.tell(stored.Notes, append(stored.Warnings, stored.Drift(&now)...))
	return earlier{Record: stored, resumed: true}, nil
}

// misread says what of this scan was read wrongly, if the record is of release 1.
func (in *input) misread(stored *Record) string {
	if stored.Calibration != nil || len(in.scan.Corrections) == 0 {
		return ""
	}
	return "the earlier run, of release 1, misread " + strings.Join(in.scan.Corrections, " and ")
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
	changes := stored.Changes(&now, "slices", "crop", "mask", "type", "window")
	if misread := in.misread(stored); misread != "" {
		changes = append(changes, misread)
	}
	if len(changes) > 0 {
		in.log.notef("choosing the automatic values anew, since %s", strings.Join(changes, " and "))
	} else if len(stored.Sheet) == 0 {
		in.log.tell(nil, stored.Drift(&now))
		return earlier{Record: stored}, nil
	}
	return earlier{}, nil
}
