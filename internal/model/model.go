// Package model opens a denoiser by its name or file.
package model

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"redrecon/internal/fault"
	"redrecon/internal/native"
	"redrecon/models"
	"redrecon/onnx"
	"redrecon/red"
)

// Embedded is the name of the network that the program holds.
const Embedded = "default"

// Options choose a denoiser, and correct what is found out about an ONNX file.
// The zero Options are the embedded network.
type Options struct {
	// Name is an ONNX file, bm3d, nlm or default.
	Name string
	// Device is cpu, cuda or coreml.
	Device string
	// Levels are the noise levels that the network works at, with 1 as white:
	// 0.098, 25/255, or a range such as 0:0.2.
	Levels string
	// Override holds values to use in place of those that the file states.
	Override onnx.Contract
}

// A Model is a denoiser that is ready for use.
type Model struct {
	Denoiser red.Denoiser
	// Name is the file's, or that of a denoiser that needs none.
	Name string
	// SHA256 and Info are those of a network, and otherwise zero.
	SHA256 string
	Info   *onnx.Info
	// Memory estimates the peak bytes of one call on w by h pixels.
	Memory func(w, h int) int64

	network *onnx.Model // that Close frees, or nil
}

// Close frees the denoiser.
func (m *Model) Close() error {
	if m.network == nil {
		return nil
	}
	return m.network.Close()
}

// classical lists the denoisers that need no network, with their bytes for each pixel.
var classical = map[string]struct {
	build    func(threads int) red.Denoiser
	perPixel int64
}{"bm3d": {red.NewBM3D, 64}, "nlm": {red.NewNLM, 32}}

// IsClassical reports whether the name is that of a denoiser without a network.
func IsClassical(name string) bool {
	_, ok := classical[strings.ToLower(name)]
	return ok
}

// Open returns the denoiser that the options name. A maxMemory of 0 sets no limit on a call.
func Open(ctx context.Context, o Options, threads int, maxMemory int64) (*Model, error) {
	if c, ok := classical[strings.ToLower(o.Name)]; ok {
		if o != (Options{Name: o.Name}) && o != (Options{Name: o.Name, Device: "cpu"}) {
			return nil, fault.Settingf("Model", "{Model} %s is no network, so {Device} and the settings that describe a network have no effect; leave them out", o.Name)
		}
		return &Model{
			Denoiser: c.build(threads), Name: strings.ToLower(o.Name),
			Memory: func(w, h int) int64 { return 16<<20 + c.perPixel*int64(w)*int64(h) },
		}, nil
	}
	options := onnx.Options{Threads: threads, Device: strings.ToLower(o.Device), MaxMemory: maxMemory, Override: o.Override}
	if o.Levels != "" {
		var err error
		if options.Override.SigmaMin, options.Override.SigmaMax, err = parseLevels(o.Levels); err != nil {
			return nil, err
		}
	}
	network, name, err := openNetwork(ctx, cmp.Or(o.Name, Embedded), options)
	if err != nil {
		return nil, err
	}
	info := network.Info()
	return &Model{Denoiser: network, Name: name, SHA256: info.SHA256, Info: &info, Memory: network.Memory, network: network}, nil
}

// Wrap returns the Model of a caller's own denoiser, which stays the caller's to
// close. It is named by its type, and asked for its memory if it can tell.
func Wrap(denoiser red.Denoiser) *Model {
	m := &Model{Denoiser: denoiser, Name: fmt.Sprintf("%T", denoiser), Memory: func(int, int) int64 { return 0 }}
	if sized, ok := denoiser.(interface{ Memory(w, h int) int64 }); ok {
		m.Memory = sized.Memory
	}
	if network, ok := denoiser.(interface{ Info() onnx.Info }); ok {
		m.SHA256 = network.Info().SHA256
	}
	return m
}

func openNetwork(ctx context.Context, path string, o onnx.Options) (network *onnx.Model, name string, err error) {
	if path == Embedded {
		// Found here so that an interrupt can end a fetch.
		if _, err := native.Find(ctx, native.ONNXRuntime, native.Options{}); err != nil {
			return nil, "", err
		}
		network, err = models.Default(o)
		return network, Embedded, err
	}
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		return nil, "", fault.Settingf("Model", "the model %s does not exist; give {Model} an ONNX file, bm3d or nlm", path)
	}
	network, err = onnx.OpenContext(ctx, path, o)
	return network, filepath.Base(path), err
}

func parseLevels(text string) (least, greatest float32, err error) {
	first, second, isRange := strings.Cut(text, ":")
	if !isRange {
		second = first
	}
	least, okLeast := ParseLevel(first)
	greatest, okGreatest := ParseLevel(second)
	if !okLeast || !okGreatest || least > greatest || greatest == 0 || greatest > 1 {
		return 0, 0, fault.Settingf("Levels", "{Levels} is %q; give a level with 1 as white, such as 0.098 or 25/255, or a range such as 0:0.2", text)
	}
	return least, greatest, nil
}

// ParseLevel reads a noise level, which is a number or a fraction, and not negative.
func ParseLevel(text string) (float32, bool) {
	above, below, isFraction := strings.Cut(text, "/")
	if !isFraction {
		below = "1"
	}
	a, errAbove := strconv.ParseFloat(above, 64)
	b, errBelow := strconv.ParseFloat(below, 64)
	return float32(a / b), errAbove == nil && errBelow == nil && a/b >= 0 && a/b < 1e30
}
