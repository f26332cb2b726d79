package plan

import (
	"strings"

	"redrecon/tomo"
)

// Memory returns a bound on the bytes that a run on a slab of that depth holds at
// once, apart from the sinograms and the denoiser's own.
func (p Plan) Memory(g tomo.Geometry, depth int) int64 {
	side := int64(max(p.Field, g.Size)) + 32 // with the projector's padding
	image, sinogram := 4*int64(depth)*side*side, 4*int64(depth)*int64(len(g.Angles))*int64(g.Bins)
	if p.Method == FBP {
		return 3*image + 2*sinogram
	}
	// The result, the start and its last value; x, z, d and T; the projector's copies.
	images := int64(3 + 4 + 3)
	// Weights twice, data, y and S; the projector's partial sums.
	sinograms := int64(5 + 1)
	for _, more := range []struct {
		used              bool
		images, sinograms int64
	}{
		{p.UsesDenoiser(), 3, 0},
		{p.Method == ERED, 3, 0},
		{strings.Contains(p.RED.Group, "rotations"), 5, 0},
		{p.Prior.Potential == TV, 13, 0},
		{p.Prior.Potential != TV && p.Prior.Potential != NoPrior, 1, 0},
		{p.Solver.Average, 3, 0},
		{p.Solver.Steps == Adaptive, 2, 0},
		{p.Fit != WLS, 0, 2},
		{p.Solver.Subsets < 4, 0, 3},
	} {
		if more.used {
			images, sinograms = images+more.images, sinograms+more.sinograms
		}
	}
	return images*image + sinograms*sinogram
}
