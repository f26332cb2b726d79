package bench

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"redrecon/internal/simulate"
)

// Options say where a bench works.
type Options struct {
	// Folder gets the report, the CSV files, and each run as it finishes.
	Folder string
	// Force allows replacing the report of another plan.
	Force bool
	// Program identifies the build. A kept run serves only the build that made it.
	Program string
	// Command is shown in the report.
	Command string
	// Log gets a line for each run.
	Log func(line string)
}

// A bench is a plan under way.
type bench struct {
	Plan
	Options
	runs         []run
	searches     []search
	equivariance []equivariance
	scenes       []*scene // those that the report pictures
	notes        []string
	reused       int
}

// Run carries out the plan, taking up the runs that the folder already holds,
// and returns the report's tables as text. If it is stopped, it still reports
// on the runs that finished.
func Run(ctx context.Context, p Plan, o Options) (summary string, err error) {
	if err := cmp.Or(p.Check(), p.checkNames()); err != nil {
		return "", err
	}
	b := &bench{Plan: p, Options: o}
	if err := b.claimFolder(ctx); err != nil {
		return "", err
	}
	for _, c := range p.conditions() {
		if err == nil && slices.Contains(p.Experiments, Convergence) {
			err = b.convergence(ctx, c)
		}
		if err == nil && slices.Contains(p.Experiments, LowDose) {
			err = b.lowDose(ctx, c)
		}
	}
	if len(b.runs) == 0 {
		return "", err
	}
	return b.summary(), errors.Join(err, b.writeCSV(), b.writePage(err == nil))
}

// A scene is one simulated scan, which every rival gets as it is.
type scene struct {
	condition
	image string
	seed  uint64
	scan  simulate.Scan
	hash  string // of the scan and its truth
	peak  float64
	shown bool // the report pictures its results
}

func (b *bench) newScene(ctx context.Context, object simulate.Object, c condition, seed uint64) (*scene, error) {
	scan, err := simulate.Run(ctx, object, simulate.Options{Views: c.Views, Dose: c.Dose, Seed: seed, Threads: b.Threads})
	if err != nil {
		return nil, err
	}
	b.note(scan.Notes...)
	return &scene{
		condition: c, image: object.Name, seed: seed, scan: scan, peak: scan.Peak(),
		hash: digest(c, toBytes(scan.Counts), toBytes(scan.Volume.Pix)),
	}, nil
}

// note tells the user something, once, and keeps it for the report.
func (b *bench) note(notes ...string) {
	for _, note := range notes {
		if !slices.Contains(b.notes, note) {
			b.notes = append(b.notes, note)
			b.Log(note)
		}
	}
}

func (b *bench) preset() string {
	if b.Paper {
		return "paper"
	}
	return ""
}
