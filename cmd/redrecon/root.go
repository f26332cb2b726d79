package main

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"redrecon/internal/fault"
	"redrecon/pipeline"
)

// A rootCommand reconstructs a scan.
type rootCommand struct {
	jobFlags
	history, shard          string
	json, validate, version bool
}

func newRoot() *cobra.Command {
	c := new(rootCommand)
	cmd := &cobra.Command{
		Use:   "redrecon SCAN -o OUT [flags]",
		Short: "Reconstruct a tomographic scan",
		Long: "Reconstruct a tomographic scan, with a denoiser as the prior. Whatever the file\n" +
			"and the flags leave open is chosen from the data, and reported.",
		Example: rootExamples,
		Args:    oneScan,
		RunE:    c.run,
	}
	output := c.outputFlags("`file` to write, as .tif, .npy, .h5, .ome.zarr or .png; or DIR/ for one TIFF a slice")
	output.BoolVar(&c.json, "json", false, "print the run record on standard output")
	output.StringVar(&c.history, "history", "", "CSV `file` for the epoch, seconds and objective of one slice")
	output.BoolVar(&c.validate, "validate", false, "report how well the middle slice predicts views that are left out")
	resources := c.resourceFlags()
	resources.StringVar(&c.shard, "shard", "", "make part `I/N` of the slices, counting from 0, beside other shards in DIR/")
	c.register(cmd, output, resources)
	registerLibraryFlags(cmd)
	cmd.SetFlagErrorFunc(explainFlagError)
	cmd.Flags().BoolVarP(&c.version, "version", "v", false, "print the version")
	return cmd
}

func (c *rootCommand) run(cmd *cobra.Command, args []string) error {
	switch idle := len(args) == 0 && c.config == ""; {
	case c.version && idle:
		_, err := fmt.Fprintln(cmd.OutOrStdout(), "redrecon", fullVersion())
		return err
	case c.version:
		return fault.Errorf("-v and --version print the version, and reconstruct nothing; leave that out: all that is chosen is reported anyway")
	case idle:
		return c.withoutScan(cmd)
	}
	report := reporterOf(cmd)
	defer report.close()
	request, err := c.request(cmd, args, report)
	if err != nil {
		return err
	}
	request.Validate, request.History = c.validate, c.history
	if request.Shard, err = parseShard(c.shard); err != nil {
		return err
	}
	result, err := pipeline.Run(cmd.Context(), request)
	if result != nil && c.json {
		data, failure := result.Marshal()
		if failure == nil {
			_, failure = cmd.OutOrStdout().Write(data)
		}
		err = cmp.Or(err, failure)
	}
	return err
}

// withoutScan shows the help, or given a model, the demo.
func (c *rootCommand) withoutScan(cmd *cobra.Command) error {
	flags := cmd.Flags()
	if flags.NFlag() == 0 {
		return cmd.Help()
	}
	demo := flags.Changed("model")
	flags.Visit(func(flag *pflag.Flag) {
		demo = demo && (c.modelSet.Lookup(flag.Name) != nil || cmd.PersistentFlags().Lookup(flag.Name) != nil ||
			slices.Contains([]string{"output", "force", "threads"}, flag.Name))
	})
	if !demo {
		return fault.Errorf("no scan was given; write `redrecon SCAN -o OUT`, or try `redrecon demo`")
	}
	report := reporterOf(cmd)
	if _, err := c.useThreads(report); err != nil {
		return err
	}
	report.Note("no scan was given, so this is the demo with " + c.model.Name)
	return runDemo(cmd, &c.model, c.output, c.force)
}

// parseShard reads I/N. Empty is the whole.
func parseShard(text string) (pipeline.Shard, error) {
	first, second, _ := strings.Cut(text, "/")
	index, badIndex := strconv.ParseInt(first, 10, 32)
	count, badCount := strconv.ParseInt(second, 10, 32)
	if text != "" && (badIndex != nil || badCount != nil || count == 0) {
		return pipeline.Shard{}, fault.Errorf("--shard %s must be I/N with I from 0 to N-1, such as 0/4", text)
	}
	return pipeline.Shard{Index: int(index), Count: int(count)}, nil
}
