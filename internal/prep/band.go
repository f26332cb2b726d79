package prep

import (
	"slices"

	"redrecon/internal/stats"
)

// A band compares, view by view, a few columns with the straight line that joins
// their two neighbours.
type band struct {
	width   int
	heights [][]float64 // of each column above the line
	// slopes[side][k] is how much steeper than the line the view is over the next
	// k+1 columns on that side.
	slopes [2][][]float64
}

// bandAt needs two columns on each side of [lo, hi).
func (s *sinogram) bandAt(lo, hi int) band {
	b := band{width: hi - lo}
	series := func(value func(view []float32, slope float32) float32) []float64 {
		out := make([]float64, s.views)
		for v := range out {
			view := s.view(v)
			out[v] = float64(value(view, (view[hi]-view[lo-1])/float32(hi-lo+1)))
		}
		return out
	}
	for j := lo; j < hi; j++ {
		b.heights = append(b.heights, series(func(view []float32, slope float32) float32 {
			return view[j] - view[lo-1] - slope*float32(j-lo+1)
		}))
	}
	for side, end := range [2]int{lo - 1, hi} {
		for k := 1; k <= 3; k++ {
			if far := end + k*(2*side-1); far >= 0 && far < s.bins {
				b.slopes[side] = append(b.slopes[side], series(func(view []float32, slope float32) float32 {
					return (view[far]-view[end])/float32(far-end) - slope
				}))
			}
		}
	}
	return b
}

// edgeMismatch returns the median error of extrapolating each side across the band.
// It is small at a faulty column, and large at the wall of a tube. useBestSlope takes
// the best of three slopes on each side, since another fault may be near.
func (b band) edgeMismatch(useBestSlope bool) float64 {
	worst := 0.0
	for _, side := range b.slopes {
		best := stats.Abs(stats.MedianOf(side[0]))
		for _, slopes := range side[1:] {
			if useBestSlope {
				best = min(best, stats.Abs(stats.MedianOf(slopes)))
			}
		}
		worst = max(worst, best)
	}
	return worst * float64(b.width+1)
}

// erratic reports whether the first and the last column deviate, in that share of the
// views, from a line that suits both sides.
func (b band) erratic(least, share float64) bool {
	left, right, views := b.slopes[0][0], b.slopes[1][0], len(b.heights[0])
	slopeVariance := max(stats.Covariance(left, left), stats.Covariance(right, right))
	for _, end := range [][]float64{b.heights[0], b.heights[b.width-1]} {
		if stats.Covariance(end, end) < (2+60/float64(views))*slopeVariance {
			return false
		}
		usual, outliers := stats.MedianOf(end), 0
		for _, e := range end {
			if stats.Square(e-usual) > 2*slopeVariance+stats.Square(least) {
				outliers++
			}
		}
		if outliers < max(8, int(share*float64(views))) {
			return false
		}
	}
	return true
}

func (b band) medianHeights() []float64 {
	usual := make([]float64, b.width)
	for i, heights := range b.heights {
		usual[i] = stats.MedianOf(heights)
	}
	return usual
}

// persistence returns the usual height of the column that stands out most, and how
// many times that exceeds its scatter between views, or zero if some quarter of the
// views does not show it.
func (b band) persistence() (height, ratio float64) {
	var heights []float64
	for i, usual := range b.medianHeights() {
		if stats.Abs(usual) >= stats.Abs(height) {
			height, heights = usual, b.heights[i]
		}
	}
	n := len(heights)
	for q := range 4 {
		if part := stats.MedianOf(stats.Between(heights, q*n/4, max((q+1)*n/4, q*n/4+1))) / height; !(2*part > 1 && part < 2) {
			return height, 0
		}
	}
	_, sigma := stats.MedianMAD(slices.Clone(heights))
	return height, stats.Abs(height) / sigma
}
