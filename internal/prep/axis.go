package prep

import (
	"math"

	"redrecon/tomo"
)

// An estimate is a position of the axis and its standard error, both in bins.
type estimate struct {
	center, err float64
	reversed    bool // the views of a fan beam fit the opposite sense of rotation
}

var unknown = estimate{err: math.Inf(1)}

func (e estimate) known() bool { return e.err < math.Inf(1) && !math.IsNaN(e.center) }

func better(a, b estimate) estimate {
	if b.known() && !(a.known() && a.err <= b.err) {
		return b
	}
	return a
}

// merge averages the estimates that agree with their weighted median.
func merge(estimates ...estimate) estimate {
	middle, least := unknown, math.Inf(1)
	for _, e := range estimates {
		cost := 0.0
		for _, other := range estimates {
			if other.known() {
				cost += abs(e.center-other.center) / other.err
			}
		}
		if e.known() && cost < least {
			middle, least = e, cost
		}
	}
	if !middle.known() {
		return unknown
	}
	var sum, weight float64
	for _, e := range estimates {
		if e.known() && abs(e.center-middle.center) < 4*math.Hypot(e.err, middle.err) {
			sum, weight = sum+e.center/square(e.err), weight+1/square(e.err)
		}
	}
	return estimate{center: sum / weight, err: 1 / math.Sqrt(weight)}
}

// findAxis estimates the axis from one row. It has three witnesses, of which a
// scan may offer any or none: rays that were measured twice, from opposite sides;
// the two ends of a half turn, which mirror one another; and the sample's centre
// of mass, which circles the axis.
func findAxis(s *sheet, o orbit, g tomo.Geometry) estimate {
	if s.views < 2 || s.bins < 8 || s.noise.contrast() == 0 {
		return unknown
	}
	t := newTurn(s, o, g)
	found := t.axis()
	if g.SDD > 0 && found.known() && abs(found.center-g.Center) > 0.5 {
		t.aim(found.center) // the fan's angles count from the axis
		found = t.axis()
	}
	if g.SDD > 0 && t.closed && found.known() {
		found.reversed = t.fitsReversed(found.center)
	}
	return found
}

// fitsReversed reports whether opposite rays differ much less with the fan mirrored.
func (t *turn) fitsReversed(center float64) bool {
	mirrored := *t
	mirrored.fan = minus(make([]float64, t.bins), t.fan)
	sum := int(math.Round(2 * center))
	return misfit(smoothed(mirrored.oppositePairs(), 2), sum) < 0.3*misfit(smoothed(t.oppositePairs(), 2), sum)
}

func (t *turn) axis() estimate {
	mass := t.byMass()
	opposite := t.byOppositeRays()
	if t.closed && opposite.err < 0.25 {
		return opposite // it assumes the least about the sample and the beam
	}
	return merge(mass, opposite, t.bySeam(better(mass, opposite)))
}

// byOppositeRays matches views with those half a turn on.
func (t *turn) byOppositeRays() estimate {
	pairs := t.oppositePairs()
	overlap := 0.3
	if t.closed {
		overlap = 0.03
	}
	widest := max(t.bins/32, 1)
	start, mismatch := search(pairs, t.bins, overlap)
	if mismatch > 0.2 { // noise hides the match
		if again, less := search(smoothed(pairs, widest/2), t.bins, overlap); again.known() && less < mismatch/2 {
			start = again
		}
	}
	if !start.known() {
		return unknown
	}
	best := refine(smoothed(pairs, 1), start.center, 1)
	for radius := widest; radius > 1 && best.err > 0.05; radius /= 2 {
		if best = better(best, refine(smoothed(pairs, radius), start.center, radius)); best.known() {
			start = best
		}
	}
	return best
}

// bySeam continues both ends of a half turn to the angle at which they meet, and
// matches them there. Using more views lessens the noise, but features then move
// farther, and must be blurred over that distance to be continued in a straight line.
func (t *turn) bySeam(start estimate) estimate {
	gap := t.first + math.Pi - t.last
	if t.closed || gap > max(2.5*t.step, 0.1) || gap < -4*t.step || t.last-t.first < 4*t.step {
		return unknown
	}
	best := unknown
	for views := 2; views == 2 || float64(views)*t.step < 0.3; views *= 2 {
		seam := t.last + gap/2
		pairs := []pair{{t.continued(t.last, -t.step, views, seam), t.continued(t.first, t.step, views, seam-math.Pi)}}
		travel := (max(gap, 0) + float64(views-1)*t.step) / 2 * float64(t.bins) / 2
		least := max(int(travel/2+0.5), 1)
		from := start
		if start.err > 2 {
			from, _ = search(smoothed(pairs, least), t.bins, 0.3)
		}
		for radius := least; from.known() && radius <= max(t.bins/16, least); radius *= 2 {
			best = better(best, refine(smoothed(pairs, radius), from.center, radius))
		}
	}
	best.err *= 1.5 // the least of many doubts is too hopeful
	return best
}
