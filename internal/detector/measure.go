package detector

import (
	"cmp"
	"iter"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"redrecon/internal/rowvec"
	"redrecon/internal/system"
)

// modelErrorShare of the model error counts as white noise, which keeps a scan that has
// next to no noise from being whitened by the spectrum of its sample.
const modelErrorShare = 0.1

// Counts have one noise level in air and in the sample, but for hardening and scatter. A difference that
// exceeds the quiet patches' by more than mostExcess has the sample's detail in it, as from few views.
const mostExcess = 1.4

// Known holds what Measure is told, and need not find.
type Known struct {
	Noise  float64 // zero if not known
	Growth *float64
	// ModelError is the variance that the fit adds to each sample's. Noise that lies far
	// below it has no say in the image, and is left as it is.
	ModelError float64
	// Threads share the work. Zero means one.
	Threads int
}

// Measure returns the model of a sample of a scan's slabs. The spectrum comes from their
// single flat frames if those are enough, else from the scan itself.
func Measure(samples []system.Slab, known Known) Model {
	var rows []system.Sinogram
	for _, slab := range samples {
		rows = append(rows, slab.Rows...)
	}
	m, keep := Model{Noise: known.Noise}, samples[0].Keep
	if known.Growth != nil {
		m.Growth = *known.Growth
	} else {
		m.Growth = measureGrowth(rows)
	}
	finest, readNoise := measureLevel(rows, m.Growth)
	if rows[0].Emission { // each photon is counted once, in one bin
		m.Noise = cmp.Or(m.Noise, finest)
		return m
	}
	m.Zingers, m.Gains, m.Levels = !keep.Outliers, !keep.Rings, !keep.Levels
	s := measureSpectrum(samples, m.Growth, max(known.Threads, 1))
	if s.noiseless && m.Zingers { // the residual's outliers are then the sample's edges
		m.Zingers = slices.ContainsFunc(rows, func(row system.Sinogram) bool {
			_, share := WithoutZingers(row, m.Growth, known.ModelError)
			return share > 0
		})
	}
	if limit := mostExcess * s.quietLevel; limit > 0 && limit < finest && readNoise == 0 && Counted(rows[0]) {
		finest = limit
	}
	// Read noise is not blurred, so it has its largest share in the finest detail.
	m.ReadNoise = readNoise * math.Pow(s.amplitude[len(s.amplitude)-1]/stat.Mean(s.amplitude[:], nil), 2)
	if m.Noise == 0 {
		if m.Noise = finest / s.finest; s.correlated() {
			m.Noise *= s.lag
		}
	}
	if shared := s.rowCorrelation[len(Frequencies)-1]; s.correlated() || shared > mostRowCorrelation {
		modelError := modelErrorShare * known.ModelError / m.typicalVariance(rows)
		if s.correlated() && !keep.Blur {
			m.Transfer, m.RowCorrelation = s.tempered(modelError)
		}
		if shared/(1+modelError) > mostRowCorrelation {
			m.RowCorrelation = slices.Repeat([]float64{mostRowCorrelation}, len(Frequencies))
		}
	}
	m.Fringes = m.showsFringes(rows)
	return m
}

// RowsRepeat reports whether neighbouring rows share their noise, as copies of one row do.
// A prior across slices would take that noise for structure.
func (f Faults) RowsRepeat() bool {
	return f.RowCorrelation != nil && f.RowCorrelation[len(f.RowCorrelation)-1] >= mostRowCorrelation
}

// typicalVariance is the geometric mean over the rays, each counted by its line integral.
func (m Model) typicalVariance(rows []system.Sinogram) float64 {
	return 1 / TypicalWeight(rows, func(row system.Sinogram) []float32 { return m.InverseVariances(row, m.Noise, 0) }) * m.Noise * m.Noise
}

// TypicalWeight is the geometric mean of the weights over the rays that cross the
// sample, each counted by its line integral.
func TypicalWeight(rows []system.Sinogram, weightsOf func(system.Sinogram) []float32) float64 {
	var sum, mass float64
	var logs, shares []float32
	for _, row := range rows {
		weights := weightsOf(row)
		logs, shares = logs[:0], shares[:0]
		for i := range probes(len(weights), row.Geometry.Bins, 1<<13) {
			if weights[i] > 0 {
				logs, shares = append(logs, weights[i]), append(shares, max(abs(row.Data[i]), 1e-30))
			}
		}
		rowvec.Log(logs)
		for i, share := range shares {
			sum, mass = sum+float64(share)*float64(logs[i]), mass+float64(share)
		}
	}
	if mass == 0 {
		return 1
	}
	return math.Exp(sum / mass)
}

// probes yields about count of the indices below n, evenly over the lines of that
// width. Their stride shares no factor with it, or they would keep to a few columns.
func probes(n, width, count int) iter.Seq[int] {
	stride := max(n/count, 1)
	for gcd(stride, width) != 1 {
		stride++
	}
	return func(yield func(int) bool) {
		for i := 0; i < n; i += stride {
			if !yield(i) {
				return
			}
		}
	}
}

func gcd(a, b int) int {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}
