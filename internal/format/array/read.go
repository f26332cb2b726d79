package array

import (
	"context"
	"fmt"
	"slices"

	"redrecon/internal/fault"
)

// pieceBytes is how much a Source is asked for at once, unless its blocks are larger.
const pieceBytes = 4 << 20

// Read fills dst with the box of count values from start, last axis fastest.
func Read[T Real](ctx context.Context, dst []T, a *Array, start, count []int) error {
	axes := []int{NewAxis}
	for i := range a.Shape {
		axes = append(axes, i)
	}
	return ReadPlanes(ctx, [][]T{dst}, a.View(axes...), append([]int{0}, start...), append([]int{1}, count...))
}

// ReadAll returns every value of an array of at most limit values.
func ReadAll[T Real](ctx context.Context, a *Array, limit int) ([]T, error) {
	if a.Len() > limit {
		return nil, fault.Errorf("%s has %s values; the limit here is %d", a.Origin, ShapeText(a.Shape), limit)
	}
	values := make([]T, a.Len())
	return values, Read(ctx, values, a, make([]int, len(a.Shape)), a.Shape)
}

// ReadPlanes is Read with one destination for each index of the first axis.
// It follows the file's own order, and decodes each block once.
func ReadPlanes[T Real](ctx context.Context, planes [][]T, a *Array, start, count []int) error {
	rank := len(a.source.Shape)
	from, extent := make([]int, rank), slices.Repeat([]int{1}, rank)
	out := scatter[T]{planes: planes, planeAxis: a.axes[0], origin: from, strides: make([]int, rank)}
	for i, stride := len(count)-1, 1; i >= 0; i, stride = i-1, stride*count[i] {
		if start[i] < 0 || count[i] < 0 || start[i]+count[i] > a.Shape[i] {
			return fmt.Errorf("%s: the box of %v from %v lies outside %v", a.Origin, count, start, a.Shape)
		}
		if axis := a.axes[i]; axis != NewAxis {
			from[axis], extent[axis] = start[i], count[i]
			if i > 0 {
				out.strides[axis] = stride
			}
		}
	}
	if product(count) == 0 {
		return nil
	}
	return a.pieces(ctx, from, extent, func(raw []byte, start, count []int) {
		out.put(raw, a.source.Type, start, count)
	})
}

// pieces reads a box of the source in parts that end on the edges of blocks.
func (a *Array) pieces(ctx context.Context, start, count []int, visit func(raw []byte, start, count []int)) error {
	s := a.source
	step := s.pieceShape(count)
	raw := make([]byte, product(step)*s.Type.Size)
	at, size := slices.Clone(start), make([]int, len(count))
	for {
		if err := ctx.Err(); err != nil {
			return err
		}
		for i := range at {
			size[i] = count[i]
			if step[i] < count[i] {
				size[i] = min(step[i]-at[i]%step[i], start[i]+count[i]-at[i])
			}
		}
		piece := raw[:product(size)*s.Type.Size]
		a.busy.Lock()
		err := s.Read(piece, at, size)
		a.busy.Unlock()
		if fault.Is(err) {
			return err
		} else if err != nil {
			return fault.Errorf("%s: %w", a.Origin, err)
		}
		visit(piece, at, size)
		i := len(at) - 1
		for ; i >= 0; i-- {
			if at[i] += size[i]; at[i] < start[i]+count[i] {
				break
			}
			at[i] = start[i]
		}
		if i < 0 {
			return nil
		}
	}
}

// pieceShape shortens the leading axes of a box to whole blocks until it is small.
func (s *Source) pieceShape(count []int) []int {
	step := slices.Clone(count)
	for i := range step {
		bytes := product(step) * s.Type.Size
		if bytes <= pieceBytes {
			break
		}
		fits := pieceBytes / (bytes / step[i])
		step[i] = min(step[i], max(1, fits/s.Block[i])*s.Block[i])
	}
	return step
}

// A scatter converts pieces of a source and puts them in their place.
type scatter[T Real] struct {
	planes    [][]T
	planeAxis int   // the source's axis that picks the plane
	origin    []int // the source's index of the first value
	strides   []int // within a plane, for each of the source's axes
	line      []T
}

func (s *scatter[T]) put(raw []byte, t Type, start, count []int) {
	last := len(count) - 1
	for last >= 0 && count[last] == 1 {
		last--
	}
	n, outer := 1, count[:max(last, 0)]
	if last >= 0 {
		n = count[last]
	}
	index := make([]int, len(count))
	for more := true; more; more, raw = Next(index[:len(outer)], outer), raw[n*t.Size:] {
		plane, offset := 0, 0
		for i, k := range index {
			k += start[i] - s.origin[i]
			offset += k * s.strides[i]
			if i == s.planeAxis {
				plane = k
			}
		}
		if last < 0 || s.strides[last] == 1 {
			decode(s.planes[plane][offset:offset+n], raw, t)
			continue
		}
		s.line = slices.Grow(s.line[:0], n)[:n]
		decode(s.line, raw, t)
		if last == s.planeAxis {
			for k, v := range s.line {
				s.planes[plane+k][offset] = v
			}
			continue
		}
		dst, stride := s.planes[plane][offset:], s.strides[last]
		for k, v := range s.line {
			dst[k*stride] = v
		}
	}
}

// Next advances an index through a shape, last axis fastest. It returns false
// after the last one.
func Next(index, shape []int) bool {
	for i := len(index) - 1; i >= 0; i-- {
		if index[i]++; index[i] < shape[i] {
			return true
		}
		index[i] = 0
	}
	return false
}
