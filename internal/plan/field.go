package plan

import (
	"math"
	"slices"

	"redrecon/internal/system"
	"redrecon/tomo"
)

const (
	maxField = 1 << 15
	// Shares of the mean projection's peak above which a bin shows the sample, and
	// above which an end of the detector shows it overhanging.
	sampleShare, overhangShare = 0.03, 0.08
	// An overhanging sample is taken for a disc, with this much to spare.
	overhangMargin, greatestOverhang = 1.1, 2
)

// fieldFor returns the side of a grid that holds all that the rays crossed.
// Matter left outside it would pile up as a bright rim on the pixels inside.
func fieldFor(samples []system.Sinogram) int {
	g := samples[0].Geometry
	profile := make([]float64, g.Bins) // the greatest sum of the views
	for _, sino := range samples {
		sums := make([]float64, g.Bins)
		for i, b := range sino.Data {
			sums[i%g.Bins] += float64(b)
		}
		for bin, sum := range sums {
			profile[bin] = max(profile[bin], math.Abs(sum))
		}
	}
	peak := slices.Max(profile)
	radius := reach(g, float64(g.Bins)/2)
	for bin, sum := range profile {
		if sum > sampleShare*peak {
			radius = max(radius, reach(g, math.Abs(float64(bin)-g.Center)))
		}
	}
	for _, edge := range []int{0, g.Bins - 1} {
		// A disc of radius R leaves √(1 − r²/R²) of its peak at a distance r.
		if left := profile[edge] / peak; left > overhangShare {
			widen := min(overhangMargin/math.Sqrt(max(1-left*left, 0)), greatestOverhang)
			radius = max(radius, widen*reach(g, math.Abs(float64(edge)-g.Center)))
		}
	}
	margin := math.Ceil(radius/g.Pixel - float64(g.Size)/2 - 0.5)
	return g.Size + 2*int(min(max(margin, 0), maxField))
}

// reach returns how far from the axis a ray passes that lands this many bins
// from the axis's shadow.
func reach(g tomo.Geometry, bins float64) float64 {
	switch offset := bins * g.Pitch; {
	case g.SOD == 0:
		return offset
	case g.Curved:
		return g.SOD * math.Sin(min(offset/g.SDD, math.Pi/2))
	default:
		return g.SOD * offset / math.Hypot(offset, g.SDD)
	}
}
