package detector

import (
	"cmp"
	"math"
)

const (
	// Levels count as uneven once the residual shows them by flickerSigmas standard errors.
	flickerSigmas = 3.5
	// Squared scores are cut at greatestSquare, which leaves the mean of a standard normal one's at
	// cutMean, and their standard deviation at cutDeviation.
	greatestSquare, cutMean, cutDeviation = 9, 0.995, 1.38

	// Stripes are sought in the finest stripeOctaves, where a round sample leaves least. They must exceed the control by controlMargin
	// and leastStripe of their standard error, by stripeSigmas standard errors of the sign test.
	stripeOctaves                            = 2
	controlMargin, leastStripe, stripeSigmas = 1.3, 0.3, 1.5
)

// showsFlicker is a χ² test of the differences between successive views' mean residuals,
// which the sample does not make. It pools the rows, since a fault is the whole detector's.
func (r *Refiner) showsFlicker() bool {
	const overlap = 1.5 // successive differences share a view
	var excess, count float64
	for _, row := range r.rows {
		for i, v := range r.tracks.order[1:] {
			if a, b := row.viewMeans[r.tracks.order[i]], row.viewMeans[v]; a.weight > 0 && b.weight > 0 {
				d := a.value() - b.value()
				excess, count = excess+min(d*d/(a.variance()+b.variance()), greatestSquare)-cutMean, count+1
			}
		}
	}
	return excess > flickerSigmas*cutDeviation*math.Sqrt(overlap*count)
}

// showsStripes is a sign test of the differences between opposite columns' means, against a control:
// the same under a cosine over the views, which holds as much of the sample and none of a gain. It reads
// the data, since the first image takes up most of each ring, and the residual has the prior's bias.
func (r *Refiner) showsStripes() bool {
	var excess, count [stripeOctaves]float64
	bins, views := r.geometry.Bins, float64(len(r.geometry.Angles))
	for _, row := range r.rows {
		means, waves, columns := make([]float64, bins), make([]float64, bins), make([]mean, bins)
		for v, view := range row.views {
			cosine := float64(r.cosine(v))
			for j, b := range view.Data {
				means[j], waves[j] = means[j]+float64(b)/views, waves[j]+cosine*float64(b)/views
				columns[j].weight += view.InverseVariances[j]
			}
		}
		for octave := range excess {
			var detail, control []float64
			detail, means = split(means, octave)
			control, waves = split(waves, octave)
			for j, k := range opposites(columns, row.center) {
				least := leastStripe * math.Sqrt(octaveShares[octave]*float64(1/columns[j].weight+1/columns[k].weight))
				excess[octave] += float64(cmp.Compare(math.Abs(detail[j]-detail[k]), max(controlMargin*math.Abs(control[j]-control[k]), least)))
				count[octave] += float64(int(1) << octave) // wider octaves overlap
			}
		}
	}
	for octave, e := range excess {
		if e > stripeSigmas*math.Sqrt(count[octave]) {
			return true
		}
	}
	return false
}

// cosine is a view's weight in the control.
func (r *Refiner) cosine(view int) float32 {
	return float32(math.Sqrt2 * math.Cos(2*math.Pi*(float64(r.tracks.place[view])+0.5)/float64(len(r.tracks.place))))
}
