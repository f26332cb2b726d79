package tomo

import "redrecon/internal/par"

// A strip is a row of square tiles, each as many pixels on a side as a vector has
// lanes. The back-projecting kernels fill one tile at a time from all views.
type strip struct {
	dst      []float32 // from the first tile's top left pixel on
	stride   int
	col, row int  // of that pixel in the image
	width    int  // in pixels, a whole number of tiles
	done     int  //nolint:unused // the vector kernels count the pixels of the width here
	add      bool // to dst, rather than overwrite it
}

// A tiler passes a kernel over an image.
type tiler struct {
	size, side int
	kernel     func(*strip)
	workers    []tileScratch
	loop       *par.Loop

	image []float32
	add   bool
}

type tileScratch struct {
	strip strip
	edge  [maxLanes * maxLanes]float32 // stands in for tiles that overhang the image
}

func newTiler(size, side, threads int, kernel func(*strip)) *tiler {
	t := &tiler{size: size, side: side, kernel: kernel, workers: make([]tileScratch, threads)}
	t.loop = par.NewLoop(threads, t.fillStrip)
	return t
}

func (t *tiler) run(image []float32, add bool) {
	t.image, t.add = image, add
	t.loop.Run(ceilDiv(t.size, t.side))
}

func (t *tiler) fillStrip(worker, i int) {
	w, row, col := &t.workers[worker], i*t.side, 0
	if row+t.side <= t.size {
		col = t.size / t.side * t.side
		w.strip = strip{dst: t.image[row*t.size:], stride: t.size, row: row, width: col, add: t.add}
		t.kernel(&w.strip)
	}
	for ; col < t.size; col += t.side {
		w.strip = strip{dst: w.edge[:], stride: t.side, col: col, row: row, width: t.side}
		t.kernel(&w.strip)
		for r := range min(t.side, t.size-row) {
			out := t.image[(row+r)*t.size:][col:min(col+t.side, t.size)]
			if t.add {
				addGo(out, w.edge[r*t.side:])
			} else {
				copy(out, w.edge[r*t.side:])
			}
		}
	}
}

// line returns row r of a portable kernel's strip, ready to be added to.
func (s *strip) line(r int) []float32 {
	line := s.dst[r*s.stride:][:s.width]
	if !s.add {
		clear(line)
	}
	return line
}
