package main

import (
	"cmp"
	"errors"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"redrecon/internal/fault"
	"redrecon/pipeline"
)

// request turns the command line, and the config if there is one, into a request.
func (f *jobFlags) request(cmd *cobra.Command, args []string, report *reporter) (pipeline.Request, error) {
	config, err := loadConfig(cmd, f.config)
	if err != nil {
		return pipeline.Request{}, err
	}
	r, err := f.imageRequest()
	for err != nil && config.yield(err, report) {
		r, err = f.imageRequest()
	}
	if err = cmp.Or(checkValues(cmd.Flags()), err); err != nil {
		return r, config.blame(err)
	}
	r.Scan, r.Force, r.Resume = config.scan, f.force, f.resume
	if len(args) > 0 {
		r.Scan = args[0]
	}
	switch {
	case r.Scan == "":
		return r, fault.Errorf("no scan was given; write `%s SCAN -o OUT`, or set scan in the config", cmd.CommandPath())
	case r.Output == "":
		return r, fault.Errorf("no output was given; add -o OUT, a file such as image.tif or a folder such as slices/")
	case config.Record != nil: // a run that repeats a record may replace it
		r.Repeat = f.config
	case f.config != "":
		r.Protect = []string{f.config}
	}
	if len(r.Centers) > 0 && len(given(f.methodSet)) == 0 {
		r.Settings.Method = "fbp"
		report.Note("comparing the positions of the axis by --method fbp, which shows a wrong one best")
	}
	r.Program, r.Scratch, r.Report = programVersion(), f.scratch, report
	r.Spell, r.LimitHeap = flagOf, limitHeap
	if r.Memory, err = f.allowedMemory(); err == nil {
		r.Settings.Threads, err = f.useThreads(report)
	}
	return r, config.blame(err)
}

// imageRequest is the part of the request that the flags of imageSet make.
func (f *jobFlags) imageRequest() (r pipeline.Request, err error) {
	r = pipeline.Request{Read: f.read, Prepare: f.prepare, Slices: f.slices, Model: pipeline.ModelOptions(f.model), Flags: map[string]string{}}
	r.Type, r.Crop, r.Mask, r.Output, r.Uncertainty = f.stored, f.crop, f.mask, f.output, f.uncertainty
	for _, flag := range given(f.imageSet) {
		if value := flag.Value.String(); value != flag.DefValue {
			r.Flags[flag.Name] = anchored(flag.Name, value, ".")
		}
	}
	if err = f.method.fill(&r); err != nil {
		return r, err
	}
	if r.Prepare.Center, r.Centers, err = parseCenter(f.center); err != nil {
		return r, err
	}
	if r.Window, err = parseWindow(f.window); err != nil {
		return r, err
	}
	probe := r
	if r.Settings.Strength == 1 { // given, where the library takes it for the default
		probe.Settings.Strength = 2
	}
	err = probe.Check()
	method := r.Settings.Method
	if s, ok := errors.AsType[*fault.Setting](err); ok && s.Field == "Model" && s.IgnoredWith != "" {
		return r, fault.NoEffect(fieldOf(given(f.modelSet)[0].Name), "Method", method)
	}
	if err == nil && f.methodSet.Changed("seed") && (method == "fbp" || method == "condat-vu") {
		return r, fault.NoEffect("Seed", "Method", method)
	}
	return r, err
}

// Flags that take only words, and the words that others take beside numbers or files.
var (
	wordFlags = strings.Fields("method preset fit prior group filter sampling steps type device kind geometry layout angle-unit " +
		"length-unit rings outliers air align hardening model-layout model-sigma-input model-output strength center bounds detector")
	keywords = map[string][]string{"model": {"bm3d", "nlm", "default"}, "init": {"fbp", "coarse", "zero"}}
)

// foldCase puts words into lower case, unless they name a file.
func foldCase(flags *pflag.FlagSet) {
	for _, flag := range given(flags) {
		if flag.Value.Type() != "string" {
			continue
		}
		word := strings.ToLower(flag.Value.String())
		if _, err := os.Stat(flag.Value.String()); slices.Contains(wordFlags, flag.Name) || err != nil && slices.Contains(keywords[flag.Name], word) {
			_ = flag.Value.Set(word) // it takes any text
		}
	}
}

// checkValues refuses the values that would pass for a flag that was not given.
func checkValues(flags *pflag.FlagSet) error {
	for _, flag := range given(flags) {
		value := flag.Value.String()
		number, err := strconv.ParseFloat(value, 64)
		numeric := err == nil && slices.Contains([]string{"int", "float32", "float64"}, flag.Value.Type())
		switch {
		case value == "":
			return fault.Settingf(fieldOf(flag.Name), "--%s is empty; give it a value, or leave it out", flag.Name)
		case numeric && (math.IsNaN(number) || math.IsInf(number, 0)):
			return fault.Settingf(fieldOf(flag.Name), "--%s is %s; give a finite number", flag.Name, value)
		case numeric && number == 0 && flag.DefValue == "0":
			return fault.Settingf(fieldOf(flag.Name), "--%s is 0; give a number above 0, or leave it out for the default", flag.Name)
		}
	}
	return nil
}
