package main

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"redrecon/internal/bench"
	"redrecon/internal/fault"
	"redrecon/internal/model"
	"redrecon/internal/phantom"
	"redrecon/internal/simulate"
)

func init() { subcommands = append(subcommands, newBench) }

type benchFlags struct {
	bench.Plan
	objects        objectFlags
	network        modelFlags
	images, models []string
	seeds          []uint
	out, preset    string
	noSearch       bool
	force          bool
}

func newBench() *cobra.Command {
	f := benchFlags{objects: objectFlags{largest: simulate.PaperSize}}
	cmd := &cobra.Command{
		Use:   "bench -o DIR/ [IMAGE...] [flags]",
		Short: "Run the paper's experiments, and write a report on methods, groups and models",
		Long: `Run the paper's experiments on simulated scans, and write DIR/report.html and CSV files.

  convergence  Condat-Vu against TOS-SPDHG, on the first image; 150 epochs
  lowdose      FBP, Condat-Vu, TOS-SPDHG; RED and eRED by model and group; 75
               epochs, or on volumes 15, in-plane and with the cube's group

Each run is kept as it ends: after an interruption, give the same command again.`,
		Example: `  redrecon bench -o bench/
  redrecon bench -o bench/ --images slices/ --model default --model dncnn.onnx
  redrecon bench -o bench/ --slices 32 --no-search
  redrecon bench -o bench/ --experiments lowdose --groups d4,shifts --doses 1000,10000 --views 60,180`,
		RunE: f.run,
	}
	what, how, out, network := newGroup("What to compare"), newGroup("How"), newGroup("Output"), newGroup("Networks")
	what.StringSliceVar(&f.Experiments, "experiments", []string{bench.Convergence, bench.LowDose}, "`list` of experiments")
	what.StringArrayVar(&f.images, "images", nil, "`list` of image files, folders and phantoms (default "+strings.Join(phantom.Names, ",")+")")
	what.StringArrayVar(&f.models, "model", nil, "`list` of ONNX files, bm3d, nlm and default; may be repeated (default: the embedded network)")
	what.StringSliceVar(&f.Groups, "groups", []string{"d4"}, "`list` of eRED's groups: d4, rot90, flips, shifts, rotations, or products such as d4+shifts")
	what.Float64SliceVar(&f.Doses, "doses", []float64{simulate.LowDose}, "`list` of doses, in photons a ray")
	what.IntSliceVar(&f.Views, "views", []int{simulate.PaperViews}, "`list` of view counts")
	what.UintSliceVar(&f.seeds, "seeds", []uint{0}, "`list` of seeds, each for another scan and other random draws")
	what.Lookup("doses").DefValue = fmt.Sprint([]int{simulate.LowDose})
	how.StringVar(&f.preset, "preset", "default", "`name` of the iteration: default, or paper for the published one, which calls the denoiser at every step")
	how.IntVar(&f.Epochs, "epochs", 0, "`number` of epochs (default 150, 75 or 15, as above)")
	how.BoolVar(&f.noSearch, "no-search", false, "keep every solver's automatic steps")
	how.IntVar(&f.objects.size, "size", 0, "resample the images to this many `pixels` a side (default their own, up to 256)")
	how.IntVar(&f.objects.slices, "slices", 0, "bench volumes, of this `number` of slices")
	how.StringVar(&f.objects.dataset, "dataset", "", "the images' `name` inside HDF5, MAT or npz files")
	how.IntVar(&f.Threads, "threads", 0, "cores to use (default all)")
	out.StringVarP(&f.out, "output", "o", "", "the `folder` to write")
	out.BoolVar(&f.force, "force", false, "replace the report of a bench with other flags, taking up the runs that match")
	f.network.registerNetwork(network)
	addGroups(cmd, out, what, how, network)
	// Either number works for the lists, as in --group d4.
	cmd.Flags().SetNormalizeFunc(func(_ *pflag.FlagSet, name string) pflag.NormalizedName {
		if slices.Contains([]string{"experiment", "image", "group", "dose", "seed"}, name) {
			return pflag.NormalizedName(name + "s")
		}
		return pflag.NormalizedName(strings.Replace(name, "models", "model", 1))
	})
	return cmd
}

func (f *benchFlags) check(flags *pflag.FlagSet) error {
	for _, seed := range f.seeds {
		f.Seeds = append(f.Seeds, uint64(seed))
	}
	f.Paper, f.Search = f.preset == "paper", !f.noSearch
	switch {
	case f.out == "":
		return fault.Errorf("bench needs a folder to write; give -o DIR/")
	case f.preset != "default" && !f.Paper:
		return fault.Errorf("--preset %q is not for bench, which fixes the epochs; give default or paper", f.preset)
	}
	if err := f.Check(); err != nil || slices.Contains(f.Experiments, bench.LowDose) {
		return err
	}
	if f.models != nil || flags.Changed("groups") || f.network != (modelFlags{}) {
		return fault.Errorf("models and groups have no effect on the convergence experiment; leave them out, or add lowdose to --experiments")
	}
	if len(f.seeds) > 1 || len(f.images) > 1 {
		return fault.Errorf("the convergence experiment takes one image and one seed; give one of each, or add lowdose to --experiments")
	}
	return nil
}

func (f *benchFlags) run(cmd *cobra.Command, args []string) (err error) {
	f.images = append(splitNames(f.images), args...)
	if err := f.check(cmd.Flags()); err != nil {
		return err
	}
	log := func(line string) { cmd.PrintErrln(line) }
	if f.Threads, err = (&jobFlags{threads: f.Threads}).useThreads(reporterOf(cmd)); err != nil {
		return err
	}
	if f.Objects, err = f.objects.loadAll(cmd.Context(), f.images, log); err != nil {
		return err
	}
	if f.Objects[0].Slices > 0 && !cmd.Flags().Changed("experiments") {
		f.Experiments = []string{bench.LowDose}
	}
	paths := splitNames(f.models)
	if paths == nil && slices.Contains(f.Experiments, bench.LowDose) {
		paths = []string{"default"}
	}
	for i, name := range shortNames(paths) {
		flags := modelFlags{}
		if !model.IsClassical(paths[i]) || len(paths) == 1 {
			flags = f.network
		}
		flags.Name = paths[i]
		m, err := flags.open(cmd.Context(), f.Threads)
		if err != nil {
			return err
		}
		defer m.Close()
		f.Models = append(f.Models, bench.Model{Name: name, Hash: m.SHA256, Denoiser: m.Denoiser, Contract: fmt.Sprint(flags.Device, flags.Levels, flags.Override)})
	}
	text, err := bench.Run(cmd.Context(), f.Plan, bench.Options{
		Folder: f.out, Force: f.force, Program: buildHash(), Command: "redrecon " + strings.Join(os.Args[1:], " "), Log: log,
	})
	if errors.Is(err, context.Canceled) {
		return fmt.Errorf("%w; the finished runs are kept in %s, and the same command goes on from there", context.Canceled, f.out)
	} else if err != nil {
		return err
	}
	log("")
	_, err = io.WriteString(cmd.OutOrStdout(), text)
	log("wrote " + filepath.Join(f.out, bench.PageFile) + ", with CSV files beside it")
	return err
}

// buildHash tells this build from any other, even of the same commit.
func buildHash() string {
	path, _ := os.Executable()
	data, err := os.ReadFile(path)
	if err != nil {
		return programVersion()
	}
	return fmt.Sprintf("%x", sha256.Sum256(data))
}
