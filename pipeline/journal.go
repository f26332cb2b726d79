package pipeline

import (
	"fmt"
	"regexp"
	"slices"
	"sync"
	"time"

	"redrecon/internal/detector"
	"redrecon/internal/fault"
	"redrecon/internal/prep"
	"redrecon/internal/record"
	"redrecon/internal/solve"
)

// A Reporter tells the user how a run goes. Its methods are called concurrently.
type Reporter interface {
	// Note receives what was inferred or chosen, and Warn what may spoil the image.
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

type silence struct{}

func (silence) Note(string)       {}
func (silence) Warn(string)       {}
func (silence) Progress(Progress) {}

// A journal gathers what happens during a run, for the record, and reports each
// message once. It is safe for concurrent use.
type journal struct {
	report Reporter
	spell  func(string) string
	began  time.Time

	mutex                 sync.Mutex
	heard                 map[string]bool
	notes, warnings       []string
	faults                prep.Faults
	findings              []finding
	failed                []record.Failure
	slices, epochs, calls int
	validation            *solve.Validation
}

func newJournal(r Request) *journal {
	return &journal{report: r.Report, spell: r.Spell, began: time.Now(), heard: map[string]bool{}}
}

// text formats a message that mentions {Fields} of the request.
func (l *journal) text(format string, args ...any) string {
	return fault.Messagef(format, args...).Text(l.spell)
}

func (l *journal) notef(format string, args ...any) { l.tell([]string{l.text(format, args...)}, nil) }
func (l *journal) warnf(format string, args ...any) { l.tell(nil, []string{l.text(format, args...)}) }

func (l *journal) tell(notes, warnings []string) {
	for _, text := range notes {
		l.once(text, text, &l.notes, l.report.Note)
	}
	for _, text := range warnings {
		l.once(text, text, &l.warnings, l.report.Warn)
	}
}

func (l *journal) once(key, text string, list *[]string, report func(string)) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if !l.heard[key] {
		l.heard[key], *list = true, append(*list, text)
		report(text)
	}
}

var numbers = regexp.MustCompile(`[-+.e]*\d+`)

// warnOnce gives a warning, after the prefix, unless one was given that differs only in its numbers.
func (l *journal) warnOnce(prefix, text string) {
	l.once(numbers.ReplaceAllString(text, "#"), prefix+text, &l.warnings, l.report.Warn)
}

// solved counts the work of a slab, and passes on its warnings.
func (l *journal) solved(prefix string, slices int, result solve.Result, faults prep.Faults) {
	for _, message := range result.Warnings {
		l.warnOnce(prefix, message.Text(l.spell))
	}
	l.mutex.Lock()
	defer l.mutex.Unlock()
	l.faults.Add(faults)
	l.findings = append(l.findings, finding{result.Detector, slices})
	l.epochs, l.calls = max(l.epochs, result.Epochs), l.calls+result.DenoiserCalls
}

func (l *journal) countSlice() {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	l.slices++
}

// A finding is what the detector model took out of a slab of so many slices.
type finding struct {
	detector.Findings
	slices int
}

func meanOf(findings []finding) (mean detector.Findings) {
	total := 0
	for _, f := range findings {
		total += f.slices
	}
	for _, f := range findings {
		share := float64(f.slices) / float64(total)
		mean = detector.Findings{Gain: mean.Gain + share*f.Gain, Level: mean.Level + share*f.Level, Zingers: mean.Zingers + share*f.Zingers}
	}
	return mean
}

// reportedFailures keeps a fault that strikes every slice from flooding the log.
const reportedFailures = 10

func (l *journal) fail(s slab, err error) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if len(l.failed) < reportedFailures {
		l.report.Warn(fmt.Sprintf("%s failed: %s", s, fault.Text(err, l.spell)))
	}
	for _, slice := range s.kept {
		l.failed = append(l.failed, record.Failure{Slice: slice, Error: fault.Text(err, l.spell)})
	}
}

// record returns the record of the work so far, and reports the bad samples met.
// No slab may be under way.
func (j job) record(complete bool) *Record {
	r, l := j.header, j.log
	l.tell(l.faults.Notes(), l.faults.Warnings())
	if found := meanOf(l.findings); found != (detector.Findings{}) {
		r.Detector = &found
		l.notef("%s", found)
	}
	r.Complete, r.Slices, r.Epochs, r.DenoiserCalls = complete, l.slices, l.epochs, l.calls
	r.Force = r.Force && !complete
	r.Failed = slices.SortedFunc(slices.Values(l.failed), func(a, b record.Failure) int { return a.Slice - b.Slice })
	r.Notes, r.Warnings = append([]string{}, l.notes...), append([]string{}, l.warnings...)
	r.Validation, r.Seconds = l.validation, float64(time.Since(l.began).Milliseconds())/1000
	return &r
}
