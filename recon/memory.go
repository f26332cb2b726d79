package recon

import (
	"strings"

	"redrecon/tomo"
)

// Memory returns a bound on the bytes that Reconstruct holds at once under
// resolved settings, apart from the sinogram and the denoiser's own.
func (s Settings) Memory(g tomo.Geometry) int64 {
	side := int64(max(s.Field, g.Size)) + 32 // with the projector's padding
	image, sinogram := 4*side*side, 4*int64(len(g.Angles))*int64(g.Bins)
	if s.Method == "fbp" {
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
		{s.UsesDenoiser(), 3, 0},
		{s.Method == "ered", 3, 0},
		{strings.Contains(s.Group, "rotations"), 5, 0},
		{s.Prior == "tv", 13, 0},
		{s.Prior != "tv" && s.Prior != "none", 1, 0},
		{s.Average, 3, 0},
		{s.Steps == "adaptive", 2, 0},
		{s.Fit != "wls", 0, 2},
		{s.Subsets < 4, 0, 3},
	} {
		if more.used {
			images, sinograms = images+more.images, sinograms+more.sinograms
		}
	}
	return images*image + sinograms*sinogram
}
