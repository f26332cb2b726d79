package main

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"redrecon/internal/native"
	"redrecon/pipeline"
)

func init() { subcommands = append(subcommands, newSubmit) }

// sbatchFlags go to sbatch under their own names.
var sbatchFlags = []struct{ name, usage string }{
	{"partition", "Slurm's partition, by `name`"},
	{"time", "Slurm's time `limit` for each task, such as 4:00:00"},
	{"account", "Slurm's account, by `name`"},
	{"cpus-per-task", "`N` cores for each task (default: --threads, or the cluster's)"},
	{"mem", "`size` of memory to reserve for each task, such as 16G (default: the cluster's)"},
}

// A submitCommand reconstructs a scan as a Slurm job array.
type submitCommand struct {
	jobFlags
	cluster pipeline.Cluster
	sbatch  []string
}

func newSubmit() *cobra.Command {
	c := new(submitCommand)
	cmd := &cobra.Command{
		Use:   "submit SCAN -o DIR/ --jobs N [flags]",
		Short: "Reconstruct a scan as a Slurm job array",
		Long: "Reconstruct a scan as a Slurm job array. The parameters are chosen and the native libraries\n" +
			"fetched here, first. Run again, the same command submits only what is missing.",
		Example: "  redrecon submit scan.h5 -o slices/ --jobs 16 --cpus-per-task 32 --partition cpu --time 2:00:00\n" +
			"  redrecon submit scan.h5 -o slices/ --jobs 16 --sbatch=--exclusive --wait\n" +
			"  redrecon submit scan.h5 -o slices/ --jobs 16 --print > job.sh",
		Args: oneScan,
		RunE: c.run,
	}
	first := newGroup("Slurm and output")
	first.IntVar(&c.cluster.Jobs, "jobs", 0, "divide the slices among `N` tasks")
	first.BoolVar(&c.cluster.Wait, "wait", false, "return when the tasks have ended, with exit code 1 if slices are missing")
	first.BoolVar(&c.cluster.Print, "print", false, "print the batch script, and submit nothing")
	for _, flag := range sbatchFlags {
		first.String(flag.name, "", flag.usage)
	}
	first.StringArrayVar(&c.sbatch, "sbatch", nil, "any other `option` of sbatch, as in --sbatch=--qos=long; may be repeated")
	first.AddFlagSet(c.outputFlags("`folder` for the slices, which every node can reach"))
	first.Lookup("resume").Hidden = true // it is what submit does anyway
	c.register(cmd, first, c.resourceFlags())
	return cmd
}

func (c *submitCommand) run(cmd *cobra.Command, args []string) error {
	report := reporterOf(cmd)
	defer report.close()
	request, err := c.request(cmd, args, report)
	if err != nil {
		return err
	}
	if c.memory == "" { // the tasks' memory is then Slurm's to give
		request.Spell = func(field string) string { return strings.Replace(flagOf(field), "--memory", "--mem", 1) }
	}
	request.Scratch = "" // this one may exist on the compute nodes alone
	c.cluster.Options = c.sbatchOptions(cmd)
	for _, name := range []string{"REDRECON_CACHE", "REDRECON_KERNEL"} { // many sites export nothing to a job
		if value := os.Getenv(name); value != "" {
			c.cluster.Variables = append(c.cluster.Variables, name+"="+value)
		}
	}
	if c.cluster.Command, err = c.taskCommand(cmd, request); err != nil {
		return err
	}
	text, err := pipeline.Submit(cmd.Context(), request, c.cluster)
	if text != "" {
		_, _ = fmt.Fprintln(cmd.OutOrStdout(), strings.TrimSuffix(text, "\n"))
	}
	return err
}

func (c *submitCommand) sbatchOptions(cmd *cobra.Command) []string {
	var options []string
	for _, flag := range sbatchFlags {
		if cmd.Flags().Changed(flag.name) {
			options = append(options, "--"+flag.name+"="+cmd.Flag(flag.name).Value.String())
		}
	}
	if c.threads > 0 && !cmd.Flags().Changed("cpus-per-task") {
		options = append(options, fmt.Sprintf("--cpus-per-task=%d", c.threads))
	}
	return append(options, c.sbatch...)
}

// taskCommand is this run as the main command, with every path absolute and the config spelled out.
func (c *submitCommand) taskCommand(cmd *cobra.Command, request pipeline.Request) ([]string, error) {
	program, err := os.Executable()
	if err != nil {
		return nil, err
	}
	if strings.Contains(program, "go-build") {
		request.Report.Warn(program + " is a temporary file of `go run`, which the tasks may not find; use an installed redrecon")
	}
	flags := maps.Clone(request.Flags)
	flags["scan"] = request.Scan
	for name, library := range map[string]native.Library{"onnxruntime": native.ONNXRuntime, "hdf5": native.HDF5} {
		if path := os.Getenv(library.Variable()); path != "" { // a printed script may run without it
			flags[name] = path
		}
	}
	for _, name := range []string{"output", "uncertainty", "threads", "memory", "scratch", "onnxruntime", "hdf5"} {
		if flag := cmd.Flag(name); flag.Changed {
			flags[name] = flag.Value.String()
		}
	}
	for _, name := range []string{"scan", "output", "uncertainty", "scratch", "onnxruntime", "hdf5"} {
		if path, ok := flags[name]; ok {
			if flags[name], err = filepath.Abs(path); err != nil {
				return nil, err
			}
		}
	}
	for _, name := range []string{"output", "uncertainty"} {
		if flags[name] != "" {
			flags[name] += "/"
		}
	}
	command := []string{program, flags["scan"], "--resume", "--offline"}
	delete(flags, "scan")
	for _, name := range slices.Sorted(maps.Keys(flags)) {
		command = append(command, "--"+name+"="+flags[name])
	}
	return command, nil
}
