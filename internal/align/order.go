package align

import (
	"slices"

	"redrecon/internal/stats"
)

const (
	disorderShare  = 0.6  // of the views' variation, by which disordered neighbours differ
	maxOrderedStep = 0.15 // radians between views whose order can be judged
	repeatShare    = 0.3  // of the difference between neighbours, under which a view is a repeat
	jumpShare      = 0.2  // of the views' variation, by which the two views at a jump differ, and
	jumpRatio      = 6    // this many times as much as any other neighbours
)

// An order holds the variances of the differences between views, in the order of their angles.
type order struct {
	near, far float64 // the median between neighbours, and between any two
	jump      float64 // that between two neighbours, if it is far above all the others; or zero
	ends      float64 // that between the first view and the last
	least     float64 // what noise and sampling explain
}

// measureOrder returns the zero order if the views are too sparse to be judged.
func (t *Test) measureOrder() order {
	o := NewOrbit(t.geometry.Angles)
	if o.Step >= maxOrderedStep {
		return order{}
	}
	s := t.data.pick(o.Order)
	var neighbours, adjacent, far []float64
	for v := 1; v < s.Views; v++ {
		neighbours = append(neighbours, difference(s.view(v), s.view(v-1)))
		far = append(far, difference(s.view(v), s.view((v+1+v*v%(s.Views-1))%s.Views)))
		if o.Angles[v]-o.Angles[v-1] < maxGapSteps*o.Step {
			adjacent = append(adjacent, neighbours[v-1])
		}
	}
	m := order{
		near: stats.Median(neighbours), far: stats.Median(far), ends: difference(s.view(0), s.view(s.Views-1)),
		least: max(2*grossNoise*t.noise, grossObject*stats.Square(s.Contrast)),
	}
	slices.Sort(adjacent)
	if n := len(adjacent); n >= minViews && adjacent[n-1] > max(m.least, jumpShare*m.far, jumpRatio*adjacent[n-2]) {
		m.jump = adjacent[n-1]
	}
	return m
}

// Disordered reports whether views that are neighbours in angle differ about as much as
// any two: most of them, or a single pair.
func (t *Test) Disordered() bool {
	m := t.measureOrder()
	return m.near > max(disorderShare*m.far, m.least) || m.jump > 0
}

// StartsMidway reports whether the views jump once, while the last leads on to the first:
// the list of angles then starts at the wrong view. A sample that slips only jumps.
func (t *Test) StartsMidway() bool {
	m := t.measureOrder()
	return m.jump > jumpRatio*m.ends
}

// RepeatsFirst reports whether the last view is the first again, as at the end of a full
// turn: it is far nearer to it than either is to its neighbour. A rod that turns back
// between the two looks so too, but then the moments fit the stated angles better.
func (t *Test) RepeatsFirst() bool {
	angles := t.geometry.Angles
	return t.repeats && (!t.Whole || t.Evidence(t.Scaled(t.arc/(angles[len(angles)-1]-angles[0]))) > -minEvidence)
}

// difference returns the variance of the difference of two views.
func difference(a, b []float32) float64 {
	var sum, squares float64
	for j := range a {
		d := float64(a[j] - b[j])
		sum, squares = sum+d, squares+d*d
	}
	n := float64(len(a))
	return squares/n - stats.Square(sum/n)
}
