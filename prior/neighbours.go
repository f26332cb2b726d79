package prior

import (
	"errors"
	"fmt"
	"math"

	"redrecon/internal/cpu"
	"redrecon/internal/par"
	"redrecon/internal/vec"
)

// Options describe a Neighbours prior.
type Options struct {
	// W and H are the image's sides.
	W, H      int
	Potential Potential
	// Beta multiplies the whole prior.
	Beta float64
	// Diagonals adds the pairs that touch at a corner, at half the weight.
	Diagonals bool
	// Threads bounds the cores in use; zero is all.
	Threads int
}

// Neighbours is the sum of a potential over all pairs of neighbouring pixels.
// It is an spdhg.Smooth, and serves one call at a time.
type Neighbours struct {
	o       Options
	links   []link
	loops   vec.Loops
	loop    *par.Loop
	scratch [][]float32
	dst, x  []float32
}

// A link pairs each pixel with the one dx to its right and dy below.
type link struct {
	dx, dy int
	weight float64
}

// band is the number of rows in one task.
const band = 16

// New returns the prior that o describes.
func New(o Options) (*Neighbours, error) {
	if o.Potential == nil {
		return nil, errors.New("prior: no potential")
	}
	if o.W < 1 || o.H < 1 || !(o.Beta >= 0) || math.IsInf(o.Beta, 0) {
		return nil, fmt.Errorf("prior: cannot weigh a %d x %d image by %v", o.W, o.H, o.Beta)
	}
	kernel, err := cpu.Chosen()
	if err := errors.Join(err, o.Potential.check()); err != nil {
		return nil, err
	}
	n := &Neighbours{o: o, loops: vec.For(kernel), links: []link{{1, 0, o.Beta}, {0, 1, o.Beta}}}
	if o.Diagonals {
		n.links = append(n.links, link{1, 1, o.Beta / 2}, link{-1, 1, o.Beta / 2})
	}
	for range par.Threads(o.Threads) {
		n.scratch = append(n.scratch, make([]float32, 2*o.W))
	}
	n.loop = par.NewLoop(o.Threads, n.gradientBand)
	return n, nil
}

// ends returns the parts of row y, and of its partner row, that l pairs up.
func (n *Neighbours) ends(image []float32, y int, l link) (a, b []float32) {
	count := n.o.W - max(l.dx, -l.dx)
	first := y*n.o.W + max(-l.dx, 0)
	return image[first:][:count], image[first+l.dy*n.o.W+l.dx:][:count]
}

// Value returns the prior at x.
func (n *Neighbours) Value(x []float32) float64 {
	var sum float64
	for _, l := range n.links {
		for y := range n.o.H - l.dy {
			a, b := n.ends(x, y, l)
			for i := range a {
				sum += l.weight * n.o.Potential.value(float64(a[i]), float64(b[i]))
			}
		}
	}
	return sum
}

// Gradient writes the prior's gradient at x.
func (n *Neighbours) Gradient(dst, x []float32) {
	n.dst, n.x = dst, x
	n.loop.Run((n.o.H + band - 1) / band)
}

// gradientBand writes only its own rows; a pair that straddles two bands is
// computed by both.
func (n *Neighbours) gradientBand(worker, i int) {
	w, lo, hi := n.o.W, i*band, min((i+1)*band, n.o.H)
	clear(n.dst[lo*w : hi*w])
	ga, gb := n.scratch[worker][:w], n.scratch[worker][w:]
	for _, l := range n.links {
		for y := max(lo-l.dy, 0); y < min(hi, n.o.H-l.dy); y++ {
			a, b := n.ends(n.x, y, l)
			n.o.Potential.derivatives(n.loops, ga, gb, a, b, float32(l.weight))
			toA, toB := n.ends(n.dst, y, l)
			if y >= lo {
				n.loops.Add(toA, ga)
			}
			if y+l.dy < hi {
				n.loops.Add(toB, gb)
			}
		}
	}
}

// Lipschitz bounds how fast the gradient changes.
func (n *Neighbours) Lipschitz() float64 {
	// The weighted graph Laplacian's largest eigenvalue is 8 Beta, with the
	// diagonal links as without them.
	return 8 * n.o.Beta * n.o.Potential.curvature()
}
