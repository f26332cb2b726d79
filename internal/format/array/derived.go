package array

import (
	"context"
	"slices"
	"unsafe"
)

func floats(raw []byte) []float32 {
	return unsafe.Slice((*float32)(unsafe.Pointer(unsafe.SliceData(raw))), len(raw)/4)
}

// Computed returns the array whose boxes read supplies. Of s it uses the shape,
// the block and the scratch memory.
func Computed(s Source, read func(ctx context.Context, dst []float32, start, count []int) error) (*Array, error) {
	s.Type, s.Read = Float32, func(dst []byte, start, count []int) error {
		return read(context.Background(), floats(dst), start, count) // the caller checks its own context between pieces
	}
	return New(s)
}

// over returns a with another source of the same shape, which reads from a's.
func (a *Array) over(s Source) *Array {
	view := *a
	view.source = &s
	return &view
}

// Mapped returns the array with f applied to each value.
func (a *Array) Mapped(f func(float32) float32) *Array {
	inner, s := a.source, *a.source
	s.Type, s.Scratch = Float32, a.Scratch()
	s.Read = func(dst []byte, start, count []int) error {
		values := floats(dst)
		raw := make([]byte, len(values)*inner.Type.Size)
		if err := inner.Read(raw, start, count); err != nil {
			return err
		}
		decode(values, raw, inner.Type)
		for i, v := range values {
			values[i] = f(v)
		}
		return nil
	}
	return a.over(s)
}

// Flipped returns the array with one axis running backwards.
func (a *Array) Flipped(axis int) *Array {
	inner, s, stored := a.source, *a.source, a.axes[axis]
	if stored == NewAxis {
		return a
	}
	s.Read = func(dst []byte, start, count []int) error {
		start = slices.Clone(start)
		start[stored] = s.Shape[stored] - start[stored] - count[stored]
		if err := inner.Read(dst, start, count); err != nil {
			return err
		}
		size := product(count[stored+1:]) * s.Type.Size // of the values at one index
		for run := range slices.Chunk(dst, count[stored]*size) {
			for i, j := 0, len(run)-size; i < j; i, j = i+size, j-size {
				for k := range size {
					run[i+k], run[j+k] = run[j+k], run[i+k]
				}
			}
		}
		return nil
	}
	return a.over(s)
}

// Concatenated joins arrays along their first axis. They must agree in the others.
func Concatenated(parts ...*Array) (*Array, error) {
	first := parts[0]
	if len(parts) == 1 {
		return first, nil
	}
	s := Source{Shape: append([]int{0}, first.Shape[1:]...)}
	for axis := range first.Shape {
		s.Block = append(s.Block, first.Block(axis))
	}
	var warnings []string
	for _, part := range parts {
		s.Shape[0], s.Scratch, warnings = s.Shape[0]+part.Shape[0], max(s.Scratch, part.Scratch()), append(warnings, part.Warnings...)
	}
	a, err := Computed(s, func(ctx context.Context, dst []float32, start, count []int) error {
		begin := 0
		for _, part := range parts {
			from, to := max(start[0], begin), min(start[0]+count[0], begin+part.Shape[0])
			if from < to {
				at := (from - start[0]) * product(count[1:])
				if err := Read(ctx, dst[at:], part, append([]int{from - begin}, start[1:]...), append([]int{to - from}, count[1:]...)); err != nil {
					return err
				}
			}
			begin += part.Shape[0]
		}
		return nil
	})
	if err == nil {
		a.Type, a.Origin, a.Warnings, a.Tags = first.Type, first.Origin, warnings, first.Tags
	}
	return a, err
}
