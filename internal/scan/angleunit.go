package scan

import (
	"cmp"
	"math"
	"slices"
	"strings"
)

// The units of angles.
const (
	degrees = "degrees"
	radians = "radians"
)

// angleUnit returns the unit that a word names, or "".
func angleUnit(word string) string {
	switch strings.TrimSuffix(strings.ToLower(strings.TrimSpace(word)), "s") {
	case "deg", "degree", "°":
		return degrees
	case "rad", "radian":
		return radians
	}
	return ""
}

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
		return likely, nil
	case likely == "" || likely == unit:
		if !isRange {
			b.note("%s %s", list.describe(), unit)
		}
	case certain && given == "" && !isRange:
		b.warn("%s and are declared as %s, which makes no sense: taken as %s (--angle-unit)", list.describe(), unit, likely)
		return likely, nil
	default:
		b.warn("%s and are used as %s, but they look like %s (--angle-unit)", list.describe(), unit, likely)
	}
	return unit, nil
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
	steps := make([]float64, len(values)-1)
	for i := range steps {
		steps[i] = math.Abs(values[i+1] - values[i])
	}
	step, span := median(steps), slices.Max(values)-slices.Min(values)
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
