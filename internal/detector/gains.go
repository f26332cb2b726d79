package detector

import (
	"iter"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"redrecon/internal/stats"
)

const (
	// A column's gain may be off by gainSigmas times the spread of all. More is taken for the sample.
	gainSigmas = 4.0
	// An octave is fitted if its variance exceeds the noise's by gainEvidence standard errors.
	gainEvidence = 1.4
	// The image has taken up a part of each ring, so the update is over-relaxed by gainRelaxation.
	gainRelaxation = 1.6
	// The prior's misfit is there at every step, so it counts misfitCaution times, and the gains
	// stay as they are after mostGainSteps. They would otherwise go on taking up the prior's bias.
	misfitCaution, mostGainSteps = 2, 12
	// The prior misses edgeMisfit of the power that a sharp edge has in the edgeOctaves finest octaves.
	edgeMisfit, edgeOctaves = 0.25, 2
)

// medianError is the relative standard error of a variance from the median of one value.
const medianError = 2.3

// octaveShares are the variances that white noise has in the octaves of the à trous transform,
// from a width of one bin to one of 32. Wider shading is left to the image.
var octaveShares = func() (shares [6]float64) {
	impulse := make([]float64, 1<<(len(shares)+2))
	impulse[len(impulse)/2] = 1
	for octave := range shares {
		smooth := binomial(impulse, 1<<octave)
		shares[octave], impulse = math.Pow(floats.Distance(impulse, smooth, 2), 2), smooth
	}
	return shares
}()

// fitGains returns each column's offset, given the mean residuals after the last ones were
// taken off. It is a Wiener filter on their octaves. What is round about the axis shows alike
// on both sides of it, so the gains' variance comes from the differences between opposite columns.
func fitGains(columns []mean, last []float64, near *nearAxis, center, relaxation float64) []float64 {
	bins := len(columns)
	rest, control, noise, gains := make([]float64, bins), make([]float64, bins), make([]float64, bins), make([]float64, bins)
	for j, m := range columns {
		rest[j], control[j], noise[j] = last[j]+relaxation*m.value(), relaxation*m.control(), m.variance()
	}
	profile := make([]float64, bins)
	for j, m := range columns {
		profile[j] = float64(m.profile) / (float64(m.weight) + 1e-30)
	}
	usualNoise := stats.Median(slices.Clone(noise))
	for octave, share := range octaveShares {
		var detail, misfit, edges []float64
		detail, rest = split(rest, octave)
		misfit, control = split(control, octave)
		edges, profile = split(profile, octave)
		var sizes, misfits []float64
		for j, k := range opposites(columns, center) {
			sizes, misfits = append(sizes, math.Abs(detail[j]-detail[k])/math.Sqrt2), append(misfits, math.Abs(misfit[j]), math.Abs(misfit[k]))
		}
		// What the prior leaves of the sample counts as noise too.
		bias := max(misfitCaution*robustVariance(misfits)-share*usualNoise, 0)
		chance := 1 + gainEvidence*medianError*math.Sqrt(float64(int(1)<<octave)/float64(len(sizes)))
		signal := robustVariance(sizes) - chance*share*usualNoise - bias
		near.handOver(detail, octave, signal, center)
		// So does a share of an edge that is round about the axis, if it is too strong to be a ring.
		for j, e := range edges {
			if edges[j] = edgeMisfit * max(e*e-gainSigmas*gainSigmas*signal, 0); octave >= edgeOctaves {
				edges[j] = 0
			}
		}
		edges = binomial(binomial(edges, 1<<octave), 1<<octave)
		for j := 0; signal > 0 && j < bins; j++ {
			limit := gainSigmas * math.Sqrt(signal)
			gains[j] += min(max(detail[j]*wiener(signal, share*noise[j]+bias+edges[j]), -limit), limit)
		}
	}
	return gains
}

// split takes one octave of the à trous transform off values, which it overwrites.
func split(values []float64, octave int) (detail, rest []float64) {
	rest = binomial(values, 1<<octave)
	return floats.SubTo(values, values, rest), rest
}

// opposites yields the pairs of measured columns that lie alike on both sides of the axis.
func opposites(columns []mean, center float64) iter.Seq2[int, int] {
	return func(yield func(j, k int) bool) {
		sum := int(math.Round(2 * center))
		for j := max(sum-len(columns)+1, 0); 2*j < sum && j < len(columns); j++ {
			if k := sum - j; columns[j].weight > 0 && columns[k].weight > 0 && !yield(j, k) {
				return
			}
		}
	}
}

// binomial smooths with the taps 1, 2, 1 at that spacing.
func binomial(values []float64, spacing int) []float64 {
	out, last := make([]float64, len(values)), len(values)-1
	for j, v := range values {
		out[j] = (values[max(j-spacing, 0)] + 2*v + values[min(j+spacing, last)]) / 4
	}
	return out
}
