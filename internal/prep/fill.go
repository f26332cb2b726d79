package prep

import (
	"math"
	"slices"

	"redrecon/internal/stats"
)

const (
	minAirIntegral = -0.3 // a saturated sample brighter than this is hot, not air
	fixedWeight    = 1e6  // of a value that interpolation must not change
)

// fill gives each invalid sample a value from the nearest valid ones in its view
// and in its column, by linear interpolation, weighted by the inverse square of each gap.
func (s *sinogram) fill() {
	if !slices.ContainsFunc(s.status, func(f status) bool { return f != valid }) {
		return
	}
	weights, marked := make([]float32, len(s.data)), make([]bool, s.bins)
	for v := range s.views {
		at := v * s.bins
		stats.Runs(s.bins, func(j int) bool { return s.status[at+j] != valid }, func(lo, hi int) {
			for j := lo; j < hi; j++ {
				marked[j] = true
			}
			s.keepOverexposed(weights, at+lo, at+hi)
			s.interpolate(weights, at, 1, lo, hi, s.bins)
		})
	}
	for j := range s.bins {
		if marked[j] {
			stats.Runs(s.views, func(v int) bool { return s.status[v*s.bins+j] != valid }, func(lo, hi int) {
				s.interpolate(weights, j, s.bins, lo, hi, s.views)
			})
		}
	}
	s.fillCrossings(weights)
}

// keepOverexposed takes a wide saturated patch for air, whatever the sample's edge
// would suggest.
func (s *sinogram) keepOverexposed(weights []float32, from, to int) {
	stats.Runs(to-from, func(i int) bool { return s.status[from+i] == saturated && s.data[from+i] > minAirIntegral }, func(lo, hi int) {
		for i := from + lo; i < from+hi && hi-lo > 3; i++ {
			s.data[i], weights[i] = 0, fixedWeight
		}
	})
}

// interpolate blends a straight line across the gap [lo, hi) into a line of n samples,
// which starts at index at.
func (s *sinogram) interpolate(weights []float32, at, stride, lo, hi, n int) {
	before, after, weight := lo-1, hi, 1/stats.Square(float32(hi-lo))
	switch {
	case before < 0 && after == n:
		return
	case before < 0:
		before, weight = after, weight/16
	case after == n:
		after, weight = before, weight/16
	}
	a, b := s.data[at+before*stride], s.data[at+after*stride]
	for k := lo; k < hi; k++ {
		i := at + k*stride
		value := a + (b-a)*float32(k-lo+1)/float32(hi-lo+1)
		if weights[i] == 0 {
			s.data[i] = value
		} else {
			s.data[i] += (value - s.data[i]) * weight / (weights[i] + weight)
		}
		weights[i] += weight
	}
}

// fillCrossings serves the samples whose view and column are both lost whole.
func (s *sinogram) fillCrossings(weights []float32) {
	for v := range s.views {
		at := v * s.bins
		stats.Runs(s.bins, func(j int) bool { return s.status[at+j] != valid && weights[at+j] == 0 }, func(lo, hi int) {
			clear(s.data[at+lo : at+hi])
			s.interpolate(weights, at, 1, lo, hi, s.bins)
		})
	}
}

// correctStarved halves the transmission of the samples without counts whose neighbours hold
// only a few photons. Their zero is no fault, and says that the ray is darker.
func (s *sinogram) correctStarved() {
	const fewPhotons = 0.18 // the noise of a line integral from thirty
	if s.noise.at(s.noise.hi) < fewPhotons {
		return
	}
	alive := make([]bool, s.bins)
	for i, f := range s.status {
		alive[i%s.bins] = alive[i%s.bins] || f == valid
	}
	for i, f := range s.status {
		if f == noCounts && alive[i%s.bins] && s.data[i] > s.noise.hi-2 {
			s.data[i] += math.Ln2
		}
	}
}
