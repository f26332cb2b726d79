// Package phantom draws test objects at any resolution.
package phantom

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"redrecon/grid"
	"redrecon/internal/fault"
)

// Names lists the built-in phantoms.
var Names = []string{"chest", "rock", "abdomen", "foam", "shepp-logan"}

// Draw returns a phantom of side by side pixels, with values from 0 to 1 inside
// the inscribed circle. Each variant is another specimen of the kind, except
// that there is one shepp-logan.
func Draw(name string, side int, variant uint64) (grid.Image, error) {
	kind := slices.Index(Names, name)
	if kind < 0 {
		return grid.Image{}, fault.Errorf("there is no phantom %q; give one of %s", name, strings.Join(Names, ", "))
	}
	c := &canvas{Image: grid.New(side, side), rng: rand.New(rand.NewPCG(variant, uint64(kind)))}
	[]func(*canvas){chest, rock, abdomen, foam, sheppLogan}[kind](c)
	return c.Image, nil
}

// A canvas spans -1 to 1, x to the right and y up.
type canvas struct {
	grid.Image
	rng *rand.Rand
}

// A material gives the value at each point.
type material func(x, y float64) float64

// paint covers a shape with a material, blending the pixels that its edge cuts.
func (c *canvas) paint(s shape, m material) {
	pixel := 2 / float64(c.W)
	span := func(centre, reach float64) (int, int) {
		return max(0, int((centre-reach+1)/pixel)-1), min(c.W, int((centre+reach+1)/pixel)+2)
	}
	left, right := span(s.x, s.reachX)
	top, bottom := span(-s.y, s.reachY)
	for row := top; row < bottom; row++ {
		for column := left; column < right; column++ {
			x, y := (float64(column)+0.5)*pixel-1, 1-(float64(row)+0.5)*pixel
			if cover := 0.5 - s.distance(x, y)/pixel; cover > 0 {
				p := &c.Pix[row*c.W+column]
				*p += float32(min(cover, 1)) * (float32(min(max(m(x, y), 0), 1)) - *p)
			}
		}
	}
}

func (c *canvas) between(lo, hi float64) float64 { return lo + (hi-lo)*c.rng.Float64() }

// about returns v give or take spread.
func (c *canvas) about(v, spread float64) float64 { return c.between(v-spread, v+spread) }

// within returns a random point of the disc of that radius.
func (c *canvas) within(radius float64) (x, y float64) {
	r := radius * math.Sqrt(c.rng.Float64())
	sin, cos := math.Sincos(c.between(0, 2*math.Pi))
	return r * cos, r * sin
}

func plain(value float64) material { return func(_, _ float64) float64 { return value } }

// mottled returns a material that strays smoothly from value by up to
// contrast, over lengths of about grain.
func (c *canvas) mottled(value, contrast, grain float64) material {
	const n = 64
	var lattice [n][n]float32
	for i := range n * n {
		lattice[i/n][i%n] = float32(c.about(value, contrast))
	}
	split := func(v float64) (int, float32) {
		v = v/grain + 1024
		t := float32(v - math.Floor(v))
		return int(v), t * t * (3 - 2*t)
	}
	return func(x, y float64) float64 {
		i, s := split(0.8*x + 0.6*y) // askew, to favour no direction of the pixels
		j, t := split(0.8*y - 0.6*x)
		a, b := &lattice[j%n], &lattice[(j+1)%n]
		return float64((1-t)*((1-s)*a[i%n]+s*a[(i+1)%n]) + t*((1-s)*b[i%n]+s*b[(i+1)%n]))
	}
}
