package detector

import (
	"cmp"
	"math"
)

const (
	// Gains or levels count as uneven once the residual shows them by evidenceSigmas standard errors.
	evidenceSigmas = 3.5
	stripeSigmas   = 1.5 // of the sign test, beyond the control's margin
	// Squared scores are cut at greatestSquare, which leaves the mean of a standard normal one's at
	// cutMean, and their standard deviation at cutDeviation.
	greatestSquare, cutMean, cutDeviation = 9, 0.995, 1.38
	// evidenceOctaves are the finest of the gains. Wider ones can be the prior's bias.
	evidenceOctaves = 3
	controlMargin   = 1.3 // for the control's own error
)

// A tally is a χ² test of whether scores exceed their noise.
type tally struct{ squares, count float64 }

// add takes a value with that variance. Neighbouring values that overlap have a weight below 1.
func (t *tally) add(value, variance, weight float64) {
	t.squares, t.count = t.squares+weight*min(value*value/variance, greatestSquare), t.count+weight
}

// exceeds reports whether the mean square is above that level, beyond chance.
func (t tally) exceeds(level float64) bool {
	return t.squares/level-t.count > evidenceSigmas*cutDeviation*math.Sqrt(t.count)
}

// An evidence pools the rows of a slab, since a fault is the whole detector's.
type evidence struct {
	gains, controls [evidenceOctaves]tally
	levels          tally
}

// add takes a row's mean residuals by column, and by view in the order of the angles. It looks
// at what the sample does not make: differences between opposite columns, and flicker from view to view.
func (e *evidence) add(columns, views []mean, order []int, center float64) {
	means, waves := make([]float64, len(columns)), make([]float64, len(columns))
	for j, m := range columns {
		means[j], waves[j] = m.value(), m.control()
	}
	addOctaves(e.gains[:], means, columns, center)
	addOctaves(e.controls[:], waves, columns, center)
	for i := 1; i < len(order); i++ {
		if a, b := views[order[i-1]], views[order[i]]; a.weight > 0 && b.weight > 0 {
			e.levels.add(a.value()-b.value(), a.variance()+b.variance(), 2.0/3)
		}
	}
}

func addOctaves(tallies []tally, rest []float64, columns []mean, center float64) {
	for octave := range tallies {
		var detail []float64
		detail, rest = split(rest, octave)
		for j, k := range opposites(columns, center) {
			variance := octaveShares[octave] * (columns[j].variance() + columns[k].variance())
			tallies[octave].add(detail[j]-detail[k], variance, 1/float64(int(2)<<octave))
		}
	}
}

// showsStripes is the same comparison on the data themselves, as a sign test. It finds the
// gains whose rings the first image has taken up, so that the residual lacks them.
func (r *Refiner) showsStripes() bool {
	var excess, count [2]float64
	for _, row := range r.rows {
		bins := r.geometry.Bins
		means, waves, columns := make([]float64, bins), make([]float64, bins), make([]mean, bins)
		for v, view := range row.views {
			cosine := float64(r.cosine(v))
			for j, b := range view.Data {
				means[j], waves[j] = means[j]+float64(b), waves[j]+cosine*float64(b)
				columns[j].weight += view.InverseVariances[j]
			}
		}
		for octave := range excess {
			var detail, control []float64
			detail, means = split(means, octave)
			control, waves = split(waves, octave)
			for j, k := range opposites(columns, row.center) {
				excess[octave] += float64(cmp.Compare(math.Abs(detail[j]-detail[k]), controlMargin*math.Abs(control[j]-control[k])))
				count[octave]++
			}
		}
	}
	return excess[0] > stripeSigmas*math.Sqrt(count[0]) || excess[1] > stripeSigmas*math.Sqrt(2*count[1])
}

// cosine is a view's weight in the control.
func (r *Refiner) cosine(view int) float32 {
	return float32(math.Sqrt2 * math.Cos(2*math.Pi*(float64(r.tracks.place[view])+0.5)/float64(len(r.tracks.place))))
}

// showsGains compares the columns' means with the control, since the detail that a prior
// leaves in the residual lasts for several views, and so exceeds the noise too.
func (e *evidence) showsGains() bool {
	for octave, control := range e.controls {
		if e.gains[octave].exceeds(max(controlMargin*control.squares/control.count, cutMean)) {
			return true
		}
	}
	return false
}
