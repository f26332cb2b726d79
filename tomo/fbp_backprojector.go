package tomo

import "math"

// An fbpBackprojector back-projects batches of filtered views, by linear
// interpolation between their bins.
type fbpBackprojector struct {
	rows     [batchViews][]float32 // to be filled in
	setAngle func(i int, sin, cos float64) []float32
	count    int // of views in the batch
	tiler    *tiler
}

func newFBPBackprojector(g Geometry, k kernels, bins span, threads int) *fbpBackprojector {
	s := new(fbpBackprojector)
	if g.twoRaysAPixel() {
		groups, ratio := newRayGroups(batchViews, bins.count), g.Pixel/g.Pitch
		s.setAngle = func(i int, sin, cos float64) []float32 {
			origin := g.Center - float64(bins.first) + g.half()*(sin-cos)*ratio
			return groups[i].set(k.lanes, bins.count, origin, cos*ratio, -sin*ratio, 1)
		}
		s.tiler = newTiler(g.Size, k.lanes, threads, func(st *strip) { k.backproject(st, groups[:s.count]) })
		return s
	}
	views, kernel := make([]fanView, batchViews), k.interpolateFlat
	if g.Curved {
		kernel = k.interpolateCurved
	}
	s.setAngle = func(i int, sin, cos float64) []float32 { return views[i].setAngle(g, sin, cos, bins) }
	s.tiler = newTiler(g.Size, k.lanes, threads, func(st *strip) { kernel(st, views[:s.count]) })
	return s
}

// begin readies the rows for a batch.
func (s *fbpBackprojector) begin(angles []float64) {
	s.count = len(angles)
	for i, a := range angles {
		sin, cos := math.Sincos(a)
		s.rows[i] = s.setAngle(i, sin, cos)
	}
}

// A plane is a linear function of a pixel's column and row.
type plane struct{ origin, perCol, perRow float32 }

func (p plane) at(col, row int) float32 {
	return p.origin + float32(col)*p.perCol + float32(row)*p.perRow
}

// A fanView is a filtered view in any geometry. A pixel's distances from the
// source, across and along the central ray, are in units of SOD; a parallel beam
// has a depth of 1. Their ratio, or its arc tangent on a curved detector, times
// scale plus offset, is the pixel's place among the values, from 0 to last.
type fanView struct {
	across, depth       plane
	scale, offset, last float32
	values              []float32
}

// setAngle sets the view's angle. It returns the values of the bins, to be filled in.
func (v *fanView) setAngle(g Geometry, sin, cos float64, bins span) []float32 {
	const lead, tail = 1, 2*maxLanes + 2 // zeros
	if v.values == nil {
		v.values = make([]float32, lead+bins.count+tail)
	}
	unit, slant, scale := 1.0, 0.0, g.Pixel/g.Pitch
	if g.fan() {
		unit, slant, scale = g.Pixel/g.SOD, g.Pixel/g.SOD, g.SDD/g.Pitch
	}
	v.across = plane{float32(g.half() * (sin - cos) * unit), float32(cos * unit), float32(-sin * unit)}
	v.depth = plane{float32(1 + g.half()*(sin+cos)*slant), float32(-sin * slant), float32(-cos * slant)}
	v.scale, v.offset, v.last = float32(scale), float32(g.Center-float64(bins.first)+lead), float32(lead+bins.count)
	return v.values[lead:][:bins.count]
}

// interpolateGo adds up, for each pixel, the values at its places over the squares
// of its distances from the source: along the central ray if the detector is flat.
func interpolateGo(s *strip, views []fanView, curved bool) {
	for r := range maxLanes {
		line := s.line(r)
		for i := range views {
			h := &views[i]
			for c := range line {
				across, depth := h.across.at(s.col+c, s.row+r), h.depth.at(s.col+c, s.row+r)
				place, squared := across/depth, depth*depth
				if curved {
					place, squared = float32(math.Atan(float64(place))), squared+across*across
				}
				if place = place*h.scale + h.offset; place > 0 && place < h.last {
					j := int(place)
					line[c] += (h.values[j] + (place-float32(j))*(h.values[j+1]-h.values[j])) / squared
				}
			}
		}
	}
}
