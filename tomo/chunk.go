package tomo

const (
	chunkLines = 64 // few enough for a chunk to stay in the cache while the views pass
	margin     = 32 // zeros on each side of a chunk's lines, wider than a block's reach
)

// A chunk is a copy of a few of the image's rows, or of its columns laid out as
// rows, between margins of zeros. Each worker has one.
type chunk struct {
	pix    []float32
	stride int
	size   int // of the image
	lo, hi int // the lines that it holds
	pass   blockPass
	_      [64]byte // keeps workers off each other's cache lines
}

func newChunk(size int) chunk {
	// An odd number of cache lines spreads a column over all sets of the cache.
	stride := (ceilDiv(size+2*margin, 16) | 1) * 16
	return chunk{pix: make([]float32, chunkLines*stride), stride: stride, size: size}
}

// moveTo makes b stand for the image's chunk number i.
func (b *chunk) moveTo(i int) {
	b.lo, b.hi = i*chunkLines, min((i+1)*chunkLines, b.size)
}

func (b *chunk) line(k int) []float32 {
	return b.pix[(k-b.lo)*b.stride+margin:][:b.size]
}

// load copies the chunk's lines from the image.
func (b *chunk) load(k *kernels, image []float32, columns bool) {
	if b.hi%2 != 0 {
		clear(b.line(b.hi)) // the kernels take lines in pairs
	}
	if columns {
		k.transpose(b.pix[margin:], b.stride, image[b.lo:], b.size, b.size, b.hi-b.lo, false)
		return
	}
	for row := b.lo; row < b.hi; row++ {
		copy(b.line(row), image[row*b.size:])
	}
}

// store copies or adds the chunk's lines to the image, and clears its margins.
func (b *chunk) store(k *kernels, image []float32, columns, add bool) {
	if columns {
		k.transpose(image[b.lo:], b.size, b.pix[margin:], b.stride, b.hi-b.lo, b.size, add)
	}
	for line := b.lo; line < b.hi; line++ {
		switch row := image[line*b.size:][:b.size]; {
		case columns:
		case add:
			k.add(row, b.line(line))
		default:
			copy(row, b.line(line))
		}
		padded := b.pix[(line-b.lo)*b.stride:][:b.stride]
		clear(padded[:margin])
		clear(padded[margin+b.size:])
	}
}

// path returns a ray's positions in b.pix, counted from a line of the image.
func (b *chunk) path(r ray, line int) ray {
	return ray{r.at(line) + int64((line-b.lo)*b.stride+margin)*one, r.step + int64(b.stride)*one}
}

// lane returns the path of a block's ray i, which enters at pos and takes n steps.
func (b *chunk) lane(v *view, bl *block, i int) (pos, step int64, n int) {
	lo, hi := max(int(bl.lo), b.lo), min(int(bl.hi), b.hi)
	r := b.path(v.lane(bl, i), lo)
	return r.pos, r.step, hi - lo
}

// project sets sums to the chunk's share of the line integrals of the blocks'
// rays, but for their lengths. It is the twin of the vector kernels.
func (b *chunk) project(sums []float32, v *view, blocks []block) {
	pix := b.pix
	for k := range blocks {
		for i := range int(blocks[k].count) {
			pos, step, n := b.lane(v, &blocks[k], i)
			var sum float32
			for ; n > 0; n-- {
				left, right := pix[pos>>fracBits], pix[pos>>fracBits+1]
				sum += left + fraction(pos)*(right-left)
				pos += step
			}
			sums[i] = sum
		}
		sums = sums[blocks[k].count:]
	}
}

// scatter is the transpose of project. It adds to the chunk, margins included.
func (b *chunk) scatter(values []float32, v *view, blocks []block) {
	pix := b.pix
	for k := range blocks {
		for i, y := range values[:blocks[k].count] {
			pos, step, n := b.lane(v, &blocks[k], i)
			for ; n > 0; n-- {
				right := fraction(pos) * y
				pix[pos>>fracBits] += y - right
				pix[pos>>fracBits+1] += right
				pos += step
			}
		}
		values = values[blocks[k].count:]
	}
}

func fraction(pos int64) float32 { return float32(int32(pos)&(one-1)) * (1.0 / one) }
