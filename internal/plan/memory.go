package plan

import (
	"strings"

	"redrecon/tomo"
)

// Memory returns a bound on the bytes that a run on a slab of that depth holds at
// once, apart from the sinograms, ThreadMemory and the denoiser's own.
func (p Plan) Memory(g tomo.Geometry, depth int) int64 {
	side := int64(max(p.Field, g.Size)) + 32 // with the projector's padding
	image, sinogram := 4*int64(depth)*side*side, 4*int64(depth)*int64(len(g.Angles))*int64(g.Bins)
	if p.Method == FBP {
		const batch = 64 // views that are filtered at a time, each as wide as the image's diagonal
		return 2*image + (image+2*sinogram)/int64(depth) + 6*int64(depth)*side*int64(min(len(g.Angles), batch))
	}
	// The result and the last round's image; x, z, d and T.
	images := int64(2 + 4)
	// Weights twice, data, y and S; the projector's partial sums.
	sinograms := int64(5 + 1)
	for _, more := range []struct {
		used              bool
		images, sinograms int64
	}{
		{p.UsesDenoiser(), 2, 0},
		{p.ForRows(depth).acceleration(nil) != nil, 1, 0},
		{p.UsesDenoiser() && p.Bounds[0] < 0, 1, 0},
		{p.Prior.Potential == TV, 13 + 6*int64(min(depth-1, 1)), 0},
		{p.Prior.Potential != TV && p.Prior.Potential != NoPrior, 1, 0},
		{p.Solver.Average, 3, 0},
		{p.Solver.Steps == Adaptive, 2, 0},
		{p.Detector.Gains || p.Detector.Levels || p.Detector.Zingers, 0, 1}, // the residual
		{p.Detector.Zingers || p.Detector.Transfer != nil, 0, 2},            // the corrected rows
		{p.Fit != WLS, 0, 2},
		{p.Solver.Subsets < 4, 0, 3},
	} {
		if more.used {
			images, sinograms = images+more.images, sinograms+more.sinograms
		}
	}
	return images*image + image/8 + sinograms*sinogram // the eighth is a stack projector's scratch
}

// ThreadMemory returns the bytes for each thread that has a slice or a plane of its own:
// the projector's copies of it, and the denoiser's.
func (p Plan) ThreadMemory(g tomo.Geometry) int64 {
	side, planes := int64(max(p.Field, g.Size))+32, int64(3+6)
	if p.Method == FBP {
		return 0
	} else if strings.Contains(p.RED.Group, "rotations") {
		planes += 5
	}
	return planes * 4 * side * side
}
