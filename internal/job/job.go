// Package job turns one scan into images. It settles the parameters once, from
// a fixed sample of rows, and runs slices within the cores and memory allowed.
package job

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"redrecon/internal/cpu"
	"redrecon/internal/prep"
	"redrecon/internal/record"
	"redrecon/internal/scan"
	"redrecon/recon"
	"redrecon/red"
)

// A Request is what the user asked for.
type Request struct {
	Scan     string
	Read     scan.Options
	Prepare  prep.Options
	Settings recon.Settings
	// Slices is a Python slice; empty is all.
	Slices string
	// StartFile holds the starting image.
	StartFile string
	// AutoStrength chooses Settings.Strength by validation.
	AutoStrength bool
	// Sweep, if not empty, makes a contact sheet of one slice.
	Sweep Sweep
	// Validate reports how well the middle slice predicts views that are left out.
	Validate bool

	// Flags and Program go into the record.
	Flags   map[string]string
	Program string
	// Earlier is a run to repeat, unless something that bears on the image has changed.
	Earlier *record.Record

	// OpenModel opens the denoiser. A maxMemory of 0 leaves its tiles to the model.
	OpenModel func(ctx context.Context, threads int, maxMemory int64) (*Model, error)
	// OwnModel says that the user chose it, or set any of its flags.
	OwnModel bool
	// Threads and Memory bound the whole process.
	Threads int
	Memory  int64
	// Scratch is a folder for re-ordered rows.
	Scratch string
	Report  Reporter
}

// A Model is an open denoiser.
type Model struct {
	Denoiser     red.Denoiser
	Name, SHA256 string
	// Memory is the peak bytes of one call.
	Memory func(w, h int) int64
	Close  func()
}

// A Reporter tells the user how the job goes. Its methods are called concurrently.
type Reporter interface {
	Note(text string)
	Warn(text string)
	Progress(Progress)
}

// Progress says how far the work is.
type Progress struct {
	// Done of Total epochs, slices or images, as Unit says. A Total of 0 is not known yet.
	Done, Total int
	Unit        string
	// Partial is the units' worth of work that is under way.
	Partial float64
}

// A Job is an open scan on its way to images: Open, perhaps Continue, Settle,
// and then One, Sheet or Many.
type Job struct {
	Request
	// Record grows as the job goes.
	Record *record.Record
	// Selected are the slices asked for, out of Total. Settle sets both.
	Selected []int
	Total    int

	began    time.Time
	scan     *scan.Scan
	identity func() (record.Input, error)
	model    lazyModel
	pinned   *record.Record // whose choices stand
	plan     *prep.Plan
	settings recon.Settings   // resolved
	sample   []int            // the rows from which the parameters come
	rows     map[int]scan.Row // of the sample, until they are of no more use
	samples  map[int]prepared // the same, by slice

	mutex  sync.Mutex // guards Record and what follows while slices run
	faults prep.Faults
	heard  map[string]bool
}

// Open reads the scan's header, and starts on the model and the scan's hash meanwhile.
func Open(ctx context.Context, r Request) (*Job, error) {
	kernel, err := cpu.Chosen()
	if err != nil {
		return nil, err
	}
	j := &Job{Request: r, began: time.Now(), heard: map[string]bool{}, Record: &record.Record{
		Version: record.Version, Program: r.Program, Flags: r.Flags, Kernel: kernel.String(), Threads: r.Threads,
		Notes: []string{}, Warnings: []string{},
	}}
	if r.Settings.UsesDenoiser() {
		j.model.start(ctx, r.OpenModel, r.Threads, 0)
	}
	if j.scan, err = scan.Open(ctx, r.Scan, r.Read); err != nil {
		j.model.close()
		return nil, err
	}
	if j.scan.Kind == scan.Emission && !r.OwnModel {
		j.model.close() // recon decides whether these get a denoiser
	}
	j.identity = sync.OnceValues(func() (record.Input, error) { return record.Identify(r.Scan, j.scan.Files) })
	go func() { _, _ = j.identity() }()
	return j, nil
}

// Close frees the scan and the model.
func (j *Job) Close() {
	j.model.close()
	_ = j.scan.Close()
}

// Inputs returns the files that the job reads, and so must never write.
func (j *Job) Inputs() []string {
	files := append([]string{j.Scan, j.StartFile, j.Flags["model"]}, j.scan.Files...)
	return slices.DeleteFunc(files, func(path string) bool {
		_, err := os.Stat(path)
		return err != nil
	})
}

// identify completes the part of the record that says what goes in.
func (j *Job) identify() (err error) {
	if j.Record.Scan, err = j.identity(); err != nil {
		return err
	}
	if j.StartFile != "" {
		start, err := record.Identify(j.StartFile, []string{j.StartFile})
		if err != nil {
			return err
		}
		j.Record.Start = &start
	}
	model, err := j.model.get()
	if model != nil {
		j.Record.Model = &record.Model{Name: model.Name, SHA256: model.SHA256, Memory: j.model.maxMemory}
	}
	return err
}

// Continue takes over the choices of an unfinished run, unless something has
// changed since. It returns the changes.
func (j *Job) Continue(earlier *record.Record) ([]string, error) {
	if err := j.identify(); err != nil {
		return nil, err
	}
	changes := earlier.Changes(j.Record)
	if len(changes) == 0 && earlier.Scan.Modified != j.Record.Scan.Modified {
		changes = append(changes, fmt.Sprintf("the scan has changed (its time was %s, is now %s; `cp -p` keeps the time of a copy)",
			earlier.Scan.Modified, j.Record.Scan.Modified))
	}
	if len(changes) == 0 {
		j.pin(earlier)
		j.tell(earlier.Notes, earlier.Warnings)
	}
	return changes, nil
}

// repeat takes over the choices of Request.Earlier, where they still apply.
func (j *Job) repeat() error {
	if err := j.identify(); err != nil {
		return err
	}
	if changes := j.Earlier.Changes(j.Record, "slices"); len(changes) > 0 {
		j.Note("choosing the automatic values anew, since " + strings.Join(changes, " and "))
	} else if len(j.Earlier.Sheet) == 0 {
		j.pin(j.Earlier)
	}
	return nil
}

func (j *Job) pin(earlier *record.Record) {
	j.pinned = earlier
	if earlier.Program != j.Program {
		j.Warn(fmt.Sprintf("the earlier run was made by redrecon %s, and this is %s: the images may differ", earlier.Program, j.Program))
	}
	if earlier.Kernel != j.Record.Kernel {
		j.Warn(fmt.Sprintf("the earlier run used the %s kernel, and this one %s: the images differ by rounding", earlier.Kernel, j.Record.Kernel))
	}
}

// Finish completes the record for the work done so far, and reports the bad samples met.
func (j *Job) Finish() *record.Record {
	j.tell(nil, j.faults.Warnings())
	j.Record.Seconds = float64(time.Since(j.began).Milliseconds()) / 1000
	return j.Record
}
