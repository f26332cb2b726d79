package main

import (
	"fmt"
	"time"

	"github.com/schollz/progressbar/v3"

	"redrecon/pipeline"
)

const (
	barSteps   = 1000
	frameTime  = 100 * time.Millisecond // between two drawings of a bar
	leastTimed = 500 * time.Millisecond // of work, before a rate is trusted
	// The solver's forecast of its epochs jumps about as it nears convergence, so a
	// report of less progress than before is believed by this share only.
	setbackShare = 0.15
)

// A mark is the fraction of the work that was done at a time.
type mark struct {
	time     time.Time
	fraction float64
}

// A stage follows the progress of work in one unit.
type stage struct {
	unit                string
	start, last         mark
	warm                mark // the first advance, after the setting-up that precedes it
	drawn, told         time.Time
	startDone, toldDone int
}

// update takes a report, and extrapolates the rate so far. Until a whole slice is done, the time
// before the first epoch's end is left out: it is mostly setting-up, which later epochs do not repeat.
func (s *stage) update(now mark, p pipeline.Progress) (secondsLeft float64, known bool) {
	if now.fraction < s.last.fraction {
		now.fraction = s.last.fraction + setbackShare*(now.fraction-s.last.fraction)
	}
	if s.last = now; s.warm.time.IsZero() && now.fraction > s.start.fraction {
		s.warm = now
	}
	from := s.start
	if p.Unit == "epochs" || p.Done <= s.startDone {
		from = s.warm
	}
	timed := now.time.Sub(from.time)
	if s.warm.time.IsZero() || timed < leastTimed || now.fraction <= from.fraction || p.Done >= p.Total {
		return 0, false
	}
	return timed.Seconds() * (1 - now.fraction) / (now.fraction - from.fraction), true
}

// Progress implements pipeline.Reporter: with a bar on a terminal, and elsewhere with
// lines that come less often as time passes.
func (r *reporter) Progress(p pipeline.Progress) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	now, s := mark{r.now(), min((float64(p.Done)+p.Partial)/float64(max(p.Total, 1)), 1)}, &r.stage
	if p.Unit != s.unit {
		*s = stage{unit: p.Unit, start: now, last: now, drawn: now.time, told: now.time, startDone: p.Done, toldDone: p.Done}
		return
	}
	left, known := s.update(now, p)
	ends := p.Done == p.Total && p.Done != s.toldDone
	if r.quiet || p.Total == 0 || now.time.Sub(s.drawn) < frameTime && !ends {
		return
	}
	e := event{Event: "progress", Text: fmt.Sprintf("%d of %d %s", p.Done, p.Total, p.Unit), advance: &advance{
		Done: p.Done, Total: p.Total, Unit: p.Unit, Fraction: s.last.fraction,
		Milestone: ends || now.time.Sub(s.told) >= min(2*time.Second+now.time.Sub(s.start.time)/5, 5*time.Minute),
	}}
	onBar := r.terminal && r.format != jsonLog
	if p.Partial > 0 && !onBar { // a slab's slices are all done at once, at its end
		e.Text += fmt.Sprintf(" (%d%%)", int(100*e.Fraction))
	}
	if known {
		e.Text, e.SecondsLeft = fmt.Sprintf("%s, %s left", e.Text, spoken(left)), &left
	}
	if s.drawn = now.time; e.Milestone {
		s.told, s.toldDone = now.time, p.Done
	}
	switch {
	case onBar:
		r.draw(e.Text, e.Fraction)
	case e.Milestone || r.format == jsonLog:
		r.print(e, "")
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
