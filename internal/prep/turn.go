package prep

import (
	"math"
	"sort"

	"redrecon/tomo"
)

// A turn gives a sheet's parallel projections at any angle. Those of a fan beam
// gather rays from several views; they keep the detector's bins, which are
// unevenly spaced but still symmetric about the axis.
type turn struct {
	*sheet
	geometry    tomo.Geometry
	angles      []float64
	step        float64
	closed      bool
	fan         []float64 // each bin's angle from the central ray
	first, last float64   // the angles between which every bin has rays
}

// A profile is a projection that is known on the bins [lo, hi).
type profile struct {
	values []float32
	lo, hi int
}

// A pair is two projections, half a turn apart, that mirror one another.
type pair [2]profile

func newTurn(s *sheet, o orbit, g tomo.Geometry) *turn {
	t := &turn{sheet: s, geometry: g, angles: o.angles, step: o.step, closed: o.closed()}
	if n := s.views / 256; n > 1 && t.closed {
		t.sheet, t.angles, t.step = s.joinViews(n), nil, o.step*float64(n)
		for v := range t.views {
			t.angles = append(t.angles, mean(o.angles[v*n:][:n]))
		}
	}
	t.aim(g.Center)
	return t
}

// aim takes the central ray to meet the given bin.
func (t *turn) aim(center float64) {
	g := &t.geometry
	g.Center, t.fan = center, make([]float64, t.bins)
	for j := range t.fan {
		if g.SDD > 0 {
			t.fan[j] = (float64(j) - center) * g.Pitch / g.SDD
		}
		if !g.Curved {
			t.fan[j] = math.Atan(t.fan[j])
		}
	}
	t.first, t.last = t.angles[0]-t.fan[0], t.angles[t.views-1]-t.fan[t.bins-1]
}

// at returns the projection at an angle, interpolated between views.
func (t *turn) at(angle float64) profile {
	p := profile{values: make([]float32, t.bins), lo: t.bins}
	var before, after []float32
	from, to := math.Inf(1), math.Inf(-1)
	for j, fan := range t.fan {
		a := angle + fan
		if t.closed {
			a = t.angles[0] + wrap(a-t.angles[0])
		} else if a < t.angles[0]-sameAngle || a > t.angles[t.views-1]+sameAngle {
			continue
		}
		if a < from || a > to {
			before, after, from, to = t.bracket(a)
		}
		p.values[j] = before[j] + (after[j]-before[j])*float32(min(max((a-from)/max(to-from, sameAngle), 0), 1))
		p.lo, p.hi = min(p.lo, j), j+1
	}
	return p
}

// bracket returns the views on either side of an angle, and their angles.
func (t *turn) bracket(angle float64) (before, after []float32, from, to float64) {
	v := max(sort.SearchFloat64s(t.angles, angle), 1)
	if v == t.views && t.closed {
		return t.view(v - 1), t.view(0), t.angles[v-1], t.angles[0] + 2*math.Pi
	}
	v = min(v, t.views-1)
	return t.view(v - 1), t.view(v), t.angles[v-1], t.angles[v]
}

// oppositePairs returns projections from all over the part of the turn that was
// seen twice.
func (t *turn) oppositePairs() []pair {
	const most = 96
	from, to := t.angles[0], t.angles[0]+math.Pi-t.step/2
	if !t.closed {
		reach := min(-t.fan[0], t.fan[t.bins-1])
		from, to = from-reach, t.angles[t.views-1]+reach-math.Pi
	}
	var pairs []pair
	step := t.step * max(math.Ceil((to-from)/t.step/most), 1)
	for angle := from; angle <= to+sameAngle && step > 0; angle += step {
		pairs = append(pairs, pair{t.at(angle), t.at(angle + math.Pi)})
	}
	return pairs
}

// continued fits a straight line in each bin to n projections, the first at angle
// from, and returns its value at angle to.
func (t *turn) continued(from, step float64, n int, to float64) profile {
	out := profile{values: make([]float32, t.bins), hi: t.bins}
	middle, squares := float64(n-1)/2, float64(n*(n*n-1))/12
	for i := range n {
		weight := float32(1/float64(n) + (float64(i)-middle)*((to-from)/step-middle)/squares)
		for j, value := range t.at(from + float64(i)*step).values {
			out.values[j] += weight * value
		}
	}
	return out
}
