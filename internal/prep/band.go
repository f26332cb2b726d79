package prep

import "redrecon/internal/stats"

// A band compares, view by view, a few columns with the straight line that joins
// their two neighbours.
type band struct {
	*sinogram
	lo, hi int
}

// bandAt needs two columns on each side of [lo, hi).
func (s *sinogram) bandAt(lo, hi int) band { return band{s, lo, hi} }

// slope returns that of the line in a view.
func (b band) slope(view []float32) float32 {
	return (view[b.hi] - view[b.lo-1]) / float32(b.hi-b.lo+1)
}

// heights returns how far column j lies above the line in each view.
func (b band) heights(j int) []float64 {
	out := make([]float64, b.views)
	for v := range out {
		view := b.view(v)
		out[v] = float64(view[j] - view[b.lo-1] - b.slope(view)*float32(j-b.lo+1))
	}
	return out
}

// slopes returns how much steeper than the line each view is between two columns.
func (b band) slopes(from, to int) []float64 {
	out := make([]float64, b.views)
	for v := range out {
		view := b.view(v)
		out[v] = float64((view[to]-view[from])/float32(to-from) - b.slope(view))
	}
	return out
}

// variances returns the greater one of the slopes to the next column on either side, and the
// lesser one of the heights of the first and the last column. Most bands need no more than this one pass.
func (b band) variances() (slopes, heights float64) {
	var left, right, first, last runningVariance
	width, perWidth := b.hi-b.lo, 1/float32(b.hi-b.lo+1)
	for at := b.lo - 2; at < len(b.data); at += b.bins {
		before, after := b.data[at:][:3], b.data[at+width+1:][:3] // each with an end of the line in the middle
		slope := (after[1] - before[1]) * perWidth
		left, right = left.with(before[1]-before[0]-slope), right.with(after[2]-after[1]-slope)
		first, last = first.with(before[2]-before[1]-slope), last.with(after[0]-after[1]+slope)
	}
	return max(left.of(b.views), right.of(b.views)), min(first.of(b.views), last.of(b.views))
}

type runningVariance struct{ sum, squares float64 }

func (r runningVariance) with(value float32) runningVariance {
	return runningVariance{r.sum + float64(value), r.squares + stats.Square(float64(value))}
}

func (r runningVariance) of(count int) float64 {
	return max(r.squares/float64(count)-stats.Square(r.sum/float64(count)), 0)
}

// edgeMismatch returns the median error of extrapolating each side across the band.
// It is small at a faulty column, and large at the wall of a tube. useBestSlope takes
// the best of three slopes on each side, since another fault may be near.
func (b band) edgeMismatch(useBestSlope bool) float64 {
	worst := 0.0
	for side, end := range [2]int{b.lo - 1, b.hi} {
		outwards := 2*side - 1
		best := stats.Abs(stats.Median(b.slopes(end, end+outwards)))
		for _, far := range [...]int{end + 2*outwards, end + 3*outwards} {
			if useBestSlope && far >= 0 && far < b.bins {
				best = min(best, stats.Abs(stats.Median(b.slopes(end, far))))
			}
		}
		worst = max(worst, best)
	}
	return worst * float64(b.hi-b.lo+1)
}

// erratic reports whether the first and the last column deviate, in that share of the
// views, from a line that suits both sides.
func (b band) erratic(least, share float64) bool {
	slopeVariance, heightVariance := b.variances()
	if heightVariance < (2+60/float64(b.views))*slopeVariance {
		return false
	}
	for _, j := range [...]int{b.lo, b.hi - 1} {
		end := b.heights(j)
		usual, outliers := stats.Median(end), 0
		for _, e := range end {
			if stats.Square(e-usual) > 2*slopeVariance+stats.Square(least) {
				outliers++
			}
		}
		if outliers < max(8, int(share*float64(b.views))) {
			return false
		}
	}
	return true
}

func (b band) medianHeights() []float64 {
	usual := make([]float64, b.hi-b.lo)
	for i := range usual {
		usual[i] = stats.Median(b.heights(b.lo + i))
	}
	return usual
}

// persistence returns the usual height of the column that stands out most, and how
// many times that exceeds its scatter between views, or zero if some quarter of the
// views does not show it.
func (b band) persistence() (height, ratio float64) {
	column := b.lo
	for i, usual := range b.medianHeights() {
		if stats.Abs(usual) >= stats.Abs(height) {
			height, column = usual, b.lo+i
		}
	}
	heights, n := b.heights(column), b.views
	for q := range 4 {
		if part := stats.MedianOf(stats.Between(heights, q*n/4, max((q+1)*n/4, q*n/4+1))) / height; !(2*part > 1 && part < 2) {
			return height, 0
		}
	}
	_, sigma := stats.MedianMAD(heights)
	return height, stats.Abs(height) / sigma
}
