package main

import (
	"context"

	"github.com/spf13/pflag"

	"redrecon/internal/model"
)

// modelFlags choose a denoiser, and correct what is found out about an ONNX file.
type modelFlags model.Options

func (f *modelFlags) register(flags *pflag.FlagSet) {
	flags.StringVar(&f.Name, "model", "", "the denoiser: an ONNX `FILE`, bm3d or nlm (default: the embedded network)")
	f.registerNetwork(flags)
}

// registerNetwork adds every flag but --model.
func (f *modelFlags) registerNetwork(flags *pflag.FlagSet) {
	o := &f.Override
	flags.StringVar(&f.Device, "device", "", "run the network on this `DEVICE`: cpu (default), cuda or coreml")
	flags.StringVar(&o.Layout, "model-layout", "", "the `ORDER` of the model's axes: nchw or nhwc")
	flags.StringVar(&o.SigmaInput, "model-sigma-input", "", "the `WAY` that the model takes the noise level: plane, input or none")
	flags.StringVar(&o.Output, "model-output", "", "`WHAT` the model returns: image or noise")
	flags.Float32Var(&o.Range, "model-range", 0, "the model's `VALUE` for white: 1 or 255")
	flags.Float32Var(&o.SigmaRange, "model-sigma-range", 0, "the same `VALUE` for the noise level that it takes (default: --model-range)")
	flags.StringVar(&f.Levels, "model-sigma", "", "the noise `LEVEL` that the model works at, with 1 as white: 0.098, 25/255, or a range such as 0:0.2")
	flags.IntVar(&o.Multiple, "model-multiple", 0, "pad the image's sides to a multiple of `N`")
	flags.IntVar(&o.Tile, "model-tile", 0, "denoise in tiles of at most `N` pixels a side")
	flags.IntVar(&o.Halo, "model-halo", 0, "discard `N` pixels at the cut edges of a tile")
}

// An openModel is a denoiser that is ready for use.
type openModel = model.Model

// open returns the denoiser that the flags name.
func (f *modelFlags) open(ctx context.Context, threads int) (*openModel, error) {
	return model.Open(ctx, model.Options(*f), threads, 0)
}
