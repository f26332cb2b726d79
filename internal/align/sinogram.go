// Package align estimates a scan's geometry from its projections. Each estimator
// returns its standard error with its result.
package align

// A Sinogram holds the line integrals of one detector row, with the views in the
// order of their Orbit. Every sample is finite.
type Sinogram struct {
	Views, Bins int
	Data        []float32
	// Noise is the standard deviation of a sample in air, and Contrast the range of the values.
	Noise, Contrast float64
}

func (s Sinogram) view(v int) []float32 { return s.Data[v*s.Bins : (v+1)*s.Bins] }

// AverageViews returns the means of groups of n views, and drops what is left over.
func (s Sinogram) AverageViews(n int) Sinogram {
	if n == 1 {
		return s
	}
	out := s
	out.Views = s.Views / n
	out.Data = make([]float32, out.Views*s.Bins)
	for v := range out.Views * n {
		sum := out.view(v / n)
		for j, value := range s.view(v) {
			sum[j] += value / float32(n)
		}
	}
	return out
}
