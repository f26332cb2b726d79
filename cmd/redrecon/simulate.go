package main

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"redrecon/grid"
	"redrecon/internal/fault"
	"redrecon/internal/format"
	"redrecon/internal/phantom"
	"redrecon/internal/scan"
	"redrecon/internal/simulate"
)

func init() { subcommands = append(subcommands, newSimulate) }

type simulateFlags struct {
	objectFlags
	simulate.Options
	out, truth, kind, geometry string
	force                      bool
}

func newSimulate() *cobra.Command {
	var f simulateFlags
	cmd := &cobra.Command{
		Use:   "simulate IMAGE -o SCAN.h5",
		Short: "Make a noisy scan of an image, a volume or a built-in phantom",
		Long: `Make a scan with Poisson noise, which redrecon reads back with no flags.

IMAGE is a file that holds an image or a volume, or one of the phantoms
` + strings.Join(phantom.Names, ", ") + `. A name such as chest:3 gives
another specimen. With --slices or a cone beam, ` + strings.Join(phantom.VolumeNames, ", ") + `
are volumes. The object is projected on a grid twice as fine as the
reconstruction's. Lengths are in pixels.`,
		Example: `  redrecon simulate chest -o scan.h5 --truth truth.tif
  redrecon simulate rock:2 -o scan.h5 --size 512 --views 90 --dose 2000
  redrecon simulate slice.png -o scan.h5 --geometry fan --sod 600 --sdd 1000
  redrecon simulate foam -o scan.h5 --geometry cone --slices 64`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error { return f.run(cmd, args[0]) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVarP(&f.out, "output", "o", "", "the scan to write, a Data Exchange `FILE` ending in .h5")
	flags.StringVar(&f.truth, "truth", "", "also write the image that a perfect reconstruction gives, to a .tif, .npy or .h5 `FILE`")
	flags.IntVar(&f.Views, "views", simulate.PaperViews, "number of views")
	flags.Float64Var(&f.Arc, "arc", 0, "`degrees` that the views are spread over (default 180, or 360 for a fan or a cone)")
	flags.Float64Var(&f.Dose, "dose", simulate.LowDose, "mean `photons` of a ray through air; for emission, of the brightest ray")
	flags.StringVar(&f.kind, "kind", "counts", "counts (transmission) or emission")
	flags.StringVar(&f.geometry, "geometry", "", "`beam`: parallel, fan or cone (default parallel, or fan with --sod)")
	flags.Float64Var(&f.SOD, "sod", 0, "`pixels` from the source to the axis (default twice the size)")
	flags.Float64Var(&f.SDD, "sdd", 0, "`pixels` from the source to the detector (default twice --sod)")
	flags.IntVar(&f.size, "size", 0, "resample to this many `pixels` a side (default the image's own; 256 for a phantom, or 128 in 3-D)")
	flags.IntVar(&f.slices, "slices", 0, "`number` of slices: a phantom's, or the middle ones of a volume (default: all; for a phantom, one, or its size in a cone)")
	flags.Float64Var(&f.scale, "scale", 0, "`factor` from the image's values to attenuation per pixel (default: chosen and reported)")
	flags.StringVar(&f.dataset, "dataset", "", "the image's `name` inside an HDF5, MAT or npz file")
	flags.Uint64Var(&f.Seed, "seed", 0, "seed of the noise")
	flags.IntVar(&f.Threads, "threads", 0, "cores to use (default all)")
	flags.BoolVar(&f.force, "force", false, "replace existing files")
	return cmd
}

func (f *simulateFlags) check() error {
	switch {
	case f.out == "":
		return fault.Errorf("simulate needs a file to write; give -o SCAN.h5")
	case !slices.Contains([]string{".h5", ".hdf5"}, strings.ToLower(filepath.Ext(f.out))):
		return fault.Errorf("%s could not hold the angles and the flat field; give a name that ends in .h5", f.out)
	case f.truth != "" && !slices.Contains([]string{".tif", ".tiff", ".npy", ".h5"}, strings.ToLower(filepath.Ext(f.truth))):
		return fault.Errorf("--truth %s is no format for exact values; give a name that ends in .tif, .npy or .h5", f.truth)
	case filepath.Clean(f.truth) == filepath.Clean(f.out):
		return fault.Errorf("-o and --truth are both %s; give two names", f.out)
	case f.kind != "counts" && f.kind != "emission":
		return fault.Errorf("--kind %q cannot be simulated; give counts or emission", f.kind)
	case f.kind == "emission" && f.scale != 0:
		return fault.Errorf("--scale has no effect with --kind emission; give --dose")
	case !slices.Contains([]string{"", "parallel", "fan", "cone"}, f.geometry):
		return fault.Errorf("--geometry %q cannot be simulated; give parallel, fan or cone", f.geometry)
	case f.geometry == "parallel" && (f.SOD != 0 || f.SDD != 0):
		return fault.Errorf("--sod and --sdd have no effect with --geometry parallel; leave them out, or give --geometry fan or cone")
	}
	return cmp.Or(requireFolderOf(f.out), requireFolderOf(f.truth), refuseOverwrite(f.out, f.force), refuseOverwrite(f.truth, f.force))
}

// requireFolderOf is an error if there is no folder for a file at path.
func requireFolderOf(path string) error {
	if info, err := os.Stat(filepath.Dir(path)); err != nil || !info.IsDir() {
		return fault.Errorf("there is no folder %s to hold %s; make it first", filepath.Dir(path), filepath.Base(path))
	}
	return nil
}

func (f *simulateFlags) run(cmd *cobra.Command, path string) error {
	if err := f.check(); err != nil {
		return err
	}
	f.Cone = f.geometry == "cone"
	f.solid = f.Cone
	object, err := f.load(cmd.Context(), path, path)
	if err != nil {
		return err
	}
	beam := "parallel beam"
	if f.Emission = f.kind == "emission"; f.Cone || f.geometry == "fan" || f.SOD != 0 || f.SDD != 0 {
		f.SOD = cmp.Or(f.SOD, f.SDD/2, 2*float64(object.Size()))
		f.SDD, beam = cmp.Or(f.SDD, 2*f.SOD), cmp.Or(f.geometry, "fan")+" beam"
	}
	s, err := simulate.Run(cmd.Context(), object, f.Options)
	if err != nil {
		return err
	}
	for _, note := range s.Notes {
		cmd.PrintErrln(note)
	}
	return f.write(cmd, s, beam)
}

func (f *simulateFlags) write(cmd *cobra.Command, s simulate.Scan, beam string) error {
	g, rows, shape := s.Geometry, s.Volume.D, fmt.Sprint(s.Geometry.Bins, " bins")
	stored := scan.Simulated{Counts: s.Counts, Views: f.Views, Rows: rows, Bins: g.Bins, Flat: float32(f.Dose), Geometry: g, Emission: f.Emission}
	if f.Cone {
		stored.Cone, stored.RowPitch, stored.CenterRow = true, g.Pitch, float64(rows-1)/2
	}
	err := scan.WriteExchange(f.out, stored)
	meta := format.Meta{Pixel: g.Pixel}
	switch {
	case err != nil || f.truth == "":
	case rows == 1:
		err = format.WriteImage(f.truth, s.Truth, meta)
	default:
		err = format.WriteStack(f.truth, rows, g.Size, g.Size, meta, func(z int) (grid.Image, error) { return s.Volume.Slice(z), nil })
	}
	if rows > 1 {
		shape = fmt.Sprint(rows, " rows and ", shape)
	}
	if err == nil {
		cmd.PrintErrf("wrote %s: %d views of %s, %s, %.10g photons a ray\n", f.out, f.Views, shape, beam, f.Dose)
	}
	return err
}
