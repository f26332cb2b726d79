package prep

import "math"

// removeStripes returns the number of strong stripes, and the size of the faint
// ones if the data shows them, whether or not the mode has them removed.
func (s *sheet) removeStripes(axis float64, mode ringMode) (strong int, faint float64) {
	if s.views < 2 || !(s.noise.contrast() < 1e15) {
		return 0, 0
	}
	if !mode.auto {
		axis = math.NaN()
	}
	b := s.measureBend()
	for range 4 { // a stripe can hide its neighbours
		stripes, count := s.strongStripes(b, axis, 4/math.Sqrt(mode.strength))
		if count == 0 {
			break
		}
		s.subtract(stripes, 0)
		strong += count
		for j := 1; j < s.bins-1; j++ {
			b.value[j] -= stripes[j-1] - 2*stripes[j] + stripes[j+1]
		}
	}
	size := b.faintSize()
	if b.showsFaintStripes(axis) {
		faint = size
	}
	if mode.faint && size > 0 {
		s.subtract(b.faintStripes(size*mode.strength), b.growth())
	}
	return strong, faint
}

// strongStripes finds the places where the views jump and, within a few columns,
// jump back. The edge of a disc or a tube does not come back.
func (s *sheet) strongStripes(b bend, axis, threshold float64) (stripes []float64, count int) {
	jumps, scale := b.jumps(axis)
	stripes = make([]float64, s.bins)
	for lo := 2; lo < s.bins-2; lo++ {
		if abs(jumps[lo]) < max(threshold*scale[lo], 1e-3*s.noise.contrast()) {
			continue
		}
		height, peak := jumps[lo], 0.0
		for hi := lo + 1; hi <= min(lo+widestFault, s.bins-2); hi++ {
			peak = max(peak, abs(height))
			height += jumps[hi]
			if abs(height) > 3*scale[hi]+0.25*peak || abs(jumps[hi]) < max(2*scale[hi], 0.1*peak) {
				continue
			}
			if heights := s.stripeAt(lo, hi, axis, scale[lo]); heights != nil {
				copy(stripes[lo:], heights)
				count++
				lo = hi
				break
			}
		}
	}
	return stripes, count
}

// jumps returns by how much each column departs from the trend of those before
// it, and how much of that is usual nearby.
func (b bend) jumps(axis float64) (jumps, scale []float64) {
	slope, rough := make([]float64, len(b.value)), minus(b.value, runningMedian(b.value, 4))
	for j := 1; j < len(slope); j++ {
		slope[j], rough[j] = slope[j-1]+b.value[j-1], abs(rough[j])
	}
	scale = runningMedian(rough, 16)
	overall := medianOf(rough)
	for j := range scale {
		// A rough neighbourhood is crowded with stripes, or with layers of the sample.
		// Look closer only where the other side of the axis can tell which.
		if from, to := mirror(axis, j, j+widestFault); from >= 2 && to <= len(scale)-2 {
			scale[j] = min(scale[j], 2*overall)
		}
		scale[j] = max(madToSigma*scale[j], greatest(around(b.doubt, j, 1))) / math.Sqrt(3)
	}
	return minus(slope, runningMedian(slope, 5)), scale
}

// stripeAt checks the columns [lo, hi) against the views themselves, and returns
// their errors or nil. A stripe shows all the way round, on a smooth background,
// and has no twin across the axis. The nearer the axis, the longer the sample's own
// features stay in a column, and the steadier a stripe must be.
func (s *sheet) stripeAt(lo, hi int, axis, scale float64) []float64 {
	g := s.gapAt(lo, hi)
	height, ratio := g.steadiness()
	needed := 7 / math.Sqrt(float64(s.views))
	if distance := abs(float64(lo+hi-1)/2 - axis); !math.IsNaN(distance) {
		needed = max(needed, 3*math.Sqrt(float64(hi-lo)/max(distance, 1)))
	}
	from, to := mirror(axis, lo, hi)
	hasTwin := from >= 2 && to <= s.bins-2
	if !(ratio > needed) || g.step(hasTwin) > 0.25*abs(height)+2*scale {
		return nil
	}
	heights := g.usualHeights()
	if hasTwin && s.mirrors(heights, lo, axis) {
		return nil
	}
	return heights
}

// mirrors reports whether the columns opposite those from lo on rise as heights do.
func (s *sheet) mirrors(heights []float64, lo int, axis float64) bool {
	n, squares := len(heights), 0.0
	for _, h := range heights {
		squares += h * h
	}
	shares, opposite := make([]float64, s.views), make([]float64, n+2)
	for v := range shares {
		view := s.view(v)
		for i := range opposite {
			k, f := math.Modf(2*axis - float64(lo-1+i))
			opposite[i] = (1-f)*float64(view[int(k)]) + f*float64(view[int(k)+1])
		}
		for i, h := range heights {
			shares[v] += h * (opposite[i+1] - opposite[0] - (opposite[n+1]-opposite[0])*float64(i+1)/float64(n+1)) / squares
		}
	}
	return median(shares) > 0.15 // interpolation can flatten a twin to a quarter
}
