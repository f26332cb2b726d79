// Package array is what all file formats have in common: named arrays of
// numbers, of which any box can be read within bounded memory.
package array

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
)

// Limits on any array, checked before anything is allocated for it.
const (
	MaxAxes   = 32
	MaxValues = 1 << 42
	// MaxBlockBytes bounds a chunk, tile or picture that unpacks as a whole.
	MaxBlockBytes = 1 << 31
)

// A Source is an array as its file stores it, last axis fastest.
type Source struct {
	Shape []int
	Type  Type
	// Block is the extent of the values that are decoded together; nil means one.
	Block []int
	// Sequential says that a value is reached only by decoding all before it.
	Sequential bool
	// Scratch is the memory that Read needs besides dst, in bytes.
	Scratch int64
	// Read fills dst with the box, packed. Calls never overlap.
	Read func(dst []byte, start, count []int) error
}

// An Array is a view of a Source with its axes in any order. It is safe for
// concurrent use.
type Array struct {
	Shape []int
	// Type is the type that the file declares, which may differ from the one in
	// which its source delivers.
	Type Type
	// Origin names the array in messages.
	Origin string
	// Warnings tell of values that the file lacks.
	Warnings []string
	Tags

	source *Source
	busy   *sync.Mutex
	axes   []int // the source's axis behind each axis, or NewAxis
}

// Tags are what an image file says of its pixels, beyond their shape and type.
type Tags struct {
	// Orientation, if not empty, says how the stored pixels were turned upright.
	Orientation string
	// WhiteIsZero is set where the values grow towards black, which an integer
	// image reaches at Black. The values are delivered as stored.
	WhiteIsZero bool
	Black       float32
	// Hyperstack, if not empty, names the several dimensions that the pages span.
	Hyperstack string
	// Channels is set where the pages are the channels of an image.
	Channels bool
}

// NewAxis stands for an added axis of length one in a call of View.
const NewAxis = -1

// New returns the array that s holds.
func New(s Source) (*Array, error) {
	if !s.Type.Valid() {
		return nil, fmt.Errorf("holds numbers of the unknown type %s", s.Type)
	}
	if _, err := Count(s.Shape); err != nil {
		return nil, err
	}
	if s.Block == nil {
		s.Block = slices.Repeat([]int{1}, len(s.Shape))
	}
	a := &Array{Shape: s.Shape, Type: s.Type, source: &s, busy: new(sync.Mutex)}
	for i := range s.Shape {
		a.axes = append(a.axes, i)
	}
	return a, nil
}

// Count returns the number of values in a shape, or an error if the shape is
// past the limits.
func Count(shape []int) (int, error) {
	if len(shape) > MaxAxes {
		return 0, fmt.Errorf("has %d axes; the limit is %d", len(shape), MaxAxes)
	}
	bound := 1
	for _, n := range shape {
		if n < 0 {
			return 0, errors.New("has an axis of negative length: the header is damaged")
		}
		if n > MaxValues/bound {
			return 0, fmt.Errorf("promises %s values, past the limit of 2^42: the header is probably damaged", ShapeText(shape))
		}
		bound *= max(n, 1)
	}
	return product(shape), nil
}

func product(shape []int) int {
	n := 1
	for _, length := range shape {
		n *= length
	}
	return n
}

// ShapeText returns a shape as "180 x 2 x 640".
func ShapeText(shape []int) string {
	if len(shape) == 0 {
		return "1"
	}
	words := make([]string, len(shape))
	for i, n := range shape {
		words[i] = strconv.Itoa(n)
	}
	return strings.Join(words, " x ")
}

// Len returns the number of values.
func (a *Array) Len() int { return product(a.Shape) }

// View returns the array with the given axes, in that order. Axes left out
// are fixed at index 0.
func (a *Array) View(axes ...int) *Array {
	view := *a
	view.Shape, view.axes = make([]int, len(axes)), make([]int, len(axes))
	for i, axis := range axes {
		view.Shape[i], view.axes[i] = 1, NewAxis
		if axis != NewAxis {
			view.Shape[i], view.axes[i] = a.Shape[axis], a.axes[axis]
		}
	}
	return &view
}

// Reversed returns the view with the axes in opposite order, which turns a
// column-major array into the one that its author saw.
func (a *Array) Reversed() *Array {
	axes := make([]int, len(a.Shape))
	for i := range axes {
		axes[i] = len(axes) - 1 - i
	}
	return a.View(axes...)
}

// Squeezed drops axes of length one, first to last, while more than rank remain.
func (a *Array) Squeezed(rank int) *Array {
	var axes []int
	spare := len(a.Shape) - rank
	for i, n := range a.Shape {
		if n == 1 && spare > 0 {
			spare--
		} else {
			axes = append(axes, i)
		}
	}
	return a.View(axes...)
}

// Block returns how many consecutive indices of an axis are decoded together.
func (a *Array) Block(axis int) int {
	stored := a.axes[axis]
	switch {
	case stored == NewAxis:
		return 1
	case a.source.Sequential && product(a.source.Shape[:stored]) > 1:
		return a.Shape[axis]
	}
	return max(1, min(a.source.Block[stored], a.Shape[axis]))
}

// Scratch returns the most bytes that a read needs besides its destination.
func (a *Array) Scratch() int64 {
	s := a.source
	piece := min(max(pieceBytes, product(s.Block)*s.Type.Size), product(s.Shape)*s.Type.Size)
	return s.Scratch + int64(piece)
}
