package detector

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"redrecon/internal/stats"
)

// Near the axis a ring covers few pixels, so the image takes it up and the residual hardly
// shows it. There, in some early steps, the image's own rings are handed to the gains.
const (
	axisReach, axisWindow       = 40, 56 // bins on each side: that this concerns, and that are analysed
	textureCaution              = 4      // the texture's variance counts so many times over
	axisOctaves                 = 4
	firstAxisStep, lastAxisStep = 1, 4
	axisHarmonics               = 4
)

// A nearAxis holds the projections of the columns about the axis, from first on, as cosine
// harmonics over the views. Rings keep to harmonic 0; isotropic texture has as much in the others.
type nearAxis struct {
	first     int
	harmonics [1 + axisHarmonics][]float64
}

func (r *Refiner) nearAxis(row *refinedRow) *nearAxis {
	bins, middle := r.geometry.Bins, int(row.center)
	if r.steps < firstAxisStep || r.steps > lastAxisStep || middle < 0 || middle >= bins {
		return nil
	}
	n, views := &nearAxis{first: max(middle-axisWindow, 0)}, float64(len(row.views))
	for m := range n.harmonics {
		sums := make([]float64, min(middle+axisWindow+1, bins)-n.first)
		for k, v := range r.tracks.order {
			weight := 1 / views
			if m > 0 { // a half ring has much in the first
				weight *= math.Sqrt2 * math.Cos(math.Pi*float64(m+1)*(float64(k)+0.5)/views)
			}
			for j := range sums {
				sums[j] += weight * float64(row.excess[v*bins+n.first+j]+row.views[v].Data[n.first+j])
			}
		}
		n.harmonics[m] = sums
	}
	return n
}

// handOver takes the next octave off the harmonics, and adds to octave the share of the rings in
// it that gains of that variance explain, beside the texture.
func (n *nearAxis) handOver(octave []float64, level int, variance, center float64) {
	if n == nil || level >= axisOctaves {
		return
	}
	var rings []float64
	texture := make([]float64, len(n.harmonics[0]))
	for m, values := range n.harmonics {
		if values, n.harmonics[m] = split(values, level); m == 0 {
			rings = values
			continue
		}
		for j, v := range values {
			texture[j] += v * v / axisHarmonics
		}
	}
	inner := rings[min(2<<level, len(rings)/2):max(len(rings)-2<<level, len(rings)/2+1)] // clear of the ends
	curvature := floats.Sum(inner) / float64(len(inner))                                 // the whole sample's
	for j, v := range rings {                                                            // what is too strong for a gain is the sample's, such as a pin on the axis
		texture[j] += max(stats.Square(v-curvature)-gainSigmas*gainSigmas*variance, 0)
	}
	for spacing := 1; spacing <= 2<<level; spacing *= 2 {
		texture = binomial(texture, spacing)
	}
	for j := 0; variance > 0 && j < len(rings); j++ {
		taper := max(1-stats.Square((float64(n.first+j)-center)/axisReach), 0)
		octave[n.first+j] += taper * wiener(variance, textureCaution*texture[j]) * (rings[j] - curvature)
	}
}
