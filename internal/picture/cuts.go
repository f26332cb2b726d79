package picture

import (
	"fmt"
	"maps"
	"slices"
	"sync"

	"redrecon/grid"
)

const (
	cutSide   = 768 // the most pixels on a side of a cut
	leastTall = 4   // fewer slices make no vertical cut worth showing
)

// Cuts gather the three orthogonal planes through the middle of a volume, at
// every step-th pixel and slice.
type Cuts struct {
	mutex           sync.Mutex
	side, step      int
	middle          int         // the slice that is shown
	line            map[int]int // of each slice that is still wanted, in the vertical cuts
	top, front, end grid.Image
}

// NewCuts prepares for the listed slices, in the volume's order, of side x side pixels.
func NewCuts(list []int, side int) *Cuts {
	step := (max(side, len(list)) + cutSide - 1) / cutSide
	width, height := (side+step-1)/step, (len(list)+step-1)/step
	c := &Cuts{side: side, step: step, middle: list[height/2*step], line: map[int]int{},
		top: grid.New(width, width), front: grid.New(width, height), end: grid.New(width, height)}
	for y := range height {
		c.line[list[y*step]] = y
	}
	return c
}

// Add takes from a slice what the cuts need of it. It is safe for concurrent use.
func (c *Cuts) Add(slice int, image grid.Image) {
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

// Lacking returns the slices that Add has yet to see.
func (c *Cuts) Lacking() []int { return slices.Sorted(maps.Keys(c.line)) }

// Save writes the cuts as one PNG.
func (c *Cuts) Save(path string) error {
	if c.front.H < leastTall {
		lo, hi := Window(c.top)
		return Save(path, c.top, lo, hi)
	}
	lo, hi := Window(c.top, c.front, c.end)
	return SaveSheet(path, []Tile{
		{Label: fmt.Sprintf("slice %d", c.middle), Image: c.top},
		{Label: fmt.Sprintf("row %d of each slice", c.side/2), Image: c.front},
		{Label: fmt.Sprintf("column %d of each slice", c.side/2), Image: c.end},
	}, lo, hi)
}
