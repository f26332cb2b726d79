// Package align estimates a scan's geometry from its projections. Each estimator
// returns its standard error with its result.
package align

import (
	"math"

	"redrecon/internal/rowvec"
	"redrecon/internal/stats"
	"redrecon/tomo"
)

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
		rowvec.AddScaled(out.view(v/n), s.view(v), 1/float32(n), 0)
	}
	return out
}

// Coarsen averages neighbouring bins until at most the given number are left. It also
// returns their geometry, with an image of one pixel a bin.
func (s Sinogram) Coarsen(g tomo.Geometry, most int) (Sinogram, tomo.Geometry) {
	n := (s.Bins + most - 1) / most
	out := s
	out.Bins, out.Noise = s.Bins/n, s.Noise/math.Sqrt(float64(n))
	out.Data = make([]float32, s.Views*out.Bins)
	for v := range s.Views {
		averageRuns(out.view(v), s.view(v), n)
	}
	g.Bins, g.Pitch, g.Center = out.Bins, g.Pitch*float64(n), (g.Center-float64(n-1)/2)/float64(n)
	g.Size, g.Pixel = g.Bins, g.AxisPitch()
	return out, g
}

// averageRuns sets each value of dst to the mean of n neighbours in src.
func averageRuns(dst, src []float32, n int) {
	for j := range dst {
		dst[j] = float32(stats.Mean(src[j*n:][:n]))
	}
}

// Shift sets dst[j] to src at j+by, and continues src with its end values. The Lanczos
// kernel of three lobes keeps white noise nearly white.
func Shift(dst, src []float32, by float64) {
	const lobes = 3
	whole := math.Floor(by)
	var taps [2 * lobes]float32
	var sum float32
	for k := range taps {
		taps[k] = 1
		if x := math.Pi * (float64(k-lobes+1) - (by - whole)); x != 0 {
			taps[k] = float32(lobes * math.Sin(x) * math.Sin(x/lobes) / (x * x))
		}
		sum += taps[k]
	}
	for j := range dst {
		var value float32
		for k, tap := range taps {
			value += tap * src[min(max(j+int(whole)+k-lobes+1, 0), len(src)-1)]
		}
		dst[j] = value / sum
	}
}

// pick returns a copy of some views.
func (s Sinogram) pick(views []int) Sinogram {
	out := s
	out.Views, out.Data = len(views), make([]float32, 0, len(views)*s.Bins)
	for _, v := range views {
		out.Data = append(out.Data, s.view(v)...)
	}
	return out
}
