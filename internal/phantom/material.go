package phantom

import "math"

// pack calls place for discs that do not overlap, largest first, inside a disc of radius room.
func (c *canvas) pack(room, largest, smallest float64, tries int, place func(x, y, radius float64)) {
	var placed [][3]float64
trying:
	for i := range tries {
		radius := largest * math.Pow(smallest/largest, math.Sqrt(float64(i)/float64(tries)))
		x, y := c.within(room - radius)
		for _, p := range placed {
			if norm(x-p[0], y-p[1]) < radius+p[2] {
				continue trying
			}
		}
		placed = append(placed, [3]float64{x, y, radius})
		place(x, y, radius)
	}
}

// rock is a drill core: grains of several minerals in cement, with pores and cracks.
func rock(c *canvas) {
	core := disc(0, 0, 0.9)
	c.paint(core, c.mottled(0.24, 0.02, 0.03))
	quartz, feldspar := c.mottled(0.36, 0.008, 0.08), c.mottled(0.47, 0.025, 0.04)
	minerals := []material{quartz, quartz, quartz, feldspar, feldspar, plain(0.62)}
	c.pack(0.95, 0.17, 0.014, 1800, func(x, y, radius float64) {
		m := minerals[c.rng.IntN(len(minerals))]
		if luck := c.rng.Float64(); radius < 0.05 && luck < 0.3 {
			m = plain(0)
		} else if radius < 0.035 && luck < 0.38 {
			m = plain(1)
		}
		c.paint(c.grain(x, y, radius).inside(core), m)
	})
	for range 3 {
		sin, cos := math.Sincos(c.between(0, 2*math.Pi))
		c.branch(core, plain(0), 0.89*cos, 0.89*sin, math.Atan2(-sin, -cos), 0.009, 0.08)
	}
}

// foam is a metal cylinder full of bubbles, in a plastic tube.
func foam(c *canvas) {
	c.paint(disc(0, 0, 0.92), plain(0.2))
	c.paint(disc(0, 0, 0.86), plain(0))
	c.paint(disc(0, 0, 0.84), c.mottled(0.6, 0.02, 0.1))
	c.pack(0.82, 0.18, 0.014, 2500, func(x, y, radius float64) {
		filling := 0.0
		if radius < 0.03 && c.rng.Float64() < 0.08 {
			filling = 1
		}
		c.paint(disc(x, y, radius-0.006), plain(filling))
	})
}

// sheppLogan is the head of Shepp and Logan (1974), with Toft's higher contrasts.
func sheppLogan(c *canvas) { sheppLoganAt(c, 0) }

func sheppLoganAt(c *canvas, z float64) {
	for _, e := range [][7]float64{ // centre, half-axes, angle, added value, half-axis along z
		{0, 0, 0.69, 0.92, 0, 1, 0.81}, {0, -0.0184, 0.6624, 0.874, 0, -0.8, 0.78},
		{0.22, 0, 0.11, 0.31, -18, -0.2, 0.22}, {-0.22, 0, 0.16, 0.41, 18, -0.2, 0.28},
		{0, 0.35, 0.21, 0.25, 0, 0.1, 0.41}, {0, 0.1, 0.046, 0.046, 0, 0.1, 0.05}, {0, -0.1, 0.046, 0.046, 0, 0.1, 0.05},
		{-0.08, -0.605, 0.046, 0.023, 0, 0.1, 0.05}, {0, -0.606, 0.023, 0.023, 0, 0.1, 0.02}, {0.06, -0.605, 0.023, 0.046, 0, 0.1, 0.02},
	} {
		if math.Abs(z) >= e[6] {
			continue
		}
		shrink := math.Sqrt(1 - z*z/(e[6]*e[6]))
		half := float64(c.W) / 2
		c.paint(ellipse(e[0], e[1], shrink*e[2], shrink*e[3], e[4]), func(x, y float64) float64 {
			return float64(c.Row(int((1 - y) * half))[int((x+1)*half)]) + e[5]
		})
	}
}
