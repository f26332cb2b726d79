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

// Disordered reports whether views that are neighbours in angle differ about as much as any two:
// most of them, or a single pair, as where a list of angles starts at the wrong view.
func (t *Test) Disordered() bool {
	o := NewOrbit(t.geometry.Angles)
	s := t.data.pick(o.Order)
	var neighbours, adjacent, far []float64
	for v := 1; v < s.Views; v++ {
		neighbours = append(neighbours, difference(s.view(v), s.view(v-1)))
		far = append(far, difference(s.view(v), s.view((v+1+v*v%(s.Views-1))%s.Views)))
		if o.Angles[v]-o.Angles[v-1] < maxGapSteps*o.Step {
			adjacent = append(adjacent, neighbours[v-1])
		}
	}
	near, variation := stats.Median(neighbours), stats.Median(far)
	least := max(2*grossNoise*t.noise, grossObject*stats.Square(s.Contrast))
	return o.Step < maxOrderedStep && (near > max(disorderShare*variation, least) || jumps(adjacent, max(jumpShare*variation, least)))
}

// jumps reports whether one of the differences is above least, and far above all the others.
func jumps(differences []float64, least float64) bool {
	slices.Sort(differences)
	n := len(differences)
	return n >= minViews && differences[n-1] > max(least, jumpRatio*differences[n-2])
}

// RepeatsFirst reports whether the last view is the first again, as at the end of a full
// turn: it is far nearer to it than either is to its neighbour.
func (t *Test) RepeatsFirst() bool { return t.repeats }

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
