package main

import (
	"cmp"
	"context"
	"math"
	"slices"
	"strconv"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"redrecon/internal/fault"
	"redrecon/internal/job"
)

// request turns the command line, and the config if there is one, into a job.
func (f *jobFlags) request(cmd *cobra.Command, args []string, report *reporter) (job.Request, error) {
	config, err := loadConfig(cmd, f.config)
	if err != nil {
		return job.Request{}, err
	}
	r, err := f.imageRequest()
	for err != nil && config.yield(err, report) {
		r, err = f.imageRequest()
	}
	if err = cmp.Or(checkValues(cmd.Flags()), err); err != nil {
		return r, config.blame(err)
	}
	r.Scan, r.Earlier = config.scan, config.Record
	if len(args) > 0 {
		r.Scan = args[0]
	}
	switch {
	case r.Scan == "":
		return r, fault.Errorf("no scan was given; write `%s SCAN -o OUT`, or set scan in the config", cmd.CommandPath())
	case f.out.Path == "":
		return r, fault.Errorf("no output was given; add -o OUT, a file such as image.tif or a folder such as slices/")
	case f.config != "" && config.Record == nil: // a run that repeats a record may replace it
		f.out.Keep = []string{f.config}
	}
	if len(r.Sweep.Centers) > 0 && len(given(f.methodSet)) == 0 {
		r.Settings.Method = "fbp"
		report.Note("comparing the positions of the axis by --method fbp, which shows a wrong one best")
	}
	r.Program, r.Scratch, r.Report = programVersion(), f.scratch, report
	if r.Memory, err = f.allowedMemory(); err == nil {
		r.Threads, err = f.useThreads(report)
	}
	return r, config.blame(err)
}

// imageRequest is the part of the request that the flags of imageSet make.
func (f *jobFlags) imageRequest() (r job.Request, err error) {
	r = job.Request{Read: f.read, Prepare: f.prepare, Slices: f.slices, OpenModel: f.openModel, Flags: map[string]string{}}
	for _, flag := range given(f.imageSet) {
		if value := flag.Value.String(); value != flag.DefValue {
			r.Flags[flag.Name] = anchored(flag.Name, value, ".")
		}
	}
	if err = cmp.Or(f.method.fill(&r), r.Prepare.Check()); err != nil {
		return r, err
	}
	if r.Prepare.Center, r.Sweep.Centers, err = parseCenter(f.center); err != nil {
		return r, err
	}
	modelFlags := given(f.modelSet)
	r.OwnModel = len(modelFlags) > 0
	switch method := r.Settings.Method; {
	case r.OwnModel && !r.Settings.UsesDenoiser():
		err = fault.Errorf("--%s has no effect with --method %s; leave it out, or change that", modelFlags[0].Name, method)
	case f.methodSet.Changed("seed") && (method == "fbp" || method == "condat-vu"):
		err = fault.Errorf("--seed has no effect with --method %s, which draws nothing; leave it out", method)
	case len(r.Sweep.Centers) > 0 && len(r.Sweep.Strengths) > 0:
		err = fault.Errorf("a contact sheet compares either --center or --strength; give one value for the other")
	}
	return r, err
}

func (f *jobFlags) openModel(ctx context.Context, threads int, maxMemory int64) (*job.Model, error) {
	model, err := f.model.open(ctx, threads, maxMemory)
	if err != nil {
		return nil, err
	}
	return &job.Model{
		Denoiser: model.Denoiser, Name: model.name, SHA256: model.hash, Memory: model.memory, Close: func() { _ = model.Close() },
	}, nil
}

// checkValues refuses the values that would pass for a flag that was not given.
func checkValues(flags *pflag.FlagSet) error {
	for _, flag := range given(flags) {
		value := flag.Value.String()
		number, err := strconv.ParseFloat(value, 64)
		numeric := err == nil && slices.Contains([]string{"int", "float32", "float64"}, flag.Value.Type())
		switch {
		case value == "":
			return fault.Errorf("--%s is empty; give it a value, or leave it out", flag.Name)
		case numeric && (math.IsNaN(number) || math.IsInf(number, 0)):
			return fault.Errorf("--%s is %s; give a finite number", flag.Name, value)
		case numeric && number == 0 && flag.DefValue == "0":
			return fault.Errorf("--%s is 0; give a number above 0, or leave it out for the default", flag.Name)
		}
	}
	return nil
}
