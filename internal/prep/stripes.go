package prep

import "math"

// A bend holds what the views agree on about each column's second difference. A
// stripe, which becomes a ring, adds the same to every view; the sample's detail
// passes through a column and is voted down.
type bend struct {
	value []float64
	doubt []float64 // the standard error of value
	// split is half of what the first half of the views says less the second.
	split []float64
}

// measureBend takes a mean that gives little weight to noisy and outlying samples.
func (s *sheet) measureBend() bend {
	floor := float32(1e-4*s.noise.contrast()) + 1e-15
	usual := make([]float32, s.bins)
	var column []float32
	for j := 1; j < s.bins-1; j++ {
		column = column[:0]
		for i := j; i < len(s.data); i += s.bins * (s.views/48 + 1) {
			column = append(column, s.data[i-1]-2*s.data[i]+s.data[i+1])
		}
		usual[j] = median(column)
	}
	var tolerance [noiseClasses]float32
	for c, sigma := range s.noise.sigma {
		tolerance[c] = 36*sigma*sigma + floor*floor
	}
	type sum struct{ weight, value, squares float64 }
	halves := [2][]sum{make([]sum, s.bins), make([]sum, s.bins)}
	for v := range s.views {
		view, sums := s.view(v), halves[2*v/s.views]
		for j := 1; j < s.bins-1; j++ {
			e := view[j-1] - 2*view[j] + view[j+1] - usual[j]
			w := 1 / float64(tolerance[s.noise.class((view[j-1]+view[j]+view[j+1])/3)]+e*e)
			sums[j].weight += w
			sums[j].value += w * float64(e)
			sums[j].squares += square(w * float64(e))
		}
	}
	b := bend{make([]float64, s.bins), make([]float64, s.bins), make([]float64, s.bins)}
	for j := 1; j < s.bins-1; j++ {
		x, y := halves[0][j], halves[1][j]
		b.value[j] = float64(usual[j]) + (x.value+y.value)/(x.weight+y.weight)
		b.doubt[j] = 1.3*math.Sqrt(x.squares+y.squares)/(x.weight+y.weight) + float64(floor)
		b.split[j] = (x.value/x.weight - y.value/y.weight) / 2
	}
	return b
}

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
	stripes, strong := b.strongStripes(axis, 4.5/math.Sqrt(mode.strength), 1e-3*s.noise.contrast())
	for j := 1; j < s.bins-1; j++ {
		b.value[j] -= stripes[j-1] - 2*stripes[j] + stripes[j+1]
	}
	size := b.faintSize()
	if b.showsFaintStripes(axis) {
		faint = size
	}
	if mode.faint && size > 0 {
		for j, r := range b.faintStripes(size * mode.strength) {
			stripes[j] += r
		}
	}
	if strong > 0 || mode.faint {
		s.subtract(stripes)
	}
	return strong, faint
}

// strongStripes finds the places where the views jump and, within a few columns,
// jump back. The edge of a disc or a tube does not come back.
func (b bend) strongStripes(axis, threshold, least float64) (stripes []float64, count int) {
	n := len(b.value)
	slope, rough := make([]float64, n), minus(b.value, runningMedian(b.value, 4))
	for j := 1; j < n; j++ {
		slope[j], rough[j] = slope[j-1]+b.value[j-1], abs(rough[j])
	}
	jumps := minus(slope, runningMedian(slope, 5)) // from column j-1 to j
	scale := runningMedian(rough, 16)
	for j := range scale {
		scale[j] = max(madToSigma*scale[j], greatest(around(b.doubt, j, 1)), greatest(around(b.split, j, 1))/2) / math.Sqrt(3)
	}
	stripes = make([]float64, n)
	for lo := 2; lo < n-1; lo++ {
		if abs(jumps[lo]) < max(threshold*scale[lo], least) {
			continue
		}
		hi := closingJump(jumps, scale, lo)
		if hi == lo {
			continue
		}
		heights := bulge(jumps, lo, hi)
		if !mirrored(jumps, axis, lo, hi, mean(heights)*float64(hi-lo)) {
			copy(stripes[lo:], heights)
			count++
		}
		lo = hi
	}
	return stripes, count
}

// closingJump returns the column at which the jump at lo has been undone, or lo.
func closingJump(jumps, scale []float64, lo int) int {
	height, peak := jumps[lo], abs(jumps[lo])
	for hi := lo + 1; hi <= min(lo+widestFault, len(jumps)-1); hi++ {
		height += jumps[hi]
		if abs(height) < max(3*scale[hi], 0.1*peak) && abs(jumps[hi]) > max(2*scale[hi], 0.15*peak) {
			return hi
		}
		peak = max(peak, abs(height))
	}
	return lo
}

// bulge returns how far the columns [lo, hi) lie above the line between their neighbours.
func bulge(jumps []float64, lo, hi int) []float64 {
	heights, leak, height := make([]float64, hi-lo), mean(jumps[lo:hi+1]), 0.0
	for i := range heights {
		height += jumps[lo+i] - leak
		heights[i] = height
	}
	return heights
}

// mirrored reports whether a bulge of about the given area lies opposite [lo, hi).
func mirrored(jumps []float64, axis float64, lo, hi int, area float64) bool {
	from, to := mirror(axis, lo, hi)
	if from < 1 || to >= len(jumps) {
		return false
	}
	ratio := mean(bulge(jumps, from, to)) * float64(to-from) / area
	return ratio > 0.25 && ratio < 4
}
