package system

import (
	"errors"
	"math"

	"redrecon/grid"
	"redrecon/spdhg"
	"redrecon/tomo"
)

// depthStep divides the depth of a cone's grid. The vector loops and the network pad
// to it anyway.
const depthStep = 8

// Cone returns the slab that rows of a cone beam measure. Those rows are c's detector,
// and c's slices are the wanted ones.
//
// Its grid holds only those slices, which is all that FDK needs. Regrid gives the grid
// of an iterative method: that of ConeGrid, with the axis as the fastest index.
func Cone(rows []Sinogram, c tomo.Cone) Slab {
	return Slab{System: cone{Cone: c, first: c.FirstSlice, count: c.Slices}, Rows: rows}
}

// ConeRows returns the band of rows, from first to before end, that an iterative method
// needs for c's slices: those that see them within the field of view.
func ConeRows(c tomo.Cone) (first, end int) {
	radius := float64(c.Size) * c.Pixel / math.Sqrt2
	if c.SOD != 0 {
		radius = min(radius, c.SOD*math.Sin(math.Atan(halfWidth(c)/c.SDD)))
	}
	near, far := depths(c, radius)
	bottom, top := float64(c.FirstSlice)-0.5-c.CenterRow, float64(c.FirstSlice+c.Slices)-0.5-c.CenterRow
	clip := func(row float64) int { return min(max(int(c.CenterRow+row), 0), c.Rows-1) }
	return clip(min(bottom/near, bottom/far) - tilt(c)), clip(max(top/near, top/far)+tilt(c)+1) + 1
}

// ConeGrid returns c with as many slices as its rays cross within the circle that the
// image's sides touch, and at least its own. Rays that left the grid would pile the
// matter beyond it on its last slices.
func ConeGrid(c tomo.Cone) tomo.Cone {
	near, far := depths(c, float64(c.Size)*c.Pixel/2)
	bottom, top := -c.CenterRow-tilt(c), float64(c.Rows-1)-c.CenterRow+tilt(c)
	first := min(int(math.Floor(c.CenterRow+min(bottom*near, bottom*far))), c.FirstSlice)
	end := max(int(math.Ceil(c.CenterRow+max(top*near, top*far)))+1, c.FirstSlice+c.Slices)
	c.Slices = (end - first + depthStep - 1) / depthStep * depthStep
	c.FirstSlice = first - (c.Slices-(end-first))/2
	return c
}

// depths returns the least and the greatest distance from the source of a circle about
// the axis, over that of the axis.
func depths(c tomo.Cone, radius float64) (near, far float64) {
	const nearest = 0.1 // tomo leaves out what lies nearer to the source
	if c.SOD == 0 {
		return 1, 1
	}
	return max(1-radius/c.SOD, nearest), 1 + radius/c.SOD
}

// halfWidth returns the distance from the central ray to the detector's farther side.
func halfWidth(c tomo.Cone) float64 {
	return (max(c.Center, float64(c.Bins-1)-c.Center) + 0.5) * c.Pitch
}

// tilt returns how many rows the roll lifts the detector's farther side.
func tilt(c tomo.Cone) float64 { return math.Abs(math.Sin(c.Roll)) * halfWidth(c) / c.RowPitch }

type cone struct {
	tomo.Cone         // its slices are the grid's
	first, count int  // the wanted slices
	tall         bool // it came from Regrid
}

func (c cone) Grid() Grid {
	return Grid{Side: c.Size, Depth: c.Slices, First: c.first - c.FirstSlice, Count: c.count,
		Pixel: c.Pixel, Aspect: c.RowPitch / c.Pitch * c.AxisPitch() / c.Pixel, AxisFastest: c.tall}
}

func (c cone) Centers() []float64 {
	centers := make([]float64, c.Rows)
	for row := range centers {
		centers[row] = c.Center + math.Tan(c.Roll)*(float64(row)-c.CenterRow)*c.RowPitch/c.Pitch
	}
	return centers
}

func (c cone) Regrid(side int, pixel float64) System {
	c.Size, c.Pixel, c.FirstSlice, c.Slices = side, pixel, c.first, c.count
	c.Cone, c.tall = ConeGrid(c.Cone), true
	return c
}

func (c cone) Select(views []int) System {
	c.Angles = Gather(nil, c.Angles, views, 1)
	return c
}

func (c cone) inPixels() tomo.Cone {
	scaled := c.Cone
	scaled.Geometry, scaled.RowPitch = inPixels(c.Geometry), float64(float32(c.RowPitch/c.Pixel))
	return scaled
}

func (c cone) Operators(subsets [][]int, threads int) ([]spdhg.Operator, error) {
	if !c.tall {
		return nil, errors.New("system: a cone beam is projected only on the grid that Regrid gives")
	}
	whole, err := tomo.NewConeProjector(c.inPixels(), threads)
	return operatorsOf(subsets, err, func(views []int) spdhg.Operator { return signedCone{whole.Subset(views)} })
}

// A signedCone is spdhg.Signed, since a rolled detector has negative weights.
type signedCone struct{ *tomo.ConeProjector }

func (s signedCone) Absolute() spdhg.Operator { return s.Majorant() }

func (c cone) Invert(dst []float32, rows []Sinogram, filter tomo.Filter, threads int) error {
	return c.Grid().fill(dst, threads, func(v grid.Volume) error { return tomo.FDK(v, dataOf(rows), c.inPixels(), filter, threads) })
}
