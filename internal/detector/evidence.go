package detector

import "math"

const (
	// Gains or levels count as uneven once the residual shows them by evidenceSigmas standard errors.
	evidenceSigmas = 3.5
	// Squared scores are cut at greatestSquare, which leaves the mean of a standard normal one's at
	// cutMean, and their standard deviation at cutDeviation.
	greatestSquare, cutMean, cutDeviation = 9, 0.995, 1.38
	// evidenceOctaves are the finest of the gains. Wider ones can be the prior's bias.
	evidenceOctaves = 3
)

// A tally is a χ² test of whether scores exceed their noise.
type tally struct{ squares, count float64 }

// add takes a value with that variance. Neighbouring values that overlap have a weight below 1.
func (t *tally) add(value, variance, weight float64) {
	t.squares, t.count = t.squares+weight*min(value*value/variance, greatestSquare), t.count+weight
}

func (t tally) significant() bool {
	return t.squares-cutMean*t.count > evidenceSigmas*cutDeviation*math.Sqrt(t.count)
}

// An evidence pools the rows of a slab, since a fault is the whole detector's.
type evidence struct {
	gains  [evidenceOctaves]tally
	levels tally
}

// add takes a row's mean residuals by column, and by view in the order of the angles. It looks
// at what the sample does not make: differences between opposite columns, and flicker from view to view.
func (e *evidence) add(columns, views []mean, order []int, center float64) {
	rest := make([]float64, len(columns))
	for j, m := range columns {
		rest[j] = m.value()
	}
	for octave := range e.gains {
		smooth := binomial(rest, 1<<octave)
		for j, k := range opposites(columns, center) {
			variance := octaveShares[octave] * (columns[j].variance() + columns[k].variance())
			e.gains[octave].add(rest[j]-smooth[j]-rest[k]+smooth[k], variance, 1/float64(int(2)<<octave))
		}
		rest = smooth
	}
	for i := 1; i < len(order); i++ {
		if a, b := views[order[i-1]], views[order[i]]; a.weight > 0 && b.weight > 0 {
			e.levels.add(a.value()-b.value(), a.variance()+b.variance(), 2.0/3)
		}
	}
}
