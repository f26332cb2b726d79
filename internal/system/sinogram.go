package system

import "redrecon/tomo"

// A Sinogram is the measurement of one detector row. Its fields are those of
// recon.Sinogram, which documents them.
type Sinogram struct {
	Geometry tomo.Geometry
	Data     []float32
	Weights  []float32
	Emission bool
}

// A Slab is the unit of work: neighbouring detector rows, and the voxels that they see.
// All rows have one Geometry, which for a cone beam is that of its central plane.
type Slab struct {
	System System
	Rows   []Sinogram

	// The rest serves only in the sample from which a scan is planned.

	// Flats holds for each row the single flat frames as views, or is nil.
	Flats []Sinogram
	Keep  Keep
	// Height is the number of slices in the scan, if that is more than the slab's.
	Height int
}

// Keep names what the detector model must leave in the data.
type Keep struct {
	Outliers, Rings, Levels bool
	// Blur was put there on purpose, as by phase retrieval.
	Blur bool
}

// Geometry returns that of the rows.
func (s Slab) Geometry() tomo.Geometry { return s.Rows[0].Geometry }

// Regrid returns the slab with slices of side x side pixels of another width.
func (s Slab) Regrid(side int, pixel float64) Slab {
	out := Slab{System: s.System.Regrid(side, pixel)}
	for _, row := range s.Rows {
		row.Geometry.Size, row.Geometry.Pixel = side, pixel
		out.Rows = append(out.Rows, row)
	}
	return out
}

// Select returns a copy of some of the slab's views.
func (s Slab) Select(views []int) Slab {
	out, g := Slab{System: s.System.Select(views)}, s.Geometry()
	g.Angles = Gather(nil, g.Angles, views, 1)
	for _, row := range s.Rows {
		part := Sinogram{Geometry: g, Data: Gather(nil, row.Data, views, g.Bins), Emission: row.Emission}
		if row.Weights != nil {
			part.Weights = Gather(nil, row.Weights, views, g.Bins)
		}
		out.Rows = append(out.Rows, part)
	}
	return out
}

func dataOf(rows []Sinogram) [][]float32 {
	data := make([][]float32, len(rows))
	for i, row := range rows {
		data[i] = row.Data
	}
	return data
}

// Gather appends some views of src, each of that many bins, to dst.
func Gather[T any](dst, src []T, views []int, bins int) []T {
	for _, v := range views {
		dst = append(dst, src[v*bins:][:bins]...)
	}
	return dst
}
