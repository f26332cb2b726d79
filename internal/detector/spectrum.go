package detector

import (
	"math"
	"slices"

	"redrecon/internal/par"
	"redrecon/internal/stats"
	"redrecon/internal/system"
)

const (
	// leastTransfer bounds how much whitening sharpens. Rows that correlate by mostRowCorrelation count as copies.
	leastTransfer, mostRowCorrelation = 0.2, 0.7
	// Noise whose finest amplitude is above whiteTransfer of its coarsest counts as white,
	// and rows that correlate by less than leastRowCorrelation as independent.
	whiteTransfer, leastRowCorrelation = 0.85, 0.1

	quietShare         = 0.5 // of the patches, in which the sample changes least, are measured
	leastPatches       = 24
	leastConstantShare = 0.02
	// A band shows noise alone if the middle orders across views have under leakRatio of
	// the highest ones' power, and either the views resolve it or the patches are static:
	// the lowest orders, too, have under staticRatio of that power.
	leakRatio, staticRatio = 1.5, 1.5
	resolvedCycles         = 0.25 // of the band, that the sample may move from one view to the next
	// The quartiles of noise's power, a χ² of four degrees of freedom, differ by a factor of 2.8.
	// mostQuartileRatio allows for an imperfect model of its variance.
	mostQuartileRatio = 4
	chiSquareMedian   = 0.84 // over its mean
	// Under a weak autoregression, the lowest orders' excess is lagSlope times the middle ones'.
	// It counts from lagSigmas standard errors.
	lagSlope, lagSigmas = 2.6, 3
	// The relative standard error of the median power, from one patch, allowing for their overlap.
	// bandError allows for what the mixture cannot follow.
	bandError      = 0.02
	patchError     = 1.3
	leastFlatLines = 24 // independent differences between flats, for them to serve
)

// A spectrum is the noise's at Frequencies. Its amplitudes are relative to that at zero.
type spectrum struct {
	amplitude, rowCorrelation [len(Frequencies)]float64
	// finest is the amplitude that the high-order difference sees, and lag that of slow variations across views over fast ones.
	finest, lag float64
	// quietLevel is the finest noise in the quiet patches, at a weight of 1; zero if none is clean.
	quietLevel float64
	measured   bool // or else it is taken for white
	noiseless  bool // the finest detail is the sample's, as in a simulation
}

func (s spectrum) correlated() bool { return s.amplitude[len(s.amplitude)-1] < whiteTransfer }

// A band is what the quiet patches show at one frequency.
type band struct {
	power, err     float64 // err is relative
	smear          float64 // the variance of the frequencies that it passes
	middleRatio    float64 // the power in the middle orders across views over that in the highest
	rowCorrelation float64
	stationary     bool // its power varies between the patches as that of noise does
	clean          bool // of the sample
}

// measureSpectrum estimates the noise spectrum from the patches of the sinogram in which
// the sample changes least, as Ponomarenko et al. (2007) do for images. It assumes that
// the noise correlates little between views, and that its power does not rise with frequency.
func measureSpectrum(samples []system.Slab, growth float64, threads int) spectrum {
	var stacks, flats [][]system.Sinogram
	lines := 0
	for _, slab := range samples {
		if stacks = append(stacks, slab.Rows); len(slab.Flats) > 0 {
			flats, lines = append(flats, slab.Flats), lines+len(slab.Flats)*(len(slab.Flats[0].Geometry.Angles)-1)
		}
	}
	if lines >= leastFlatLines {
		if s := spectrumOf(analyse(flats, growth, true, threads), threads); s.measured { // copies of one flat show nothing
			return s
		}
	}
	return spectrumOf(analyse(stacks, growth, false, threads), threads)
}

func spectrumOf(groups []group, threads int) (s spectrum) {
	var bands [len(Frequencies)]band
	buffers := make([][]patch, threads)
	par.For(threads, len(bands), func(worker, i int) {
		k := len(bands) - 1 - i // the finest bands have the most patches
		bands[k] = measureBand(groups, Frequencies[k], &buffers[worker])
	})
	for k := range bands { // a band that rises above a coarser one has the sample in it
		for _, coarser := range bands[:k] {
			if coarser.power > 0 && bands[k].power > coarser.power*(1+3*math.Hypot(coarser.err, bands[k].err)) {
				bands[k].clean = false
			}
		}
	}
	last := len(bands) - 1
	if bands[last].clean {
		s.quietLevel = math.Sqrt(bands[last].power / chiSquareMedian)
	}
	s.measured = bands[last].stationary
	if s.noiseless = bands[last].power > 0 && !s.measured; s.noiseless {
		clear(bands[:])
	}
	bands[last].clean = true // a detector's bins leave little of the sample there
	s.amplitude, s.finest = fitTransfer(bands[:])
	s.lag = lagOf(bands[:])
	for k := last; k >= 0; k-- { // each band's correlation is pooled with its neighbours'
		var sum, weight float64
		for _, b := range bands[max(k-1, 0):min(k+2, last+1)] {
			if b.clean && b.power > 0 {
				sum, weight = sum+b.rowCorrelation/(b.err*b.err), weight+1/(b.err*b.err)
			}
		}
		if weight == 0 && k < last {
			s.rowCorrelation[k] = s.rowCorrelation[k+1]
		} else if sum > math.Sqrt(weight) { // beyond its standard error
			s.rowCorrelation[k] = sum / weight
		}
	}
	return s
}

// lagOf takes the excess of the middle orders across views over the highest, beyond its standard
// error, for a first-order autoregression, as afterglow makes, and extrapolates it to the lowest.
func lagOf(bands []band) float64 {
	var sum, weight float64
	for _, b := range bands {
		if b.clean && b.power > 0 {
			sum, weight = sum+(b.middleRatio-1)/(b.err*b.err), weight+1/(b.err*b.err)
		}
	}
	if !(sum > lagSigmas*math.Sqrt(weight)) {
		return 1
	}
	return math.Sqrt(1 + lagSlope*sum/weight)
}

// tempered returns the spectrum of the noise together with a white model error of that
// relative variance, as Faults hold it.
func (s spectrum) tempered(modelError float64) (transfer, rowCorrelation []float64) {
	round := func(v float64) float64 { return math.Round(1e3*v) / 1e3 }
	for k, a := range s.amplitude {
		transfer = append(transfer, round(math.Sqrt((a*a+modelError)/(1+modelError))))
		rowCorrelation = append(rowCorrelation, round(min(s.rowCorrelation[k]*a*a/(a*a+modelError), mostRowCorrelation)))
	}
	if !(transfer[len(transfer)-1] < whiteTransfer) {
		return nil, nil
	}
	if slices.Max(rowCorrelation) < leastRowCorrelation {
		rowCorrelation = nil
	}
	return transfer, rowCorrelation
}

// A patch is one window of bins in one group of views.
type patch struct {
	activity, floor float64 // broadband power in the lowest orders, and in the highest
	middle, high    float64 // the band's power in those orders
	sum, difference float64 // high, for this row plus and minus the one before; zero without one
}

func measureBand(groups []group, frequency float64, buffer *[]patch) band {
	w, count := newWindow(frequency), 0
	for _, g := range groups {
		count += len(g.orders) / (len(w) / 2)
	}
	*buffer = slices.Grow(*buffer, count)
	patches := *buffer
	resolved, constant := true, 0.0
	for _, g := range groups {
		patches, resolved = g.patches(patches, w), resolved && frequency*g.motion < resolvedCycles
		constant += g.constant / float64(len(groups))
	}
	// Air without noise was masked, or the data have none. Then the noise must show in all the patches.
	flatAir := constant > leastConstantShare
	if len(patches) < leastPatches {
		return band{}
	}
	stationary := !flatAir || summarise(patches, resolved).stationary
	for count := int(quietShare * float64(len(patches))); ; count /= 3 { // in the end only air may be left
		patches = quietest(patches, max(count, leastPatches))
		if b := summarise(patches, resolved); b.clean || count <= leastPatches || flatAir {
			b.stationary = b.stationary && stationary
			b.smear = 1 / float64(3*len(w)*len(w))
			return b
		}
	}
}

// quietest moves so many patches of the least activity to the front, and returns them. Of equal ones it takes the first.
func quietest(patches []patch, count int) []patch {
	activities := make([]float64, len(patches))
	for i, p := range patches {
		activities[i] = p.activity
	}
	limit, ties := stats.Quantile(activities, float64(count-1)/float64(len(patches)-1)), count
	for _, activity := range activities {
		if activity < limit {
			ties--
		}
	}
	kept := patches[:0]
	for i := range patches {
		if patches[i].activity == limit {
			ties--
		}
		if activity := patches[i].activity; !(activity > limit || activity == limit && ties < 0) {
			kept = append(kept, patches[i])
		}
	}
	return kept
}

func summarise(patches []patch, resolved bool) band {
	values := make([]float64, 0, len(patches))
	quantile := func(of func(*patch) float64, share float64) float64 {
		values = values[:0]
		for i := range patches {
			if v := of(&patches[i]); v > 0 {
				values = append(values, v)
			}
		}
		return stats.Quantile(values, share)
	}
	median := func(of func(*patch) float64) float64 { return quantile(of, 0.5) }
	power := func(p *patch) float64 { return p.high }
	high := median(power)
	b := band{power: high, err: math.Hypot(patchError/math.Sqrt(float64(len(patches))), bandError)}
	static := median(func(p *patch) float64 { return p.activity }) < staticRatio*median(func(p *patch) float64 { return p.floor })
	b.stationary = quantile(power, 0.75) < quantile(power, 0.25)*mostQuartileRatio*(1+2*b.err)
	b.middleRatio = median(func(p *patch) float64 { return p.middle }) / high
	b.clean = b.stationary && (resolved || static) && b.middleRatio < min(1+3*b.err, leakRatio)
	if sum, difference := median(func(p *patch) float64 { return p.sum }), median(func(p *patch) float64 { return p.difference }); sum > 0 {
		b.rowCorrelation = (sum - difference) / (sum + difference)
	}
	return b
}
