package main

import (
	"cmp"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"redrecon/internal/fault"
	"redrecon/internal/metrics"
	"redrecon/internal/picture"
	"redrecon/internal/simulate"
	"redrecon/recon"
)

func init() { subcommands = append(subcommands, newDemo) }

const (
	demoPicture = "demo.png"
	// demoSignature marks the demo's pictures, which it replaces without --force.
	demoSignature = "redrecon demo"
)

func newDemo() *cobra.Command {
	var (
		model   modelFlags
		out     string
		force   bool
		threads int
	)
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Simulate a low-dose scan, reconstruct it four ways, and save a picture",
		Example: `  redrecon demo
  redrecon demo --model bm3d -o bm3d.png`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if _, err := (&jobFlags{threads: threads}).useThreads(reporterOf(cmd)); err != nil {
				return err
			}
			return runDemo(cmd, &model, out, force)
		},
	}
	own, network := newGroup("Demo"), newGroup("Denoiser")
	own.StringVarP(&out, "output", "o", demoPicture, "the PNG `file` to write")
	own.BoolVar(&force, "force", false, "replace a file that is not an earlier demo's picture")
	own.IntVar(&threads, "threads", 0, "cores to use (default all)")
	model.register(network)
	addGroups(cmd, own, network)
	return cmd
}

// runDemo reconstructs the paper's low-dose scan of a phantom, and saves the picture to out.
func runDemo(cmd *cobra.Command, model *modelFlags, out string, force bool) error {
	ctx := cmd.Context()
	if out = cmp.Or(out, demoPicture); !strings.EqualFold(filepath.Ext(out), ".png") {
		return fault.Errorf("the demo saves a picture, which %s is not; give a name that ends in .png", out)
	}
	if err := cmp.Or(requireFolderOf(out), refuseOverwrite(out, force || picture.MadeBy(out, demoSignature))); err != nil {
		return err
	}
	denoiser, err := model.open(ctx, 0)
	if err != nil {
		return err
	}
	defer denoiser.Close()
	object, err := simulate.Phantom("chest", simulate.PaperSize)
	if err != nil {
		return err
	}
	scan, err := simulate.Run(ctx, object, simulate.Options{Views: simulate.PaperViews, Dose: simulate.LowDose})
	if err != nil {
		return err
	}
	cmd.PrintErrf("a chest phantom of %d x %[1]d pixels, from %d views at %d photons a ray; denoiser: %s\n\n",
		object.Size(), simulate.PaperViews, simulate.LowDose, denoiser.Name)
	tiles, err := compareMethods(cmd, scan, denoiser)
	if err == nil {
		err = saveDemo(out, tiles)
	}
	if err == nil {
		cmd.PrintErrf("\nwrote %s; for your own data: redrecon SCAN -o image.tif\n", out)
	}
	return err
}

// compareMethods prints each method's score as it comes, and returns the truth and the images.
func compareMethods(cmd *cobra.Command, scan simulate.Scan, denoiser *openModel) ([]picture.Tile, error) {
	tiles, sino := []picture.Tile{{Label: "Truth\nchest phantom", Image: scan.Truth}}, scan.Sinogram()
	const row = "%-8s %9s %7s %8s\n"
	_, _ = fmt.Fprintf(cmd.OutOrStdout(), row, "method", "PSNR", "SSIM", "time")
	for _, method := range []struct {
		name     string
		settings recon.Settings
	}{
		{"FBP", recon.Settings{Method: "fbp"}},
		{"qGGMRF", recon.Settings{Method: "tos-spdhg"}},
		{"RED", recon.Settings{Method: "red", Denoiser: denoiser.Denoiser}},
		{"eRED", recon.Settings{Method: "ered", Denoiser: denoiser.Denoiser}},
	} {
		began := time.Now()
		result, err := recon.Reconstruct(cmd.Context(), sino, method.settings)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", method.name, err)
		}
		seconds := fmt.Sprintf("%.2f s", time.Since(began).Seconds())
		psnr := fmt.Sprintf("%.2f dB", metrics.PSNR(result.Image, scan.Truth, scan.Peak()))
		ssim := fmt.Sprintf("%.3f", metrics.SSIM(result.Image, scan.Truth, scan.Peak()))
		_, _ = fmt.Fprintf(cmd.OutOrStdout(), row, method.name, psnr, ssim, seconds)
		tiles = append(tiles, picture.Tile{Label: method.name + "\n" + psnr + ", " + seconds, Image: result.Image})
	}
	return tiles, nil
}

// saveDemo draws the tiles in a row, the first of which is the truth, above a detail of each.
func saveDemo(path string, tiles []picture.Tile) error {
	truth, columns := tiles[0].Image, len(tiles)
	lo, hi := picture.Window(truth)
	part := picture.Detail(truth)
	for _, tile := range tiles {
		tiles = append(tiles, picture.Tile{Image: picture.Enlarged(tile.Image, part)})
	}
	tiles[0].Image = picture.Outlined(truth, part, hi)
	sheet, err := picture.Sheet(tiles, columns, lo, 0.8*hi) // bone may saturate, for the sake of soft tissue
	if err != nil {
		return err
	}
	return picture.Write(path, sheet, demoSignature)
}
