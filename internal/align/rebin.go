package align

import (
	"math"
	"sort"

	"redrecon/internal/stats"
	"redrecon/tomo"
)

// No projection is interpolated across a gap wider than both of these.
const (
	maxGapSteps = 4
	maxGap      = 0.1 // radians
)

// A rebinner gives a sinogram's parallel projections at any angle. A fan beam is
// rebinned along the views only: its projections keep the detector's bins, which are
// unevenly spaced but still symmetric about the axis.
type rebinner struct {
	Sinogram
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

func newRebinner(s Sinogram, o Orbit, g tomo.Geometry) *rebinner {
	t := &rebinner{Sinogram: s, geometry: g, angles: o.Angles, step: o.Step, closed: o.Closed()}
	if n := s.Views / 256; n > 1 && t.closed {
		t.Sinogram, t.angles, t.step = s.AverageViews(n), nil, o.Step*float64(n)
		for v := range t.Views {
			t.angles = append(t.angles, stats.Mean(o.Angles[v*n:][:n]))
		}
	}
	t.setCenter(g.Center)
	return t
}

// setCenter takes the central ray to meet the given bin.
func (t *rebinner) setCenter(center float64) {
	g := &t.geometry
	g.Center, t.fan = center, make([]float64, t.Bins)
	for j := range t.fan {
		if g.SDD > 0 {
			t.fan[j] = (float64(j) - center) * g.Pitch / g.SDD
		}
		if !g.Curved {
			t.fan[j] = math.Atan(t.fan[j])
		}
	}
	t.first, t.last = t.angles[0]-t.fan[0], t.angles[t.Views-1]-t.fan[t.Bins-1]
}

// at returns the projection at an angle, interpolated between views. It is empty
// where views are missing.
func (t *rebinner) at(angle float64) profile {
	p := profile{values: make([]float32, t.Bins), lo: t.Bins}
	first, last, widest := t.angles[0], t.angles[t.Views-1], max(maxGapSteps*t.step, maxGap)
	var before, after []float32
	from, to, perAngle, next := math.Inf(1), math.Inf(-1), 0.0, 0
	for j, fan := range t.fan {
		a := angle + fan
		if t.closed && (a < first || a > last) {
			a = first + wrap(a-first)
		} else if a < first-sameAngle || a > last+sameAngle {
			continue
		}
		if a < from || a > to {
			if next++; a < from || next >= t.Views || a > t.angles[next] { // else it has just passed one view
				next = max(sort.SearchFloat64s(t.angles, a), 1)
			}
			before, after, from, to = t.bracket(next)
			perAngle = 1 / max(to-from, sameAngle)
		}
		if to-from > widest && min(a-from, to-a) > sameAngle {
			return profile{values: make([]float32, t.Bins)}
		}
		share := float32((a - from) * perAngle)
		if share < 0 {
			share = 0
		} else if share > 1 {
			share = 1
		}
		p.values[j] = before[j] + (after[j]-before[j])*share
		p.lo, p.hi = min(p.lo, j), j+1
	}
	return p
}

// bracket returns the views v-1 and v, and their angles. After the last view of a full turn comes the first.
func (t *rebinner) bracket(v int) (before, after []float32, from, to float64) {
	if v == t.Views && t.closed {
		return t.view(v - 1), t.view(0), t.angles[v-1], t.angles[0] + 2*math.Pi
	}
	v = min(v, t.Views-1)
	return t.view(v - 1), t.view(v), t.angles[v-1], t.angles[v]
}

// conjugatePairs returns projections from all over the part of the turn that was
// seen twice.
func (t *rebinner) conjugatePairs() []pair {
	const most = 96
	from, to := t.angles[0], t.angles[0]+math.Pi-t.step/2
	if !t.closed {
		reach := min(-t.fan[0], t.fan[t.Bins-1])
		from, to = from-reach, t.angles[t.Views-1]+reach-math.Pi
	}
	var pairs []pair
	step := t.step * max(math.Ceil((to-from)/t.step/most), 1)
	for angle := from; angle <= to+sameAngle && step > 0; angle += step {
		pairs = append(pairs, pair{t.at(angle), t.at(angle + math.Pi)})
	}
	return pairs
}

// extrapolated fits a straight line in each bin to n projections, the first at angle
// from, and returns its value at angle to.
func (t *rebinner) extrapolated(from, step float64, n int, to float64) profile {
	out := profile{values: make([]float32, t.Bins), hi: t.Bins}
	middle, squares := float64(n-1)/2, float64(n*(n*n-1))/12
	for i := range n {
		weight := float32(1/float64(n) + (float64(i)-middle)*((to-from)/step-middle)/squares)
		p := t.at(from + float64(i)*step)
		if p.hi == 0 {
			return p
		}
		for j, value := range p.values {
			out.values[j] += weight * value
		}
	}
	return out
}
