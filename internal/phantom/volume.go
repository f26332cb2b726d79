package phantom

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"redrecon/grid"
	"redrecon/internal/fault"
)

// VolumeNames lists the built-in phantoms that also have three dimensions.
var VolumeNames = []string{"rock", "foam", "shepp-logan"}

// period is the height after which a packing repeats, so that it can be as tall as wanted.
const period = 2

// A Volume draws its slice at a height z, in units of half a slice's width.
type Volume func(side int, z float64) grid.Image

// NewVolume returns a phantom in three dimensions, whose slices are as those of Draw.
func NewVolume(name string, variant uint64) (Volume, error) {
	kind := slices.Index(VolumeNames, name)
	if kind < 0 {
		return nil, fault.Errorf("there is no three-dimensional phantom %q; give one of %s", name, strings.Join(VolumeNames, ", "))
	}
	random := &canvas{rng: rand.New(rand.NewPCG(variant, uint64(kind)))}
	draw := []func(*canvas) func(*canvas, float64){rockVolume, foamVolume, sheppLoganVolume}[kind](random)
	return func(side int, z float64) grid.Image {
		c := &canvas{Image: grid.New(side, side)}
		draw(c, z)
		return c.Image
	}, nil
}

// A particle is a ball, less what lies beyond its facets.
type particle struct {
	x, y, z, radius, value float64
	facets                 [][4]float64 // unit normals, and their distances from the centre
}

// packBalls returns balls that do not overlap, largest first, in a cylinder of radius room.
func (c *canvas) packBalls(room, largest, smallest float64, tries int) (placed []particle) {
	for i := range tries {
		p := particle{radius: largest * math.Pow(smallest/largest, math.Cbrt(float64(i)/float64(tries))), z: c.between(0, period)}
		p.x, p.y = c.within(room - p.radius)
		if !slices.ContainsFunc(placed, func(q particle) bool {
			dx, dy, dz, apart := p.x-q.x, p.y-q.y, math.Abs(p.z-q.z), p.radius+q.radius
			dz = min(dz, period-dz)
			return dx*dx+dy*dy+dz*dz < apart*apart
		}) {
			placed = append(placed, p)
		}
	}
	return placed
}

// paintParticles paints what the slice at z cuts of them, as far as that lies in room.
func (c *canvas) paintParticles(particles []particle, z float64, room shape) {
	for _, p := range particles {
		if dz := math.Remainder(z-p.z, period); math.Abs(dz) < p.radius+1/float64(c.W) {
			c.paint(shape{p.x, p.y, p.radius, p.radius, func(x, y float64) float64 {
				d := norm(norm(x-p.x, y-p.y), dz) - p.radius
				for _, f := range p.facets {
					d = max(d, (x-p.x)*f[0]+(y-p.y)*f[1]+dz*f[2]-f[3])
				}
				return d
			}}.inside(room), plain(p.value))
		}
	}
}

// rockVolume is a drill core: faceted grains of several minerals in cement, with pores.
func rockVolume(r *canvas) func(*canvas, float64) {
	grains := r.packBalls(0.98, 0.24, 0.025, 12000)
	for i := range grains {
		g := &grains[i]
		g.value = r.about([]float64{0.36, 0.36, 0.36, 0.47, 0.47, 0.62}[r.rng.IntN(6)], 0.015)
		if luck := r.rng.Float64(); g.radius < 0.07 && luck < 0.3 {
			g.value = 0
		} else if g.radius < 0.05 && luck < 0.36 {
			g.value = 1
		}
		for range 12 {
			x, y, z := r.rng.NormFloat64(), r.rng.NormFloat64(), r.rng.NormFloat64()
			length := norm(norm(x, y), z)
			g.facets = append(g.facets, [4]float64{x / length, y / length, z / length, g.radius * r.between(0.65, 0.9)})
		}
	}
	return func(c *canvas, z float64) {
		core := disc(0, 0, 0.9)
		c.paint(core, plain(0.24))
		c.paintParticles(grains, z, core)
	}
}

// foamVolume is a metal cylinder full of bubbles, in a plastic tube.
func foamVolume(r *canvas) func(*canvas, float64) {
	bubbles := r.packBalls(0.82, 0.22, 0.025, 12000)
	for i := range bubbles {
		b := &bubbles[i]
		if b.radius -= 0.006; b.radius < 0.04 && r.rng.Float64() < 0.08 {
			b.value = 1
		}
	}
	return func(c *canvas, z float64) {
		metal := disc(0, 0, 0.84)
		c.paint(disc(0, 0, 0.92), plain(0.2))
		c.paint(disc(0, 0, 0.86), plain(0))
		c.paint(metal, plain(0.6))
		c.paintParticles(bubbles, z, metal)
	}
}

// sheppLoganVolume makes each of the head's ellipses the middle of an ellipsoid.
func sheppLoganVolume(*canvas) func(*canvas, float64) { return sheppLoganAt }
