package prep

import "slices"

// A gap compares, view by view, a few columns with the straight line that joins
// their two neighbours.
type gap struct {
	width   int
	heights [][]float64 // of each column above the line
	// misses[side][k] is how much steeper than the line the view is over the next
	// k+1 columns on that side.
	misses [2][][]float64
}

// gapAt needs two columns on each side of [lo, hi).
func (s *sheet) gapAt(lo, hi int) gap {
	g := gap{width: hi - lo}
	series := func(value func(view []float32, slope float32) float32) []float64 {
		out := make([]float64, s.views)
		for v := range out {
			view := s.view(v)
			out[v] = float64(value(view, (view[hi]-view[lo-1])/float32(hi-lo+1)))
		}
		return out
	}
	for j := lo; j < hi; j++ {
		g.heights = append(g.heights, series(func(view []float32, slope float32) float32 {
			return view[j] - view[lo-1] - slope*float32(j-lo+1)
		}))
	}
	for side, end := range [2]int{lo - 1, hi} {
		for k := 1; k <= 3; k++ {
			if far := end + k*(2*side-1); far >= 0 && far < s.bins {
				g.misses[side] = append(g.misses[side], series(func(view []float32, slope float32) float32 {
					return (view[far]-view[end])/float32(far-end) - slope
				}))
			}
		}
	}
	return g
}

// step returns by how much each side, continued across the gap, usually misses
// the other. It is small at a faulty column, and large at the wall of a tube. To
// be kind is to take the best slope on each side, since another fault may be near.
func (g gap) step(kind bool) float64 {
	worst := 0.0
	for _, side := range g.misses {
		best := abs(medianOf(side[0]))
		for _, misses := range side[1:] {
			if kind {
				best = min(best, abs(medianOf(misses)))
			}
		}
		worst = max(worst, best)
	}
	return worst * float64(g.width+1)
}

// erratic reports whether the first and the last column wander, in many views,
// from a line that suits both sides.
func (g gap) erratic(least float64) bool {
	left, right, views := g.misses[0][0], g.misses[1][0], len(g.heights[0])
	usualMiss := max(covariance(left, left), covariance(right, right))
	for _, end := range [][]float64{g.heights[0], g.heights[g.width-1]} {
		if covariance(end, end) < (2+60/float64(views))*usualMiss {
			return false
		}
		usual, astray := medianOf(end), 0
		for _, e := range end {
			if square(e-usual) > 2*usualMiss+square(least) {
				astray++
			}
		}
		if astray < max(8, views/10) {
			return false
		}
	}
	return true
}

func (g gap) usualHeights() []float64 {
	usual := make([]float64, g.width)
	for i, heights := range g.heights {
		usual[i] = medianOf(heights)
	}
	return usual
}

// steadiness returns the usual height of the column that stands out most, and how
// many times that exceeds its scatter between views, or zero if some quarter of the
// views does not show it.
func (g gap) steadiness() (height, ratio float64) {
	var heights []float64
	for i, usual := range g.usualHeights() {
		if abs(usual) >= abs(height) {
			height, heights = usual, g.heights[i]
		}
	}
	n := len(heights)
	for q := range 4 {
		if part := medianOf(between(heights, q*n/4, max((q+1)*n/4, q*n/4+1))) / height; !(part > 0.5 && part < 2) {
			return height, 0
		}
	}
	_, sigma := spread(slices.Clone(heights))
	return height, abs(height) / sigma
}
