package detector

import (
	"slices"

	"redrecon/internal/stats"
)

// endTrust is the weight of a value that is carried beyond the last good sample of a line,
// against one between two of them.
const endTrust = 1.0 / 16

// Fill gives each bad sample a value from the nearest good ones in its view and in its column,
// by linear interpolation, weighted by the inverse square of each gap. order lists the views
// by angle; if it is nil, they are in that order.
func Fill(data []float32, bad []bool, bins int, order []int) {
	f, views := filler{data, make([]float32, len(data))}, len(data)/bins
	start := func(k int) int { // of the view that comes k-th by angle
		if order != nil {
			k = order[k]
		}
		return k * bins
	}
	var flawed []int // the views with a bad sample, by angle
	for k := range views {
		if first := start(k); slices.Contains(bad[first:first+bins], true) {
			flawed = append(flawed, k)
			stats.Runs(bins, func(j int) bool { return bad[first+j] }, func(lo, hi int) {
				f.blend(func(j int) int { return first + j }, lo, hi, bins)
			})
		}
	}
	for _, lo := range flawed {
		for j, isBad := range bad[start(lo):][:bins] {
			if !isBad || lo > 0 && bad[start(lo-1)+j] { // no gap of the column begins here
				continue
			}
			hi := lo + 1
			for hi < views && bad[start(hi)+j] {
				hi++
			}
			f.blend(func(k int) int { return start(k) + j }, lo, hi, views)
		}
	}
	// What is left has both its view and its column lost whole.
	for _, k := range flawed {
		first := start(k)
		stats.Runs(bins, func(j int) bool { return bad[first+j] && f.trust[first+j] == 0 }, func(lo, hi int) {
			clear(data[first+lo : first+hi])
			f.blend(func(j int) int { return first + j }, lo, hi, bins)
		})
	}
}

// A filler holds the samples, and the weight of what each has been given so far.
type filler struct{ data, trust []float32 }

// blend adds a straight line across the gap [lo, hi) in a line of n samples, whose indices at gives.
func (f filler) blend(at func(int) int, lo, hi, n int) {
	before, after, weight := lo-1, hi, 1/stats.Square(float32(hi-lo))
	switch {
	case before < 0 && after == n:
		return
	case before < 0:
		before, weight = after, weight*endTrust
	case after == n:
		after, weight = before, weight*endTrust
	}
	a, b := f.data[at(before)], f.data[at(after)]
	for k := lo; k < hi; k++ {
		i, value := at(k), a+(b-a)*float32(k-lo+1)/float32(hi-lo+1)
		if f.trust[i] == 0 {
			f.data[i] = value
		} else {
			f.data[i] += (value - f.data[i]) * weight / (f.trust[i] + weight)
		}
		f.trust[i] += weight
	}
}
