package prep

import (
	"math"

	"redrecon/internal/rowvec"
	"redrecon/internal/stats"
)

// markLostViews marks the few views in which this row alone lacks the beam or the
// sample, and reports whether there were any. Their neighbours in angle show what
// they should have held.
func (s *sinogram) markLostViews() bool {
	if s.views < 16 || s.bins < 16 {
		return false
	}
	levels, contrasts := make([]float64, s.views), make([]float64, s.views)
	for v := range s.views {
		sum, squares := rowvec.Moments(s.view(v))
		levels[v] = sum / float64(s.bins)
		contrasts[v] = math.Sqrt(max(squares/float64(s.bins)-stats.Square(levels[v]), 0))
	}
	usualLevels, usualContrasts := stats.RunningMedian(levels, 7), stats.RunningMedian(contrasts, 7)
	_, scatter := stats.MedianMAD(stats.Sub(levels, usualLevels))
	found := false
	for v := range s.views {
		dark := s.counts != nil && levels[v]-usualLevels[v] > 2+10*scatter
		empty := contrasts[v] < emptyShare*usualContrasts[v] && levels[v] < emptyShare*usualLevels[v]
		for i := v * s.bins; i < (v+1)*s.bins && (dark || empty); i++ {
			s.status[i], found = lostView, true
		}
	}
	return found
}
