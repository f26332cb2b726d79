package align

import (
	"math"

	"redrecon/internal/stats"
)

const (
	rivalRatio     = 0.7  // the best mismatch must be under this share of any distant minimum
	varianceFloor  = 5e-4 // share of the mean variance that is added to both sides of a mismatch
	minSlopeSignal = 0.1  // share of the squared slopes that must be signal, not noise
	matchSigmas    = 3    // Fisher's z of the slopes' correlation, under which a match may be one of noise
	minMatchStdErr = 0.01 // bins
)

// overlap returns the bins j of the first profile for which the second has sum-j.
func (p pair) overlap(sum int) (lo, hi int) {
	return max(p[0].lo, sum-p[1].hi+1), min(p[0].hi, sum-p[1].lo+1)
}

// differences returns those of the pair, mirrored about sum/2.
func (p pair) differences(sum int) (out []float64) {
	for j, hi := p.overlap(sum); j < hi; j++ {
		out = append(out, float64(p[0].values[j]-p[1].values[sum-j]))
	}
	return out
}

// smoothed returns the pairs after two passes of a box filter.
func smoothed(pairs []pair, radius int) []pair {
	out := make([]pair, len(pairs))
	for i, p := range pairs {
		out[i] = pair{p[0].boxed(radius).boxed(radius), p[1].boxed(radius).boxed(radius)}
	}
	return out
}

// boxed returns the means of the bins within radius, where all of them are known.
func (p profile) boxed(radius int) profile {
	out := profile{make([]float32, len(p.values)), p.lo + radius, p.hi - radius}
	sum, width := 0.0, 2*radius+1
	for j := p.lo; j < p.hi; j++ {
		sum += float64(p.values[j])
		if first := j - width + 1; first >= p.lo {
			out.values[j-radius] = float32(sum / float64(width))
			sum -= float64(p.values[first])
		}
	}
	return out
}

// shrunk returns the means of groups of n bins.
func (p profile) shrunk(n int) profile {
	out := profile{make([]float32, len(p.values)/n), (p.lo + n - 1) / n, p.hi / n}
	if out.lo < out.hi {
		averageRuns(out.values[out.lo:out.hi], p.values[out.lo*n:], n)
	}
	return out
}

// search tries every axis that leaves the pairs a given share of the detector in
// common. It returns the best, unless that is poor or has a rival, and its mismatch.
func search(pairs []pair, bins int, share float64) (Estimate, float64) {
	if len(pairs) == 0 {
		return unknown, 1
	}
	factor := (bins + 255) / 256
	var coarse []pair
	for i := 0; i < len(pairs); i += len(pairs)/48 + 1 {
		coarse = append(coarse, pair{pairs[i][0].shrunk(factor).boxed(1), pairs[i][1].shrunk(factor).boxed(1)})
	}
	scores := mismatches(coarse, bins/factor, share)
	best := 0
	for sum, score := range scores {
		if score < scores[best] {
			best = sum
		}
	}
	rival := 1.0
	for sum := 1; sum < len(scores)-1; sum++ {
		if scores[sum] <= min(scores[sum-1], scores[sum+1]) && max(sum-best, best-sum) > max(len(scores)/16, 8) {
			rival = min(rival, scores[sum])
		}
	}
	if scores[best] > rivalRatio*rival {
		return unknown, scores[best]
	}
	return Estimate{Center: float64(best*factor+factor-1) / 2, StdErr: float64(factor)}, scores[best]
}

// mismatches returns, for twice each position of the axis, how much the pairs
// differ relative to how much they vary: 0 is a match, and 1 is chance. A patch
// of air, which matches anything, scores 1 too.
func mismatches(pairs []pair, bins int, share float64) []float64 {
	differ, vary, count := make([]float64, 2*bins-1), make([]float64, 2*bins-1), make([]float64, 2*bins-1)
	for _, p := range pairs {
		a, b := p[0].values, p[1].values
		for sum := range differ {
			lo, hi := p.overlap(sum)
			if hi-lo < 4 {
				continue
			}
			var x, y, squares, product float32
			baseA, baseB := a[lo], b[sum-lo]
			for j := lo; j < hi; j++ {
				u, v := a[j]-baseA, b[sum-j]-baseB
				x, y, squares, product = x+u, y+v, squares+(u*u+v*v), product+u*v
			}
			n := float32(hi - lo)
			total := float64(squares - (x*x+y*y)/n)
			differ[sum], vary[sum] = differ[sum]+max(total-2*float64(product-x*y/n), 0), vary[sum]+total
			count[sum] += float64(n)
		}
	}
	most, floor := stats.MaxAbs(count), varianceFloor*stats.Mean(vary)/stats.Mean(count)
	for sum, n := range count {
		if differ[sum] = (differ[sum] + floor*n) / (vary[sum] + floor*n); n < share*most || math.IsNaN(differ[sum]) {
			differ[sum] = 1
		}
	}
	return differ
}

// refine moves the axis to the nearest best match of pairs that were smoothed over
// radius. It compares whole bins only, since interpolation would smooth the noise
// more at some positions than at others, and takes the fraction from the slopes.
func refine(pairs []pair, start float64, radius int) Estimate {
	sum, previous := int(math.Round(2*start)), math.MinInt
	for range 12 {
		shift, err := remainingShift(pairs, sum, radius)
		if !(err < math.Inf(1)) {
			break
		}
		next := sum + int(math.Round(stats.Clip(shift, float64(2*radius+1))))
		if next == sum || next == previous {
			return Estimate{Center: (float64(sum) + shift) / 2, StdErr: math.Hypot(err/2, minMatchStdErr)}
		}
		sum, previous = next, sum
	}
	return unknown
}

// remainingShift returns what to add to sum, twice the axis, and its standard
// error: one Gauss-Newton step, as in the registration of Lucas and Kanade (1981).
func remainingShift(pairs []pair, sum, radius int) (shift, err float64) {
	type moments struct{ n, e, g, eg, gg float64 } // of the misfit e and the slope g
	width := 4*radius + 2
	blocks := make([]moments, len(pairs[0][0].values)/width+1)
	var all moments
	var ee, shared float64
	for _, p := range pairs {
		a, b := p[0].values, p[1].values
		lo, hi := p.overlap(sum)
		for j := lo + 1; j < hi-1; j++ {
			e, ga, gb := float64(a[j]-b[sum-j]), float64(a[j+1]-a[j-1])/2, float64(b[sum-j-1]-b[sum-j+1])/2
			g, m := (ga+gb)/2, &blocks[j/width]
			m.n, m.e, m.g, m.eg, m.gg = m.n+1, m.e+e, m.g+g, m.eg+e*g, m.gg+g*g
			ee, shared = ee+e*e, shared+ga*gb // the product of two slopes is free of noise
		}
	}
	for _, m := range blocks {
		all = moments{all.n + m.n, all.e + m.e, all.g + m.g, all.eg + m.eg, all.gg + m.gg}
	}
	// A brighter beam on one side is no shift: take out the means.
	meanE, meanG := all.e/all.n, all.g/all.n
	eg, gg := all.eg-all.e*meanG, all.gg-all.g*meanG
	ee, shared = ee-all.e*meanE, shared-all.g*meanG
	if all.n < float64(3*width) || !(shared > minSlopeSignal*gg) {
		return 0, math.Inf(1)
	}
	if correlation := min(shared/(2*gg-shared), 1); math.Atanh(correlation)*math.Sqrt(all.n/float64(2*radius+1)) < matchSigmas {
		return 0, math.Inf(1)
	}
	shift = -eg / shared
	// The error is the greater of two: by the size of the misfit, and by how the
	// parts of the detector disagree.
	byMisfit, byParts := max(ee-eg*eg/gg, 0)/all.n*float64(2*radius+1)*gg, 0.0
	for _, m := range blocks {
		own := m.eg - meanE*m.g - meanG*m.e + m.n*meanE*meanG
		byParts += stats.Square(own - eg/gg*(m.gg-2*meanG*m.g+m.n*meanG*meanG))
	}
	return shift, math.Sqrt(max(byMisfit, byParts)) / shared
}
