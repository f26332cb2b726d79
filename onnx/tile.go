package onnx

import (
	"cmp"
	"math"
)

const (
	// tileBudget is the memory of a default tile, unless its halo needs a larger one.
	tileBudget = 112 << 20
	// fade is the width of the band over which one tile gives way to the next.
	fade = 8
)

// A cut divides one axis of an image among tiles of one size.
type cut struct {
	length int // of the image
	size   int // of a tile, which may reach beyond the image
	starts []int
	halo   int
}

// cutAxis covers length pixels with count tiles that are as small as can be.
func (m *Model) cutAxis(length, count int) cut {
	multiple := m.info.Multiple
	padded := roundUp(max(length, m.leastSide), multiple)
	overlap := m.overlap()
	size := roundUp(ceilDiv(padded+(count-1)*overlap, count), multiple)
	return newCut(length, padded, min(size, padded), overlap, m.info.Halo)
}

// cutSized covers length pixels with tiles of a given size, giving up some of
// the halo where it would take more than half of each.
func (m *Model) cutSized(length, size int) cut {
	step := m.info.Multiple
	if step == 1 && size >= 64 && size%8 == 0 {
		step = 8 // a fixed size hides a U-Net's strides, with which tiles should stay in phase
	} else if size%step != 0 || size < 2*step {
		step = 1
	}
	overlap := min(roundUp(2*m.info.Halo+fade, step), size/2/step*step)
	return newCut(length, max(roundUp(length, step), size), size, overlap, min(m.info.Halo, max(0, overlap-fade)/2))
}

func (m *Model) overlap() int { return roundUp(2*m.info.Halo+fade, m.info.Multiple) }

func newCut(length, padded, size, overlap, halo int) cut {
	c := cut{length: length, size: size, halo: halo}
	for start := 0; start+size < padded; start += size - overlap {
		c.starts = append(c.starts, start)
	}
	c.starts = append(c.starts, padded-size)
	return c
}

// cutWithin covers length pixels with the fewest tiles of at most a given size.
func (m *Model) cutWithin(length, greatest int) cut {
	greatest = max(greatest/m.info.Multiple*m.info.Multiple, roundUp(max(m.leastSide, 2*fade, 2*m.info.Multiple), m.info.Multiple))
	if whole := m.cutAxis(length, 1); whole.size <= greatest {
		return whole
	}
	overlap := m.overlap()
	if greatest < 2*overlap {
		return m.cutSized(length, greatest)
	}
	return m.cutAxis(length, ceilDiv(roundUp(length, m.info.Multiple)-overlap, greatest-overlap))
}

// plan cuts an image into tiles. The cuts depend on MaxMemory only where the
// image needs several tiles anyway, and those exceed both it and tileBudget.
func (m *Model) plan(w, h int) (x, y cut) {
	if m.sig.width > 0 || m.sig.height > 0 || m.info.Tile > 0 {
		axis := func(length, fixed int) cut {
			if fixed > 0 {
				return m.cutSized(length, fixed)
			}
			return m.cutWithin(length, cmp.Or(m.info.Tile, 512))
		}
		return axis(w, m.sig.width), axis(h, m.sig.height)
	}
	perPixel, overlap := m.bytesPerPixel*int64(m.batch()), int64(m.overlap())
	x, y = m.planArea(w, h, max(tileBudget/perPixel, 25*overlap*overlap))
	if len(x.starts)*len(y.starts) > 1 && m.maxMemory > 0 {
		if budget := max(m.maxMemory-m.weightMemory, tileBudget); int64(x.size*y.size)*perPixel > budget {
			return m.planArea(w, h, budget/perPixel)
		}
	}
	return x, y
}

// planArea returns the tiling that computes the fewest pixels with tiles of at most area.
func (m *Model) planArea(w, h int, area int64) (x, y cut) {
	side := int(math.Sqrt(float64(area)))
	x, y = m.cutWithin(w, side), m.cutWithin(h, side)
	work := func(x, y cut) int { return len(x.starts) * x.size * len(y.starts) * y.size }
	for count := 1; count <= 2*ceilDiv(w, side); count++ {
		across := m.cutAxis(w, count)
		down := m.cutWithin(h, int(area/int64(across.size)))
		fits := int64(across.size*down.size) <= area && down.halo == m.info.Halo
		if fits && work(across, down) < work(x, y) {
			x, y = across, down
		}
	}
	return x, y
}

// weights returns each tile's share of its pixels that lie in the image. The
// shares of a pixel add up to 1, and are 0 within the halo of a cut edge.
func (c cut) weights() [][]float32 {
	all, total := make([][]float32, len(c.starts)), make([]float32, c.length)
	for t, start := range c.starts {
		all[t] = make([]float32, max(0, min(c.size, c.length-start)))
		for i := range all[t] {
			inside := c.halo + fade // pixels from the nearest cut edge, up to the full share
			if t > 0 {
				inside = min(inside, i)
			}
			if t < len(c.starts)-1 {
				inside = min(inside, c.size-1-i)
			}
			all[t][i] = float32(max(inside-c.halo+1, 0))
			total[start+i] += all[t][i]
		}
	}
	for t, start := range c.starts {
		for i := range all[t] {
			all[t][i] /= total[start+i]
		}
	}
	return all
}

// mirror maps an index beyond the image back into it, without repeating the edge.
func mirror(i, length int) int {
	if i < length {
		return i
	}
	period := max(1, 2*length-2)
	i %= period
	return min(i, period-i)
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }
func roundUp(a, b int) int { return ceilDiv(a, b) * b }
