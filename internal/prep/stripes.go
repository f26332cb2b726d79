package prep

import (
	"math"

	"redrecon/internal/stats"
)

const (
	minStripe     = 1e-3 // share of the contrast
	stripeReturn  = 0.25 // share of a stripe's height by which its two sides may differ, plus
	returnSigmas  = 3    // this many deviations
	minFarEdge    = 0.1  // share of its height that its far edge must have, and
	farEdgeSigmas = 2    // the same in deviations
	mirrorShare   = 0.15 // of its height, across the axis, marks the sample: interpolation can flatten it to a quarter
)

// removeStripes returns the number of strong stripes, and the size of the faint
// ones if the data shows them, whether or not the mode has them removed. It assumes
// one gain error a column, so it subtracts a profile and smooths nothing.
func (s *sinogram) removeStripes(axis float64, mode ringMode) (strong int, faint float64) {
	if s.views < 2 || !(s.noise.contrast() < 1e15) {
		return 0, 0
	}
	if !mode.auto {
		axis = math.NaN()
	}
	b := s.columnCurvature()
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
	if size > minFaintStripe*min(s.noise.contrast(), 1) && b.showsFaintStripes(axis) {
		faint = size
	}
	if mode.faint && size > 0 {
		s.subtract(b.faintStripes(size*mode.strength), b.growth())
	}
	return strong, faint
}

// strongStripes finds the places where the views jump and, within a few columns,
// jump back. The edge of a disc or a tube does not come back.
func (s *sinogram) strongStripes(b curvature, axis, threshold float64) (stripes []float64, count int) {
	jumps, scale := b.jumps(axis)
	stripes = make([]float64, s.bins)
	for lo := 2; lo < s.bins-2; lo++ {
		if stats.Abs(jumps[lo]) < max(threshold*scale[lo], minStripe*s.noise.contrast()) {
			continue
		}
		height, peak := jumps[lo], 0.0
		for hi := lo + 1; hi <= min(lo+maxFaultWidth, s.bins-2); hi++ {
			peak = max(peak, stats.Abs(height))
			height += jumps[hi]
			if stats.Abs(height) > returnSigmas*scale[hi]+stripeReturn*peak || stats.Abs(jumps[hi]) < max(farEdgeSigmas*scale[hi], minFarEdge*peak) {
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
func (b curvature) jumps(axis float64) (jumps, scale []float64) {
	slope, rough := make([]float64, len(b.value)), stats.Sub(b.value, stats.RunningMedian(b.value, 4))
	for j := 1; j < len(slope); j++ {
		slope[j], rough[j] = slope[j-1]+b.value[j-1], stats.Abs(rough[j])
	}
	scale = stats.RunningMedian(rough, 16)
	overall := stats.MedianOf(rough)
	for j := range scale {
		// A rough neighbourhood is crowded with stripes, or with layers of the sample.
		// Look closer only where the other side of the axis can tell which.
		if from, to := mirror(axis, j, j+maxFaultWidth); from >= 2 && to <= len(scale)-2 {
			scale[j] = min(scale[j], 2*overall)
		}
		scale[j] = max(stats.MADToSigma*scale[j], stats.MaxAbs(stats.Around(b.stdErr, j, 1))) / math.Sqrt(3)
	}
	return stats.Sub(slope, stats.RunningMedian(slope, 5)), scale
}

// stripeAt checks the columns [lo, hi) against the views themselves, and returns
// their errors or nil. A stripe shows all the way round, on a smooth background,
// and has no mirror image across the axis. The nearer the axis, the longer the sample's own
// features stay in a column, and the steadier a stripe must be.
func (s *sinogram) stripeAt(lo, hi int, axis, scale float64) []float64 {
	g := s.bandAt(lo, hi)
	height, ratio := g.persistence()
	needed := 7 / math.Sqrt(float64(s.views))
	if distance := stats.Abs(float64(lo+hi-1)/2 - axis); !math.IsNaN(distance) {
		needed = max(needed, 3*math.Sqrt(float64(hi-lo)/max(distance, 1)))
	}
	from, to := mirror(axis, lo, hi)
	hasMirror := from >= 2 && to <= s.bins-2
	if !(ratio > needed) || g.edgeMismatch(hasMirror) > stripeReturn*stats.Abs(height)+2*scale {
		return nil
	}
	heights := g.medianHeights()
	if hasMirror && s.mirrors(heights, lo, axis) {
		return nil
	}
	return heights
}

// mirrors reports whether the columns opposite those from lo on rise as heights do.
func (s *sinogram) mirrors(heights []float64, lo int, axis float64) bool {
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
	return stats.Median(shares) > mirrorShare
}
