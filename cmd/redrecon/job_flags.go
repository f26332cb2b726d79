package main

import (
	"fmt"
	"runtime"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"redrecon/internal/fault"
	"redrecon/internal/machine"
	"redrecon/internal/prep"
	"redrecon/internal/scan"
)

// jobFlags are those that the main command and submit share.
type jobFlags struct {
	read           scan.Options
	prepare        prep.Options
	center, slices string
	method         methodFlags
	model          modelFlags

	output, config, memory, scratch   string
	uncertainty, crop, stored, window string
	mask, force, resume               bool
	threads                           int

	// imageSet holds the flags that bear on the image, of which methodSet choose
	// the method and modelSet the denoiser.
	imageSet, methodSet, modelSet *pflag.FlagSet
}

func (f *jobFlags) outputFlags(usage string) *pflag.FlagSet {
	group := newGroup("Output")
	group.StringVarP(&f.output, "output", "o", "", usage)
	group.StringVar(&f.uncertainty, "uncertainty", "", "also write each pixel's standard deviation to this `file`, or to DIR/")
	group.BoolVar(&f.force, "force", false, "replace what is there")
	group.BoolVar(&f.resume, "resume", false, "keep the slices that are done, and make the rest")
	group.StringVar(&f.config, "config", "", "`file` of flags: TOML, or the record of a run to repeat")
	return group
}

func (f *jobFlags) resourceFlags() *pflag.FlagSet {
	group := newGroup("Resources")
	group.IntVar(&f.threads, "threads", 0, "use `N` cores (default: all that the process may use)")
	group.StringVar(&f.memory, "memory", "", "`size` for the whole process, such as 4GiB (default: what the cgroup and the machine allow)")
	group.StringVar(&f.scratch, "scratch", "", "`folder` for re-ordering a large compressed scan (default: the output's)")
	return group
}

// register adds the command's own first and last groups around the shared ones.
func (f *jobFlags) register(cmd *cobra.Command, first *pflag.FlagSet, last ...*pflag.FlagSet) {
	reading := newGroup("Scan")
	registerScanFlags(reading, &f.read)
	preparing := newGroup("Preparation")
	preparing.StringVar(&f.center, "center", "", "`bin` of the rotation axis, or A:B:STEP for a contact sheet (default: found)")
	preparing.StringVar(&f.slices, "slices", "", "slices to make, as an index or a Python `slice` such as 100:200 (default: all)")
	registerPrepFlags(preparing, &f.prepare)
	storing := newGroup("Stored values")
	storing.StringVar(&f.stored, "type", "", "stored `type`: float32 (default), uint16 or uint8")
	storing.StringVar(&f.window, "window", "", "values of 0 and of the greatest integer, as `LO:HI` (default: the volume's range)")
	storing.StringVar(&f.crop, "crop", "", "rows and columns of the image to write, as Python slices `Y0:Y1,X0:X1`")
	storing.BoolVar(&f.mask, "mask", false, "write zero outside the field of view")
	method, weights, solver := f.method.groups()
	f.modelSet = newGroup("Denoiser")
	f.model.register(f.modelSet)

	f.methodSet = union(method, f.modelSet, weights, solver)
	f.imageSet = union(storing, reading, preparing, f.methodSet)
	addGroups(cmd, append([]*pflag.FlagSet{first, storing, reading, preparing, method, f.modelSet, weights, solver}, last...)...)
}

func union(groups ...*pflag.FlagSet) *pflag.FlagSet {
	all := newGroup("")
	for _, group := range groups {
		all.AddFlagSet(group)
	}
	return all
}

// given returns the flags of a set that have been given a value.
func given(set *pflag.FlagSet) []*pflag.Flag {
	var flags []*pflag.Flag
	set.VisitAll(func(flag *pflag.Flag) {
		if flag.Changed {
			flags = append(flags, flag)
		}
	})
	return flags
}

// useThreads confines the process to --threads, and returns the number in force.
func (f *jobFlags) useThreads(report *reporter) (int, error) {
	threads := machine.Threads()
	switch {
	case f.threads < 0:
		return 0, fault.Settingf("Threads", "--threads is %d; give 1 or more, or leave it out to use every core", f.threads)
	case f.threads > threads:
		report.Note(fmt.Sprintf("--threads is %d, but this process may use %d cores, and so will use %[2]d", f.threads, threads))
	case f.threads > 0:
		threads = f.threads
	}
	runtime.GOMAXPROCS(threads)
	return threads, nil
}

// allowedMemory returns the bytes of --memory, or else zero.
func (f *jobFlags) allowedMemory() (int64, error) {
	if f.memory == "" {
		return 0, nil
	}
	bytes, err := machine.ParseBytes(f.memory)
	if err != nil {
		return 0, fault.Settingf("Memory", "--memory %s: %v", f.memory, err)
	}
	return bytes, nil
}
