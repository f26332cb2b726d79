package main

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"redrecon/grid"
	"redrecon/internal/fault"
	"redrecon/internal/format"
	"redrecon/internal/model"
	"redrecon/red"
)

func init() { subcommands = append(subcommands, newDenoise) }

type denoiseOptions struct {
	output, sigma, dataset string
	force                  bool
	threads                int
	model                  modelFlags
}

func newDenoise() *cobra.Command {
	var o denoiseOptions
	cmd := &cobra.Command{
		Use:   "denoise IMAGE -o OUT --sigma S",
		Short: "Apply one pass of a denoiser to an image",
		Long: `Apply one pass of a denoiser to an image.

Floats are taken as they are, unclipped, with 1 as white. Integers are divided by
their type's greatest value. --sigma and the result are in those units.`,
		Example: `  redrecon denoise noisy.png -o clean.png --sigma 25/255
  redrecon denoise slice.tif -o clean.tif --sigma 0.03 --model drunet.onnx`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error { return runDenoise(cmd, args[0], &o) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVarP(&o.output, "output", "o", "", "the `FILE` to write: float32 .tif, .npy or .h5, or 8-bit .png")
	flags.StringVar(&o.sigma, "sigma", "", "the noise's standard deviation `S`, with 1 as white: 0.098 or 25/255")
	flags.StringVar(&o.dataset, "dataset", "", "the `NAME` of the image inside a container")
	flags.BoolVar(&o.force, "force", false, "overwrite the output")
	flags.IntVar(&o.threads, "threads", 0, "use `N` cores (default: all)")
	o.model.register(flags)
	return cmd
}

func runDenoise(cmd *cobra.Command, path string, o *denoiseOptions) error {
	sigma, ok := model.ParseLevel(o.sigma)
	if !ok || sigma == 0 {
		return fault.Errorf("--sigma is %q; give the noise's standard deviation with 1 as white, such as 0.098 or 25/255", o.sigma)
	}
	if o.threads < 0 {
		return fault.Errorf("--threads is %d; give at least 1", o.threads)
	}
	if err := cmp.Or(checkDenoiseOutput(o.output), refuseOverwrite(o.output, o.force)); err != nil {
		return err
	}
	model, err := o.model.open(cmd.Context(), o.threads)
	if err != nil {
		return err
	}
	defer model.Close()
	src, err := readUnitImage(path, o.dataset)
	if err != nil {
		return err
	}
	for _, warning := range denoiseWarnings(model, src, sigma) {
		reporterOf(cmd).Warn(warning)
	}
	dst := grid.New(src.W, src.H)
	if err := model.Denoiser.Denoise(cmd.Context(), dst, src, sigma); err != nil {
		return err
	}
	return format.WriteImage(o.output, dst, format.Meta{})
}

// checkDenoiseOutput finds before the work what would stop the result from being saved.
func checkDenoiseOutput(path string) error {
	if path == "" {
		return fault.Errorf("there is no output; give -o and a file name, such as -o clean.tif")
	}
	if !slices.Contains([]string{".tif", ".tiff", ".npy", ".h5", ".hdf5", ".hdf", ".png"}, strings.ToLower(filepath.Ext(path))) {
		return fault.Errorf("cannot write %s: end the name in .tif, .npy, .h5 or .png", path)
	}
	if folder, err := os.Stat(filepath.Dir(path)); err != nil || !folder.IsDir() {
		return fault.Errorf("cannot write %s: there is no folder %s; create it first", path, filepath.Dir(path))
	}
	return nil
}

// readUnitImage reads an image and scales it to have 1 as white.
func readUnitImage(path, dataset string) (grid.Image, error) {
	img, white, err := format.ReadImage(path, dataset)
	if err != nil {
		return img, err
	}
	for i, v := range img.Pix {
		if math.IsNaN(float64(v)) || math.IsInf(float64(v), 0) {
			return img, fault.Errorf("%s holds %v at row %d, column %d; replace NaN and Inf with numbers", path, v, i/img.W, i%img.W)
		}
		img.Pix[i] = v / white
	}
	return img, nil
}

func denoiseWarnings(model *openModel, src grid.Image, sigma float32) (warnings []string) {
	least, greatest := slices.Min(src.Pix), slices.Max(src.Pix)
	if sigma > greatest-least && greatest > least {
		warnings = append(warnings, fmt.Sprintf("--sigma %g exceeds the image's whole range, %.3g to %.3g; it is in units with 1 as white, as in 25/255",
			sigma, least, greatest))
	}
	limited, isNetwork := model.Denoiser.(red.Limited)
	if !isNetwork {
		return warnings
	}
	if greatest > 4 && greatest > 20*sigma {
		warnings = append(warnings, fmt.Sprintf("the image reaches %.3g, and %s expects 1 as white; scale it and --sigma first", greatest, model.Name))
	}
	if level := limited.Level(sigma); level > 1.1*sigma {
		warnings = append(warnings, fmt.Sprintf("%s cannot remove less noise than sigma %.3g, so it will smooth more than was asked", model.Name, level))
	}
	return warnings
}
