package plan

import (
	"fmt"

	"redrecon/equivariant"
	"redrecon/internal/system"
)

const (
	// margin is how far the prior carries a slab's cut face: beyond it, a slice is as good as in a whole volume.
	margin = 3
	// leastDepth slices make a plane across them worth denoising.
	leastDepth = 4
	// leastLikeness is the correlation of neighbouring rows' detail, below which slices are done one by one.
	leastLikeness = 0.3
	// Slices that are tallAspect pixels apart or more get every other denoiser call to themselves.
	tallAspect = 2
)

// Margin is the slices that a slab needs on each side of those that it delivers.
func (p Plan) Margin() int {
	if p.Slicewise || p.Method == FBP || !p.UsesDenoiser() && p.Prior.Potential == NoPrior {
		return 0
	}
	return margin
}

// Normals returns the families of planes that the denoiser takes in turn, with Z along the rotation axis.
func (p Plan) Normals(g system.Grid) []equivariant.Axis {
	const x, y, z = equivariant.X, equivariant.Y, equivariant.Z
	switch {
	case p.Slicewise || g.Depth < leastDepth:
		return []equivariant.Axis{z}
	case g.Aspect >= tallAspect:
		return []equivariant.Axis{z, y, z, x}
	}
	return []equivariant.Axis{z, y, x}
}

// Across returns an explicit prior's weight on differences between slices: the
// inverse of their distance in pixels, as in a gradient, but at most 1.
func (p Plan) Across(g system.Grid) float64 {
	if p.Slicewise {
		return 0
	}
	return 1 / max(g.Aspect, 1)
}

// chooseCoupling sets Slicewise where the sample's rows show that a prior across slices would do harm.
func (p *Plan) chooseCoupling(samples []system.Slab) {
	if height := max(samples[0].Height, len(samples[0].Rows)); p.Margin() > 0 && height > 1 && !p.couples(height) {
		p.Slicewise = true
	}
	if p.Margin() > 0 && p.Detector.RowsRepeat() {
		p.Slicewise = true
		p.notes = append(p.notes, "neighbouring rows share their noise, so each slice is reconstructed on its own")
	}
	if p.Margin() > 0 {
		if likeness, known := p.Detector.Likeness(samples); known && likeness < leastLikeness {
			p.Slicewise = true
			p.notes = append(p.notes, fmt.Sprintf("neighbouring rows are not alike (their detail has a correlation of %.2f), so each slice is reconstructed on its own", likeness))
		}
	}
	*p = p.ForRows(max(samples[0].Height, len(samples[0].Rows)))
}

// couples reports whether the prior acts across the slices of so many rows.
func (p Plan) couples(rows int) bool {
	return p.Margin() > 0 && (rows >= leastDepth || rows > 1 && p.Prior.Potential != NoPrior)
}

// ForRows returns the plan for a slab of so many rows. Where the prior does not act across
// them, each slice meets the noise of one row, whatever that shares with its neighbours.
func (p Plan) ForRows(rows int) Plan {
	if !p.couples(rows) {
		p.Detector.RowCorrelation = nil
	}
	p.deep = !p.Slicewise && rows >= leastDepth
	return p
}

// SliceBySlice returns the plan for a run that has no room for slabs after all.
func (p Plan) SliceBySlice() Plan {
	if p.Slicewise, p.deep = true, false; p.plain != nil {
		p.RED, p.Solver.Gamma = p.plain.RED, p.plain.Solver.Gamma
	}
	return p
}
