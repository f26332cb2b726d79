package align

import (
	"cmp"
	"math"
	"slices"
)

// sameAngle is the difference, in radians, under which two views repeat one another.
const sameAngle = 1e-5

const (
	maxClosingGap = 0.5 // radians: the most that a closed orbit lacks beyond one step
	minSweep      = 2.5 // radians: the least arc, and
	maxSweepStep  = 0.3 // the largest step, at which off-axis features move between columns
)

// An Orbit lists a scan's views as they lie on the circle, starting after its
// widest gap, so that neighbours in the list see nearly the same.
type Orbit struct {
	Order  []int     // the file's index of each view
	Place  []int     // the inverse of Order
	Angles []float64 // ascending, within one turn
	Step   float64   // the mean distance between different angles
}

// NewOrbit orders views by their angles, in radians. There must be at least one.
func NewOrbit(angles []float64) Orbit {
	n := len(angles)
	o := Orbit{Order: make([]int, n), Place: make([]int, n), Angles: make([]float64, n)}
	turned := make([]float64, n)
	for v, a := range angles {
		o.Order[v], turned[v] = v, wrap(a-angles[0])
	}
	slices.SortStableFunc(o.Order, func(a, b int) int { return cmp.Compare(turned[a], turned[b]) })
	first, widest := 0, 2*math.Pi-turned[o.Order[n-1]]
	for i := 1; i < n; i++ {
		if gap := turned[o.Order[i]] - turned[o.Order[i-1]]; gap > widest+sameAngle {
			first, widest = i, gap
		}
	}
	o.Order = slices.Concat(o.Order[first:], o.Order[:first])
	steps := 0
	for i, v := range o.Order {
		o.Place[v], o.Angles[i] = i, wrap(turned[v]-turned[o.Order[0]])
		if i > 0 && o.Angles[i]-o.Angles[i-1] > sameAngle {
			steps++
		}
	}
	o.Step = o.Angles[n-1] / float64(max(steps, 1))
	return o
}

// wrap brings an angle within one turn, which starts a hair below zero.
func wrap(angle float64) float64 {
	return angle - 2*math.Pi*math.Floor((angle+sameAngle/2)/(2*math.Pi))
}

// Span returns the arc that the views stand for.
func (o Orbit) Span() float64 { return o.Angles[len(o.Angles)-1] + o.Step }

// Closed reports whether the views go all the way round.
func (o Orbit) Closed() bool { return o.Span() > 2*math.Pi-min(2*o.Step, maxClosingGap) }

// Sweeps reports whether the views turn far enough, and are enough, for every
// feature away from the axis to move on the detector.
func (o Orbit) Sweeps() bool { return o.Span() > minSweep && o.Step < maxSweepStep }
