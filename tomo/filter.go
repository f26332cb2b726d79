package tomo

import (
	"math"
	"math/bits"

	"gonum.org/v1/gonum/dsp/fourier"

	"redrecon/internal/fault"
)

// A Filter names the window on the ramp filter of filtered back-projection.
type Filter string

// The filters, from the sharpest to the smoothest.
const (
	Ramp       Filter = "ramp"
	SheppLogan Filter = "shepp-logan"
	Cosine     Filter = "cosine"
	Hamming    Filter = "hamming"
	Hann       Filter = "hann"
)

// windows holds each filter's gain at f cycles a sample, for f up to 1/2.
var windows = map[Filter]func(f float64) float64{
	Ramp:       func(float64) float64 { return 1 },
	SheppLogan: sinc,
	Cosine:     func(f float64) float64 { return math.Cos(math.Pi * f) },
	Hamming:    func(f float64) float64 { return 0.54 + 0.46*math.Cos(2*math.Pi*f) },
	Hann:       func(f float64) float64 { return 0.5 + 0.5*math.Cos(2*math.Pi*f) },
}

// Check returns an error unless f is one of the filters.
func (f Filter) Check() error {
	if windows[f] == nil {
		return fault.Errorf("the filter is %q; give %s, %s, %s, %s or %s", string(f), Ramp, SheppLogan, Cosine, Hamming, Hann)
	}
	return nil
}

// response returns the filter's gain at each frequency of a transform of length
// n, divided by n. The ramp is sampled in space, which gets its mean right.
// Where pixels are wider than bins, the filter also averages over a pixel, and
// its window ends at the pixels' Nyquist frequency.
func (f Filter) response(g Geometry, n int) []float64 {
	kernel := make([]complex128, n)
	kernel[0] = 0.25
	for k := 1; k <= n/2; k += 2 {
		distance := float64(k)
		if g.Curved {
			step := g.Pitch / g.SDD
			distance = math.Sin(min(distance*step, 0.9*math.Pi)) / step
		}
		kernel[k] = complex(-1/(math.Pi*math.Pi*distance*distance), 0)
		kernel[n-k] = kernel[k]
	}
	gains, coarse := make([]float64, n), max(g.Pixel/g.AxisPitch(), 1)
	for k, ramp := range transform(kernel) {
		if freq := float64(min(k, n-k)) / float64(n); freq*coarse < 1 {
			window := windows[f](min(freq*coarse, 0.5)) * sinc(freq*coarse) / sinc(freq)
			gains[k] = real(ramp) * window / (float64(n) * g.AxisPitch())
		}
	}
	return gains
}

func sinc(x float64) float64 {
	if x == 0 {
		return 1
	}
	return math.Sin(math.Pi*x) / (math.Pi * x)
}

// transform replaces x, whose length is a power of two, by its Fourier transform.
// These two of gonum's forms are several times as fast as its general one.
func transform(x []complex128) []complex128 {
	if bits.TrailingZeros(uint(len(x)))%2 == 0 {
		return fourier.CoefficientsRadix4(x)
	}
	return fourier.CoefficientsRadix2(x)
}
