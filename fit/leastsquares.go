// Package fit holds data fits for package spdhg. Each is a sum over samples, and
// is zero for a perfect fit. A sample of weight zero takes no part.
package fit

// LeastSquares is Σ w (ax − b)² / 2.
type LeastSquares struct {
	Data []float32
	// Weights are w; nil is 1.
	Weights []float32
}

// Value returns the fit of the predictions ax.
func (f LeastSquares) Value(ax []float32) float64 {
	var sum float64
	for i, b := range f.Data {
		r := float64(ax[i]) - float64(b)
		sum += float64(weight(f.Weights, i)) * r * r
	}
	return sum / 2
}

// ProxConjugate applies the proximal map of the fit's convex conjugate to y.
func (f LeastSquares) ProxConjugate(y, step []float32) {
	for i, b := range f.Data {
		if w := weight(f.Weights, i); w > 0 {
			y[i] = (y[i] - step[i]*b) * (w / (w + step[i]))
		} else {
			y[i] = 0
		}
	}
}

func weight(weights []float32, i int) float32 {
	if weights == nil {
		return 1
	}
	return weights[i]
}
