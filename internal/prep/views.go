package prep

import "math"

// markLostViews marks the views that were taken without the beam, or without the
// sample, and reports whether there were any. Their neighbours in angle show what
// they should have held.
func (s *sheet) markLostViews() bool {
	if s.views < 16 || s.bins < 16 {
		return false
	}
	levels, contrasts := make([]float64, s.views), make([]float64, s.views)
	for v := range s.views {
		var sum, squares float64
		for _, value := range s.view(v) {
			sum, squares = sum+float64(value), squares+square(float64(value))
		}
		levels[v] = sum / float64(s.bins)
		contrasts[v] = math.Sqrt(max(squares/float64(s.bins)-square(levels[v]), 0))
	}
	usualLevels, usualContrasts := runningMedian(levels, 7), runningMedian(contrasts, 7)
	_, scatter := spread(minus(levels, usualLevels))
	found := false
	for v := range s.views {
		dark := s.counts != nil && levels[v]-usualLevels[v] > 2+10*scatter
		empty := contrasts[v] < 0.2*usualContrasts[v] && levels[v] < 0.2*usualLevels[v]
		for i := v * s.bins; i < (v+1)*s.bins && (dark || empty); i++ {
			s.flaws[i], found = lostView, true
		}
	}
	return found
}
