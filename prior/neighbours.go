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
	W, H int
	// Stack makes it a volume of such images, whose voxels also have a neighbour above and below.
	Stack     Stack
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
	sides   [3]int // in the order of storage; a line runs along the first
	links   []link
	loops   vec.Loops
	loop    *par.Loop
	scratch [][]float32
	dst, x  []float32
}

// A link pairs each voxel with the one at an offset along the axes of storage.
type link struct {
	offset [3]int
	weight float64
}

// band is the number of lines in one task.
const band = 16

// New returns the prior that o describes.
func New(o Options) (*Neighbours, error) {
	if o.Potential == nil {
		return nil, errors.New("prior: no potential")
	}
	if o.W < 1 || o.H < 1 || !(o.Beta >= 0) || math.IsInf(o.Beta, 0) || !(o.Stack.Across >= 0) {
		return nil, fmt.Errorf("prior: cannot weigh a %d x %d image by %v", o.W, o.H, o.Beta)
	}
	kernel, err := cpu.Chosen()
	if err := errors.Join(err, o.Potential.check()); err != nil {
		return nil, err
	}
	n := &Neighbours{o: o, loops: vec.For(kernel), sides: stored(o.Stack, o.W, o.H, max(o.Stack.D, 1))}
	add := func(dx, dy, dz int, weight float64) {
		n.links = append(n.links, link{stored(o.Stack, dx, dy, dz), weight * o.Beta})
	}
	add(1, 0, 0, 1)
	add(0, 1, 0, 1)
	if o.Diagonals {
		add(1, 1, 0, 0.5)
		add(-1, 1, 0, 0.5)
	}
	if o.Stack.coupled() {
		add(0, 0, 1, o.Stack.Across)
	}
	for range par.Threads(o.Threads) {
		n.scratch = append(n.scratch, make([]float32, 2*n.sides[0]))
	}
	n.loop = par.NewLoop(o.Threads, n.gradientBand)
	return n, nil
}

func (n *Neighbours) lines() int { return n.sides[1] * n.sides[2] }

// reach is the lines from a voxel to its partner.
func (n *Neighbours) reach(l link) int { return l.offset[2]*n.sides[1] + l.offset[1] }

// ends returns the parts of a line, and of its partner line, that l pairs up. They
// are empty at the border.
func (n *Neighbours) ends(volume []float32, line int, l link) (a, b []float32) {
	if y, z := line%n.sides[1]+l.offset[1], line/n.sides[1]+l.offset[2]; y < 0 || y >= n.sides[1] || z >= n.sides[2] {
		return nil, nil
	}
	w, dx := n.sides[0], l.offset[0]
	first, count := line*w+max(-dx, 0), w-max(dx, -dx)
	return volume[first:][:count], volume[first+n.reach(l)*w+dx:][:count]
}

// Value returns the prior at x.
func (n *Neighbours) Value(x []float32) float64 {
	var sum float64
	for _, l := range n.links {
		for line := range n.lines() {
			a, b := n.ends(x, line, l)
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
	n.loop.Run((n.lines() + band - 1) / band)
}

// gradientBand writes only its own lines; a pair that straddles two bands is
// computed by both.
func (n *Neighbours) gradientBand(worker, i int) {
	w, lo, hi := n.sides[0], i*band, min((i+1)*band, n.lines())
	clear(n.dst[lo*w : hi*w])
	ga, gb := n.scratch[worker][:w], n.scratch[worker][w:]
	for _, l := range n.links {
		reach := n.reach(l)
		for line := max(lo-reach, 0); line < hi; line++ {
			if line < lo && line+reach >= hi {
				line = lo // past the lines that neither end has in this band
			}
			a, b := n.ends(n.x, line, l)
			if len(a) == 0 {
				continue
			}
			n.o.Potential.derivatives(n.loops, ga, gb, a, b, float32(l.weight))
			toA, toB := n.ends(n.dst, line, l)
			if line >= lo {
				n.loops.Add(toA, ga)
			}
			if line+reach < hi {
				n.loops.Add(toB, gb)
			}
		}
	}
}

// Lipschitz bounds how fast the gradient changes.
func (n *Neighbours) Lipschitz() float64 {
	// The weighted graph Laplacian's largest eigenvalue is 8 Beta within a slice, with
	// the diagonal links as without them, and 4 Beta across the slices.
	largest := 8.0
	if n.o.Stack.coupled() {
		largest += 4 * n.o.Stack.Across
	}
	return largest * n.o.Beta * n.o.Potential.curvature()
}
