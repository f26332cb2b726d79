package phantom

import "math"

// hounsfield converts a CT number to the scale on which air is 0 and 1500 is 1.
func hounsfield(hu float64) float64 { return (hu + 1000) / 2500 }

// tissue is a faintly mottled material with that CT number.
func (c *canvas) tissue(hu float64) material { return c.mottled(hounsfield(hu), 0.005, 0.035) }

func (c *canvas) bone(s shape) {
	c.paint(s, c.mottled(hounsfield(1050), 0.12, 0.05))
	c.paint(s.grown(-0.014), c.mottled(hounsfield(380), 0.05, 0.016))
}

// trunk paints skin, fat and a wall of muscle.
func (c *canvas) trunk(a, b float64) {
	skin := c.organ(0, 0, a, b, 0)
	c.paint(skin, plain(hounsfield(30)))
	c.paint(skin.grown(-0.012), c.tissue(-105))
	c.paint(c.organ(0, -0.01, a-0.06, b-0.06, 0), c.tissue(50))
}

// ribs paints bones along both sides of an ellipse, between two angles in degrees.
func (c *canvas) ribs(a, b, from, to float64, count int) {
	for i := range 2 * count {
		side := float64(i%2*2 - 1)
		sin, cos := math.Sincos(c.about(from+(to-from)*float64(i/2)/float64(count-1), 3) * math.Pi / 180)
		tangent := math.Atan2(b*cos, -side*a*sin) * 180 / math.Pi
		c.bone(c.organ(side*a*cos, b*sin-0.01, c.between(0.045, 0.075), 0.022, tangent))
	}
}

// spine paints a vertebra whose body is at height y.
func (c *canvas) spine(y float64) {
	c.bone(stroke(0, y-0.17, c.about(0, 0.01), y-0.26, 0.017))
	for _, side := range []float64{-1, 1} {
		c.bone(stroke(side*0.05, y-0.13, side*c.about(0.16, 0.01), y-0.19, 0.02))
	}
	c.bone(ellipse(0, y-0.115, 0.078, 0.072, 0))
	c.bone(c.organ(0, y, 0.105, 0.088, 0))
	c.paint(ellipse(0, y-0.12, 0.046, 0.04, 0), c.tissue(20))
}

func chest(c *canvas) {
	c.trunk(0.9, 0.68)
	cavity, heart := c.organ(0, 0, 0.72, 0.52, 0), c.organ(0.07, 0.2, 0.27, 0.22, -30)
	c.paint(cavity, c.tissue(-80))
	for _, side := range []float64{-1, 1} {
		lung := c.organ(side*0.42, -0.02, 0.33, 0.54, 0).inside(cavity).without(heart.grown(0.02)).without(disc(0.04, -0.22, 0.17))
		c.paint(lung, c.mottled(hounsfield(-840), 0.014, 0.025))
		for i := range 6 {
			heading := math.Pi/2 - side*c.about(0.6+0.42*float64(i), 0.15)
			c.branch(lung.grown(0.005), plain(hounsfield(60)), side*0.29, 0.02-0.035*float64(i), heading, c.between(0.007, 0.013), 0.22)
		}
		for range 25 {
			x, y := c.within(0.5)
			c.paint(disc(side*0.42+0.6*x, y, c.between(0.003, 0.009)).inside(lung), plain(hounsfield(-50)))
		}
		c.paint(c.organ(side*0.12, -0.06, 0.042, 0.026, -side*25), plain(0))
	}
	c.paint(c.organ(c.about(-0.5, 0.06), c.about(-0.22, 0.06), 0.034, 0.028, 30), c.tissue(35)) // a nodule
	c.paint(heart, c.tissue(60))
	c.paint(c.organ(0.16, 0.15, 0.125, 0.09, -30), c.tissue(330))
	c.paint(c.organ(-0.02, 0.29, 0.12, 0.065, 25), c.tissue(210))
	c.paint(c.organ(-0.07, 0.12, 0.07, 0.06, 0), c.tissue(280))
	c.paint(c.organ(0.11, -0.17, 0.06, 0.06, 0), c.tissue(340))
	c.paint(disc(0.155, -0.2, 0.009), plain(1)) // a calcification
	c.ribs(0.76, 0.56, -66, 58, 6)
	c.bone(c.organ(0, 0.565, 0.08, 0.028, 0))
	c.spine(-0.33)
}

func abdomen(c *canvas) {
	c.trunk(0.88, 0.7)
	cavity := c.organ(0, 0.02, 0.73, 0.54, 0)
	c.paint(cavity, c.tissue(-95))
	liver := c.organ(-0.38, 0.14, 0.46, 0.36, 45).inside(cavity.grown(-0.012)).without(disc(-0.2, -0.2, 0.24))
	c.paint(liver, c.tissue(115))
	for i := range 4 {
		c.branch(liver.grown(-0.03), plain(hounsfield(230)), -0.28, 0.14, 0.9+0.9*float64(i), 0.015, 0.3)
	}
	for _, radius := range []float64{0.05, 0.03, 0.018} { // lesions of low contrast
		x, y := c.within(0.2)
		c.paint(c.organ(x-0.45, y+0.15, radius, radius, 0).inside(liver), c.tissue(40))
	}
	c.paint(c.organ(0.57, -0.12, 0.2, 0.09, 62).inside(cavity.grown(-0.012)), c.tissue(135))
	for _, side := range []float64{-1, 1} {
		kidney := c.organ(side*0.31, -0.25, 0.13, 0.1, -side*50)
		c.paint(kidney, c.tissue(260))
		c.paint(kidney.grown(-0.03), c.mottled(hounsfield(150), 0.04, 0.03))
		c.paint(c.organ(side*0.265, -0.215, 0.06, 0.025, -side*40), c.tissue(-80))
	}
	for _, at := range [][3]float64{{0.2, 0.38, 0.11}, {0.43, 0.3, 0.08}, {0.56, 0.16, 0.06}, {0.36, 0.1, 0.065}, {0.19, 0.15, 0.06}} {
		loop := c.organ(at[0], at[1], at[2], 0.8*at[2], c.between(0, 180))
		c.paint(loop, c.tissue(110))
		c.paint(loop.grown(-0.014), c.tissue(c.between(0, 400)))
		c.paint(loop.grown(-0.014).inside(disc(at[0], at[1]+c.about(1, 0.6*at[2]), 1)), plain(0))
	}
	c.paint(c.organ(0.06, -0.11, 0.055, 0.055, 0), c.tissue(330))
	c.paint(c.organ(-0.1, -0.08, 0.06, 0.04, 20), c.tissue(170))
	c.ribs(0.77, 0.59, -58, 20, 4)
	c.spine(-0.31)
}
