package onnx

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
)

// Options say how to run a model. The zero value is ready to use.
type Options struct {
	// Threads bounds the threads of a call, the caller's included. 0 means all usable cores.
	Threads int
	// Device is cpu (the default), cuda or coreml.
	Device string
	// MaxMemory, if positive, shrinks the tiles of a large network on a large
	// image until a call needs no more bytes than this, as far as they can shrink.
	MaxMemory int64
	// Override holds values to use in place of those stated or found.
	Override Contract
}

// A Contract says how a network is called. A zero field is one not known.
type Contract struct {
	// Layout is the order of the axes: nchw or nhwc.
	Layout string `json:"layout,omitempty"`
	// SigmaInput is how the network learns the noise level: as the image's
	// second channel (plane), as a second input (input), or not at all (none).
	SigmaInput string `json:"sigma_input,omitempty"`
	// Output is what it returns: the denoised image, or the noise.
	Output string `json:"output,omitempty"`
	// Range is the value of white, such as 1 or 255.
	Range float32 `json:"range,omitempty"`
	// SigmaRange is the same for the noise level that it is given; usually Range.
	SigmaRange float32 `json:"sigma_range,omitempty"`
	// SigmaMin and SigmaMax bound the noise levels at which it works, with 1 as
	// white. They are equal for one trained at a single level, and known if SigmaMax is.
	SigmaMin float32 `json:"sigma_min,omitempty"`
	SigmaMax float32 `json:"sigma_max,omitempty"`
	// Multiple divides the sides of every image that it takes.
	Multiple int `json:"multiple,omitempty"`
	// Halo is how many pixels at the cut edge of a tile come out wrong.
	Halo int `json:"halo,omitempty"`
	// Tile is the greatest side of a tile. At 0 it follows from the network's needs.
	Tile int `json:"tile,omitempty"`
}

// Info describes an open model.
type Info struct {
	Name string `json:"name"`
	// SHA256 is the hash of the file, followed by its external data if it has any.
	SHA256 string `json:"sha256"`
	Contract
	// Precision is the type of the image tensor: float32, float16 or float64.
	Precision string `json:"precision"`
	// Width, Height and Batch are the sizes that the graph fixes, or 0.
	Width  int `json:"width"`
	Height int `json:"height"`
	Batch  int `json:"batch"`
	// ExternalData lists the files beside the model that hold its weights.
	ExternalData []string `json:"external_data,omitempty"`
	// TrainedOnIterates is whether the file says that the network learned to
	// give the true image from the solver's iterates, not from white noise alone.
	TrainedOnIterates bool `json:"trained_on_iterates"`
	// Probed is whether the noise levels or conventions were found by trial.
	Probed bool   `json:"probed"`
	Device string `json:"device"`
}

// The words of a Contract.
const (
	nchw, nhwc                        = "nchw", "nhwc"
	sigmaPlane, sigmaInput, sigmaNone = "plane", "input", "none"
	outputImage, outputNoise          = "image", "noise"
)

// over returns c with its unknown fields taken from base.
func (c Contract) over(base Contract) Contract {
	if c.SigmaMax == 0 {
		c.SigmaMin, c.SigmaMax = base.SigmaMin, base.SigmaMax
	}
	c.Layout = cmp.Or(c.Layout, base.Layout)
	c.SigmaInput = cmp.Or(c.SigmaInput, base.SigmaInput)
	c.Output = cmp.Or(c.Output, base.Output)
	c.Range = cmp.Or(c.Range, base.Range)
	c.SigmaRange = cmp.Or(c.SigmaRange, base.SigmaRange)
	c.Multiple = cmp.Or(c.Multiple, base.Multiple)
	c.Halo = cmp.Or(c.Halo, base.Halo)
	c.Tile = cmp.Or(c.Tile, base.Tile)
	return c
}

// check refuses values that no network could have.
func (c Contract) check() error {
	return cmp.Or(
		checkWord("layout", c.Layout, nchw, nhwc),
		checkWord("sigma input", c.SigmaInput, sigmaPlane, sigmaInput, sigmaNone),
		checkWord("output", c.Output, outputImage, outputNoise),
		checkNumber("range", c.Range, math.MaxUint16),
		checkNumber("sigma range", c.SigmaRange, math.MaxUint16),
		checkNumber("greatest noise level", c.SigmaMax, 2),
		checkNumber("least noise level", c.SigmaMin, c.SigmaMax),
		checkNumber("multiple", c.Multiple, 1024),
		checkNumber("halo", c.Halo, 1024),
		checkNumber("tile", c.Tile, 1<<20),
	)
}

func checkWord(what, word string, choices ...string) error {
	if word == "" || slices.Contains(choices, word) {
		return nil
	}
	return fmt.Errorf("the %s is %q, which is none of %s", what, word, strings.Join(choices, ", "))
}

func checkNumber[T int | float32](what string, value, greatest T) error {
	if value >= 0 && value <= greatest {
		return nil
	}
	return fmt.Errorf("the %s is %v, which is not between 0 and %v", what, value, greatest)
}
