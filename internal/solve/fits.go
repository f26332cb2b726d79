package solve

import (
	"math"
	"slices"

	"redrecon/fit"
	"redrecon/internal/detector"
	"redrecon/internal/plan"
	"redrecon/internal/system"
	"redrecon/spdhg"
)

// klCurvatureFloor, as a share of the typical level, bounds the KL fit's curvature in empty rays.
const klCurvatureFloor = 0.05

// fitter returns a function that makes the fit of some scaled samples. It takes over the
// data, and also returns the fit's curvature and the weights that it reads. Each fit is
// weighed so that a typical ray counts by its inverse variance, which lets one
// Lambda or Beta serve them all.
func fitter(p plan.Plan, rows []system.Sinogram, typical float64) func(data, w []float32) (spdhg.Fit, []float32, []float32) {
	sino := rows[len(rows)/2]
	unit := p.Unit(sino.Geometry)
	uniform := func(w []float32, value float64) []float32 {
		kept := make([]float32, len(w))
		for i := range w {
			if w[i] > 0 {
				kept[i] = float32(value)
			}
		}
		return kept
	}
	switch p.Fit {
	case plan.LS:
		return func(data, w []float32) (spdhg.Fit, []float32, []float32) {
			w = uniform(w, typical)
			return fit.LeastSquares{Data: data, Weights: w}, w, w
		}
	case plan.KL:
		background, level := float32(p.Background/unit), typicalLevel(rows)/unit
		return func(data, w []float32) (spdhg.Fit, []float32, []float32) {
			f := fit.KL{Data: data, Background: background, Weights: uniform(w, typical*(level+float64(background)))}
			curvature := make([]float32, len(w))
			for i, b := range data {
				if !sino.Emission {
					b += background
				}
				data[i] = max(b, 0)
				curvature[i] = f.Weights[i] / (max(data[i], background) + float32(klCurvatureFloor*level))
			}
			return f, curvature, f.Weights
		}
	case plan.Poisson:
		return func(data, w []float32) (spdhg.Fit, []float32, []float32) {
			f := newTransmission(data, w, unit)
			return f, w, f.Counts
		}
	}
	// Weights from the noisy counts favour the samples that came out too bright,
	// by half their variance on average.
	var bias float32
	if detector.Counted(sino) && !p.Preset.Published {
		bias = float32(0.5 * unit)
	}
	floor := float32(p.ModelVariance(sino.Geometry))
	return func(data, w []float32) (spdhg.Fit, []float32, []float32) {
		for i := range data {
			if w[i] > 0 {
				data[i] += min(bias*(1/w[i]-floor), float32(0.5/unit))
			}
		}
		weights := slices.Clone(w)
		return fit.LeastSquares{Data: data, Weights: weights}, w, weights
	}
}

// typicalLevel is the mean of the data, each sample counted by its own value.
func typicalLevel(rows []system.Sinogram) float64 {
	var sum, squares float64
	for _, row := range rows {
		for i, b := range row.Data {
			if b > 0 && (row.Weights == nil || row.Weights[i] > 0) {
				sum, squares = sum+float64(b), squares+float64(b)*float64(b)
			}
		}
	}
	return squares / max(sum, math.SmallestNonzeroFloat64)
}

// transmission is the Poisson likelihood of projections that are in units of
// unit, and measured from each sample's own line integral, which keeps I₀ in range.
type transmission struct {
	fit.Poisson
	data, scratch []float32
	unit          float32
}

func newTransmission(data, w []float32, unit float64) *transmission {
	photons := make([]float32, len(w))
	for i := range w {
		photons[i] = float32(float64(w[i]) / (unit * unit))
	}
	return &transmission{fit.Poisson{Flat: photons, Counts: photons}, data, make([]float32, len(w)), float32(unit)}
}

func (t *transmission) Value(ax []float32) float64 {
	for i, b := range t.data {
		t.scratch[i] = t.unit * (ax[i] - b)
	}
	return t.Poisson.Value(t.scratch)
}

func (t *transmission) ProxConjugate(y, step []float32) {
	for i, b := range t.data {
		y[i], t.scratch[i] = (y[i]-step[i]*b)/t.unit, step[i]/(t.unit*t.unit)
	}
	t.Poisson.ProxConjugate(y, t.scratch)
	for i := range y {
		y[i] *= t.unit
	}
}
