package onnx

import (
	"context"
	"slices"

	"redrecon/grid"
)

// A feed is how an image is presented: a pixel p as gain*p + offset, beside sigma.
type feed struct{ gain, offset, sigma float32 }

// buffers are the tensors of one call.
type buffers struct {
	inputs []tensor
	output tensor
}

func (m *Model) batch() int { return max(1, m.sig.batch) }

// borrow returns buffers for a batch of tiles of w by h pixels, with sigma filled in.
func (m *Model) borrow(w, h int, sigma float32) *buffers {
	b, _ := m.spare.Get().(*buffers)
	if b == nil {
		b = &buffers{inputs: make([]tensor, len(m.sig.inputs))}
	}
	for i, input := range m.sig.inputs {
		t := &b.inputs[i]
		t.reshape(input.elem, m.sig.dims(i, m.batch(), w, h))
		for j := range t.values {
			t.values[j] = sigma
		}
	}
	b.output.reshape(m.sig.output.elem, m.sig.outputDims(m.batch(), w, h))
	return b
}

// forward writes the network's own output for src to dst, tile by tile.
func (m *Model) forward(ctx context.Context, dst, src grid.Image, f feed) error {
	x, y := m.plan(src.W, src.H)
	across, down := x.weights(), y.weights()
	b := m.borrow(x.size, y.size, f.sigma)
	defer m.spare.Put(b)
	var tiles [][2]int
	for row := range y.starts {
		for column := range x.starts {
			tiles = append(tiles, [2]int{column, row})
		}
	}
	clear(dst.Pix)
	area := x.size * y.size
	for batch := range slices.Chunk(tiles, m.batch()) {
		for slot := range m.batch() { // a short batch repeats its tiles
			t := batch[slot%len(batch)]
			values := b.inputs[m.sig.image].values[slot*m.sig.channels()*area:]
			m.gather(values, src, x.starts[t[0]], y.starts[t[1]], x.size, y.size, f)
		}
		if err := m.session.run(ctx, b.inputs, &b.output); err != nil {
			return err
		}
		for slot, t := range batch {
			tile := grid.Image{W: x.size, H: y.size, Pix: b.output.values[slot*area:]}
			blend(dst, tile, x.starts[t[0]], y.starts[t[1]], across[t[0]], down[t[1]])
		}
	}
	return nil
}

// gather copies the w by h pixels at left, top into the first channel of a tensor.
func (m *Model) gather(values []float32, src grid.Image, left, top, w, h int, f feed) {
	step := 1
	if m.sig.layout == nhwc {
		step = m.sig.channels()
	}
	for y := range h {
		row, out := src.Row(mirror(top+y, src.H)), values[y*w*step:]
		for x := range w {
			out[x*step] = f.gain*row[mirror(left+x, src.W)] + f.offset
		}
	}
}

// blend adds a tile's share to dst.
func blend(dst, tile grid.Image, left, top int, across, down []float32) {
	for y, share := range down {
		if share == 0 {
			continue
		}
		out, row := dst.Row(top + y)[left:], tile.Row(y)
		for x, weight := range across {
			out[x] += share * weight * row[x]
		}
	}
}
