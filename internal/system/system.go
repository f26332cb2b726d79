// Package system is the scan geometry as the solver sees it: a matrix from voxels
// to line integrals, and a direct inverse. One slice, a stack of slices and a cone
// beam all stand behind the one interface System.
package system

import (
	"redrecon/grid"
	"redrecon/internal/par"
	"redrecon/spdhg"
	"redrecon/tomo"
)

// A System relates a grid of voxels to the detector rows of a slab. Its lengths are
// in voxel widths, so voxels hold attenuation times Grid.Pixel.
type System interface {
	Grid() Grid
	// Centers returns the bin of the axis's shadow in each row.
	Centers() []float64
	// Regrid returns the same rays on slices of side x side pixels of another width.
	Regrid(side int, pixel float64) System
	// Select returns the system of some of the views.
	Select(views []int) System
	// Operators returns the projector of each subset of the views. Its output runs
	// over rows, then the subset's views, then bins. Only one may be in use at a time.
	Operators(subsets [][]int, threads int) ([]spdhg.Operator, error)
	// Invert writes the filtered back-projection of the rows to dst.
	Invert(dst []float32, rows []Sinogram, filter tomo.Filter, threads int) error
}

// A Grid is the unknowns of a System.
type Grid struct {
	// Side is the pixels on a side of a slice, and Depth the number of slices.
	Side, Depth int
	// Of those slices, Count from First on are wanted. The others only take up
	// the matter that slanted rays cross on their way.
	First, Count int
	// Pixel is a voxel's width in the scan's unit, and Aspect its height over that.
	Pixel, Aspect float64
	// AxisFastest stores voxel (z, y, x) at (y Side + x) Depth + z, not slice after slice.
	AxisFastest bool
}

// Len returns the number of voxels.
func (g Grid) Len() int { return g.Side * g.Side * g.Depth }

// strides returns the steps in memory from a pixel to the next, and from a slice to the next.
func (g Grid) strides() (pixel, slice int) {
	if g.AxisFastest {
		return g.Depth, 1
	}
	return 1, g.Side * g.Side
}

// Get writes factor times slice z of x to the part of dst that they share when their centres meet.
func (g Grid) Get(dst grid.Image, x []float32, z int, factor float32) {
	g.Slices(grid.Volume{W: dst.W, H: dst.H, D: 1, Pix: dst.Pix}, x, z, factor, 1)
}

// Set is Get's reverse: it writes factor times src to slice z of x.
func (g Grid) Set(x []float32, z int, src grid.Image, factor float32) {
	side := min(src.W, g.Side)
	inImage, inGrid := (src.W-side)/2, (g.Side-side)/2
	pixel, slice := g.strides()
	for y := range side {
		to := x[z*slice+((inGrid+y)*g.Side+inGrid)*pixel:]
		for i, v := range src.Row(inImage + y)[inImage:][:side] {
			to[i*pixel] = factor * v
		}
	}
}

// Slices writes factor times the slices of x from first on to dst, as Get does.
func (g Grid) Slices(dst grid.Volume, x []float32, first int, factor float32, threads int) {
	side := min(dst.W, g.Side)
	inVolume, inGrid := (dst.W-side)/2, (g.Side-side)/2
	pixel, slice := g.strides()
	par.For(threads, side, func(_, y int) { // a plane at a time stays in the cache
		for z := range dst.D {
			row, from := dst.Slice(z).Row(inVolume + y)[inVolume:][:side], x[(first+z)*slice+((inGrid+y)*g.Side+inGrid)*pixel:]
			for i := range row {
				row[i] = factor * from[i*pixel]
			}
		}
	})
}

// fill sets x to what write puts into a volume of slice after slice.
func (g Grid) fill(x []float32, threads int, write func(grid.Volume) error) error {
	if !g.AxisFastest {
		return write(grid.Volume{W: g.Side, H: g.Side, D: g.Depth, Pix: x})
	}
	volume := grid.NewVolume(g.Side, g.Side, g.Depth)
	if err := write(volume); err != nil {
		return err
	}
	par.For(threads, g.Side, func(_, y int) { // a plane at a time stays in the cache
		plane := x[y*g.Side*g.Depth:]
		for z := range g.Depth {
			for i, v := range volume.Slice(z).Row(y) {
				plane[i*g.Depth+z] = v
			}
		}
	})
	return nil
}
