package job

import (
	"fmt"
	"regexp"
	"strings"

	"redrecon/internal/prep"
	"redrecon/internal/record"
	"redrecon/recon"
)

// Note reports and records something that was inferred or chosen, once.
func (j *Job) Note(text string) {
	if j.first(text, text, &j.Record.Notes) {
		j.Report.Note(text)
	}
}

// Warn reports and records a doubt about the result, once.
func (j *Job) Warn(text string) {
	if j.first(text, text, &j.Record.Warnings) {
		j.Report.Warn(text)
	}
}

func (j *Job) tell(notes, warnings []string) {
	for _, text := range notes {
		j.Note(text)
	}
	for _, text := range warnings {
		j.Warn(text)
	}
}

// first adds text to a list of the record, unless its key was heard before.
func (j *Job) first(key, text string, list *[]string) bool {
	j.mutex.Lock()
	defer j.mutex.Unlock()
	if j.heard[key] {
		return false
	}
	j.heard[key] = true
	*list = append(*list, text)
	return true
}

// describeMethod is one line on the main settings in force.
func describeMethod(s recon.Settings, model *record.Model) string {
	parts := []string{"method " + s.Method}
	if model != nil {
		parts = append(parts, "model "+model.Name, fmt.Sprintf("sigma %.3g", s.Sigma), fmt.Sprintf("lambda %.3g", s.Lambda))
	}
	if s.Prior != "" && s.Prior != "none" {
		parts = append(parts, "prior "+s.Prior, fmt.Sprintf("beta %.3g", s.Beta))
	}
	if s.Filter != "" {
		parts = append(parts, "filter "+s.Filter)
	}
	if s.Fit != "" {
		parts = append(parts, "fit "+s.Fit, fmt.Sprintf("subsets %d", s.Subsets))
	}
	return strings.Join(parts, ", ")
}

var numbers = regexp.MustCompile(`[-+.e]*\d+`)

// count adds a finished slice to the record. Of warnings that differ only in their
// numbers, a volume gives the first.
func (j *Job) count(slice int, result recon.Result, faults prep.Faults) {
	j.mutex.Lock()
	j.faults.Add(faults)
	j.Record.DenoiserCalls += result.DenoiserCalls
	j.Record.Epochs = max(j.Record.Epochs, result.Epochs)
	j.mutex.Unlock()
	for _, text := range result.Warnings {
		key := numbers.ReplaceAllString(text, "#")
		if len(j.Selected) > 1 {
			text = fmt.Sprintf("slice %d, and perhaps others: %s", slice, text)
		}
		if j.first(key, text, &j.Record.Warnings) {
			j.Report.Warn(text)
		}
	}
}
