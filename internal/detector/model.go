// Package detector models what a real detector does to the samples: noise that grows
// with the signal and is correlated along bins and rows, zingers, and errors in each
// column's gain and each view's level.
//
// Measure finds the noise before the solve, and Model.Correct makes it white, so that
// weighted least squares is right. A Refiner follows the rest from the solve's residual.
package detector

import (
	"fmt"
	"math"
	"slices"

	"redrecon/internal/system"
)

// A Model describes one detector in one scan.
type Model struct {
	// Noise is the standard deviation of a sample of weight 1, by the power of its slow variations.
	Noise float64
	// Growth serves line integrals b without counts: their variance grows as exp(Growth b).
	Growth float64
	Faults
}

// Faults are a detector's departures from the ideal. The zero Faults are none.
// The keys are a stored format.
type Faults struct {
	// Transfer is the noise's amplitude at Frequencies along the bins, over that of slow
	// variations. It is nil for white noise.
	Transfer []float64 `json:"transfer,omitempty"`
	// RowCorrelation is that of the noise in neighbouring rows at the same frequencies, or nil.
	RowCorrelation []float64 `json:"row_correlation,omitempty"`
	// ReadNoise is the count at which the electronics' noise equals the photons'.
	ReadNoise float64 `json:"read_noise,omitempty"`
	// Zingers, Gains and Levels have outliers, each column's gain and each view's level fitted.
	Zingers bool `json:"zingers,omitempty"`
	Gains   bool `json:"gains,omitempty"`
	Levels  bool `json:"levels,omitempty"`
	// Fringes of phase contrast lie outside the sample's edges. The image then has them too, below zero.
	Fringes bool `json:"fringes,omitempty"`
}

// Frequencies are where the noise spectrum is measured, in cycles a bin.
var Frequencies = [...]float64{1.0 / 32, 0.045, 0.065, 0.09, 0.125, 0.17, 0.23, 0.3, 0.37, 0.44}

// Check reports whether stored or given faults are out of range.
func (f Faults) Check() error {
	outside := func(values []float64, lo, hi float64) bool {
		return values != nil && len(values) != len(Frequencies) || slices.ContainsFunc(values, func(v float64) bool { return !(v >= lo && v <= hi) })
	}
	if outside(f.Transfer, leastTransfer, 1) || outside(f.RowCorrelation, 0, mostRowCorrelation) || !(f.ReadNoise >= 0 && f.ReadNoise < math.MaxFloat32) {
		return fmt.Errorf("it needs %d transfers from %g to 1 or none, as many row correlations from 0 to %g or none, and a read noise of 0 or more",
			len(Frequencies), leastTransfer, mostRowCorrelation)
	}
	return nil
}

// InverseVariances returns the weights of corrected samples divided by unit, with floor
// added to each one's variance.
func (m Model) InverseVariances(sino system.Sinogram, unit, floor float64) []float32 {
	return m.inverseVariances(relativeWeights(sino, m.Growth), unit, floor)
}

// inverseVariances is InverseVariances for some relativeWeights.
func (m Model) inverseVariances(relative []float32, unit, floor float64) []float32 {
	variance, weights := math.Pow(m.Noise*m.rowGain()/unit, 2), make([]float32, len(relative))
	for i, weight := range relative {
		if w := float64(weight); w > 0 {
			weights[i] = float32(w * w / (variance*(w+m.ReadNoise) + floor*w*w))
		}
	}
	return weights
}

// Describe says in a line how the noise departs from an ideal detector's. It is empty if it does not.
func (m Model) Describe() string {
	if m.Transfer == nil {
		return ""
	}
	text := fmt.Sprintf("the detector's noise is correlated: its finest detail has %.2f of the amplitude of its coarsest", m.Transfer[len(m.Transfer)-1])
	if m.RowCorrelation != nil {
		text += fmt.Sprintf(", and neighbouring rows correlate by up to %.2f", m.RowCorrelation[0])
	}
	return text + "; the data are whitened"
}
