package prep

import "math"

// widestFault is the most neighbouring columns that are judged as one fault.
const widestFault = 8

// markStuck marks the columns that never change, amid columns that do and whose
// values they do not continue.
func (s *sheet) markStuck() {
	if s.views < 8 {
		return
	}
	constant := func(j int) bool {
		for i := j; i < len(s.data); i += s.bins {
			if s.data[i] != s.data[j] || s.flaws[i] != sound {
				return false
			}
		}
		return true
	}
	runs(s.bins, constant, func(lo, hi int) {
		if hi-lo <= max(widestFault, s.bins/16) && (s.breaksOff(lo, -1) || s.breaksOff(hi-1, 1)) {
			s.condemn(lo, hi)
		}
	})
}

// breaksOff reports whether the constant column j is far from its lively
// neighbour on one side, compared with how that differs from the next.
func (s *sheet) breaksOff(j, side int) bool {
	if j+2*side < 0 || j+2*side >= s.bins {
		return false
	}
	var jumps, steps, changes []float32
	for i := j + s.bins; i < len(s.data); i += s.bins {
		if next := i + side; s.flaws[next] == sound && s.flaws[next+side] == sound {
			jumps = append(jumps, abs(s.data[next]-s.data[i]))
			steps = append(steps, abs(s.data[next+side]-s.data[next]))
			changes = append(changes, abs(s.data[next]-s.data[next-s.bins]))
		}
	}
	return median(changes) > 0 && median(jumps) > 5*median(steps)
}

// markFlickering marks the columns that are often unlit or saturated where their
// neighbours next to never are. Their other samples are only the noise of a dead
// or a hot pixel.
func (s *sheet) markFlickering() bool {
	lost := make([]float64, s.bins)
	for v := range s.views {
		for j, f := range s.flaws[v*s.bins:][:s.bins] {
			if f == unlit || f == saturated {
				lost[j]++
			}
		}
	}
	usual, views := medianOf(lost), float64(s.views) // whole views may be lost
	often := func(j int) bool { return lost[j]-usual > max(views/4, 4) }
	rarely := func(j int) bool { return j < 0 || j >= s.bins || lost[j]-usual <= views/64 }
	found := false
	runs(s.bins, often, func(lo, hi int) {
		if hi-lo <= max(widestFault, s.bins/16) && rarely(lo-1) && rarely(hi) {
			s.condemn(lo, hi)
			found = true
		}
	})
	return found
}

// markGross marks the columns that count far more than their neighbours or, if dim
// is set, far fewer. Such a pixel cannot be trusted to be linear.
func (s *sheet) markGross(axis float64, dim bool) bool {
	if s.counts == nil || s.views < 8 {
		return false
	}
	const gross = 0.5
	means := s.columnMeans()
	excess, found := minus(means, runningMedian(means, widestFault/2)), false
	runs(s.bins, func(j int) bool { return excess[j] < -gross || dim && excess[j] > gross }, func(lo, hi int) {
		impossible := excess[lo] < 0 && means[lo] < -gross/4 // brighter than the open beam
		if impossible || lo >= 2 && hi <= s.bins-2 && s.stripeAt(lo, hi, axis, 0) != nil {
			s.condemn(lo, hi)
			found = true
		}
	})
	return found
}

// markErratic marks the columns whose error changes from view to view, as that of
// a hot or non-linear pixel does, so that no offset can mend it.
func (s *sheet) markErratic(axis float64) bool {
	coarse := s.joinViews(max(s.views/120, 1))
	if coarse.views < 16 {
		return false
	}
	unrest := coarse.unrest()
	usual := runningMedian(unrest, widestFault+4)
	least := 2e-3 * s.noise.contrast()
	found := false
	for lo := 2; lo < s.bins-2; lo++ {
		if unrest[lo] < 2*usual[lo]+least*least {
			continue
		}
		for hi := lo + 1; hi <= min(lo+widestFault, s.bins-2); hi++ {
			if max(unrest[lo-2], unrest[hi+1]) > 0.6*min(unrest[lo], unrest[hi-1]) {
				continue
			}
			g := coarse.gapAt(lo, hi)
			if !g.erratic(least / 2) {
				continue
			}
			from, to := mirror(axis, lo, hi)
			opposite, own := greatest(between(unrest, from, to)), greatest(unrest[lo:hi])
			if from > 0 && to < s.bins && opposite < 0.2*own+usual[lo] || opposite == 0 && g.step(true) < 0.2*math.Sqrt(own) {
				s.condemn(lo, hi)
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

// joinViews returns the means of groups of n views, without flaws or counts.
func (s *sheet) joinViews(n int) *sheet {
	if n == 1 {
		return s
	}
	joined := &sheet{views: s.views / n, bins: s.bins, noise: s.noise}
	joined.data = make([]float32, joined.views*s.bins)
	for v := range joined.views * n {
		sum := joined.view(v / n)
		for j, value := range s.view(v) {
			sum[j] += value / float32(n)
		}
	}
	return joined
}

// unrest returns the variance, over the views, of each column's second difference.
func (s *sheet) unrest() []float64 {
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
		squares[j] = max(squares[j]/n-square(sums[j]/n), 0)
	}
	return squares
}
