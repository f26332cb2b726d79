package onnx

import (
	"cmp"
	"fmt"
	"slices"
)

// A signature is one reading of a graph's inputs and output.
type signature struct {
	inputs       []port
	image, sigma int // indices of inputs; sigma is -1 where it is no input of its own
	output       port
	layout       string
	sigmaInput   string
	sigmaStride  int // pixels of the image to one of a sigma map; 0 for a single value
	// The sizes that the graph fixes, or 0.
	batch, height, width int
}

// axes returns the sizes of a tensor of 2, 3 or 4 axes.
func (s signature) axes(rank, n, c, h, w int) []int {
	switch {
	case rank == 2:
		return []int{h, w}
	case rank == 3 && s.layout == nhwc:
		return []int{h, w, c}
	case rank == 3:
		return []int{n * c, h, w}
	case s.layout == nhwc:
		return []int{n, h, w, c}
	}
	return []int{n, c, h, w}
}

// sizes is the inverse of axes.
func (s signature) sizes(dims []int) (n, c, h, w int) {
	switch {
	case dims == nil:
		return 0, 0, 0, 0
	case len(dims) == 2:
		return 1, 1, dims[0], dims[1]
	case len(dims) == 3 && s.layout == nhwc:
		return 1, dims[2], dims[0], dims[1]
	case len(dims) == 3:
		return 1, dims[0], dims[1], dims[2]
	case s.layout == nhwc:
		return dims[0], dims[3], dims[1], dims[2]
	}
	return dims[0], dims[1], dims[2], dims[3]
}

func (s signature) channels() int {
	if s.sigmaInput == sigmaPlane {
		return 2
	}
	return 1
}

// isImage reports whether a port has the type and number of axes of an image.
func isImage(p port) bool {
	return p.elem.isFloat() && (p.dims == nil || len(p.dims) >= 2 && len(p.dims) <= 4)
}

// chooseOutput returns the first output that can be an image.
func chooseOutput(g *graph) port {
	return g.outputs[max(0, slices.IndexFunc(g.outputs, func(p port) bool {
		return isImage(p) && (len(p.dims) == 0 || len(p.dims) > 2 || len(g.outputs) == 1)
	}))]
}

// signatures returns the readings that the graph and the known fields allow, the likeliest first.
func signatures(g *graph, known Contract) ([]signature, error) {
	var floats []int
	for i, input := range g.inputs {
		if input.elem.isFloat() {
			floats = append(floats, i)
		} else if input.elem != elemBool { // a switch for training, which stays off
			return nil, fmt.Errorf("its input %s is not of floating point; export the network with float inputs", input)
		}
	}
	if len(floats) == 0 || len(floats) > 2 {
		return nil, fmt.Errorf("it has the inputs %v, where a denoiser takes an image and at most a noise level", g.inputs)
	}
	output := chooseOutput(g)
	if len(output.dims) == 0 {
		output.dims = nil // some tools write a scalar for an unknown shape
	}
	if !isImage(output) {
		return nil, fmt.Errorf("its output %s is not an image; give a denoiser", output)
	}
	orders := [][2]int{{floats[0], -1}}
	if len(floats) == 2 {
		orders = [][2]int{{floats[0], floats[1]}, {floats[1], floats[0]}}
	}
	var all []signature
	for _, order := range orders {
		for _, layout := range []string{nchw, nhwc} {
			s := signature{inputs: g.inputs, image: order[0], sigma: order[1], output: output, layout: layout}
			all = append(all, s.variants()...)
		}
	}
	if len(all) == 0 {
		return nil, whyNoImage(g.inputs[floats[0]], output)
	}
	first := all[0]
	all = slices.DeleteFunc(all, func(s signature) bool {
		return s.layout != cmp.Or(known.Layout, s.layout) || s.sigmaInput != cmp.Or(known.SigmaInput, s.sigmaInput)
	})
	if len(all) == 0 {
		return nil, fmt.Errorf("its inputs %v suggest the layout %s and the sigma input %s, and do not allow what the flags or metadata say; correct those",
			g.inputs, first.layout, first.sigmaInput)
	}
	return all, nil
}

// variants completes a signature in each way of passing sigma that its ports allow.
func (s signature) variants() (all []signature) {
	image := s.inputs[s.image]
	if !isImage(image) {
		return nil
	}
	var channels int
	s.batch, channels, s.height, s.width = s.sizes(image.dims)
	if isSide := func(n int) bool { return n == 0 || n > 4 }; !isSide(s.height) || !isSide(s.width) {
		return nil
	}
	add := func(sigmaInput string, stride int) {
		s.sigmaInput, s.sigmaStride = sigmaInput, stride
		all = append(all, s)
	}
	switch {
	case s.sigma >= 0 && channels <= 1:
		add(sigmaInput, 1)
		if dims := s.inputs[s.sigma].dims; dims == nil || len(dims) > 2 && slices.Contains(dims[1:], 0) {
			add(sigmaInput, 0)
			add(sigmaInput, 2) // FFDNet's map
		}
	case s.sigma < 0:
		if channels <= 1 {
			add(sigmaNone, 0)
		}
		if channels == 0 || channels == 2 {
			add(sigmaPlane, 0)
		}
	}
	return all
}

func whyNoImage(input, output port) error {
	if d := input.dims; len(d) == 4 && (d[1] == 3 || d[1] == 4 || d[3] == 3 || d[3] == 4) {
		return fmt.Errorf("it is a colour model, with the input %s; CT images need a greyscale one", input)
	}
	return fmt.Errorf("it maps %s to %s, where a denoiser takes a 2-D image of one channel, or of two with the noise level", input, output)
}

// dims returns the sizes of input i for n images of w by h pixels.
func (s signature) dims(i, n, w, h int) []int {
	declared := s.inputs[i].dims
	rank := len(declared)
	if declared == nil && s.inputs[i].elem != elemBool {
		rank = 4
	}
	var dims []int
	switch {
	case i == s.image:
		return s.axes(rank, n, s.channels(), h, w)
	case i == s.sigma && s.sigmaStride > 0 && (rank == 3 || rank == 4):
		dims = s.axes(rank, n, 1, max(1, h/s.sigmaStride), max(1, w/s.sigmaStride))
	default:
		dims = slices.Repeat([]int{1}, rank)
		if rank > 0 {
			dims[0] = n
		}
	}
	for axis, d := range declared {
		dims[axis] = cmp.Or(d, dims[axis])
	}
	return dims
}

// outputDims returns the sizes of the output, which has one channel and need not have the input's layout.
func (s signature) outputDims(n, w, h int) []int {
	d, inputRank := s.output.dims, cmp.Or(len(s.inputs[s.image].dims), 4)
	switch {
	case len(d) == 3 && inputRank != 3:
		return []int{n, h, w}
	case len(d) == 4 && d[1] == 1:
		return []int{n, 1, h, w}
	case len(d) == 4 && d[3] == 1:
		return []int{n, h, w, 1}
	}
	return s.axes(cmp.Or(len(d), inputRank), n, 1, h, w)
}
