// Package slurm writes, submits and watches job arrays, through Slurm's own commands.
package slurm

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"redrecon/internal/fault"
)

// An Array is one command that runs once for each of some shards.
type Array struct {
	// Name tells this work from the user's other jobs.
	Name string
	// Tasks are the shards to run, ascending, out of Shards.
	Tasks  []int
	Shards int
	// Options are sbatch's, each as --name or --name=value.
	Options []string
	// Logs is the folder for the tasks' messages; empty leaves that to Slurm.
	Logs string
	// Command gets "--shard TASK/SHARDS" appended.
	Command []string
	// Variables are set for it, each as NAME=value, whatever sbatch exports.
	Variables []string

	offset int // from Slurm's index of a task to its shard
}

// options returns all those of sbatch.
func (a Array) options() []string {
	name, indices := fmt.Sprintf("--job-name=%s-%d", a.Name, a.Shards), make([]int, len(a.Tasks))
	if a.offset > 0 {
		name += fmt.Sprintf("+%d", a.offset)
	}
	for i, task := range a.Tasks {
		indices[i] = task - a.offset
	}
	options := []string{name, "--array=" + ranges(indices), "--nodes=1", "--ntasks=1"}
	// Slurm expands % in a log's path, and has no way to write a backslash.
	if a.Logs != "" && !strings.ContainsRune(a.Logs, '\\') && !strings.ContainsFunc(a.Logs, unicode.IsControl) {
		options = append(options, "--output="+strings.ReplaceAll(a.Logs, "%", "%%")+"/slurm-%A_%a.log")
	}
	return append(options, a.Options...)
}

// Script returns the batch script. Every name and value in it stays text.
func (a Array) Script() (string, error) {
	for _, option := range a.Options {
		if err := checkOption(option); err != nil {
			return "", err
		}
	}
	var script strings.Builder
	script.WriteString("#!/bin/sh\n")
	for _, option := range a.options() {
		script.WriteString("#SBATCH " + directive(option) + "\n")
	}
	for _, variable := range a.Variables {
		script.WriteString("export " + quote(variable) + "\n")
	}
	script.WriteString("exec")
	for _, word := range a.Command {
		script.WriteString(" " + quote(word) + " \\\n ")
	}
	shard := "$SLURM_ARRAY_TASK_ID"
	if a.offset > 0 {
		shard = fmt.Sprintf("$((SLURM_ARRAY_TASK_ID + %d))", a.offset)
	}
	fmt.Fprintf(&script, " --shard=\"%s/%d\"\n", shard, a.Shards)
	return script.String(), nil
}

var optionName = regexp.MustCompile(`^--[a-z][a-z-]*$`)

func checkOption(option string) error {
	name, _, _ := strings.Cut(option, "=")
	switch {
	case !optionName.MatchString(name) || strings.ContainsFunc(option, unicode.IsControl):
		return fault.Errorf("%q is not an option for sbatch; write it on one line as --name or --name=value", option)
	case name == "--array" || name == "--job-name" || name == "--wrap" || name == "--wait":
		return fault.Errorf("sbatch's %s cannot be passed on: submit needs it to know which tasks are under way", name)
	}
	return nil
}

var plain = regexp.MustCompile(`^[\w@%+=:,./-]+$`)

// quote makes a word for the shell.
func quote(word string) string {
	if plain.MatchString(word) {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}

// directive makes a word for an #SBATCH line, which sbatch splits by its own rules.
func directive(option string) string {
	name, value, found := strings.Cut(option, "=")
	if !found || plain.MatchString(value) {
		return option
	}
	return name + `="` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(value) + `"`
}

// ranges writes ascending numbers as 0-3,7.
func ranges(numbers []int) string {
	var parts []string
	for i := 0; i < len(numbers); i++ {
		part, first := strconv.Itoa(numbers[i]), i
		for i+1 < len(numbers) && numbers[i+1] == numbers[i]+1 {
			i++
		}
		if i > first {
			part += "-" + strconv.Itoa(numbers[i])
		}
		parts = append(parts, part)
	}
	return strings.Join(parts, ",")
}
