package array

import (
	"errors"
	"fmt"
	"io"
	"slices"
)

// window is how much is read at once where the wanted values lie close together.
const window = 64 << 10

// Packed returns the array whose values lie one after another in r, which
// holds size bytes, from offset on.
func Packed(r io.ReaderAt, offset, size int64, shape []int, t Type) (*Array, error) {
	n, err := Count(shape)
	if err != nil {
		return nil, err
	}
	if need := int64(n) * int64(t.Size); offset < 0 || need > size-offset {
		return nil, fmt.Errorf("is cut off: its header promises %s %s values (%d bytes), but %d bytes follow; copy the file again",
			ShapeText(shape), t, need, max(size-offset, 0))
	}
	p := &packed{r: r, offset: offset, shape: shape, size: t.Size}
	source := Source{Shape: shape, Type: t, Read: p.read, Scratch: window, Block: slices.Repeat([]int{1}, len(shape))}
	if last := len(shape) - 1; last > 0 {
		source.Block[last] = max(1, min(shape[last], window/t.Size))
	}
	if s, ok := r.(*Stream); ok && s.size > keptBytes {
		source.Sequential = true
	}
	return New(source)
}

type packed struct {
	r      io.ReaderAt
	offset int64
	shape  []int
	size   int
}

func (p *packed) read(dst []byte, start, count []int) error {
	strides := make([]int, len(count))
	first, stride := 0, p.size
	for i := len(count) - 1; i >= 0; i-- {
		strides[i] = stride
		first += start[i] * stride
		stride *= p.shape[i]
	}
	// Axes from outer on make one run of bytes.
	outer, run := len(count), p.size
	for outer > 0 && run == strides[outer-1] {
		outer--
		run *= count[outer]
	}
	// Short runs along the next axis are fetched together.
	runs, gap, batch := 1, run, 1
	if outer > 0 {
		outer--
		runs, gap = count[outer], strides[outer]
		if gap-run < window/16 {
			batch = max(1, window/gap)
		}
	}
	var buffer []byte
	if batch > 1 {
		buffer = make([]byte, batch*gap)
	}
	index := make([]int, outer)
	for more := true; more; more = Next(index, count[:outer]) {
		at := first
		for i, k := range index {
			at += k * strides[i]
		}
		for done := 0; done < runs; done += batch {
			n := min(batch, runs-done)
			if err := p.gather(dst[:n*run], buffer, at+done*gap, run, gap); err != nil {
				return err
			}
			dst = dst[n*run:]
		}
	}
	return nil
}

// gather fills dst with runs of bytes that start gap bytes apart.
func (p *packed) gather(dst, buffer []byte, at, run, gap int) error {
	n := len(dst) / run
	if n == 1 {
		return ReadAt(p.r, dst, p.offset+int64(at))
	}
	if err := ReadAt(p.r, buffer[:(n-1)*gap+run], p.offset+int64(at)); err != nil {
		return err
	}
	for k := range n {
		copy(dst[k*run:(k+1)*run], buffer[k*gap:])
	}
	return nil
}

// ErrCutOff is the error for a file that ends too soon.
var ErrCutOff = errors.New("is cut off or damaged: it ends before its data does; copy the file again")

// ReadAt fills dst from r, or fails.
func ReadAt(r io.ReaderAt, dst []byte, offset int64) error {
	if offset < 0 {
		return ErrCutOff
	}
	if n, err := r.ReadAt(dst, offset); n < len(dst) {
		return Explain(err)
	}
	return nil
}

// Explain turns an early end of input into ErrCutOff.
func Explain(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return ErrCutOff
	}
	return err
}
