package onnx

import (
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"

	"google.golang.org/protobuf/encoding/protowire"
)

// A graph is the little that is needed from an ONNX file before it runs. The
// field numbers below are those of onnx.proto.
type graph struct {
	inputs, outputs []port
	metadata        map[string]string
	external        []string // files that hold weights
	width           int      // channels after the first convolution, or 0
}

// A port is an input or output of a graph.
type port struct {
	name string
	elem elem
	dims []int // 0 where free; nil where even their number is unknown
}

func (p port) String() string {
	sizes := make([]string, len(p.dims))
	for i, d := range p.dims {
		sizes[i] = "?"
		if d > 0 {
			sizes[i] = fmt.Sprint(d)
		}
	}
	return fmt.Sprintf("%q (%s [%s])", p.name, p.elem, strings.Join(sizes, ", "))
}

var errWire = errors.New("it is cut off, or another kind of file")

// A parser walks protocol buffers and remembers whether any was malformed.
type parser struct{ err error }

// A field is a number, or the bytes of a string or message.
type field struct {
	number uint64
	bytes  []byte
}

func (p *parser) fields(message []byte) iter.Seq2[protowire.Number, field] {
	return func(yield func(protowire.Number, field) bool) {
		for rest := message; len(rest) > 0; {
			tag, kind, size := protowire.ConsumeField(rest)
			if size < 0 {
				p.err = errWire
				return
			}
			_, _, head := protowire.ConsumeTag(rest)
			var f field
			switch kind {
			case protowire.VarintType:
				f.number, _ = protowire.ConsumeVarint(rest[head:])
			case protowire.BytesType:
				f.bytes, _ = protowire.ConsumeBytes(rest[head:])
			}
			if rest = rest[size:]; !yield(tag, f) {
				return
			}
		}
	}
}

// all returns the values of a repeated field.
func (p *parser) all(message []byte, tag protowire.Number) (values []field) {
	for n, f := range p.fields(message) {
		if n == tag {
			values = append(values, f)
		}
	}
	return values
}

// one returns the value of a field, zero where it is absent.
func (p *parser) one(message []byte, tag protowire.Number) (value field) {
	for n, f := range p.fields(message) {
		if n == tag {
			value = f
		}
	}
	return value
}

func (p *parser) text(message []byte, tag protowire.Number) string {
	return string(p.one(message, tag).bytes)
}

func (p *parser) pairs(message []byte, tag protowire.Number) map[string]string {
	pairs := map[string]string{}
	for _, f := range p.all(message, tag) {
		pairs[p.text(f.bytes, 1)] = p.text(f.bytes, 2)
	}
	return pairs
}

func parseGraph(model []byte) (*graph, error) {
	p := new(parser)
	g := &graph{metadata: p.pairs(model, 14)}
	body := p.one(model, 7).bytes
	leading := map[string]int{} // the first size of each weight
	for _, weight := range p.all(body, 5) {
		leading[p.text(weight.bytes, 8)] = p.leadingSize(weight.bytes)
	}
	p.findExternal(g, model, "model", 0)
	for _, node := range p.all(body, 1) {
		if inputs := p.all(node.bytes, 1); p.text(node.bytes, 4) == "Conv" && len(inputs) > 1 {
			if g.width = leading[string(inputs[1].bytes)]; g.width > 4 { // fewer: a change of colours or scale
				break
			}
		}
	}
	for _, f := range p.all(body, 11) {
		input := p.port(f.bytes)
		if _, isWeight := leading[input.name]; !isWeight {
			g.inputs = append(g.inputs, input)
		}
	}
	for _, f := range p.all(body, 12) {
		g.outputs = append(g.outputs, p.port(f.bytes))
	}
	if p.err == nil && (len(g.inputs) == 0 || len(g.outputs) == 0) {
		return nil, errors.New("it has no graph with an input and an output")
	}
	return g, p.err
}

// holders lists, for each kind of message, the fields through which it can hold a tensor.
// A graph's initialisers come first, which fixes the order in which the files are hashed.
var holders = map[string][]struct {
	tag  protowire.Number
	kind string
}{
	"model":     {{7, "graph"}, {25, "function"}},
	"graph":     {{5, "tensor"}, {15, "sparse"}, {1, "node"}},
	"function":  {{7, "node"}, {11, "attribute"}},
	"node":      {{5, "attribute"}},
	"attribute": {{5, "tensor"}, {10, "tensor"}, {6, "graph"}, {11, "graph"}, {22, "sparse"}, {23, "sparse"}},
	"sparse":    {{1, "tensor"}, {2, "tensor"}},
}

// findExternal adds the files that hold the weights of a message, at any depth:
// those of subgraphs, functions and constants too.
func (p *parser) findExternal(g *graph, message []byte, kind string, depth int) {
	const maxDepth = 100 // as in protobuf's own parser
	if depth > maxDepth {
		p.err = errWire
		return
	}
	if kind == "tensor" {
		if file := p.pairs(message, 13)["location"]; file != "" && !slices.Contains(g.external, file) {
			g.external = append(g.external, file)
		}
	}
	for _, holder := range holders[kind] {
		for _, f := range p.all(message, holder.tag) {
			p.findExternal(g, f.bytes, holder.kind, depth+1)
		}
	}
}

func (p *parser) leadingSize(weight []byte) int {
	dims := p.all(weight, 1)
	if len(dims) == 0 {
		return 0
	}
	if packed := dims[0].bytes; packed != nil {
		dims[0].number, _ = protowire.ConsumeVarint(packed)
	}
	return size(dims[0].number)
}

func (p *parser) port(info []byte) port {
	tensor := p.one(p.one(info, 2).bytes, 1).bytes
	result := port{name: p.text(info, 1), elem: elem(p.one(tensor, 1).number)}
	for _, shape := range p.all(tensor, 2) {
		result.dims = []int{}
		for _, dim := range p.all(shape.bytes, 1) {
			result.dims = append(result.dims, size(p.one(dim.bytes, 1).number))
		}
	}
	return result
}

// size reads the length of an axis. Some tools write -1 for a free one.
func size(n uint64) int {
	if n > 1<<30 {
		return 0
	}
	return int(n)
}
