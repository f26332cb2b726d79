package tomo

import (
	"math"

	"redrecon/internal/par"
)

// A plane is a linear function of a pixel's column and row.
type plane struct{ origin, perCol, perRow float32 }

func (p plane) at(col, row int) float32 {
	return p.origin + float32(col)*p.perCol + float32(row)*p.perRow
}

// A fanSheaf is a sheaf of rays that meet at the source, or a filtered view.
type fanSheaf struct {
	// A pixel's distances from the source, across and along the central ray, in
	// units of SOD. Their ratio, or its arc tangent on a curved detector, times
	// scale plus offset, is the pixel's place among the values, up to last.
	across, depth       plane
	scale, offset, last float32
	values              []float32

	// For the adjoint only: the sheaf serves the tiles whose first pixel has a
	// depth in [near, far). Ray j misses a pixel, along the line that they share,
	// by origins[j] + col*perCol[j] + row*perRow[j] in fixed point.
	near, far               float32
	origins, perCol, perRow []int32
}

const (
	fanLead = 2                      // zeros before a fanSheaf's values
	fanPad  = fanLead + maxLanes + 2 // and in all
)

// aim makes s hold count rays of a view: every stride-th from the bin first on.
// It returns the values, to be filled in. A parallel beam has a depth of 1.
func (s *fanSheaf) aim(g Geometry, sin, cos float64, first, stride, count int) []float32 {
	unit, slant := 1.0, 0.0
	if s.scale = float32(g.Pixel / g.Pitch / float64(stride)); g.fan() {
		unit, slant = g.Pixel/g.SOD, g.Pixel/g.SOD
		s.scale = float32(g.SDD / g.Pitch / float64(stride))
	}
	s.across = plane{float32(g.half() * (sin - cos) * unit), float32(cos * unit), float32(-sin * unit)}
	s.depth = plane{float32(1 + g.half()*(sin+cos)*slant), float32(-sin * slant), float32(-cos * slant)}
	s.offset, s.last = float32((g.Center-float64(first))/float64(stride)+fanLead), float32(count+fanLead)
	clear(s.values[:fanLead])
	clear(s.values[fanLead+count : count+fanPad])
	return s.values[fanLead:][:count]
}

// A fanSpreader is the vector adjoint of a fan beam. Rays are closer together
// near the source, so each view is dealt out twice: to enough sheaves for the
// nearest tiles, and to fewer for those beyond some depth.
type fanSpreader struct {
	*workspace
	fanBounds
	sheaves []fanSheaf // 2*most for each view
	memory  []fanMemory
	plan    *par.Loop
	tiler   *tiler
}

// fanMemory holds the arrays of one view's sheaves.
type fanMemory struct {
	values                  []float32
	origins, perCol, perRow []int32
}

// fanBounds bounds how densely a fan's rays can lie.
type fanBounds struct {
	tangents [2]float64 // of the outermost rays, the sheaves' zeros included
	most     int        // sheaves that a view can need
}

// sparse is the most rays that a sheaf has to a pixel. It is short of 1 by more
// than the rounding of a pixel's place.
const sparse = 0.97

// boundFan reports false if the image comes so near to the source that
// scattering is the better adjoint.
func boundFan(g Geometry) (fanBounds, bool) {
	coarse := g.Pixel / g.AxisPitch()
	nearest := 1 - (g.half()+maxLanes)*math.Sqrt2*g.Pixel/g.SOD
	for most := 1; nearest > 0 && float64(most) <= 12*max(coarse, 1); most++ {
		lo, hi := g.fanAngle(float64(-3*most)), g.fanAngle(float64(g.Bins+3*most))
		if widest := max(-lo, hi); widest < 1.4 && coarse/math.Cos(widest)/nearest < sparse*float64(most) {
			return fanBounds{[2]float64{math.Tan(lo), math.Tan(hi)}, most}, true
		}
	}
	return fanBounds{}, false
}

func newFanSpreader(w *workspace, bounds fanBounds) *fanSpreader {
	s := &fanSpreader{workspace: w, fanBounds: bounds, sheaves: make([]fanSheaf, len(w.views)*2*bounds.most)}
	n := 2 * (w.Bins + bounds.most*fanPad)
	for range w.views {
		s.memory = append(s.memory, fanMemory{make([]float32, n), make([]int32, n), make([]int32, n), make([]int32, n)})
	}
	kernel := w.kernels.spreadFan.of(w.Geometry)
	s.plan = par.NewLoop(w.threads, s.planView)
	s.tiler = newTiler(w.Size, w.lanes, w.threads, func(st *strip) { kernel(st, s.sheaves[:len(w.angles)*2*s.most]) })
	return s
}

func (s *fanSpreader) run(image, sinogram []float32, angles []float64, first bool) {
	s.sinogram, s.angles = sinogram, angles
	s.plan.Run(len(angles))
	s.tiler.run(image, !first)
}

// levels returns how many sheaves a view needs in all the image, how many in
// most of its far half, and the depth of the tiles from which on those suffice.
func (s *fanSpreader) levels(sin, cos float64) (many, few int, border float32) {
	var density float64 // sheaves needed at a depth of 1
	for _, tan := range s.tangents {
		density = max(density, math.Abs(cos+tan*sin), math.Abs(sin-tan*cos))
	}
	density *= s.Pixel / s.AxisPitch() / sparse
	perPixel := s.Pixel / s.SOD
	reach := (s.half() + maxLanes) * (math.Abs(sin) + math.Abs(cos)) * perPixel
	many = min(int(math.Ceil(density/(1-reach))), s.most)
	few = min(int(math.Ceil(density/(1+reach/3))), many)
	inTile := (1 + float64(s.lanes)*(max(sin, 0)+max(cos, 0))) * perPixel
	return many, few, float32(density/float64(few) + inTile)
}

func (s *fanSpreader) planView(_, i int) {
	s.trace(&s.views[i], s.angles[i])
	sin, cos := math.Sincos(s.angles[i])
	many, few, border := s.levels(sin, cos)
	sheaves, used := s.sheaves[i*2*s.most:][:2*s.most], 0
	deal := func(n int, near, far float32) {
		for m := range min(n, s.Bins) {
			h, count, mem := &sheaves[0], ceilDiv(s.Bins-m, n), &s.memory[i]
			h.values, h.origins, h.perCol, h.perRow = mem.values[used:], mem.origins[used:], mem.perCol[used:], mem.perRow[used:]
			h.near, h.far = near, far
			h.aim(s.Geometry, sin, cos, m, n, count)
			h.fill(&s.views[i], s.row(i), m, n)
			sheaves, used = sheaves[1:], used+count+fanPad
		}
	}
	if few < many {
		deal(many, 0, border)
	} else {
		border = 0
	}
	deal(few, border, math.MaxFloat32)
	for k := range sheaves {
		sheaves[k].near, sheaves[k].far = 0, 0
	}
}

// fill copies every stride-th ray of a view, from the bin j on.
func (s *fanSheaf) fill(v *view, row []float32, j, stride int) {
	k := fanLead
	for _, r := range v.runs {
		perLine, along := s.perRow, s.perCol
		if r.columns {
			perLine, along = along, perLine
		}
		for ; j < r.end; j, k = j+stride, k+1 {
			s.values[k] = row[j] * v.lengths[j] * (1.0 / one)
			s.origins[k], perLine[k], along[k] = int32(v.rays[j].pos), int32(v.rays[j].step), -one
		}
	}
}
