package prep

import (
	"math"
	"slices"
	"sync"

	"redrecon/internal/stats"
)

// zingerWidth is the most bins that one stray hit covers.
const zingerWidth = 3

const (
	minZinger         = 0.02 // share of the contrast
	unexplainedExcess = 0.7  // share of the spikes' excess that, if missing from the view's sum, marks the sample's detail
)

// A spike is a short run of samples in one view, far from all its neighbours.
type spike struct {
	view, lo, hi int
	excess       float64 // what it adds to the view's sum
}

// markZingers marks lone spikes, and reports whether there were any.
func (s *sinogram) markZingers() bool {
	if s.views < 3 || s.bins < 8 {
		return false
	}
	var spikes []spike
	sums := make([]float64, s.views)
	for v := range s.views {
		sums[v] = stats.Mean(s.view(v)) * float64(s.bins)
		spikes = s.findSpikes(spikes, v)
	}
	if len(spikes) == 0 {
		return false
	}
	// A feature of the sample moves between the bins of a view, but leaves their
	// sum alone; a zinger changes it.
	usual := stats.RunningMedian(sums, 3)
	for v := range sums {
		sums[v] -= usual[v]
	}
	_, scatter := stats.MedianMAD(slices.Clone(sums))
	excess := make([]float64, s.views)
	for _, k := range spikes {
		excess[k.view] += k.excess
	}
	found := false
	for _, k := range spikes {
		if missing := stats.Abs(sums[k.view] - excess[k.view]); missing > 5*scatter && missing > unexplainedExcess*stats.Abs(excess[k.view]) &&
			stats.Abs(sums[k.view]) < stats.Abs(k.excess)/2 {
			continue
		}
		for j := k.lo; j < k.hi; j++ {
			if i := k.view*s.bins + j; s.status[i] == valid {
				s.status[i], found = zinger, true
			}
		}
	}
	return found
}

// findSpikes appends those of one view. A bright spike need only stand out from
// its neighbours. A dark one is what a dense speck casts, so it must also far
// exceed the whole of the views before and after, where a speck would show too.
func (s *sinogram) findSpikes(spikes []spike, v int) []spike {
	previous, next := v-1, v+1
	if v == 0 {
		previous = 2
	} else if next == s.views {
		next = v - 2
	}
	view, before, after := s.view(v), s.view(previous), s.view(next)
	floor := float32(minZinger * s.noise.contrast())
	ceiling := sync.OnceValue(func() float32 {
		_, most := extremes(before, after)
		return max(most, s.noise.hi)
	})
	for j := 0; j < s.bins; j++ {
		value := view[j]
		var sign float32
		switch {
		case value < before[j]-floor && value < after[j]-floor && value < before[j]-4*s.noise.at(before[j]):
			sign = -1
		case value > s.noise.hi+25*floor && value-ceiling() > max(ceiling()-s.noise.lo, 10*s.noise.at(ceiling()))/2:
			sign = 1
		default:
			continue
		}
		for hi := j + 1; hi <= min(j+zingerWidth, s.bins); hi++ {
			if excess := s.standsOut(view, before, after, j, hi, sign, floor); excess != 0 {
				spikes, j = append(spikes, spike{v, j, hi, excess}), hi-1
				break
			}
		}
	}
	return spikes
}

// standsOut returns the sum by which view[lo:hi] differs from its neighbours if it
// lies beyond them all, on the side of sign, by more than noise and detail explain.
func (s *sinogram) standsOut(view, before, after []float32, lo, hi int, sign, floor float32) float64 {
	least, most := extremes(stats.Between(view, lo-1, lo), stats.Between(view, hi, hi+1), stats.Between(before, lo-1, hi+1), stats.Between(after, lo-1, hi+1))
	level := (least + most) / 2
	margin := (most-least)/2 + max(5*s.noise.at(level), most-least, floor)
	excess := 0.0
	for _, value := range view[lo:hi] {
		if sign*(value-level) <= margin {
			return 0
		}
		excess += float64(value - level)
	}
	return excess
}

func extremes(lists ...[]float32) (least, most float32) {
	least, most = math.MaxFloat32, -math.MaxFloat32
	for _, list := range lists {
		for _, value := range list {
			least, most = min(least, value), max(most, value)
		}
	}
	return least, most
}
