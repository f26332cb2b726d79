package picture

import (
	"fmt"
	"slices"

	"redrecon/grid"
)

const (
	cutSide   = 768 // the most pixels on a side of a cut
	leastTall = 4   // fewer slices make no vertical cut worth showing
)

// Cuts gather the three orthogonal planes through the middle of a volume, at
// every step-th pixel and slice.
type Cuts struct {
	w, h, step      int
	middle          int         // the slice that is shown
	line            map[int]int // of each slice that is wanted, in the vertical cuts
	top, front, end grid.Image
}

// NewCuts prepares for the listed slices, in the volume's order, of w x h pixels.
func NewCuts(list []int, w, h int) *Cuts {
	step := (max(w, h, len(list)) + cutSide - 1) / cutSide
	steps := func(n int) int { return (n + step - 1) / step }
	depth := steps(len(list))
	c := &Cuts{w: w, h: h, step: step, middle: list[depth/2*step], line: map[int]int{},
		top: grid.New(steps(w), steps(h)), front: grid.New(steps(w), depth), end: grid.New(steps(h), depth)}
	for z := range depth {
		c.line[list[z*step]] = z
	}
	return c
}

// Add takes from a slice what the cuts need of it.
func (c *Cuts) Add(slice int, image grid.Image) {
	z, wanted := c.line[slice]
	if !wanted {
		return
	}
	for x := range c.front.W {
		c.front.Row(z)[x] = image.Row(c.h / 2)[x*c.step]
	}
	for y := range c.end.W {
		c.end.Row(z)[y] = image.Row(y * c.step)[c.w/2]
	}
	for i := 0; slice == c.middle && i < len(c.top.Pix); i++ {
		c.top.Pix[i] = image.Row(i / c.top.W * c.step)[i%c.top.W*c.step]
	}
}

// Tiles returns the cuts that are worth showing.
func (c *Cuts) Tiles() []Tile {
	if c.front.H < leastTall {
		return []Tile{{Image: c.top}}
	}
	return []Tile{
		{Label: fmt.Sprintf("slice %d", c.middle), Image: c.top},
		{Label: fmt.Sprintf("row %d of each slice", c.h/2), Image: c.front},
		{Label: fmt.Sprintf("column %d of each slice", c.w/2), Image: c.end},
	}
}

// SavePreview writes tiles under one grey scale: the window, if that is not nil. One tile
// without a label keeps its size. The deviations of the tiles, if any, go beside or
// below them, under a grey scale of their own that starts at zero.
func SavePreview(path string, tiles, deviations []Tile, window *[2]float64) error {
	lo, hi := windowOf(tiles)
	if window != nil {
		lo, hi = float32(window[0]), float32(window[1])
	}
	if len(deviations) == 0 && len(tiles) == 1 && tiles[0].Label == "" {
		return Save(path, tiles[0].Image, lo, hi)
	} else if len(deviations) == 0 {
		return SaveSheet(path, tiles, lo, hi)
	}
	all := slices.Clone(tiles)
	if all[0].Label == "" {
		all[0].Label = fmt.Sprintf("image\n%.3g to %.3g", lo, hi)
	}
	_, greatest := windowOf(deviations)
	for _, tile := range deviations {
		shown := tile.Image.Clone()
		for i, v := range shown.Pix {
			shown.Pix[i] = lo + (hi-lo)*v/greatest
		}
		all = append(all, Tile{Label: fmt.Sprintf("standard deviation\n0 to %.3g", greatest), Image: shown})
	}
	sheet, err := Sheet(all, max(2, len(tiles)), lo, hi)
	if err != nil {
		return err
	}
	return Write(path, sheet, "")
}

func windowOf(tiles []Tile) (lo, hi float32) {
	images := make([]grid.Image, len(tiles))
	for i, tile := range tiles {
		images[i] = tile.Image
	}
	return Window(images...)
}
