package align

import (
	"math"

	"redrecon/internal/stats"
	"redrecon/tomo"
)

const (
	agreement        = 4    // standard errors within which estimates are averaged
	recenterShift    = 0.5  // bins from the first guess at which a fan is rebinned again
	conjugateStdErr  = 0.25 // bins: conjugate rays this precise need no other estimator
	refinedStdErr    = 0.05 // bins: no more smoothing is tried beyond this precision
	minOverlap       = 0.3  // share of the detector that mirrored views must have in common
	minOffsetOverlap = 0.03 // the same for a full turn, whose axis may be near an edge
	noisyMismatch    = 0.2  // mismatch above which the search is repeated on smoothed views
	maxEndGapSteps   = 2.5  // a half turn may lack this many steps, or
	maxEndGap        = 0.1  // this many radians
	maxExtrapolation = 0.3  // radians of views from which an end is extrapolated
	guidingStdErr    = 2    // bins: an estimate this precise spares the search for a match
	selectionBias    = 1.5  // the minimum of several standard errors is biased low by about this
)

// An Estimate is a position of the axis and its standard error, both in bins.
type Estimate struct {
	Center, StdErr float64
}

var unknown = Estimate{StdErr: math.Inf(1)}

// Known reports whether the data gave an estimate at all.
func (e Estimate) Known() bool { return e.StdErr < math.Inf(1) && !math.IsNaN(e.Center) }

// Better returns the more precise of two estimates.
func Better(a, b Estimate) Estimate {
	if b.Known() && !(a.Known() && a.StdErr <= b.StdErr) {
		return b
	}
	return a
}

// agrees reports whether two estimates are known, and equal within their errors.
func (e Estimate) agrees(other Estimate) bool {
	return e.Known() && other.Known() && stats.Abs(e.Center-other.Center) < agreement*math.Hypot(e.StdErr, other.StdErr)
}

// agreements counts the estimates that agree with e.
func (e Estimate) agreements(estimates []Estimate) (n int) {
	for _, other := range estimates {
		if e.agrees(other) {
			n++
		}
	}
	return n
}

// Merge averages the estimates that agree with their weighted median.
func Merge(estimates ...Estimate) Estimate {
	middle, least := unknown, math.Inf(1)
	for _, e := range estimates {
		cost := 0.0
		for _, other := range estimates {
			if other.Known() {
				cost += stats.Abs(e.Center-other.Center) / other.StdErr
			}
		}
		if e.Known() && cost < least {
			middle, least = e, cost
		}
	}
	if !middle.Known() {
		return unknown
	}
	var sum, weight float64
	for _, e := range estimates {
		if e.agrees(middle) {
			sum, weight = sum+e.Center/stats.Square(e.StdErr), weight+1/stats.Square(e.StdErr)
		}
	}
	return Estimate{Center: sum / weight, StdErr: 1 / math.Sqrt(weight)}
}

// FindAxis estimates the axis from one row. It combines three estimators, of which a
// scan may allow any or none: conjugate rays, matching of the 0 and 180 degree views,
// and a sinusoid fitted to the centre of mass. g.Center is a first guess.
func FindAxis(s Sinogram, o Orbit, g tomo.Geometry) Estimate {
	if s.Views < 2 || s.Bins < 8 || s.Contrast == 0 {
		return unknown
	}
	t := newRebinner(s, o, g)
	found := t.axis()
	if g.SDD > 0 && found.Known() && stats.Abs(found.Center-g.Center) > recenterShift {
		t.setCenter(found.Center) // the fan's angles count from the axis
		found = t.axis()
	}
	return found
}

func (t *rebinner) axis() Estimate {
	mass := t.byCenterOfMass()
	opposite := t.byConjugateRays()
	if t.closed && opposite.StdErr < conjugateStdErr {
		return opposite // it assumes the least about the sample and the beam
	}
	return Merge(mass, opposite, t.byEndViews(Better(mass, opposite)))
}

// byConjugateRays matches views with those half a turn on.
func (t *rebinner) byConjugateRays() Estimate {
	pairs := t.conjugatePairs()
	overlap := minOverlap
	if t.closed {
		overlap = minOffsetOverlap
	}
	widest := max(t.Bins/32, 1)
	start, mismatch := search(pairs, t.Bins, overlap)
	if mismatch > noisyMismatch { // noise hides the match
		if again, less := search(smoothed(pairs, widest/2), t.Bins, overlap); again.Known() && less < mismatch/2 {
			start = again
		}
	}
	if !start.Known() {
		return unknown
	}
	best := refine(smoothed(pairs, 1), start.Center, 1)
	for radius := widest; radius > 1 && best.StdErr > refinedStdErr; radius /= 2 {
		if best = Better(best, refine(smoothed(pairs, radius), start.Center, radius)); best.Known() {
			start = best
		}
	}
	return best
}

// byEndViews extrapolates both ends of a half turn to the angle at which they meet, and
// matches them there. Using more views lessens the noise, but features then move
// farther, and must be blurred over that distance to be extrapolated in a straight line.
// A search of all positions can find a match in noise, so that must show at two scales.
func (t *rebinner) byEndViews(start Estimate) Estimate {
	gap := t.first + math.Pi - t.last
	if t.closed || gap > max(maxEndGapSteps*t.step, maxEndGap) || gap < -4*t.step || t.last-t.first < 4*t.step {
		return unknown
	}
	best := unknown
	var found []Estimate
	scales := 0
	for views := 2; views == 2 || float64(views)*t.step < maxExtrapolation; views *= 2 {
		seam := t.last + gap/2
		pairs := []pair{{t.extrapolated(t.last, -t.step, views, seam), t.extrapolated(t.first, t.step, views, seam-math.Pi)}}
		travel := (max(gap, 0) + float64(views-1)*t.step) / 2 * float64(t.Bins) / 2
		least := max(int(travel/2+0.5), 1)
		from := start
		if start.StdErr > guidingStdErr {
			from, _ = search(smoothed(pairs, least), t.Bins, minOverlap)
		}
		for radius := least; radius <= max(t.Bins/16, least); radius *= 2 {
			if scales++; from.Known() {
				found = append(found, refine(smoothed(pairs, radius), from.Center, radius))
			}
		}
	}
	for _, e := range found {
		if start.StdErr <= guidingStdErr || scales == 1 || e.agreements(found) > 1 {
			best = Better(best, e)
		}
	}
	best.StdErr *= selectionBias
	return best
}
