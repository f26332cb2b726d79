package prep

import (
	"slices"

	"redrecon/internal/stats"
)

const noiseClasses = 12

// A noise gives a sample's standard deviation from its value.
type noise struct {
	lo, hi float32 // nearly all values lie between them
	scale  float32 // classes per unit of value
	sigma  [noiseClasses]float32
}

func (n *noise) class(value float32) int {
	return int(min(max((value-n.lo)*n.scale, 0), noiseClasses-1))
}

func (n *noise) at(value float32) float32 { return n.sigma[n.class(value)] }

// inAir returns the noise of the lowest values.
func (n *noise) inAir() float64 { return float64(n.sigma[0]) }

// contrast returns the range of the values.
func (n *noise) contrast() float64 { return float64(n.hi - n.lo) }

// measureNoise takes the median absolute difference along both axes, so
// that neither stripes nor a drifting beam count. Fine detail does, a little.
func (s *sinogram) measureNoise() noise {
	const probes = 4000
	stride := len(s.data)/probes | 1
	for stride > 1 && s.bins%stride == 0 {
		stride += 2
	}
	values, errors := make([]float32, 0, 2*probes), make([]float32, 0, 2*probes)
	for i := s.bins + 1; i < len(s.data)-1; i += stride {
		j, k := i%s.bins, i-s.bins
		if j == 0 || j == s.bins-1 || s.status[i] != valid {
			continue
		}
		a, b := s.data[i-1:i+2], s.data[k-1:k+2]
		values = append(values, (a[0]+a[1]+a[2])/3)
		errors = append(errors, stats.Abs(a[0]-2*a[1]+a[2]-b[0]+2*b[1]-b[2]))
	}
	const tail = 0.005
	sorted := slices.Clone(values)
	n := noise{lo: stats.Quantile(sorted, tail), hi: stats.Quantile(sorted, 1-tail)}
	if n.hi-n.lo > 1e-30 {
		n.scale = noiseClasses / (n.hi - n.lo)
	}
	var classes [noiseClasses][]float32
	for i, value := range values {
		c := n.class(value)
		classes[c] = append(classes[c], errors[i])
	}
	const perError = stats.MADToSigma / 3.4641 // the six coefficients' squares sum to 12
	sigma := perError * stats.Median(errors)
	for c, class := range classes {
		if len(class) >= 16 {
			sigma = perError * stats.Median(class)
		}
		n.sigma[c] = sigma
	}
	return n
}
