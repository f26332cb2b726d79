package main

import (
	"slices"
	"strings"
	"testing"

	"github.com/spf13/pflag"
)

// output runs a command line in this process, and returns its standard output.
func output(t *testing.T, args ...string) string {
	t.Helper()
	var out, messages strings.Builder
	if code := execute(t.Context(), args, &out, &messages); code != 0 {
		t.Fatalf("%q: exit %d: %s", args, code, messages.String())
	}
	return out.String()
}

func TestEveryHelpFitsATerminalAndHelpAllHasEveryFlag(t *testing.T) {
	for _, build := range append(slices.Clone(subcommands), newRoot) {
		cmd := build()
		path := strings.Fields(strings.TrimPrefix(cmd.Name(), "redrecon"))
		short, all := output(t, append(path, "--help")...), output(t, append(path, "--help-all")...)
		if lines := strings.Count(short, "\n"); lines > 60 || !strings.Contains(short, "--help-all") {
			t.Errorf("%s: %d lines:\n%s", cmd.Name(), lines, short)
		}
		for line := range strings.SplitSeq(short+all, "\n") {
			if len(line) > 80 {
				t.Errorf("%s: %d columns: %s", cmd.Name(), len(line), line)
			}
		}
		cmd.Flags().VisitAll(func(flag *pflag.Flag) {
			if !flag.Hidden && !strings.Contains(all, " --"+flag.Name+" ") && !strings.Contains(all, " --"+flag.Name+"\n") {
				t.Errorf("%s --help-all lacks --%s", cmd.Name(), flag.Name)
			}
		})
	}
}

func TestCompletionOffersCommandsFlagsWordsAndFiles(t *testing.T) {
	const files, noFiles = ":0", ":4" // the last line tells the shell whether to add file names
	for line, want := range map[string]string{
		"sim":                      "simulate " + files,
		"scan.h5 --stren":          "--strength " + noFiles,
		"scan.h5 --method ":        "ered red tos-spdhg spdhg condat-vu fbp " + noFiles,
		"submit scan.h5 --preset ": "fast default best paper " + noFiles,
		"info x --angle-unit r":    "radians " + noFiles,
		"scan.h5 --model b":        "bm3d " + files,
		"scan.h5 -o ":              files,
		"scan.h5 --flat ":          files,
		"scan.h5 --threads ":       noFiles,
	} {
		got := strings.Join(strings.Fields(output(t, strings.Split("__completeNoDesc "+line, " ")...)), " ")
		if got != want {
			t.Errorf("%q completes to %q, want %q", line, got, want)
		}
	}
	if script := output(t, "completion", "bash"); !strings.Contains(script, "__start_redrecon") {
		t.Errorf("no script for bash: %.80s", script)
	}
}
