package main

import (
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"redrecon/pipeline"
)

const barSteps = 1000

// A reporter writes a job's messages, and its progress: as a bar on a terminal, and
// elsewhere as lines that come less often as time passes.
type reporter struct {
	mutex    sync.Mutex
	w        io.Writer
	terminal bool
	now      func() time.Time
	bar      *progressbar.ProgressBar

	unit         string
	start, shown time.Time
	before       float64 // the work that was done at the start
	shownDone    int
}

func newReporter(w io.Writer) *reporter {
	file, isFile := w.(*os.File)
	return &reporter{w: w, now: time.Now, terminal: isFile && term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb"}
}

// Note implements pipeline.Reporter.
func (r *reporter) Note(text string) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	r.clear()
	_, _ = fmt.Fprintln(r.w, text)
}

// Warn implements pipeline.Reporter.
func (r *reporter) Warn(text string) { r.Note("warning: " + text) }

// Progress implements pipeline.Reporter.
func (r *reporter) Progress(p pipeline.Progress) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	now, done := r.now(), float64(p.Done)+p.Partial
	if p.Unit != r.unit {
		r.unit, r.start, r.shown, r.before, r.shownDone = p.Unit, now, now, done, p.Done
		return
	}
	elapsed, pause := now.Sub(r.start), 100*time.Millisecond
	if !r.terminal {
		pause = min(2*time.Second+elapsed/5, 5*time.Minute)
	}
	ends := p.Done == p.Total && p.Done != r.shownDone
	if p.Total == 0 || now.Sub(r.shown) < pause && !ends {
		return
	}
	r.shown, r.shownDone = now, p.Done
	text := fmt.Sprintf("%d of %d %s", p.Done, p.Total, p.Unit)
	if done > r.before && p.Done < p.Total {
		left := elapsed.Seconds() * (float64(p.Total) - done) / (done - r.before)
		text += fmt.Sprintf(", %s left", spoken(left))
	}
	if r.terminal {
		r.draw(text, done/float64(p.Total))
	} else {
		_, _ = fmt.Fprintln(r.w, text)
	}
}

func (r *reporter) draw(text string, fraction float64) {
	if r.bar == nil {
		r.bar = progressbar.NewOptions(barSteps, progressbar.OptionSetWriter(r.w), progressbar.OptionSetWidth(30),
			progressbar.OptionSetPredictTime(false), progressbar.OptionSetElapsedTime(false), progressbar.OptionShowDescriptionAtLineEnd())
	}
	r.bar.Describe(text)
	_ = r.bar.Set(min(int(fraction*barSteps), barSteps-1)) // a full bar could not be drawn again
}

func (r *reporter) clear() {
	if r.bar != nil {
		_ = r.bar.Clear()
		r.bar = nil
	}
}

// close takes the bar off the screen.
func (r *reporter) close() {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	r.clear()
}

// spoken gives a time with no more digits than an estimate deserves.
func spoken(seconds float64) string {
	switch s := int(seconds + 0.5); {
	case s < 100:
		return fmt.Sprintf("%d s", s)
	case s < 100*60:
		return fmt.Sprintf("%d min", (s+30)/60)
	}
	return fmt.Sprintf("%.1f h", seconds/3600)
}
