package fit

import "math"

// KL is the Kullback-Leibler divergence Σ w (m − b + b log(b / m)) with
// m = ax + Background: the negative log-likelihood of emission counts.
type KL struct {
	// Data are b, none negative.
	Data []float32
	// Background is positive.
	Background float32
	// Weights are w; nil is 1.
	Weights []float32
}

// Value returns the fit of the predictions ax, or +Inf if they rule a count out.
func (f KL) Value(ax []float32) float64 {
	var sum float64
	for i, count := range f.Data {
		w, b, m := float64(weight(f.Weights, i)), float64(count), float64(ax[i])+float64(f.Background)
		switch {
		case w == 0:
		case m < 0:
			return math.Inf(1)
		case b == 0:
			sum += w * m
		default:
			sum += w * (m - b + b*math.Log(b/m))
		}
	}
	return sum
}

// ProxConjugate applies the proximal map of the fit's convex conjugate to y.
func (f KL) ProxConjugate(y, step []float32) {
	for i, b := range f.Data {
		w, s := float64(weight(f.Weights, i)), float64(step[i])
		if w == 0 {
			y[i] = 0
			continue
		}
		v := float64(y[i]) + s*float64(f.Background)
		y[i] = float32((v + w - math.Sqrt((v-w)*(v-w)+4*s*w*float64(max(b, 0)))) / 2)
	}
}
