package scan

import (
	"cmp"
	"math"

	"redrecon/internal/format/text"
)

// The units that angles are inferred to have.
const (
	degrees = text.Degrees
	radians = text.Radians
)

var (
	angleUnit = text.AngleUnit
	degreesIn = text.DegreesIn
)

// A list that spans more turns than these, with fewer than minViewsPerTurn views in
// each, is probably in a finer unit.
const (
	maxInferredTurns = 8
	maxStatedTurns   = 100
	minViewsPerTurn  = 30
	maxTurns         = 1000 // whatever the step
)

// resolveUnit returns the unit of a list, or "" if the user must say. A flag is
// always obeyed; a file's word is overruled only where it is plainly wrong.
func (b *opener) resolveUnit(list angleList, isRange bool) (string, error) {
	likely, certain := inferUnit(list.values)
	given := angleUnit(b.options.AngleUnit)
	unit := cmp.Or(given, list.unit)
	switch {
	case unit == "" && likely == "":
		return "", b.ask("%s, which could be degrees or radians; say which with --angle-unit", list.describe())
	case unit == "":
		b.note("%s: taken as %s, from their span and spacing (--angle-unit)", list.describe(), likely)
		b.doubtTurns(list, likely, maxInferredTurns)
		return likely, nil
	case given != "" && list.unit != "" && given != list.unit && !isRange && given != likely:
		b.warn("%s and are declared as %s, but --angle-unit makes them %s", list.describe(), list.unit, given)
	case likely == "" || likely == unit || unit != degrees && unit != radians && !certain || list.exact && given == "":
		if !isRange {
			b.note("%s %s", list.describe(), unit)
		}
		b.doubtTurns(list, unit, maxStatedTurns)
	case certain && given == "" && !isRange && (unit == degrees || unit == radians):
		b.warn("%s and are declared as %s, which makes no sense: taken as %s (--angle-unit)", list.describe(), unit, likely)
		return likely, nil
	default:
		b.warn("%s and are used as %s, but they look like %s (--angle-unit)", list.describe(), unit, likely)
	}
	return unit, nil
}

// doubtTurns warns of angles that go round too often, unless they step by a golden
// angle: 180 or 360 degrees over (phi + n), as in Wundrak et al. (2015).
func (b *opener) doubtTurns(list angleList, unit string, most float64) {
	const goldenMatch, goldenOrders = 1e-3, 12
	step, turns := medianStep(list.values)*degreesIn(unit), extent(list.values)*degreesIn(unit)/360
	for n := range goldenOrders {
		if golden := 180 / (math.Phi + float64(n)); min(math.Abs(step/golden-1), math.Abs(step/golden/2-1)) < goldenMatch {
			return
		}
	}
	if turns > maxTurns || turns > most && step > 360/minViewsPerTurn {
		b.warn("%s, which as %s is %.0f turns; if they are mrad, mdeg or motor steps, give --angle-unit or other --angles", list.describe(), unit, turns)
	}
}

// medianStep returns the usual distance between neighbours, or 0 for fewer than two values.
func medianStep(values []float64) float64 {
	steps := make([]float64, max(1, len(values)-1))
	for i := 1; i < len(values); i++ {
		steps[i-1] = math.Abs(values[i] - values[i-1])
	}
	return median(steps)
}

// Thresholds of inferUnit. They describe how scans are usually planned, and were not fitted to data.
const (
	turnTolerance    = 0.05 // share of a half or a full turn by which a span may miss it
	roundStep        = 0.01 // degrees; people choose multiples of it, such as 0.25 or 1.2
	roundTolerance   = 1e-4 // in units of roundStep
	goldenTolerance  = 2e-3 // radians, for a step of the golden angle of a half or a full turn
	goldenComplement = 2e-5 // the same for 137.5 degrees, which in radians is close to a round 2.4
	maxRadianSpan    = 2.2 * math.Pi
	fineRadianStep   = 0.1  // finer round steps over at most maxRadianSpan are still radians
	maxRadianStep    = 0.2  // of a scan of several turns
	maxTurnsSpan     = 100  // radians, of the same
	stepTolerance    = 0.05 // share of a step by which several turns may miss a multiple of pi
	minDegreeSpan    = 20
)

// inferUnit returns the likely unit of some angles, or "" if either could be right.
// It assumes a scan of about a half or a full turn, a whole number of half turns,
// golden-angle steps, or at least minDegreeSpan degrees. It is certain in the first case.
func inferUnit(values []float64) (unit string, certain bool) {
	if len(values) < 2 {
		return degrees, false
	}
	step, span := medianStep(values), extent(values)
	near := func(v, target, tolerance float64) bool { return math.Abs(v-target) <= tolerance }
	spans := func(arc float64) bool {
		return near(span, arc, turnTolerance*arc) || near(span+step, arc, turnTolerance*arc)
	}
	halfTurns := func(v float64) bool { return near(v, math.Pi*math.Round(v/math.Pi), stepTolerance*step) }
	round := near(step/roundStep, math.Round(step/roundStep), roundTolerance) && step >= roundStep/2
	switch golden := math.Pi / math.Phi; {
	case near(step, golden, goldenTolerance) || near(step, 2*golden, goldenTolerance) || near(step, 2*math.Pi-2*golden, goldenComplement):
		return radians, false
	case span <= maxRadianSpan && (!round || step < fineRadianStep):
		return radians, spans(math.Pi) || spans(2*math.Pi)
	case !round && step < maxRadianStep && span < maxTurnsSpan && (halfTurns(span) || halfTurns(span+step)):
		return radians, false
	case span < minDegreeSpan:
		return "", false
	}
	return degrees, spans(180) || spans(360)
}
