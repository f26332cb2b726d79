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

// settleUnit returns the unit of a list, or "" if the user must say. A flag is
// always obeyed; a file's word is overruled only where it is plainly wrong.
func (b *opener) settleUnit(list angleList, isRange bool) (string, error) {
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

// inferUnit returns the likely unit of some angles, or "" if either could be
// right. It is certain where they make a half or a full turn in that unit.
func inferUnit(values []float64) (unit string, certain bool) {
	if len(values) < 2 {
		return degrees, false
	}
	steps := make([]float64, len(values)-1)
	for i := range steps {
		steps[i] = math.Abs(values[i+1] - values[i])
	}
	slices.Sort(steps)
	step, span := steps[len(steps)/2], slices.Max(values)-slices.Min(values)
	near := func(v, target, tolerance float64) bool { return math.Abs(v-target) <= tolerance }
	turn := func(half float64) bool {
		return near(span, half, 0.05*half) || near(span, 2*half, 0.1*half) || near(span+step, half, 0.05*half) || near(span+step, 2*half, 0.1*half)
	}
	// People choose steps such as 0.25 or 1.2 in degrees, never in radians.
	round := near(100*step, math.Round(100*step), 1e-4) && step >= 0.005
	halfTurns := func(v float64) bool { return near(v, math.Pi*math.Round(v/math.Pi), 0.05*step) }
	switch golden := math.Pi / math.Phi; {
	case near(step, golden, 2e-3) || near(step, 2*golden, 2e-3) || near(step, 2*math.Pi-2*golden, 2e-5):
		return radians, false
	case span <= 2.2*math.Pi && (!round || step < 0.1):
		return radians, turn(math.Pi)
	case !round && step < 0.2 && span < 100 && (halfTurns(span) || halfTurns(span+step)):
		return radians, false // several turns
	case span < 20:
		return "", false
	}
	return degrees, turn(180)
}
