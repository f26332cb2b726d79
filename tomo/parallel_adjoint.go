package tomo

import (
	"math"

	"redrecon/internal/par"
)

// A rayGroup is parallel rays at least a pixel apart. Only the ray on either side of
// a pixel can touch it, and a row of a tile needs no more rays than one load
// brings. So the adjoint can run over pixels, with no scatter. A view of closer
// rays is interleaved over several ray groups.
type rayGroup struct {
	// The place of a pixel among the values, in units of 2^-fineBits. The tiles
	// whose first pixel is not in [0, limit) lie beyond the rays.
	origin, perCol, perRow, limit int64

	// The same within a tile, in units of 2^-fracBits: from its first pixel to the
	// least place on that row, from row to row, and from that least to each lane.
	lead, rowStep int64
	lanes         [maxLanes]int32

	// One plus a place's fraction is g. The value on its left has the weight
	// leftEnd-g, and that on its right g-rightStart, where those are positive.
	leftEnd, rightStart float32
	values              []float32
}

const (
	fineBits  = 40
	tileReach = 2 * maxLanes  // bounds how much places differ within a tile
	groupPad  = 3 * tileReach // zeros at each end of a rayGroup's values
)

// set makes s a ray group of count rays, in which pixel (col, row) lies at ray number
// origin + col*perCol + row*perRow, and a ray's weight falls to zero over reach.
// None of the last three may exceed 1. It returns the values, to be filled in.
func (s *rayGroup) set(lanes, count int, origin, perCol, perRow, reach float64) []float32 {
	const fine, shift = 1 << fineBits, fineBits - fracBits
	s.origin, s.perCol, s.perRow = round((origin+groupPad-tileReach)*fine), round(perCol*fine), round(perRow*fine)
	s.limit = int64(count+groupPad) * fine
	least := min(0, int64(lanes-1)*s.perCol>>shift)
	s.lead, s.rowStep = least+tileReach*one, round(perRow*one)
	for i := range lanes {
		s.lanes[i] = int32(int64(i)*s.perCol>>shift - least)
	}
	s.leftEnd, s.rightStart = float32(1+reach), float32(2-reach)
	clear(s.values[groupPad+count:])
	return s.values[groupPad:][:count]
}

// newRayGroups returns n ray groups with room for count rays each.
func newRayGroups(n, count int) []rayGroup {
	groups, length := make([]rayGroup, n), count+2*groupPad
	values := make([]float32, n*length)
	for i := range groups {
		groups[i].values = values[i*length:][:length]
	}
	return groups
}

// backprojectGo is the twin of the vector kernels for ray groups whose reach is 1, as
// FBP's is. The portable adjoint scatters instead.
func backprojectGo(s *strip, groups []rayGroup) {
	for r := range maxLanes {
		line := s.line(r)
		for i := range groups {
			h := &groups[i]
			place, values := h.origin+int64(s.col)*h.perCol+int64(s.row+r)*h.perRow, h.values[tileReach:]
			step, limit := h.perCol, uint64(h.limit)
			for c := range line {
				if uint64(place) < limit {
					left, right := values[place>>fineBits], values[place>>fineBits+1]
					line[c] += left + fraction(place>>(fineBits-fracBits))*(right-left)
				}
				place += step
			}
		}
	}
}

// A parallelAdjoint is the pixel-driven, vector adjoint of a parallel beam.
type parallelAdjoint struct {
	*workspace
	perView int // groups; a view that needs fewer leaves the rest empty
	groups  []rayGroup
	plan    *par.Loop
	tiler   *tiler
}

func newParallelAdjoint(w *workspace) *parallelAdjoint {
	s := &parallelAdjoint{workspace: w, perView: ceilDiv(one, int(round(w.Pitch/w.Pixel*one)))}
	fewest := max(int(w.Pixel/w.Pitch/1.5), 1)
	s.groups = newRayGroups(len(w.views)*s.perView, ceilDiv(w.Bins, fewest))
	s.plan = par.NewLoop(w.threads, s.planView)
	s.tiler = newTiler(w.Size, w.lanes, w.threads, func(st *strip) { w.kernels.backproject(st, s.groups[:len(w.angles)*s.perView]) })
	return s
}

func (s *parallelAdjoint) run(image, sinogram []float32, angles []float64, first bool) {
	s.sinogram, s.angles = sinogram, angles
	s.plan.Run(len(angles))
	s.tiler.run(image, !first)
}

func (s *parallelAdjoint) planView(_, i int) {
	v, row := &s.views[i], s.row(i)
	s.trace(v, s.angles[i])
	n := ceilDiv(one, int(abs(v.spacing)))
	spacing := float64(int64(n) * v.spacing)
	perCol, perRow := one/spacing, float64(-v.rays[0].step)/spacing
	if v.runs[0].columns {
		perCol, perRow = perRow, perCol
	}
	reach := one / math.Abs(spacing)
	factor := float32(float64(v.lengths[0]) / reach)
	for m := range s.perView {
		h := &s.groups[i*s.perView+m]
		if m >= min(n, s.Bins) {
			h.limit = 0
			continue
		}
		origin := float64(-v.rays[0].pos-int64(m)*v.spacing) / spacing
		values := h.set(s.lanes, ceilDiv(s.Bins-m, n), origin, perCol, perRow, reach)
		if n == 1 {
			s.kernels.scale(values, row, factor)
			continue
		}
		for k := range values {
			values[k] = row[m+k*n] * factor
		}
	}
}
