package format

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sort"
	"strings"
	"sync"

	"redrecon/internal/fault"
	"redrecon/internal/format/array"
)

// A Series is the images of many files, one after another. It keeps one file
// open at a time.
type Series struct {
	// Array is frames x rows x bins.
	Array *array.Array

	paths []string
	ends  []int // the number of frames up to the end of each file

	mutex   sync.Mutex
	current int
	file    *File
	frames  *array.Array
}

// OpenSeries reads the header of every file, each of which holds one image or a
// stack. The origin names the series in messages.
func OpenSeries(ctx context.Context, origin string, paths []string) (_ *Series, err error) {
	s := &Series{paths: paths}
	defer s.Close()
	var source array.Source
	var first *array.Array
	for i := range paths {
		if err := cmp.Or(ctx.Err(), s.turnTo(ctx, i)); err != nil {
			return nil, err
		}
		a := s.frames
		if i == 0 {
			first, source.Shape, source.Block = a, []int{0, a.Shape[1], a.Shape[2]}, []int{1, a.Block(1), a.Shape[2]}
		}
		if !slices.Equal(a.Shape[1:], first.Shape[1:]) {
			return nil, fault.Errorf("%s is %s pixels, but %s is %s; move the odd file away",
				paths[i], array.ShapeText(a.Shape[1:]), paths[0], array.ShapeText(first.Shape[1:]))
		}
		if a.Hyperstack != "" || a.Channels && len(paths) > 1 {
			return nil, fault.Errorf("%s is a hyperstack of %s, not views; save one channel and one time point of each file", paths[i], cmp.Or(a.Hyperstack, "several channels"))
		}
		if a.WhiteIsZero != first.WhiteIsZero {
			return nil, fault.Errorf("%s and %s differ in the TIFF tag WhiteIsZero; move the odd file away", paths[i], paths[0])
		}
		source.Shape[0] += a.Shape[0]
		source.Scratch, s.ends = max(source.Scratch, a.Scratch()), append(s.ends, source.Shape[0])
	}
	if s.Array, err = array.Computed(source, s.read); err != nil {
		return nil, fault.Errorf("%s %w", origin, err)
	}
	s.Array.Origin, s.Array.Type, s.Array.Tags = origin, first.Type, first.Tags
	return s, nil
}

// Close closes the file that is open.
func (s *Series) Close() error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.closeFile()
}

func (s *Series) closeFile() error {
	file := s.file
	if s.file, s.frames = nil, nil; file == nil {
		return nil
	}
	return file.Close()
}

func (s *Series) turnTo(ctx context.Context, i int) (err error) {
	if s.frames != nil && s.current == i {
		return nil
	}
	if err := s.closeFile(); err != nil {
		return err
	}
	if s.file, err = Open(ctx, s.paths[i]); err != nil {
		return err
	}
	a, err := s.file.Choose("")
	if err != nil {
		return err
	}
	switch a = a.Squeezed(3); len(a.Shape) {
	case 1:
		a = a.View(array.NewAxis, array.NewAxis, 0)
	case 2:
		a = a.View(array.NewAxis, 0, 1)
	case 3:
	default:
		return fault.Errorf("%s has the shape %s; it must be an image or a stack", a.Origin, array.ShapeText(a.Shape))
	}
	s.frames, s.current = a, i
	return nil
}

func (s *Series) read(ctx context.Context, values []float32, start, count []int) error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	for at, end := start[0], start[0]+count[0]; at < end; {
		i := sort.SearchInts(s.ends, at+1)
		if err := s.turnTo(ctx, i); err != nil {
			return err
		}
		begin := 0
		if i > 0 {
			begin = s.ends[i-1]
		}
		if !slices.Equal(s.frames.Shape, []int{s.ends[i] - begin, s.Array.Shape[1], s.Array.Shape[2]}) {
			return fmt.Errorf("%s has changed since the run began", s.paths[i])
		}
		n := min(end, s.ends[i]) - at
		if err := array.Read(ctx, values, s.frames, []int{at - begin, start[1], start[2]}, []int{n, count[1], count[2]}); err != nil {
			return err
		}
		values, at = values[n*count[1]*count[2]:], at+n
	}
	return nil
}

// CompareNatural orders names as people do: "p2" comes before "p10".
func CompareNatural(a, b string) int {
	x, y := strings.ToLower(a), strings.ToLower(b)
	for x != "" && y != "" {
		restX, restY := strings.TrimLeft(x, "0123456789"), strings.TrimLeft(y, "0123456789")
		order := cmp.Compare(x[0], y[0])
		if restX == x || restY == y {
			restX, restY = x[1:], y[1:]
		} else {
			m, n := strings.TrimLeft(x[:len(x)-len(restX)], "0"), strings.TrimLeft(y[:len(y)-len(restY)], "0")
			order = cmp.Or(len(m)-len(n), strings.Compare(m, n))
		}
		if order != 0 {
			return order
		}
		x, y = restX, restY
	}
	return cmp.Or(len(x)-len(y), strings.Compare(a, b))
}
