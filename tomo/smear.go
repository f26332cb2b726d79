package tomo

import "math"

// A smearer spreads batches of filtered views back over the image, by linear
// interpolation between their bins.
type smearer struct {
	rows  [batchViews][]float32 // to be filled in
	aim   func(i int, sin, cos float64) []float32
	count int // of views in the batch
	tiler *tiler
}

func newSmearer(g Geometry, k kernels, bins span, threads int) *smearer {
	s := new(smearer)
	if !g.fan() && g.Pixel <= g.Pitch {
		sheaves, ratio := newSheaves(batchViews, bins.count), g.Pixel/g.Pitch
		s.aim = func(i int, sin, cos float64) []float32 {
			origin := g.Center - float64(bins.first) + g.half()*(sin-cos)*ratio
			return sheaves[i].set(k.lanes, bins.count, origin, cos*ratio, -sin*ratio, 1)
		}
		s.tiler = newTiler(g.Size, k.lanes, threads, func(st *strip) { k.spread(st, sheaves[:s.count]) })
		return s
	}
	sheaves, kernel := make([]fanSheaf, batchViews), k.interpolate.of(g)
	for i := range sheaves {
		sheaves[i].values = make([]float32, bins.count+fanPad)
	}
	s.aim = func(i int, sin, cos float64) []float32 { return sheaves[i].aim(g, sin, cos, bins.first, 1, bins.count) }
	s.tiler = newTiler(g.Size, k.lanes, threads, func(st *strip) { kernel(st, sheaves[:s.count]) })
	return s
}

// begin readies the rows for a batch.
func (s *smearer) begin(angles []float64) {
	s.count = len(angles)
	for i, a := range angles {
		sin, cos := math.Sincos(a)
		s.rows[i] = s.aim(i, sin, cos)
	}
}

// interpolateGo adds up, for each pixel, the values at its places over the squares
// of its distances from the source: along the central ray if the detector is flat.
func interpolateGo(s *strip, sheaves []fanSheaf, curved bool) {
	for r := range maxLanes {
		line := s.line(r)
		for i := range sheaves {
			h := &sheaves[i]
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
