// Package pipeline reconstructs a scan from file to file, as the command does.
//
// A run has five stages, each of which returns a value that the next one takes:
//
//	open       the scan's header, the denoiser, and what is at the output already
//	calibrate  every parameter, once, from a sample of the detector's rows
//	cut        the slices into slabs, which are the units of work
//	solve      the slabs, within the cores and the memory allowed
//	write      the images, a preview and the run record
package pipeline

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"redrecon/internal/par"
)

// Run reconstructs a scan. If slices were tried, it returns the record even with an error.
func Run(ctx context.Context, request Request) (r *Record, err error) {
	defer par.Recover(&err)
	in, err := open(ctx, request, request.Shard.Count == 0)
	if err != nil {
		return nil, err
	}
	defer in.close()
	j, err := in.calibrate(ctx)
	if err != nil {
		return nil, err
	}
	if j.Shard.Count > 0 { // only now, so that a shard that is refused leaves no folder
		if in.unlock, err = in.out.lock(true); err != nil {
			return nil, err
		}
	}
	switch inFiles := !slices.ContainsFunc(j.out.targets, func(t target) bool { return t.inPlace }); {
	case inFiles && j.earlier.hasFiles(j.out):
		r = j.earlierRecord()
	case j.sweep() > 0:
		r, err = j.writeSheet(ctx)
	case inFiles && len(j.selected) == 1:
		r, err = j.writeSlice(ctx)
	default:
		r, err = j.writeVolume(ctx)
	}
	if err == nil {
		j.Report.Note(summary(r, j.out))
	}
	return r, err
}

// Inspect returns the record with which a run would start: all that is measured and
// chosen. It reconstructs and writes nothing, so it needs no Output.
func Inspect(ctx context.Context, request Request) (r *Record, err error) {
	defer par.Recover(&err)
	if err := request.Check(); err != nil {
		return nil, err
	}
	request.Scratch = cmp.Or(request.Scratch, os.TempDir())
	in, err := openScan(ctx, request)
	if err != nil {
		return nil, err
	}
	defer in.close()
	j, err := in.calibrate(ctx)
	if err != nil {
		return nil, err
	}
	return j.record(false), nil
}

// summary is the last note of a run that went well.
func summary(r *Record, out output) string {
	switch {
	case !r.Complete:
		return fmt.Sprintf("shard %s is done, in %.1f s; the last shard to end completes %s", r.Shard, r.Seconds, out.path)
	case r.Slices == 0:
		return "every slice was done already; " + out.path + " is complete"
	}
	details := strings.ReplaceAll(strings.Trim(fmt.Sprint(r.Shape), "[]"), " ", " x ")
	if r.Slices == 1 && r.Epochs > 1 {
		details += fmt.Sprintf(", %d epochs", r.Epochs)
	}
	beside := filepath.Base(out.record)
	if !out.isPicture() {
		beside = filepath.Base(out.preview) + " and " + beside
	}
	return fmt.Sprintf("wrote %s (%s) in %.1f s, with %s", out.path, details, r.Seconds, beside)
}
