package tomo

import (
	"math"

	"redrecon/internal/fault"
)

// maxRoll is the greatest roll of a detector, in radians.
const maxRoll = 20 * math.Pi / 180

// A Cone describes a circular cone-beam scan on a flat panel, and a slab of the
// volume that goes with it.
//
// The Geometry is that of the central plane, in which the source moves. The central
// ray passes through the axis, and meets the detector squarely at bin Center and row
// CenterRow. Rows and slices grow together, along the axis. Slices are one row apart
// at the axis, and slice k is level with the point of the axis that lands on row k.
// With SOD and SDD of 0 the rays are parallel.
type Cone struct {
	Geometry
	Rows      int     // of the detector
	RowPitch  float64 // height of a row on the detector
	CenterRow float64 // the middle is (Rows-1)/2

	// Roll turns the detector in its plane about the central ray, in radians. With
	// square pixels the axis lands on bin Center + tan(Roll) (row - CenterRow).
	Roll float64

	// The slab has Slices slices from FirstSlice on. It may reach beyond the rows.
	FirstSlice, Slices int
}

// Check returns an error that says what is wrong with c, or nil.
func (c Cone) Check() error {
	if err := c.Geometry.Check(); err != nil {
		return err
	}
	switch {
	case c.Curved:
		return fault.Errorf("a cone beam needs a flat detector; a curved one serves only a fan beam")
	case c.Rows < 1 || c.Rows > maxSide:
		return fault.Errorf("the detector has %d rows; it needs 1 to %d", c.Rows, maxSide)
	case !(c.RowPitch >= c.Pitch/maxPixel && c.RowPitch <= c.Pitch*maxPixel):
		return fault.Errorf("the detector's rows are %g tall and its bins %g wide; give both in one unit", c.RowPitch, c.Pitch)
	case !(math.Abs(c.CenterRow) <= 4*maxSide):
		return fault.Errorf("the central ray is at row %g of %d; give a position on or near the detector", c.CenterRow, c.Rows)
	case !(math.Abs(c.Roll) <= maxRoll):
		return fault.Errorf("the detector's roll is %g degrees; the limit is %.0f either way", c.Roll*180/math.Pi, maxRoll*180/math.Pi)
	case c.Slices < 1 || c.Slices > 4*maxSide || c.FirstSlice < -4*maxSide || c.FirstSlice > 4*maxSide:
		return fault.Errorf("the slab has %d slices from slice %d on; give 1 to %d, on or near the detector's rows", c.Slices, c.FirstSlice, 4*maxSide)
	}
	if reach := max(c.CenterRow, float64(c.Rows-1)-c.CenterRow) * c.RowPitch; c.fan() && math.Atan(reach/c.SDD) > maxFanAngle {
		return fault.Errorf("the detector's rows reach %.0f degrees from the central ray, and the limit is %.0f; give the row height and the distances in one unit",
			math.Atan(reach/c.SDD)*180/math.Pi, maxFanAngle*180/math.Pi)
	}
	return nil
}

// Band returns the same slab, seen by the rows from first to before end only.
// Rows and slices are then counted from first.
func (c Cone) Band(first, end int) Cone {
	c.Rows, c.CenterRow, c.FirstSlice = end-first, c.CenterRow-float64(first), c.FirstSlice-first
	return c
}

// RowsSeen returns the band of rows, from first to before end, that FDK reads for
// the slab. It holds every ray that meets the slab, and at least one row.
func (c Cone) RowsSeen() (first, end int) {
	lo, hi := c.levelRows()
	if c.Roll != 0 {
		const cubicReach = 2
		left, right := c.horizon(-c.Center)-c.CenterRow, c.horizon(float64(c.Bins-1)-c.Center)-c.CenterRow
		lo, hi = lo+min(left, right, 0)-cubicReach, hi+max(left, right, 0)+cubicReach
	}
	return c.clipRows(lo, hi)
}

// levelRows returns the range of rows that the slab lands on, if the roll is undone.
func (c Cone) levelRows() (lo, hi float64) {
	var depth float64
	if c.fan() {
		depth = min(c.corner()/c.SOD, fanLimit)
	}
	cos := math.Cos(c.Roll)
	bottom, top := cos*(float64(c.FirstSlice-1)-c.CenterRow), cos*(float64(c.FirstSlice+c.Slices)-c.CenterRow)
	return c.CenterRow + min(bottom/(1-depth), bottom/(1+depth)), c.CenterRow + max(top/(1-depth), top/(1+depth))
}

func (c Cone) clipRows(lo, hi float64) (first, end int) {
	clip := func(row float64) int { return min(max(int(row), 0), c.Rows-1) }
	return clip(math.Floor(lo)), clip(math.Ceil(hi)) + 1
}

// A rolled detector is sheared along its rows, so that each column is parallel to
// the axis and its rays share one path in the plane. Those columns are the bins of
// the geometry that upright returns.
func (c Cone) upright() Geometry {
	g := c.Geometry
	g.Pitch *= math.Cos(c.Roll)
	return g
}

// shear returns how many bins the upright columns lie to the right on a row.
func (c Cone) shear(row int) float64 {
	return math.Tan(c.Roll) * (float64(row) - c.CenterRow) * c.RowPitch / c.Pitch
}

// horizon returns the row at which an upright column, some bins from the central
// ray, crosses the central plane.
func (c Cone) horizon(bins float64) float64 {
	sin, cos := math.Sincos(c.Roll)
	return c.CenterRow - sin*cos*bins*c.Pitch/c.RowPitch
}

// obliquity returns a ray's length over that of its projection on the central plane.
// It meets the detector at u across the axis and v along it.
func (c Cone) obliquity(u, v float64) float64 {
	if !c.fan() {
		return 1
	}
	return math.Sqrt(1 + v*v/(c.SDD*c.SDD+u*u))
}

// A cubic interpolates at one offset from each sample, by Keys's cubic convolution.
type cubic struct {
	first   int // the offset of the first of the four taps
	weights [4]float32
}

func newCubic(offset float64) cubic {
	whole := math.Floor(offset)
	f := float32(offset - whole)
	g := 1 - f
	return cubic{int(whole) - 1, [4]float32{-f * g * g / 2, g * (1 + f - 1.5*f*f), f * (1 + g - 1.5*g*g), -g * f * f / 2}}
}

// at returns the weighted sum of the first four values.
func (c *cubic) at(values []float32) float32 {
	_ = values[3]
	return c.weights[0]*values[0] + c.weights[1]*values[1] + c.weights[2]*values[2] + c.weights[3]*values[3]
}
