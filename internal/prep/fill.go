package prep

import (
	"math"
	"slices"
)

// fill gives each flawed sample a value from the nearest sound ones in its view
// and in its column, with more trust in the direction whose gap is shorter.
func (s *sheet) fill() {
	if !slices.ContainsFunc(s.flaws, func(f flaw) bool { return f != sound }) {
		return
	}
	trust, marked := make([]float32, len(s.data)), make([]bool, s.bins)
	for v := range s.views {
		at := v * s.bins
		runs(s.bins, func(j int) bool { return s.flaws[at+j] != sound }, func(lo, hi int) {
			for j := lo; j < hi; j++ {
				marked[j] = true
			}
			s.keepOverexposed(trust, at+lo, at+hi)
			s.bridge(trust, at, 1, lo, hi, s.bins)
		})
	}
	for j := range s.bins {
		if marked[j] {
			runs(s.views, func(v int) bool { return s.flaws[v*s.bins+j] != sound }, func(lo, hi int) {
				s.bridge(trust, j, s.bins, lo, hi, s.views)
			})
		}
	}
	s.fillCrossings(trust)
}

// keepOverexposed takes a wide saturated patch for air, whatever the sample's edge
// would suggest.
func (s *sheet) keepOverexposed(trust []float32, from, to int) {
	runs(to-from, func(i int) bool { return s.flaws[from+i] == saturated && s.data[from+i] > -0.3 }, func(lo, hi int) {
		for i := from + lo; i < from+hi && hi-lo > 3; i++ {
			s.data[i], trust[i] = 0, 1e6
		}
	})
}

// bridge blends a straight line across the gap [lo, hi) into a line of n samples,
// which starts at index at.
func (s *sheet) bridge(trust []float32, at, stride, lo, hi, n int) {
	before, after, weight := lo-1, hi, 1/square(float32(hi-lo))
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
		if trust[i] == 0 {
			s.data[i] = value
		} else {
			s.data[i] += (value - s.data[i]) * weight / (trust[i] + weight)
		}
		trust[i] += weight
	}
}

// fillCrossings serves the samples whose view and column are both lost whole.
func (s *sheet) fillCrossings(trust []float32) {
	for v := range s.views {
		at := v * s.bins
		runs(s.bins, func(j int) bool { return s.flaws[at+j] != sound && trust[at+j] == 0 }, func(lo, hi int) {
			clear(s.data[at+lo : at+hi])
			s.bridge(trust, at, 1, lo, hi, s.bins)
		})
	}
}

// deepenStarved halves the transmission of the unlit samples whose neighbours hold
// only a few photons. Their zero is no fault, and says that the ray is darker.
func (s *sheet) deepenStarved() {
	const fewPhotons = 0.18 // the noise of a line integral from thirty
	if s.noise.at(s.noise.hi) < fewPhotons {
		return
	}
	alive := make([]bool, s.bins)
	for i, f := range s.flaws {
		alive[i%s.bins] = alive[i%s.bins] || f == sound
	}
	for i, f := range s.flaws {
		if f == unlit && alive[i%s.bins] && s.data[i] > s.noise.hi-2 {
			s.data[i] += math.Ln2
		}
	}
}
