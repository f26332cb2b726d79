package main

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"redrecon/internal/fault"
)

// oneScan accepts at most one argument, which is not a mistyped command.
func oneScan(cmd *cobra.Command, args []string) error {
	if err := mistypedCommand(cmd, args); err != nil {
		return err
	}
	if len(args) > 1 {
		return fault.Errorf("give one scan, not %d (%s, %s); for projections in several files, give their folder, and put patterns in quotes",
			len(args), args[0], args[1])
	}
	return nil
}

// mistypedCommand explains a first argument that is a bare word, and neither a command nor a file.
func mistypedCommand(cmd *cobra.Command, args []string) error {
	if cmd.HasParent() || len(args) == 0 || strings.ContainsAny(args[0], `./\*?`) {
		return nil
	}
	if _, err := os.Lstat(args[0]); err == nil {
		return nil
	}
	if args[0] == "version" {
		return fault.Errorf("version is neither a command nor a file; did you mean `redrecon --version`?")
	}
	var names []string
	for _, child := range cmd.Commands() {
		if child.IsAvailableCommand() {
			names = append(names, child.Name())
		}
	}
	if guess := nearest(args[0], append(names, "help")); guess != "" {
		return fault.Errorf("%s is neither a command nor a file; did you mean `redrecon %s`?", args[0], guess)
	}
	return fault.Errorf("%s is neither a command nor a file; reconstruct with `redrecon SCAN -o OUT`, or give one of %s", args[0], strings.Join(names, ", "))
}

// explainFlagError adds the likely intention to an unknown flag.
func explainFlagError(cmd *cobra.Command, err error) error {
	unknown, ok := errors.AsType[*pflag.NotExistError](err)
	if !ok {
		if invalid, ok := errors.AsType[*pflag.InvalidValueError](err); ok {
			return badValue(invalid.GetFlag(), invalid.GetValue(), invalid.Unwrap())
		}
		return err
	}
	if mistake := mistypedCommand(cmd, cmd.Flags().Args()); mistake != nil {
		return mistake
	}
	name := unknown.GetSpecifiedName()
	if letters := unknown.GetSpecifiedShortnames(); letters != "" { // a long flag with one dash
		name, _, _ = strings.Cut(letters, "=")
	}
	if guess := nearestFlag(cmd.Flags(), name); guess != "" {
		return fault.Errorf("%w; did you mean --%s?", err, guess)
	}
	return err
}

// badValue says what a flag takes, in place of the parser's own words.
func badValue(flag *pflag.Flag, value string, cause error) error {
	wanted, ok := map[string]string{
		"int": "a whole number", "uint64": "a whole number, 0 or above", "bool": "true or false",
		"float32": "a number such as 1.5", "float64": "a number such as 1.5",
	}[flag.Value.Type()]
	if !ok {
		return fmt.Errorf("--%s %q: %w", flag.Name, value, cause)
	}
	return fault.Errorf("--%s is %q; give %s", flag.Name, value, wanted)
}

func nearestFlag(flags *pflag.FlagSet, name string) string {
	var names []string
	flags.VisitAll(func(flag *pflag.Flag) { names = append(names, flag.Name) })
	return nearest(name, names)
}

// nearest returns the word that a typing mistake or an abbreviation most likely stands for, if any.
func nearest(typed string, words []string) string {
	typed = strings.ToLower(typed)
	best, least := "", min(3, (len(typed)+1)/2)
	for _, word := range words {
		distance := edits(typed, word)
		if len(typed) > 2 && strings.HasPrefix(word, typed) {
			distance = min(distance, 1)
		}
		if distance < least {
			best, least = word, distance
		}
	}
	return best
}

// edits counts the insertions, deletions, replacements and swaps that turn a into b.
func edits(a, b string) int {
	d := make([][]int, len(a)+1)
	for i := range d {
		d[i] = make([]int, len(b)+1)
		for j := range d[i] {
			switch {
			case i == 0 || j == 0:
				d[i][j] = i + j
			case a[i-1] == b[j-1]:
				d[i][j] = d[i-1][j-1]
			case i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1]:
				d[i][j] = 1 + min(d[i-2][j-2], d[i-1][j], d[i][j-1])
			default:
				d[i][j] = 1 + min(d[i-1][j-1], d[i-1][j], d[i][j-1])
			}
		}
	}
	return d[len(a)][len(b)]
}
