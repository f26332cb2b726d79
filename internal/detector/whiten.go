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
	own, beside := m.filters(1)
	counted := Counted(rows[len(rows)/2]) && !slices.ContainsFunc(rows, func(row system.Sinogram) bool { return row.Weights == nil })
	slab.Rows = slices.Clone(rows)
	par.For(threads, len(rows), func(_, z int) {
		slab.Rows[z] = whiten(rows[z], rows[max(z-1, 0)], rows[min(z+1, len(rows)-1)], own, beside, counted)
	})
	return slab, zingers
}

// Perturb returns a row with new noise added, of factor times the model's. The noise is white,
// as that of a corrected row is, or with raw, as the detector gives it along the bins.
func (m Model) Perturb(row system.Sinogram, factor float64, raw bool, rng *rand.Rand) system.Sinogram {
	blur := []float32{1}
	if raw && m.Transfer != nil {
		m.RowCorrelation = nil
		blur, _ = m.filters(-1)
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

// rowGain is the amplitude of the noise's slow variations across rows, over that within one
// row. Across rows the noise is taken for a first-order autoregression.
func (f Faults) rowGain() float64 {
	if f.RowCorrelation == nil {
		return 1
	}
	return math.Sqrt((1 + f.RowCorrelation[0]) / (1 - f.RowCorrelation[0]))
}

// filters returns the right halves of the whitening filter's taps, for a sample's own row and
// for each row beside it, which is nil if the rows are independent. Together they sum to 1.
// A power of −1 gives the detector's blur instead.
func (f Faults) filters(power float64) (own, beside []float32) {
	const steps = 256
	at := func(values []float64, atZero, frequency float64) float64 {
		var line interp.PiecewiseLinear
		if values == nil || line.Fit(append([]float64{0}, Frequencies[:]...), append([]float64{max(atZero, values[0])}, values...)) != nil {
			return 0
		}
		return line.Predict(frequency)
	}
	own, beside = make([]float32, filterReach+1), make([]float32, filterReach+1)
	for step := range steps {
		frequency := (float64(step) + 0.5) / (2 * steps)
		rho, gain := at(f.RowCorrelation, 0, frequency), f.rowGain()/at(f.Transfer, 1, frequency)
		ratio := math.Sqrt((1 + rho) / (1 - rho))
		slow, fast := math.Pow(min(gain/ratio, 1/leastTransfer), power), math.Pow(min(gain*ratio, 1/leastTransfer), power) // across the rows
		for k := range own {
			taper := min(1, 2*(1-float64(k)/(filterReach+1)))
			wave := taper * math.Cos(2*math.Pi*frequency*float64(k)) / steps
			own[k], beside[k] = own[k]+float32(wave*(slow+fast)/2), beside[k]+float32(wave*(slow-fast)/4)
		}
	}
	sum := -own[0] - 2*beside[0]
	for k := range own {
		sum += 2*own[k] + 4*beside[k]
	}
	for k := range own { // the taper's small error goes to the slowest variations
		own[k] += (1 - sum) * float32(filterReach+1-k) / ((filterReach + 1) * (filterReach + 1))
	}
	if f.RowCorrelation == nil {
		beside = nil
	}
	return own, beside
}

// whiten filters each view of a row. A detector blurs intensities, so counted data are filtered as such.
func whiten(row, above, below system.Sinogram, own, beside []float32, counted bool) system.Sinogram {
	bins := row.Geometry.Bins
	out := row
	if out.Data = make([]float32, len(row.Data)); counted {
		out.Weights = make([]float32, len(row.Data))
	}
	line := make([]float32, bins+2*filterReach)
	for at := 0; at < len(row.Data); at += bins {
		sums := out.Data[at : at+bins]
		if beside != nil {
			convolve(sums, padded(line, above.Data[at:at+bins], counted), beside)
			convolve(sums, padded(line, below.Data[at:at+bins], counted), beside)
		}
		convolve(sums, padded(line, row.Data[at:at+bins], counted), own)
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
