package phantom

import "math"

// A shape lies within reachX and reachY of (x, y). Its distance is that from
// its edge, negative inside, and need be accurate only near the edge.
type shape struct {
	x, y, reachX, reachY float64
	distance             func(x, y float64) float64
}

func norm(x, y float64) float64 { return math.Sqrt(x*x + y*y) }

func disc(x, y, radius float64) shape { return stroke(x, y, x, y, radius) }

// stroke is what lies within radius of a line segment.
func stroke(x0, y0, x1, y1, radius float64) shape {
	dx, dy := x1-x0, y1-y0
	inverse := 1 / max(dx*dx+dy*dy, 1e-30)
	return shape{x0 + dx/2, y0 + dy/2, math.Abs(dx)/2 + radius, math.Abs(dy)/2 + radius, func(x, y float64) float64 {
		t := min(max(((x-x0)*dx+(y-y0)*dy)*inverse, 0), 1)
		return norm(x-x0-t*dx, y-y0-t*dy) - radius
	}}
}

// ellipse has half-axes a and b, the first of them degrees above the x axis.
func ellipse(x0, y0, a, b, degrees float64) shape {
	sin, cos := math.Sincos(degrees * math.Pi / 180)
	return shape{x0, y0, norm(a*cos, b*sin), norm(a*sin, b*cos), func(x, y float64) float64 {
		u, v := ((x-x0)*cos+(y-y0)*sin)/a, ((y-y0)*cos-(x-x0)*sin)/b
		r := norm(u, v)
		if r < 1e-9 {
			return -min(a, b)
		}
		return (r - 1) * r / norm(u/a, v/b)
	}}
}

// grown moves the edge outwards, or inwards if by is negative.
func (s shape) grown(by float64) shape {
	more := 1.5 * max(by, 0)
	return shape{s.x, s.y, s.reachX + more, s.reachY + more, func(x, y float64) float64 { return s.distance(x, y) - by }}
}

// inside returns the part of s that lies in other.
func (s shape) inside(other shape) shape {
	return shape{s.x, s.y, s.reachX, s.reachY, func(x, y float64) float64 { return max(s.distance(x, y), other.distance(x, y)) }}
}

// without returns the part of s that lies outside other, with rounded corners.
func (s shape) without(other shape) shape {
	const rounding = 0.05
	return shape{s.x, s.y, s.reachX, s.reachY, func(x, y float64) float64 {
		a, b := s.distance(x, y), -other.distance(x, y)
		near := max(rounding-math.Abs(a-b), 0)
		return max(a, b) + near*near/(4*rounding)
	}}
}

// organ is an ellipse, a little displaced, whose edge wanders.
func (c *canvas) organ(x, y, a, b, degrees float64) shape {
	size := min(a, b)
	wander := min(0.1*size, 0.014)
	s := ellipse(c.about(x, wander), c.about(y, wander), c.about(a, wander), c.about(b, wander), c.about(degrees, 3))
	offset := c.mottled(0, wander, min(0.9*size, 0.2))
	return shape{s.x, s.y, s.reachX + wander, s.reachY + wander, func(x, y float64) float64 {
		d := s.distance(x, y)
		if math.Abs(d) > 0.12 {
			return d
		}
		return d + offset(x, y)
	}}
}

// grain is a convex polygon with six to eight sides, of about that radius.
func (c *canvas) grain(x0, y0, radius float64) shape {
	type side struct{ nx, ny, offset float64 }
	sides, turn := make([]side, 6+c.rng.IntN(3)), c.between(0, 2*math.Pi)
	for i := range sides {
		sin, cos := math.Sincos(turn + 2*math.Pi*c.about(float64(i), 0.3)/float64(len(sides)))
		sides[i] = side{cos, sin, radius * c.between(0.7, 1.05)}
	}
	return shape{x0, y0, 1.2 * radius, 1.2 * radius, func(x, y float64) float64 {
		d := norm(x-x0, y-y0) - 1.2*radius
		for _, s := range sides {
			d = max(d, (x-x0)*s.nx+(y-y0)*s.ny-s.offset)
		}
		return d
	}}
}

// branch paints a winding, forking line that thins out, as far as it stays in room.
func (c *canvas) branch(room shape, m material, x, y, heading, radius, forks float64) {
	const step = 0.025
	for ; radius > 0.0022 && room.distance(x, y) < 0; radius *= 0.95 {
		heading += c.about(0, 0.35)
		toX, toY := x+step*math.Cos(heading), y+step*math.Sin(heading)
		c.paint(stroke(x, y, toX, toY, radius).inside(room), m)
		if x, y = toX, toY; c.rng.Float64() < forks {
			turn := math.Copysign(c.between(0.5, 1), c.about(0, 1))
			c.branch(room, m, x, y, heading+turn, 0.6*radius, forks)
		}
	}
}
