package prep

import (
	"cmp"
	"math"
	"slices"
)

// sameAngle is the difference, in radians, under which two views repeat one another.
const sameAngle = 1e-5

// An orbit lists a scan's views as they lie on the circle, starting after its
// widest gap, so that neighbours in the list see nearly the same.
type orbit struct {
	order  []int     // the file's index of each view
	place  []int     // the inverse of order
	angles []float64 // ascending, within one turn
	step   float64   // the mean distance between different angles
}

func newOrbit(angles []float64) orbit {
	n := len(angles)
	o := orbit{order: make([]int, n), place: make([]int, n), angles: make([]float64, n)}
	turned := make([]float64, n)
	for v, a := range angles {
		o.order[v], turned[v] = v, wrap(a-angles[0])
	}
	slices.SortStableFunc(o.order, func(a, b int) int { return cmp.Compare(turned[a], turned[b]) })
	first, widest := 0, 2*math.Pi-turned[o.order[n-1]]
	for i := 1; i < n; i++ {
		if gap := turned[o.order[i]] - turned[o.order[i-1]]; gap > widest+sameAngle {
			first, widest = i, gap
		}
	}
	o.order = slices.Concat(o.order[first:], o.order[:first])
	steps := 0
	for i, v := range o.order {
		o.place[v], o.angles[i] = i, wrap(turned[v]-turned[o.order[0]])
		if i > 0 && o.angles[i]-o.angles[i-1] > sameAngle {
			steps++
		}
	}
	o.step = o.angles[n-1] / float64(max(steps, 1))
	return o
}

// wrap brings an angle within one turn, which starts a hair below zero.
func wrap(angle float64) float64 {
	return angle - 2*math.Pi*math.Floor((angle+sameAngle/2)/(2*math.Pi))
}

// span returns the arc that the views stand for.
func (o orbit) span() float64 { return o.angles[len(o.angles)-1] + o.step }

// closed reports whether the views go all the way round.
func (o orbit) closed() bool { return o.span() > 2*math.Pi-min(2*o.step, 0.5) }

// sweeps reports whether the views turn far enough, and are enough, for every
// feature away from the axis to move on the detector.
func (o orbit) sweeps() bool { return o.span() > 2.5 && o.step < 0.3 }
