package prep

import (
	"math"

	"redrecon/internal/stats"
)

// maxFaultWidth is the most neighbouring columns that are judged as one fault.
const maxFaultWidth = 8

const (
	extremeGain      = 0.5  // error of the line integral from which a pixel is not linear
	stuckJump        = 5    // times the step between its neighbours, by which a stuck column is off
	erraticExcess    = 2    // times the usual variance, which an erratic column exceeds
	minErratic       = 2e-3 // share of the contrast by which an erratic column varies
	erraticIsolation = 0.6  // share of its variance that columns two bins away may have
	erraticMirror    = 0.2  // share of its variance that the columns opposite may have
	erraticViews     = 0.1  // share of the views in which it deviates, and
	erraticConeViews = 0.5  // the same in a cone, where a feature may graze a row for a part of the turn
	erraticEdge      = 0.2  // edge mismatch, over its standard deviation, if there are none opposite
)

// markStuck marks the columns that never change, amid columns that do and whose
// values they do not continue.
func (s *sinogram) markStuck() {
	if s.views < 8 {
		return
	}
	constant := func(j int) bool {
		for i := j; i < len(s.data); i += s.bins {
			if s.data[i] != s.data[j] || s.status[i] != valid {
				return false
			}
		}
		return true
	}
	stats.Runs(s.bins, constant, func(lo, hi int) {
		if hi-lo <= max(maxFaultWidth, s.bins/16) && (s.discontinuous(lo, -1) || s.discontinuous(hi-1, 1)) {
			s.maskColumns(lo, hi)
		}
	})
}

// discontinuous reports whether the constant column j is far from its varying
// neighbour on one side, compared with how that differs from the next.
func (s *sinogram) discontinuous(j, side int) bool {
	if j+2*side < 0 || j+2*side >= s.bins {
		return false
	}
	var jumps, steps, changes []float32
	for i := j + s.bins; i < len(s.data); i += s.bins {
		if next := i + side; s.status[next] == valid && s.status[next+side] == valid {
			jumps = append(jumps, stats.Abs(s.data[next]-s.data[i]))
			steps = append(steps, stats.Abs(s.data[next+side]-s.data[next]))
			changes = append(changes, stats.Abs(s.data[next]-s.data[next-s.bins]))
		}
	}
	return stats.Median(changes) > 0 && stats.Median(jumps) > stuckJump*stats.Median(steps)
}

// markIntermittent marks the columns that are often without counts or saturated where their
// neighbours next to never are. Their other samples are only the noise of a dead
// or a hot pixel.
func (s *sinogram) markIntermittent() bool {
	lost := make([]float64, s.bins)
	for v := range s.views {
		if allValid(s.viewStatus(v)) {
			continue
		}
		for j, f := range s.viewStatus(v) {
			if f == noCounts || f == saturated {
				lost[j]++
			}
		}
	}
	usual, views := stats.MedianOf(lost), float64(s.views) // whole views may be lost
	often := func(j int) bool { return lost[j]-usual > max(views/4, 4) }
	rarely := func(j int) bool { return j < 0 || j >= s.bins || lost[j]-usual <= views/64 }
	found := false
	stats.Runs(s.bins, often, func(lo, hi int) {
		if hi-lo <= max(maxFaultWidth, s.bins/16) && rarely(lo-1) && rarely(hi) {
			s.maskColumns(lo, hi)
			found = true
		}
	})
	return found
}

// markExtremeGain marks the columns that count far more than their neighbours or, if dim
// is set, far fewer. Such a pixel cannot be trusted to be linear.
func (s *sinogram) markExtremeGain(axis float64, dim bool) bool {
	if s.counts == nil || s.views < 8 {
		return false
	}
	means := s.columnMeans()
	excess, found := stats.Sub(means, stats.RunningMedian(means, maxFaultWidth/2)), false
	stats.Runs(s.bins, func(j int) bool { return excess[j] < -extremeGain || dim && excess[j] > extremeGain }, func(lo, hi int) {
		impossible := excess[lo] < 0 && means[lo] < -extremeGain/4 // brighter than the open beam
		if impossible || lo >= 2 && hi <= s.bins-2 && s.stripeAt(lo, hi, axis, 0) != nil {
			s.maskColumns(lo, hi)
			found = true
		}
	})
	return found
}

// markErratic marks the columns whose error changes from view to view, as that of
// a hot or non-linear pixel does, so that no offset can correct it.
func (s *sinogram) markErratic(axis float64, cone bool) bool {
	share := erraticViews
	if cone {
		share = erraticConeViews
	}
	coarse := s.averageViews(max(s.views/120, 1))
	if coarse.views < 16 {
		return false
	}
	variance := coarse.curvatureVariance()
	usual := stats.RunningMedian(variance, maxFaultWidth+4)
	least := minErratic * s.noise.contrast()
	found := false
	for lo := 2; lo < s.bins-2; lo++ {
		if variance[lo] < erraticExcess*usual[lo]+least*least {
			continue
		}
		for hi := lo + 1; hi <= min(lo+maxFaultWidth, s.bins-2); hi++ {
			if max(variance[lo-2], variance[hi+1]) > erraticIsolation*min(variance[lo], variance[hi-1]) {
				continue
			}
			g := coarse.bandAt(lo, hi)
			if !g.erratic(least/2, share) {
				continue
			}
			from, to := mirror(axis, lo, hi)
			opposite, own := stats.MaxAbs(stats.Between(variance, from, to)), stats.MaxAbs(variance[lo:hi])
			if from > 0 && to < s.bins && opposite < erraticMirror*own+usual[lo] || opposite == 0 && g.edgeMismatch(true) < erraticEdge*math.Sqrt(own) {
				s.maskColumns(lo, hi)
				found = true
			}
			lo = hi
			break
		}
	}
	return found
}

// mirror returns the columns that lie opposite [lo, hi) about the axis, with one
// to spare at each end, or none if the axis is NaN.
func mirror(axis float64, lo, hi int) (from, to int) {
	if math.IsNaN(axis) {
		return 0, 0
	}
	sum := int(math.Round(2 * axis))
	return sum - hi, sum - lo + 2
}

// averageViews returns the means of groups of n views, without status or counts.
func (s *sinogram) averageViews(n int) *sinogram {
	mean := s.forAlign().AverageViews(n)
	return &sinogram{views: mean.Views, bins: s.bins, data: mean.Data, noise: s.noise}
}

// curvatureVariance returns the variance, over the views, of each column's second difference.
func (s *sinogram) curvatureVariance() []float64 {
	sums, squares := make([]float64, s.bins), make([]float64, s.bins)
	for v := range s.views {
		view := s.view(v)
		for j := 1; j < s.bins-1; j++ {
			d := float64(view[j-1] - 2*view[j] + view[j+1])
			sums[j] += d
			squares[j] += d * d
		}
	}
	n := float64(s.views)
	for j := range squares {
		squares[j] = max(squares[j]/n-stats.Square(sums[j]/n), 0)
	}
	return squares
}
