package plan

import (
	"math"
	"slices"

	"redrecon/red"
	"redrecon/tomo"
)

// sideOf is the detector's width in pixels.
func sideOf(g tomo.Geometry) float64 { return float64(g.Bins) * g.AxisPitch() / g.Pixel }

// RaysPerPixel is the number of rays that cross a pixel.
func RaysPerPixel(g tomo.Geometry) float64 {
	return float64(len(g.Angles)) * g.Pixel / g.AxisPitch()
}

// sparsity is 0 for a scan with enough directions for its image, and nears 1 as
// they dwindle or as a wedge of them goes missing.
func sparsity(g tomo.Geometry) float64 {
	side := min(float64(g.Bins), sideOf(g))
	// Views that repeat or oppose another, to within a pixel at the image's edge, count once.
	seen := make([]bool, max(int(math.Pi*side/2), 1))
	for _, a := range g.Angles {
		turn := a / math.Pi
		seen[int((turn-math.Floor(turn))*float64(len(seen))+0.5)%len(seen)] = true
	}
	var directions, gap, widest float64
	for _, cell := range slices.Concat(seen, seen) { // twice round, for a gap that wraps
		if gap++; cell {
			directions, gap = directions+0.5, 0
		}
		widest = max(widest, gap)
	}
	plenty := directions / (directionsPerBin * side)
	return max(1/(1+plenty*plenty), min(wedgeSparsity*widest/float64(len(seen)), 1))
}

func subsetsFor(g tomo.Geometry) int {
	return min(len(g.Angles), max(leastSubsets, min(len(g.Angles)/viewsPerSubset, mostSubsets)))
}

// stepsPerCall gives the solver time to follow each denoised image: one epoch, or
// more where an epoch does less, as with a sparse scan or few subsets.
func (p Plan) stepsPerCall(g tomo.Geometry, d red.Denoiser) int {
	if p.Preset.Published {
		return 1
	}
	return p.epochsPerCall(g, d) * p.Solver.Subsets * max(1, min(subsetsFor(g), leastSubsets)/p.Solver.Subsets)
}

func (p Plan) epochsPerCall(g tomo.Geometry, d red.Denoiser) int {
	const secondEpochAt, thirdEpochAt = 0.2, 0.7 // sparsities
	epochs, sparse := 1, sparsity(g)
	if sparse >= thirdEpochAt {
		epochs = 3
	} else if sparse >= secondEpochAt {
		epochs = 2
	}
	if a := p.acceleration(d); a != nil {
		epochs = max(epochs, int(math.Round(float64(a.leastSteps)/float64(max(p.Solver.Subsets, leastSubsets)))))
	}
	return epochs
}

// initFor chooses the start. Streaks and the shadows of a missing wedge are
// wide, and go in a quarter of the work on pixels of twice the size.
func (p Plan) initFor(g tomo.Geometry) Init {
	regularised := p.UsesDenoiser() || p.Prior.Potential != NoPrior
	if regularised && !p.Preset.Published && p.Solver.Epochs == 0 && sideOf(g) >= coarseLeastSide && sparsity(g) > coarseSparsity {
		return FromCoarse
	}
	return FromFBP
}
