package main

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"redrecon/internal/fault"
	"redrecon/internal/record"
)

// A config is the file of --config, applied to the flags that the command line left alone.
type config struct {
	record.Config
	path, scan string
	flags      *pflag.FlagSet
	applied    map[string]bool
}

// companions are flags of a file that lose their meaning when the command line gives another.
var companions = map[string]string{
	"endpoint": "angles", "angle-unit": "angles", "resume": "force", "force": "resume", "sampling": "probabilities", "probabilities": "sampling",
}

func loadConfig(cmd *cobra.Command, path string) (c *config, err error) {
	c = &config{path: path, flags: cmd.Flags(), applied: map[string]bool{}}
	if path == "" {
		return c, nil
	}
	if c.Config, err = record.LoadConfig(path); err != nil {
		return nil, err
	}
	for _, name := range slices.Sorted(maps.Keys(c.Flags)) {
		flag, value := c.flags.Lookup(name), c.Flags[name]
		if c.Record == nil {
			value = anchored(name, value, filepath.Dir(path))
		}
		switch other := companions[name]; {
		case name == "scan":
			c.scan = value
		case flag == nil || name == "config" || name == "help":
			return nil, c.unknown(name)
		case flag.Changed || c.flags.Changed(other) && !c.applied[other]:
		default:
			if err := flag.Value.Set(value); err != nil {
				return nil, fault.Errorf("%s: %w", path, badValue(flag, value, err))
			}
			flag.Changed, c.applied[name] = true, true
		}
	}
	foldCase(c.flags)
	configureLibraries(cmd)
	return c, nil
}

func (c *config) unknown(name string) error {
	if guess := nearestFlag(c.flags, name); guess != "" && guess != name {
		return fault.Errorf("%s has the key %q, which is not a flag; did you mean %s?", c.path, name, guess)
	}
	return fault.Errorf("%s has the key %q, which is not a flag that a config can give here; remove it", c.path, name)
}

// yield drops the file's flag that an error is about, if the command line made it
// pointless: --method fbp on top of a file with --epochs is a fair request.
func (c *config) yield(err error, report *reporter) bool {
	s, ok := errors.AsType[*fault.Setting](err)
	typed := func(name string) bool { return c.flags.Changed(name) && !c.applied[name] }
	if !ok || s.IgnoredWith == "" || !c.applied[flagName(s.Field)] || !typed(flagName(s.IgnoredWith)) && !typed("method") {
		return false
	}
	flag := c.flags.Lookup(flagName(s.Field))
	if flag.Value.Set(flag.DefValue) != nil {
		return false
	}
	flag.Changed, c.applied[flag.Name] = false, false
	report.Note(fmt.Sprintf("leaving out --%s of %s, which now has no effect", flag.Name, c.path))
	return true
}

// blame names the file in an error about a flag that came from it.
func (c *config) blame(err error) error {
	if s, ok := errors.AsType[*fault.Setting](err); ok && c.applied[flagName(s.Field)] {
		return fmt.Errorf("%s: %w", c.path, err)
	}
	return err
}

// globLiteral makes a folder's name stand for itself in a pattern.
var globLiteral = strings.NewReplacer("[", "[[]", "*", "[*]", "?", "[?]")

// anchored makes a flag's value an absolute path, if it names an input that is in
// the folder. Other values, such as numbers and arrays inside the scan, stay.
func anchored(flag, value, folder string) string {
	isPath := slices.Contains([]string{"scan", "angles", "flat", "dark", "model", "init"}, flag)
	if _, number := finite(value); !isPath || number || value == "" || filepath.IsAbs(value) || slices.Contains(keywords[flag], value) {
		return value
	}
	path, err := filepath.Abs(filepath.Join(folder, value))
	if err != nil {
		return value
	}
	if _, err := os.Stat(path); err == nil {
		return path
	}
	if matches, _ := filepath.Glob(filepath.Join(globLiteral.Replace(folder), value)); len(matches) > 0 && strings.ContainsAny(value, "*?[") {
		return path
	}
	return value
}
