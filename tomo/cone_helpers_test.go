package tomo

import (
	"math"
	"math/rand/v2"
	"testing"

	"redrecon/grid"
)

// coneOf returns a cone with a magnification of 2 and voxels of unit size.
func coneOf(angles []float64, bins, rows int, sod float64) Cone {
	return Cone{Geometry: fanOf(Parallel(angles, bins), sod, 2, false), Rows: rows, RowPitch: 2, CenterRow: float64(rows-1) / 2, Slices: rows}
}

// randomCone adds awkward rows to an awkward plane: rolls, bands far off the central
// plane, and slabs that the rays miss.
func randomCone(r *rand.Rand, maxSize int) Cone {
	pick := func(values ...float64) float64 { return values[r.IntN(len(values))] }
	for {
		c := Cone{Geometry: randomGeometry(r, maxSize), Rows: 1 + r.IntN(1+r.IntN(3*maxSize)), Slices: 1 + r.IntN(1+r.IntN(3*maxSize))}
		c.RowPitch = c.Pitch * pick(1, 1, 0.3, 2)
		c.CenterRow = float64(c.Rows-1)/2 + pick(0, 0.5, 3*r.NormFloat64(), 100*r.NormFloat64())
		c.Roll = pick(0, 0, 1e-9, 0.02*r.NormFloat64(), 0.2*r.NormFloat64())
		c.FirstSlice = (c.Rows-c.Slices)/2 + int(pick(0, 0, 3, 40)*r.NormFloat64())
		if c.Check() == nil {
			return c
		}
	}
}

type vec3 [3]float64

// rayOf returns a point on a ray and its direction, from the detector's own place.
func rayOf(c Cone, row, view, bin int) (from, direction vec3) {
	sin, cos := math.Sincos(c.Angles[view])
	across, down := (float64(bin)-c.Center)*c.Pitch, (float64(row)-c.CenterRow)*c.RowPitch
	u, v := math.Cos(c.Roll)*across-math.Sin(c.Roll)*down, math.Sin(c.Roll)*across+math.Cos(c.Roll)*down
	if c.SOD == 0 {
		return vec3{u * cos, u * sin, v}, vec3{-sin, cos, 0}
	}
	norm := math.Sqrt(u*u + v*v + c.SDD*c.SDD)
	return vec3{c.SOD * sin, -c.SOD * cos, 0}, vec3{(u*cos - c.SDD*sin) / norm, (u*sin + c.SDD*cos) / norm, v / norm}
}

// eachRay returns projections of what a function gives for each ray.
func eachRay(c Cone, integral func(from, direction vec3) float64) []float32 {
	views := len(c.Angles)
	y := make([]float32, c.Rows*views*c.Bins)
	for i := range y {
		y[i] = float32(integral(rayOf(c, i/c.Bins/views, i/c.Bins%views, i%c.Bins)))
	}
	return y
}

func sliceSpacing(c Cone) float64 { return c.RowPitch * c.AxisPitch() / c.Pitch }

// voxelAt returns the centre of a pixel in a slice of the slab.
func voxelAt(c Cone, pixel, slice int) vec3 {
	x, y := place(c.Geometry, pixel)
	return vec3{x, y, (float64(c.FirstSlice+slice) - c.CenterRow) * sliceSpacing(c)}
}

type ball struct {
	at         vec3
	radius, mu float64
}

// balls are asymmetric, so that a turned or mirrored volume differs.
var balls = []ball{{vec3{0, 0, 0}, 8, 0.02}, {vec3{14, 6, 12}, 6, 0.03}, {vec3{-8, -13, -11}, 6, 0.02}}

// offset returns the vector from the ball's centre to p, and its squared length.
func (b ball) offset(p vec3) (d vec3, squared float64) {
	d = vec3{p[0] - b.at[0], p[1] - b.at[1], p[2] - b.at[2]}
	return d, d[0]*d[0] + d[1]*d[1] + d[2]*d[2]
}

// miss returns the squared distance of a ray from the ball's centre.
func (b ball) miss(from, direction vec3) float64 {
	d, squared := b.offset(from)
	along := d[0]*direction[0] + d[1]*direction[1] + d[2]*direction[2]
	return squared - along*along
}

func ballChords(c Cone) []float32 {
	return eachRay(c, func(from, direction vec3) (sum float64) {
		for _, b := range balls {
			sum += 2 * b.mu * math.Sqrt(max(b.radius*b.radius-b.miss(from, direction), 0))
		}
		return sum
	})
}

func coneProjector(t testing.TB, c Cone, threads int) *ConeProjector {
	t.Helper()
	p, err := NewConeProjector(c, threads)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func sinogramsOf(c Cone, projections []float32) (rows [][]float32) {
	for n := len(c.Angles) * c.Bins; len(projections) > 0; projections = projections[n:] {
		rows = append(rows, projections[:n])
	}
	return rows
}

func fdk(t testing.TB, projections []float32, c Cone, threads int) grid.Volume {
	t.Helper()
	volume := grid.Volume{W: c.Size, H: c.Size, D: c.Slices, Pix: stale(c.Size * c.Size * c.Slices)}
	if err := FDK(volume, sinogramsOf(c, projections), c, Ramp, threads); err != nil {
		t.Fatal(err)
	}
	return volume
}

// agree reports whether no value differs by more than a share of the greatest, or of a floor.
func agree(got, want []float32, share, floor float64) bool {
	for _, v := range want {
		floor = max(floor, math.Abs(float64(v)))
	}
	for i := range want {
		if !(math.Abs(float64(got[i]-want[i])) <= share*floor) {
			return false
		}
	}
	return len(got) == len(want)
}
