package fit

import "math"

// Poisson is the negative log-likelihood of transmission counts,
// Σ I₀ exp(−ax) + counts · ax, less its minimum.
type Poisson struct {
	// Flat is I₀ for each sample. Zero, with a count of zero, leaves it out.
	Flat   []float32
	Counts []float32
}

// Value returns the fit of the line integrals ax.
func (f Poisson) Value(ax []float32) float64 {
	var sum float64
	for i, flat := range f.Flat {
		if flat == 0 {
			continue
		}
		c, z := float64(f.Counts[i]), float64(ax[i])
		sum += float64(flat) * math.Exp(-z)
		if c > 0 {
			sum += c * (z - 1 - math.Log(float64(flat)/c))
		}
	}
	return sum
}

// ProxConjugate applies the proximal map of the fit's convex conjugate to y.
func (f Poisson) ProxConjugate(y, step []float32) {
	for i, flat := range f.Flat {
		c, s := float64(f.Counts[i]), float64(step[i])
		if flat == 0 || s == 0 {
			y[i] = 0
			continue
		}
		// The result is counts − m, where the expected count m solves
		// m/s + log(m/s) = log(I₀/s) + (counts − y)/s.
		y[i] = float32(c - s*omega(math.Log(float64(flat)/s)+(c-float64(y[i]))/s))
	}
}

// omega is Wright's function: the w for which w + log w = t.
func omega(t float64) float64 {
	var w float64
	switch {
	case t < -18:
		return math.Exp(t)
	case t < 1.5:
		w = math.Log1p(math.Exp(t)) * 0.8
	default:
		w = t - math.Log(t)*(1-1/(t+1))
	}
	for range 8 { // Halley's method
		r := t - w - math.Log(w)
		change := r / (1 + w - r/(2*(1+w)))
		w *= 1 + change
		if math.Abs(change) < 1e-3 {
			break
		}
	}
	return w
}
