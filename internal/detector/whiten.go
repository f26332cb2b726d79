package detector

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/interp"
	"gonum.org/v1/gonum/stat"

	"redrecon/internal/par"
	"redrecon/internal/system"
)

const (
	filterReach = 24 // bins on each side of the whitening filter
	// Whitening may leave so little of a count; beyond that the sample is taken as starved.
	leastCountShare = 0.05
)

// Correct returns a slab's rows with zingers left out and the noise made white, by dividing
// by its transfer function. That also sharpens, and safely: a detector blurs the signal at
// least as much as the noise. The slab's own rows stay as they are. It also returns the
// share of the samples that were zingers.
func (m Model) Correct(slab system.Slab, modelError float64, threads int) (_ system.Slab, zingers float64) {
	rows, shares := slices.Clone(slab.Rows), make([]float64, len(slab.Rows))
	if m.Zingers {
		par.For(threads, len(rows), func(_, z int) { rows[z], shares[z] = WithoutZingers(rows[z], m.Growth, modelError) })
	}
	if slab.Rows, zingers = rows, stat.Mean(shares, nil); m.Transfer == nil {
		return slab, zingers
	}
	taps, counted := m.filter(1), Counted(rows[len(rows)/2])
	par.For(threads, len(rows), func(_, z int) { rows[z] = whiten(rows[z], taps, counted && rows[z].Weights != nil) })
	return slab, zingers
}

// Perturb returns a row with new noise added, of factor times the model's. The noise is white,
// as that of a corrected row is, or with raw, as the detector gives it along the bins.
func (m Model) Perturb(row system.Sinogram, factor float64, raw bool, rng *rand.Rand) system.Sinogram {
	blur := []float32{1}
	m.RowCorrelation = nil
	if raw && m.Transfer != nil {
		blur = m.filter(-1)
	}
	noise, bins := m.InverseVariances(row, m.Noise, 0), row.Geometry.Bins
	for i, w := range noise {
		if w > 0 {
			noise[i] = float32(factor*m.Noise*rng.NormFloat64()) / sqrt(w)
		}
	}
	row.Data = slices.Clone(row.Data)
	line := make([]float32, bins+2*filterReach)
	for at := 0; at < len(noise); at += bins {
		convolve(row.Data[at:at+bins], padded(line, noise[at:at+bins], false), blur)
	}
	return row
}

// rowGain raises the noise for a prior across slices: a mean of two rows has that much more than if they were
// independent. Whitening across rows instead would amplify the stripes that a panel's readout leaves along them.
func (f Faults) rowGain() float64 {
	if f.RowCorrelation == nil {
		return 1
	}
	return math.Sqrt(1 + stat.Mean(f.RowCorrelation[:len(f.RowCorrelation)/2], nil))
}

// filter returns the right half of the whitening filter's taps, which sum to 1.
// A power of −1 gives the detector's blur instead.
func (f Faults) filter(power float64) []float32 {
	const steps = 256
	var transfer interp.PiecewiseLinear
	_ = transfer.Fit(append([]float64{0}, Frequencies[:]...), append([]float64{1}, f.Transfer...)) // its error is always nil
	taps := make([]float32, filterReach+1)
	for step := range steps {
		frequency := (float64(step) + 0.5) / (2 * steps)
		gain := math.Pow(transfer.Predict(frequency), -power)
		for k := range taps {
			taper := min(1, 2*(1-float64(k)/(filterReach+1)))
			taps[k] += float32(gain * taper * math.Cos(2*math.Pi*frequency*float64(k)) / steps)
		}
	}
	sum := -taps[0]
	for _, tap := range taps {
		sum += 2 * tap
	}
	for k := range taps { // the taper's small error goes to the slowest variations
		taps[k] += (1 - sum) * float32(filterReach+1-k) / ((filterReach + 1) * (filterReach + 1))
	}
	return taps
}

// whiten filters each view of a row. A detector blurs intensities, so counted data are filtered as such.
func whiten(row system.Sinogram, taps []float32, counted bool) system.Sinogram {
	bins := row.Geometry.Bins
	out := row
	if out.Data = make([]float32, len(row.Data)); counted {
		out.Weights = make([]float32, len(row.Data))
	}
	line := make([]float32, bins+2*filterReach)
	for at := 0; at < len(row.Data); at += bins {
		sums := out.Data[at : at+bins]
		convolve(sums, padded(line, row.Data[at:at+bins], counted), taps)
		for j := 0; counted && j < bins; j++ {
			share := max(sums[j]/line[filterReach+j], leastCountShare)
			sums[j], out.Weights[at+j] = row.Data[at+j]-float32(math.Log(float64(share))), row.Weights[at+j]*share
		}
	}
	return out
}

// padded fills line with a view, or with its transmission, mirrored beyond both ends.
func padded(line, view []float32, counted bool) []float32 {
	const deepest = 80 // keeps the transmission within float32
	inner := line[filterReach:][:len(view)]
	copy(inner, view)
	for j := 0; counted && j < len(view); j++ {
		inner[j] = float32(math.Exp(-float64(min(max(view[j], -deepest), deepest))))
	}
	for k := range filterReach {
		line[filterReach-1-k], line[filterReach+len(view)+k] = inner[min(k, len(view)-1)], inner[max(len(view)-1-k, 0)]
	}
	return line
}

// convolve adds a padded line under symmetric taps to dst.
func convolve(dst, line, taps []float32) {
	for j, v := range line[filterReach:][:len(dst)] {
		dst[j] += taps[0] * v
	}
	for k := 1; k < len(taps); k++ {
		tap, left, right := taps[k], line[filterReach-k:][:len(dst)], line[filterReach+k:][:len(dst)]
		for j := range dst {
			dst[j] += tap * (left[j] + right[j])
		}
	}
}
