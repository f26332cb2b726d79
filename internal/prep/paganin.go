package prep

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/dsp/fourier"

	"redrecon/internal/fault"
	"redrecon/internal/scan"
	"redrecon/internal/stats"
)

// minRetrieved keeps the logarithm of a filtered transmission finite.
const minRetrieved = 1e-7

// A paganin divides the spectrum of each projection's transmission by
// 1 + (length k)², which undoes the fringes that a sample of one material casts
// (Paganin et al., 2002). Along a row that takes an FFT. Across rows, the inverse
// of the discrete operator is a geometric series, so a slice needs only a margin.
type paganin struct {
	margin int       // rows on each side
	n      int       // the size of the transform
	pad    int       // bins before a view in it
	gain   []float64 // of each frequency along the row
	decay  []float64 // of each frequency, from one row to the next
}

// planPhase sets up phase retrieval from the options and what the scan states.
func (p *Plan) planPhase(s *scan.Scan) error {
	o := &p.Options
	o.Energy, o.Distance, o.LengthUnit = cmp.Or(o.Energy, s.Energy), cmp.Or(o.Distance, s.Distance), cmp.Or(o.LengthUnit, s.Unit)
	unit := metres[o.LengthUnit]
	if o.Distance == 0 {
		o.Distance = (s.SDD - s.SOD) * unit
	}
	switch {
	case s.Kind == scan.Emission:
		return fault.Errorf("%s holds emission counts, which have no phase; drop --paganin", s.Path)
	case unit == 0:
		return fault.Errorf("%s does not state its pixel size with a unit, which --paganin needs; give both, such as --detector-pixel 0.65 --length-unit um", s.Path)
	case o.Energy <= 0:
		return fault.Errorf("%s does not state the beam's energy, which --paganin needs; give --energy in keV", s.Path)
	case o.Distance <= 0:
		return fault.Errorf("%s does not state the distance from sample to detector, which --paganin needs; give --distance in metres", s.Path)
	}
	const minFilterLength = 0.02 // bins; a shorter filter points to a wrong unit
	const wavelengthAt1keV = 1.23984198e-9
	magnification := p.detector.Pitch / p.detector.AxisPitch()
	length := math.Sqrt(o.Paganin * wavelengthAt1keV / o.Energy * o.Distance / magnification / (4 * math.Pi))
	across := length / (p.detector.AxisPitch() * unit)
	if !(across >= minFilterLength && across <= float64(s.Bins)) {
		return fault.Errorf("%s: --paganin %g at %g keV and %g m would blur over %.2g bins of %g %s; check these figures and their units",
			s.Path, o.Paganin, o.Energy, o.Distance, across, p.detector.Pitch, o.LengthUnit)
	}
	p.phase = newPaganin(s.Bins, s.Rows, across, across*p.detector.Pitch/cmp.Or(s.RowPitch, p.detector.Pitch))
	p.note("phase retrieval at %g keV and %g m, with a filter length of %.3g bins", o.Energy, o.Distance, across)
	return nil
}

// newPaganin takes the filter's length in bins and in rows.
func newPaganin(bins, rows int, across, down float64) *paganin {
	f := &paganin{margin: int(min(math.Ceil(4*down), float64(rows-1))), n: 16}
	needed := bins + 2*int(math.Ceil(6*across))
	for f.n < needed {
		f.n *= 2
	}
	if 3*f.n/4 >= needed {
		f.n = 3 * f.n / 4
	}
	f.pad = (f.n - bins) / 2
	for k := range f.n/2 + 1 {
		a := 1 + stats.Square(across*2*math.Pi*float64(k)/float64(f.n))
		half := 1 + a/(2*stats.Square(down))
		f.gain, f.decay = append(f.gain, 1/a/float64(f.n)), append(f.decay, 1/(half+math.Sqrt(half*half-1)))
	}
	return f
}

// weights returns what the two rows at a distance add to each frequency. The
// last pair also stands for all the rows beyond it.
func (f *paganin) weights(distance int) []float64 {
	weights := make([]float64, len(f.gain))
	for k, decay := range f.decay {
		w := math.Pow(decay, float64(distance)) / (1 + decay)
		if distance < f.margin {
			w *= 1 - decay
		} else if distance == 0 {
			w = 0.5
		}
		if distance == 0 && f.margin > 0 {
			w /= 2 // the pair is one row twice
		}
		weights[k] = w * f.gain[k]
	}
	return weights
}

// retrieve filters s, which is source(at) after correction.
func (p *Plan) retrieve(s *sinogram, source func(row int) scan.Row, at int) {
	f := p.phase
	fft, line, spectrum := fourier.NewFFT(f.n), make([]float64, f.n), make([]complex128, len(f.gain))
	sums := make([]complex64, len(p.picks)*len(spectrum))
	var above, below *sinogram
	for distance := range f.margin + 1 {
		above, below = p.neighbour(s, above, source, at-distance, distance), p.neighbour(s, below, source, at+distance, distance)
		weights := f.weights(distance)
		for i, v := range p.picks {
			f.padSum(line, above.view(p.orbit.Place[v]), below.view(p.orbit.Place[v]))
			sum := sums[i*len(spectrum):]
			for k, c := range fft.Coefficients(spectrum, line) {
				sum[k] += complex(float32(weights[k]*real(c)), float32(weights[k]*imag(c)))
			}
		}
	}
	for i, v := range p.picks {
		for k := range spectrum {
			spectrum[k] = complex128(sums[i*len(spectrum)+k])
		}
		fft.Sequence(line, spectrum)
		for j, t := range line[f.pad:][:s.bins] {
			s.view(p.orbit.Place[v])[j] = lineIntegral(float32(max(t, minRetrieved)))
		}
	}
}

// neighbour returns a row as a sinogram, or last if the detector ends before it.
// Far rows count so little each that only their invalid samples are filled in.
func (p *Plan) neighbour(own, last *sinogram, source func(int) scan.Row, row, distance int) *sinogram {
	if distance == 0 {
		return own
	}
	if row < 0 || row >= p.rows {
		return last
	}
	var s *sinogram
	if distance <= 2 {
		s = p.correct(source(row), row)
	} else {
		s = p.load(source(row))
		s.fill()
		s = p.widen(s)
	}
	if s.blank() {
		return last
	}
	return s
}

// padSum writes the sum of two views' transmissions into line, and continues it
// with its end values.
func (f *paganin) padSum(line []float64, a, b []float32) {
	for j := range a {
		line[f.pad+j] = float64(transmission(a[j]) + transmission(b[j]))
	}
	end := f.pad + len(a)
	for j := range line[:f.pad] {
		line[j] = line[f.pad]
	}
	for j := end; j < len(line); j++ {
		line[j] = line[end-1]
	}
}
