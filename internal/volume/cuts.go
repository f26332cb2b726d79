package volume

import (
	"fmt"
	"maps"
	"slices"
	"sync"

	"redrecon/grid"
	"redrecon/internal/picture"
)

const (
	cutSide   = 768 // the most pixels on a side of a cut
	leastTall = 4   // fewer slices make no vertical cut worth showing
)

// cuts gathers the three orthogonal planes through the middle of a volume, at
// every step-th pixel and slice.
type cuts struct {
	mutex           sync.Mutex
	side, step      int
	middle          int         // the slice that is shown
	line            map[int]int // of each slice that is still wanted, in the vertical cuts
	top, front, end grid.Image
}

func newCuts(list []int, side int) *cuts {
	step := (max(side, len(list)) + cutSide - 1) / cutSide
	width, height := (side+step-1)/step, (len(list)+step-1)/step
	c := &cuts{side: side, step: step, middle: list[height/2*step], line: map[int]int{},
		top: grid.New(width, width), front: grid.New(width, height), end: grid.New(width, height)}
	for y := range height {
		c.line[list[y*step]] = y
	}
	return c
}

// add takes from a slice what the cuts need of it. It is safe for concurrent use.
func (c *cuts) add(slice int, image grid.Image) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	y, wanted := c.line[slice]
	if !wanted {
		return
	}
	delete(c.line, slice)
	for x := range c.top.W {
		c.front.Row(y)[x] = image.Row(c.side / 2)[x*c.step]
		c.end.Row(y)[x] = image.Row(x * c.step)[c.side/2]
	}
	for i := 0; slice == c.middle && i < len(c.top.Pix); i++ {
		c.top.Pix[i] = image.Row(i / c.top.W * c.step)[i%c.top.W*c.step]
	}
}

// lacking returns the slices that add has yet to see.
func (c *cuts) lacking() []int { return slices.Sorted(maps.Keys(c.line)) }

func (c *cuts) save(path string) error {
	if c.front.H < leastTall {
		lo, hi := picture.Window(c.top)
		return picture.Save(path, c.top, lo, hi)
	}
	lo, hi := picture.Window(c.top, c.front, c.end)
	return picture.SaveSheet(path, []picture.Tile{
		{Label: fmt.Sprintf("slice %d", c.middle), Image: c.top},
		{Label: fmt.Sprintf("row %d of each slice", c.side/2), Image: c.front},
		{Label: fmt.Sprintf("column %d of each slice", c.side/2), Image: c.end},
	}, lo, hi)
}
