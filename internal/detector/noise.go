// Package detector models the noise of the measured samples.
package detector

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"redrecon/internal/robust"
	"redrecon/internal/system"
)

// A Model gives each sample's variance.
type Model struct {
	// Noise is the standard deviation of a sample of weight 1.
	Noise float64
	// Growth serves line integrals b without counts: their variance grows as exp(Growth b).
	Growth float64
}

// InverseVariances returns the weights of the samples divided by unit, with floor
// added to each one's variance.
func (m Model) InverseVariances(sino system.Sinogram, unit, floor float64) []float32 {
	variance, weights := math.Pow(m.Noise/unit, 2), make([]float32, len(sino.Data))
	for i, w := range relativeWeights(sino, m.Growth) {
		if w > 0 {
			weights[i] = float32(1 / (variance/float64(w) + floor))
		}
	}
	return weights
}

// relativeWeights returns the inverse variances of a sinogram's samples, up to
// the factor 1/Noise². The result may be sino.Weights itself.
func relativeWeights(sino system.Sinogram, growth float64) []float32 {
	if Counted(sino) {
		return sino.Weights
	}
	w := make([]float32, len(sino.Data))
	least := 1e-2 * float64(max(slices.Max(sino.Data), 1e-20))
	for i := range w {
		switch {
		case sino.Emission:
			w[i] = float32(1 / max(local(sino, i), least))
		case growth == 0:
			w[i] = 1
		default:
			w[i] = float32(math.Exp(-min(growth*math.Abs(local(sino, i)), 20)))
		}
		if sino.Weights != nil {
			w[i] *= sino.Weights[i]
		}
	}
	return w
}

// Counted reports whether the weights tell more than which samples to keep.
func Counted(sino system.Sinogram) bool {
	first := slices.IndexFunc(sino.Weights, func(w float32) bool { return w != 0 })
	return first >= 0 && slices.ContainsFunc(sino.Weights, func(w float32) bool { return w != 0 && w != sino.Weights[first] })
}

// local returns the mean of sample i and its neighbours on the detector.
func local(sino system.Sinogram, i int) float64 {
	bins := sino.Geometry.Bins
	first := i - i%bins
	near := sino.Data[max(i-2, first):min(i+3, first+bins)]
	var sum float32
	for _, b := range near {
		sum += b
	}
	return float64(sum) / float64(len(near))
}

// A stencil is a difference that cancels a smooth sinogram and keeps its noise:
// the outer product of taps across the views and taps along the bins.
type stencil struct{ views, bins []float64 }

var (
	// fine sees noise that is independent from bin to bin.
	fine = stencil{[]float64{1, -2, 1}, []float64{1, -4, 6, -4, 1}}
	// broad also sees noise that a scintillator has spread over a few bins.
	broad = stencil{[]float64{1, -4, 6, -4, 1}, []float64{1, 1, 1, -2, -2, -2, 1, 1, 1}}
)

// A residual is the magnitude of a stencil's sum, over its standard deviation at
// Noise = 1, and the magnitude of the data there.
type residual struct{ size, level float64 }

// residuals applies the stencil at a few thousand evenly spread places.
func (st stencil) residuals(sino system.Sinogram, weights []float32) []residual {
	views, bins := len(sino.Geometry.Angles), sino.Geometry.Bins
	if views < len(st.views) {
		st.views = []float64{1}
	}
	rows, columns := views-len(st.views)+1, bins-len(st.bins)+1
	if columns < 1 {
		return nil
	}
	angles, order := slices.Clone(sino.Geometry.Angles), make([]int, views)
	floats.ArgsortStable(angles, order)
	var found []residual
	for place, stride := 0.0, max(1, float64(rows*columns)/8191.7); place < float64(rows*columns); place += stride {
		row, column := int(place)/columns, int(place)%columns
		var sum, variance, level float64
		for v, across := range st.views {
			for b, along := range st.bins {
				i, tap := order[row+v]*bins+column+b, across*along
				sum += tap * float64(sino.Data[i])
				variance += tap * tap / float64(weights[i])
				level += float64(sino.Data[i])
			}
		}
		// Masked air is exactly flat and has no say; a weight of zero gives zero too.
		if size := math.Abs(sum) / math.Sqrt(variance); size > 0 {
			found = append(found, residual{size, math.Abs(level) / float64(len(st.views)*len(st.bins))})
		}
	}
	return found
}

// deviation returns the standard deviation of the residuals whose level is in
// [lo, hi), from their median so that edges do not count, and their number.
func deviation(residuals []residual, lo, hi float64) (float64, int) {
	var sizes []float64
	for _, r := range residuals {
		if lo <= r.level && r.level < hi {
			sizes = append(sizes, r.size)
		}
	}
	return robust.Quantile(sizes, 0.5) / robust.NormalMAD, len(sizes)
}

// gather returns the stencil's residuals in all the samples, and their highest level.
func (st stencil) gather(samples []system.Sinogram, growth float64) (all []residual, top float64) {
	for _, sino := range samples {
		all = append(all, st.residuals(sino, relativeWeights(sino, growth))...)
	}
	for _, r := range all {
		top = max(top, r.level)
	}
	return all, top
}

// MeasureGrowth returns Model.Growth.
func MeasureGrowth(samples []system.Sinogram) float64 {
	if samples[0].Emission || slices.ContainsFunc(samples, Counted) {
		return 0
	}
	return fitGrowth(fine.gather(samples, 0))
}

// MeasureNoise returns Model.Noise.
func MeasureNoise(samples []system.Sinogram, growth float64) float64 {
	residuals, top := fine.gather(samples, growth)
	noise, _ := deviation(residuals, 0, math.Inf(1))
	if g := samples[0].Geometry; !samples[0].Emission {
		wider, _ := broad.gather(samples, growth)
		noise *= spread(residuals, wider, top, 2*len(g.Angles) >= g.Bins)
	}
	return max(noise, 1e-9*top, 1e-20)
}

// fitGrowth returns the slope of the logarithm of the variance against the line
// integral: 1 for photon noise, 0 for noise that was added afterwards.
func fitGrowth(residuals []residual, top float64) float64 {
	const bands = 6
	var n, sx, sy, sxx, sxy float64
	for band := range bands {
		// Air is left out: in noise-free data it is far smoother than any sample.
		lo, hi := top*(float64(band)+0.2)/bands, top*float64(band+1)/bands
		if d, count := deviation(residuals, lo, hi); count >= 30 {
			w, x, y := float64(count), (lo+hi)/2, 2*math.Log(d)
			n, sx, sy, sxx, sxy = n+w, sx+w*x, sy+w*y, sxx+w*x*x, sxy+w*x*y
		}
	}
	variance := n*sxx - sx*sx
	if !(variance > 1e-9*n*sxx) {
		return 0
	}
	return min(max((n*sxy-sx*sy)/variance, 0), 10/top)
}

// spread returns the factor by which blur in the detector hides noise from the
// fine stencil. The broad one also sees the sample, unless the views are dense,
// so the two are compared in air where there is enough of it.
func spread(fine, broad []residual, top float64, dense bool) float64 {
	ratio := math.Inf(1)
	compare := func(below float64) {
		f, _ := deviation(fine, 0, below)
		if b, count := deviation(broad, 0, below); count >= 200 && f > 0 {
			ratio = min(ratio, b/f)
		}
	}
	compare(0.02 * top)
	if dense {
		compare(math.Inf(1))
	}
	if math.IsInf(ratio, 1) {
		return 1
	}
	// A ratio near 1 is chance; the correction fades in above 1.2.
	return min(max(1, min(ratio, 2*ratio-1.4)), 4)
}
