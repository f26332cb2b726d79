// Redrecon reconstructs tomographic scans. See `redrecon --help` and docs/command.md.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/spf13/cobra"

	"redrecon/internal/cpu"
	"redrecon/internal/fault"
)

// subcommands is filled by the init function of each command's file.
var subcommands []func() *cobra.Command

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	os.Exit(execute(ctx, os.Args[1:], os.Stdout, os.Stderr))
}

// execute runs one command line and returns its exit code.
func execute(ctx context.Context, args []string, stdout, stderr io.Writer) (code int) {
	defer func() { // Go's own exit code for a panic is 2, which would blame the input
		if bug := recover(); bug != nil {
			_, _ = fmt.Fprintf(stderr, "redrecon: internal error, please report it: %v\n%s", bug, debug.Stack())
			code = 1
		}
	}()
	root := newRoot()
	for _, build := range subcommands {
		root.AddCommand(build())
	}
	root.SetArgs(append([]string{}, args...)) // nil would mean os.Args
	out := &checkedWriter{Writer: stdout}
	root.SetOut(out)
	report := attachReporter(root, stderr)
	attachHelp(root)
	attachCompletion(root)
	root.SilenceErrors, root.SilenceUsage = true, true

	started := false
	beforeRun(root, func(cmd *cobra.Command) error {
		started = true
		foldCase(cmd.Flags())
		_, err := cpu.Chosen()
		return err
	})
	cmd, err := root.ExecuteContextC(ctx)
	switch {
	case err == nil && out.err == nil:
		return 0
	case err == nil:
		err = out.err
	case ctx.Err() != nil && !errors.Is(err, context.Canceled):
		err = fmt.Errorf("%w: %w", context.Canceled, err)
	case !started && !fault.Is(err):
		err = fault.Errorf("%w; see `%s --help`", err, cmd.CommandPath())
	}
	report.fail(message(err))
	return exitCode(err)
}

// A checkedWriter keeps its first error, so that output to a full disk fails whichever command prints it.
type checkedWriter struct {
	io.Writer
	err error
}

func (w *checkedWriter) Write(data []byte) (int, error) {
	n, err := w.Writer.Write(data)
	w.err = cmp.Or(w.err, err)
	return n, err
}

// beforeRun calls hook once cobra has accepted the flags and arguments of cmd or
// of a command below it, which tells usage errors from the others.
func beforeRun(cmd *cobra.Command, hook func(*cobra.Command) error) {
	if run := cmd.RunE; run != nil {
		cmd.RunE = func(cmd *cobra.Command, args []string) error {
			if err := hook(cmd); err != nil {
				return err
			}
			return run(cmd, args)
		}
	}
	for _, child := range cmd.Commands() {
		beforeRun(child, hook)
	}
}
