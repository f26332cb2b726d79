package prep

import (
	"math"

	"redrecon/internal/detector"
	"redrecon/internal/stats"
	"redrecon/internal/system"
	"redrecon/tomo"
)

const (
	minAirIntegral = -0.3  // a saturated sample brighter than this is hot, not air
	minOverexposed = 4     // bins, for a saturated patch to be air
	zingerFloor    = 0.004 // share of the contrast that counts as noise: the solver finds fainter zingers
	rangeTail      = 0.005 // of the values, at each extreme, that their range leaves out
)

// A noise is that of a sinogram, with the range of its values.
type noise struct {
	detector.RowNoise
	lo, hi float32
}

func (n noise) at(value float32) float32 { return float32(n.At(float64(value))) }

// inAir returns the noise of the lowest values.
func (n noise) inAir() float64 { return n.At(float64(n.lo)) }

// contrast returns the range of the values.
func (n noise) contrast() float64 { return float64(n.hi - n.lo) }

// forDetector returns the sinogram with a weight of 1 on each valid sample.
func (s *sinogram) forDetector(angles []float64) system.Sinogram {
	row := system.Sinogram{Geometry: tomo.Parallel(angles, s.bins), Data: s.data}
	if s.flawed() {
		row.Weights = make([]float32, len(s.data))
		for i, f := range s.status {
			if f == valid {
				row.Weights[i] = 1
			}
		}
	}
	return row
}

// flawed reports whether any sample is not valid.
func (s *sinogram) flawed() bool { return !allValid(s.status) }

// measureNoise sets s.noise. The angles are those of its views.
func (s *sinogram) measureNoise(angles []float64) {
	s.noise.RowNoise = detector.MeasureRow(s.forDetector(angles))
	s.measureRange()
}

// measureRange finds the range of the values from some means of three, which hold less noise.
func (s *sinogram) measureRange() {
	const probes = 4000
	stride := len(s.data)/probes | 1
	for stride > 1 && s.bins%stride == 0 {
		stride += 2
	}
	values := make([]float32, 0, 2*probes)
	for i := 1; i < len(s.data)-1; i += stride {
		if j := i % s.bins; j > 0 && j < s.bins-1 && s.status[i] == valid {
			values = append(values, (s.data[i-1]+s.data[i]+s.data[i+1])/3)
		}
	}
	s.noise.lo, s.noise.hi = stats.Quantile(values, rangeTail), stats.Quantile(values, 1-rangeTail)
}

// markZingers marks and fills the zingers that would mislead the other corrections, or FBP.
func (s *sinogram) markZingers(angles []float64) {
	row := s.forDetector(angles)
	if s.counts != nil && row.Weights == nil {
		row.Weights = s.counts
	} else {
		for i, count := range s.counts {
			row.Weights[i] *= count
		}
	}
	clean, share := detector.WithoutZingers(row, s.noise.Growth, stats.Square(zingerFloor*s.noise.contrast()))
	if share == 0 {
		return
	}
	s.data = clean.Data
	for i, w := range clean.Weights {
		if w == 0 && s.status[i] == valid {
			s.status[i] = zinger
		}
	}
}

// fill gives each invalid sample a value from the valid ones around it. A wide saturated
// patch is taken for air, whatever the sample's edge would suggest.
func (s *sinogram) fill() {
	if !s.flawed() {
		return
	}
	bad := make([]bool, len(s.data))
	for i, f := range s.status {
		bad[i] = f != valid
	}
	for at := 0; at < len(s.data); at += s.bins {
		stats.Runs(s.bins, func(j int) bool { return s.status[at+j] == saturated && s.data[at+j] > minAirIntegral }, func(lo, hi int) {
			if hi-lo >= minOverexposed {
				clear(s.data[at+lo : at+hi])
				clear(bad[at+lo : at+hi])
			}
		})
	}
	detector.Fill(s.data, bad, s.bins, nil)
}

// correctStarved halves the transmission of the samples without counts whose neighbours hold
// only a few photons. Their zero is no fault, and says that the ray is darker.
func (s *sinogram) correctStarved() {
	const fewPhotons = 0.18 // the noise of a line integral from thirty
	if s.noise.at(s.noise.hi) < fewPhotons || !s.flawed() {
		return
	}
	alive := make([]bool, s.bins)
	for i, f := range s.status {
		alive[i%s.bins] = alive[i%s.bins] || f == valid
	}
	for i, f := range s.status {
		if f == noCounts && alive[i%s.bins] && s.data[i] > s.noise.hi-2 {
			s.data[i] += math.Ln2
		}
	}
}
