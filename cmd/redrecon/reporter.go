package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"
)

// A reporter is every command's standard error: it writes notes, warnings, errors
// and progress, as --quiet and --log-format say.
type reporter struct {
	w        io.Writer
	terminal bool
	quiet    bool
	format   logFormat
	now      func() time.Time

	mutex sync.Mutex
	stage stage
	bar   *progressbar.ProgressBar
}

// An event is one line of the JSON log, which the Python package reads.
type event struct {
	Event string `json:"event"` // note, warning, error or progress
	Text  string `json:"text"`
	*advance
}

// An advance is the rest of an event of progress.
type advance struct {
	Done        int      `json:"done"`
	Total       int      `json:"total"`
	Unit        string   `json:"unit"`
	Fraction    float64  `json:"fraction"`
	SecondsLeft *float64 `json:"seconds_left"`
	Milestone   bool     `json:"milestone"` // a plain log would show it
}

// A logFormat is the value of --log-format.
type logFormat string

const jsonLog logFormat = "json"

func (f *logFormat) String() string { return string(*f) }
func (f *logFormat) Type() string   { return "string" }

func (f *logFormat) Set(name string) error {
	if name = strings.ToLower(name); name != "text" && logFormat(name) != jsonLog {
		return errors.New("give text or json")
	}
	*f = logFormat(name)
	return nil
}

// attachReporter makes a reporter over w the standard error of a command and all below it.
func attachReporter(root *cobra.Command, w io.Writer) *reporter {
	file, isFile := w.(*os.File)
	r := &reporter{w: w, now: time.Now, terminal: isFile && term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb"}
	root.SetErr(r)
	root.PersistentFlags().BoolVarP(&r.quiet, "quiet", "q", false, "print only warnings and errors")
	root.PersistentFlags().Var(&r.format, "log-format", "`form` of the messages and the progress on standard error: text (default) or json")
	return r
}

func reporterOf(cmd *cobra.Command) *reporter { return cmd.ErrOrStderr().(*reporter) }

// Write takes the lines that commands print as notes.
func (r *reporter) Write(text []byte) (int, error) {
	r.Note(strings.TrimSuffix(string(text), "\n"))
	return len(text), nil
}

// Note implements pipeline.Reporter.
func (r *reporter) Note(text string) {
	if !r.quiet {
		r.tell("note", "", text)
	}
}

// Warn implements pipeline.Reporter.
func (r *reporter) Warn(text string) { r.tell("warning", "warning: ", text) }

// fail reports the error that ends the command.
func (r *reporter) fail(text string) { r.tell("error", "redrecon: ", text) }

func (r *reporter) tell(kind, prefix, text string) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	r.clear()
	r.print(event{Event: kind, Text: text}, prefix)
}

func (r *reporter) print(e event, prefix string) {
	if r.format == jsonLog {
		_ = json.NewEncoder(r.w).Encode(e)
	} else {
		_, _ = fmt.Fprintln(r.w, prefix+e.Text)
	}
}
