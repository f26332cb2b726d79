package main

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"redrecon/internal/fault"
	"redrecon/internal/native"
	"redrecon/models"
	"redrecon/onnx"
	"redrecon/red"
)

// modelFlags choose a denoiser, and correct what is found out about an ONNX file.
type modelFlags struct {
	model    string // a file, bm3d or nlm; the embedded network if empty or "default"
	device   string
	levels   string
	override onnx.Contract
}

func (f *modelFlags) register(flags *pflag.FlagSet) {
	flags.StringVar(&f.model, "model", "", "the denoiser: an ONNX `FILE`, bm3d or nlm (default: the embedded network)")
	f.registerNetwork(flags)
}

// registerNetwork adds every flag but --model.
func (f *modelFlags) registerNetwork(flags *pflag.FlagSet) {
	o := &f.override
	flags.StringVar(&f.device, "device", "", "run the network on this `DEVICE`: cpu (default), cuda or coreml")
	flags.StringVar(&o.Layout, "model-layout", "", "the `ORDER` of the model's axes: nchw or nhwc")
	flags.StringVar(&o.SigmaInput, "model-sigma-input", "", "the `WAY` that the model takes the noise level: plane, input or none")
	flags.StringVar(&o.Output, "model-output", "", "`WHAT` the model returns: image or noise")
	flags.Float32Var(&o.Range, "model-range", 0, "the model's `VALUE` for white: 1 or 255")
	flags.Float32Var(&o.SigmaRange, "model-sigma-range", 0, "the same `VALUE` for the noise level that it takes (default: --model-range)")
	flags.StringVar(&f.levels, "model-sigma", "", "the noise `LEVEL` that the model works at, with 1 as white: 0.098, 25/255, or a range such as 0:0.2")
	flags.IntVar(&o.Multiple, "model-multiple", 0, "pad the image's sides to a multiple of `N`")
	flags.IntVar(&o.Tile, "model-tile", 0, "denoise in tiles of at most `N` pixels a side")
	flags.IntVar(&o.Halo, "model-halo", 0, "discard `N` pixels at the cut edges of a tile")
}

// An openModel is a denoiser that is ready for use.
type openModel struct {
	red.Denoiser            // hand this on, not the openModel, which hides red.Limited
	name         string     // the file's name, bm3d, nlm or default
	hash         string     // SHA-256 of a network; empty for the others
	info         *onnx.Info // nil but for a network
	// memory estimates the peak bytes of one call on w by h pixels.
	memory func(w, h int) int64
	close  func() error
}

// Close frees the denoiser.
func (m *openModel) Close() error { return m.close() }

// classical lists the denoisers that need no network, with their bytes for each pixel.
var classical = map[string]struct {
	build    func(threads int) red.Denoiser
	perPixel int64
}{"bm3d": {red.NewBM3D, 64}, "nlm": {red.NewNLM, 32}}

// open returns the denoiser that the flags name. A maxMemory of 0 sets no limit.
func (f *modelFlags) open(ctx context.Context, threads int, maxMemory int64) (*openModel, error) {
	if c, ok := classical[strings.ToLower(f.model)]; ok {
		if *f != (modelFlags{model: f.model}) && *f != (modelFlags{model: f.model, device: "cpu"}) {
			return nil, fault.Errorf("--model %s is no network, so --device and the --model-* flags have no effect; leave them out", f.model)
		}
		return &openModel{
			Denoiser: c.build(threads), name: strings.ToLower(f.model),
			memory: func(w, h int) int64 { return 16<<20 + c.perPixel*int64(w)*int64(h) },
			close:  func() error { return nil },
		}, nil
	}
	o := onnx.Options{Threads: threads, Device: f.device, MaxMemory: maxMemory, Override: f.override}
	var err error
	if o.Override.SigmaMin, o.Override.SigmaMax, err = parseLevels(f.levels); err != nil {
		return nil, err
	}
	network, name, err := openNetwork(ctx, f.model, o)
	if err != nil {
		return nil, err
	}
	info := network.Info()
	return &openModel{Denoiser: network, name: name, hash: info.SHA256, info: &info, memory: network.Memory, close: network.Close}, nil
}

func openNetwork(ctx context.Context, path string, o onnx.Options) (network *onnx.Model, name string, err error) {
	if cmp.Or(path, "default") == "default" {
		// Found here so that an interrupt can end a fetch.
		if _, err := native.Find(ctx, native.ONNXRuntime, native.Options{}); err != nil {
			return nil, "", err
		}
		network, err = models.Default(o)
		return network, "default", err
	}
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		return nil, "", fault.Errorf("the model %s does not exist; give --model an ONNX file, bm3d or nlm", path)
	}
	network, err = onnx.OpenContext(ctx, path, o)
	return network, filepath.Base(path), err
}

// parseLevels reads --model-sigma.
func parseLevels(text string) (least, greatest float32, err error) {
	if text == "" {
		return 0, 0, nil
	}
	first, second, isRange := strings.Cut(text, ":")
	if !isRange {
		second = first
	}
	least, okLeast := parseLevel(first)
	greatest, okGreatest := parseLevel(second)
	if !okLeast || !okGreatest || least > greatest || greatest == 0 || greatest > 1 {
		return 0, 0, fault.Errorf("--model-sigma is %q; give a level with 1 as white, such as 0.098 or 25/255, or a range such as 0:0.2", text)
	}
	return least, greatest, nil
}

// parseLevel reads a noise level, which is a number or a fraction, and not negative.
func parseLevel(text string) (float32, bool) {
	above, below, isFraction := strings.Cut(text, "/")
	if !isFraction {
		below = "1"
	}
	a, errAbove := strconv.ParseFloat(above, 64)
	b, errBelow := strconv.ParseFloat(below, 64)
	return float32(a / b), errAbove == nil && errBelow == nil && a/b >= 0 && a/b < 1e30
}
