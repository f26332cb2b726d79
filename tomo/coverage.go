package tomo

import (
	"cmp"
	"math"
	"slices"
)

// An arc is a range of angles.
type arc struct{ start, width float64 }

// coverage says how a scan's views fill a circle of angles.
type coverage struct {
	intervals []float64 // the angle that each view stands for
	wedges    []arc     // the missing wedges: ranges that were not scanned
}

// cover gives each view its Voronoi interval on a circle of that period. Repeated
// views share one, and missing wedges belong to no view.
func cover(angles []float64, period float64) coverage {
	groups := groupAngles(angles, period)
	gaps := make([]float64, len(groups)) // from each group to the next
	for i, g := range groups {
		gaps[i] = groups[(i+1)%len(groups)].angle - g.angle
	}
	gaps[len(gaps)-1] += period

	var c coverage
	widest, usual := bridgedGaps(gaps)
	for i, gap := range gaps {
		if gap > widest {
			c.wedges = append(c.wedges, arc{groups[i].angle + usual/2, gap - usual})
			gaps[i] = usual
		}
	}
	c.intervals = make([]float64, len(angles))
	for i, g := range groups {
		for _, v := range g.views {
			c.intervals[v] = (gaps[i] + gaps[(i+len(gaps)-1)%len(gaps)]) / float64(2*len(g.views))
		}
	}
	return c
}

// An angleGroup is the views taken at practically one angle.
type angleGroup struct {
	angle float64
	views []int
}

// groupAngles returns the groups in order of angle, within [0, period).
func groupAngles(angles []float64, period float64) []angleGroup {
	tolerance := 0.05 * period / float64(len(angles))
	folded, order := make([]float64, len(angles)), make([]int, len(angles))
	for v, a := range angles {
		folded[v], order[v] = wrap(a+tolerance/2, period)-tolerance/2, v
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(folded[a], folded[b]) })
	var groups []angleGroup
	for len(order) > 0 {
		n, sum := 0, 0.0
		for ; n < len(order) && folded[order[n]] <= folded[order[0]]+tolerance; n++ {
			sum += folded[order[n]]
		}
		groups, order = append(groups, angleGroup{sum / float64(n), order[:n]}), order[n:]
	}
	return groups
}

// bridgedGaps returns the widest and the mean of the gaps between views that are
// not missing wedges. Those are the few gaps that are wide, and far wider than the rest.
func bridgedGaps(gaps []float64) (widest, mean float64) {
	const maxWedges, minWedge, contrast = 4, 10 * math.Pi / 180, 2.5
	sorted := slices.Sorted(slices.Values(gaps))
	for n := max(len(sorted)-maxWedges, (len(sorted)+1)/2); n < len(sorted); n++ {
		if sorted[n] > max(minWedge, contrast*sorted[n-1]) {
			sorted = sorted[:n]
		}
	}
	for _, gap := range sorted {
		mean += gap / float64(len(sorted))
	}
	return sorted[len(sorted)-1], mean
}

// window is 0 in the missing wedges of a full turn, and rises smoothly to 1 away from them.
func (c coverage) window(angle float64) float64 {
	const taper = math.Pi / 6
	p := 1.0
	for _, h := range c.wedges {
		past := wrap(angle-h.start, 2*math.Pi)
		p *= smoothstep((past-h.width)/taper) * smoothstep((2*math.Pi-past)/taper)
	}
	return p
}

func wrap(a, period float64) float64 { return a - period*math.Floor(a/period) }

func smoothstep(x float64) float64 {
	switch {
	case x <= 0:
		return 0
	case x >= 1:
		return 1
	}
	return x * x * (3 - 2*x)
}
