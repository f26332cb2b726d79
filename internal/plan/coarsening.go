package plan

import (
	"fmt"
	"math"

	"redrecon/internal/system"
)

const (
	// Below leastCoarsening, interpolation would lose more than wider pixels gain.
	leastCoarsening, mostCoarsening = 1.2, 8
	leastCoarseField                = 64
)

// OnField returns the slab on the grid that is solved for: the field, in pixels that are Coarsening times the image's.
func (p Plan) OnField(slab system.Slab) system.Slab {
	pixel := slab.Geometry().Pixel
	if p.Coarsening <= 1 {
		return slab.Regrid(p.Field, pixel)
	}
	side := max(int(math.Round(float64(p.Field)/p.Coarsening)), 1)
	return slab.Regrid(side, pixel*float64(p.Field)/float64(side))
}

// chooseCoarsening widens the pixels of a scan whose noise leaves nothing at their scale. A
// denoiser would take that noise, which is many pixels wide, for structure, and draw thin
// filaments from it. Wider pixels bring sigma down in proportion.
func (p *Plan) chooseCoarsening(rows []system.Sinogram) {
	wanted := min(p.noiseSigma(p.dataWeight(rows))/p.rules.GreatestFineSigma, mostCoarsening, float64(p.Field)/leastCoarseField)
	if wanted >= leastCoarsening {
		p.Coarsening = math.Round(10*wanted) / 10
		p.notes = append(p.notes, fmt.Sprintf("the noise leaves no detail of one pixel, so the image is solved on pixels %.1f times as wide, and interpolated", p.Coarsening))
	}
}
