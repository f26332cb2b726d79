package tiff

import (
	"fmt"
	"io"
	"slices"

	"redrecon/internal/format/array"
)

// A reader decodes boxes of a stack row by row, so that a strip of any size
// needs little memory.
type reader struct {
	*file
	pages        []page
	row, scratch []byte
}

// A window is the part of a page that a read wants, and where it goes.
type window struct {
	dst                      []byte
	top, bottom, left, right int
}

func (r *reader) read(dst []byte, start, count []int) error {
	size := len(dst) / count[0]
	d := decoders.Get().(*decoder)
	defer decoders.Put(d)
	for i := range count[0] {
		w := window{dst[i*size : (i+1)*size], start[1], start[1] + count[1], start[2], start[2] + count[2]}
		if err := r.readPage(d, &r.pages[start[0]+i], w); err != nil {
			return fmt.Errorf("page %d is damaged (%w); copy the file again", start[0]+i+1, err)
		}
	}
	return nil
}

func (r *reader) readPage(d *decoder, p *page, w window) error {
	firstRow, across := w.top/p.blockH, p.across()
	blocks, err := r.blocks(p, firstRow*across, ((w.bottom-1)/p.blockH-firstRow+1)*across)
	if err != nil {
		return err
	}
	for i, b := range blocks {
		top, left := (firstRow+i/across)*p.blockH, i%across*p.blockW
		if left >= w.right || left+p.blockW <= w.left {
			continue
		}
		if err := r.readBlock(d, p, b, top, left, w); err != nil {
			return err
		}
	}
	return nil
}

// readBlock copies the part of a window that the block at top, left covers.
func (r *reader) readBlock(d *decoder, p *page, b block, top, left int, w window) error {
	first, end := max(top, w.top), min(top+p.blockH, w.bottom)
	rowBytes, size, width := p.rowBytes(), p.typ.Size, w.right-w.left
	skip := int64(first-top) * int64(rowBytes)
	if p.compression == uncompressed && p.bits%8 == 0 && left == w.left && p.blockW == width {
		return array.ReadAt(r.r, w.dst[(first-w.top)*rowBytes:(end-w.top)*rowBytes], b.at+skip)
	}
	rows, err := d.open(p.compression, io.NewSectionReader(r.r, b.at, b.size), skip)
	if err != nil {
		return err
	}
	r.row = slices.Grow(r.row[:0], rowBytes)[:rowBytes]
	r.scratch = slices.Grow(r.scratch[:0], p.blockW*size)[:p.blockW*size]
	from, to := max(left, w.left), min(left+p.blockW, w.right)
	for y := first; y < end; y++ {
		if _, err := io.ReadFull(rows, r.row); err != nil {
			return err
		}
		pixels := p.restore(r.row, r.scratch)
		copy(w.dst[((y-w.top)*width+from-w.left)*size:], pixels[(from-left)*size:(to-left)*size])
	}
	if end == min(top+p.blockH, p.height) && hasChecksum(p.compression) {
		_, err = io.Copy(io.Discard, io.LimitReader(rows, int64(top+p.blockH-end)*int64(rowBytes)+1))
	}
	return err
}

// restore undoes the predictor or the packing of bits in a row. The result, in the
// file's byte order, lies in row or in scratch.
func (p *page) restore(row, scratch []byte) []byte {
	size := p.typ.Size
	switch {
	case p.bits%8 != 0:
		unpackBits(scratch, row, p.bits, size)
	case p.predictor == 3:
		undoFloatDifferences(scratch, row, size)
	case p.predictor == 2:
		undoDifferences(row, size, p.typ.BigEndian)
		return row
	default:
		return row
	}
	if !p.typ.BigEndian {
		array.SwapBytes(scratch, size)
	}
	return scratch
}

// unpackBits widens numbers of some bits to big-endian ones of size bytes.
func unpackBits(dst, src []byte, bits, size int) {
	var held uint32
	have := 0
	for ; len(dst) > 0; dst = dst[size:] {
		for ; have < bits; have += 8 {
			held, src = held<<8|uint32(src[0]), src[1:]
		}
		have -= bits
		value := held >> have & (1<<bits - 1)
		dst[0] = byte(value >> 8)
		dst[size-1] = byte(value)
	}
}

// undoDifferences replaces each number by the sum up to it.
func undoDifferences(row []byte, size int, bigEndian bool) {
	low, step := 0, 1
	if bigEndian {
		low, step = size-1, -1
	}
	for at := size; at < len(row); at += size {
		carry := 0
		for k, i := 0, at+low; k < size; k, i = k+1, i+step {
			carry += int(row[i]) + int(row[i-size])
			row[i], carry = byte(carry), carry>>8
		}
	}
}

// undoFloatDifferences sums the bytes of a row, which then holds the highest byte
// of every number, then the second highest, and so on. The result is big-endian.
func undoFloatDifferences(dst, row []byte, size int) {
	undoDifferences(row, 1, false)
	n := len(row) / size
	for k := range size {
		for i, b := range row[k*n : (k+1)*n] {
			dst[i*size+k] = b
		}
	}
}
