package pipeline

import (
	"math"

	"redrecon/internal/plan"
	"redrecon/internal/record"
	"redrecon/internal/system"
	"redrecon/tomo"
)

// Depths of a cone beam's slabs, margins included. An iterative method also solves for all
// that the rays of a slab's band cross, which makes thin slabs dear far from the central plane.
const (
	fdkDepth       = 128
	leastConeDepth = 16
	mostConeDepth  = 512
	// coneWork is the work of all the slabs, over that of a single one, at which they are deep enough.
	coneWork = 1.25
)

// cone returns the geometry of a slab's slices and the whole detector.
func (j job) cone(s slab) tomo.Cone {
	p := j.prep
	return tomo.Cone{Geometry: p.Geometry, Rows: p.Slices, RowPitch: p.RowPitch, CenterRow: p.CenterRow, Roll: p.Roll, FirstSlice: s.lo, Slices: s.depth()}
}

// onField is cone for the grid that an iterative method solves for.
func (j job) onField(s slab) tomo.Cone {
	c := j.cone(s)
	c.Size = max(c.Size, j.plan.Field)
	return c
}

// withBands gives a cone beam's slabs the detector rows that see them.
func (j job) withBands(slabs []slab) []slab {
	for i := 0; i < len(slabs) && j.prep.Cone; i++ {
		s := &slabs[i]
		first, end := system.ConeRows(j.onField(*s))
		if j.plan.Method != plan.FBP {
			s.first, s.end = first, end
		} else if s.first, s.end = j.cone(*s).RowsSeen(); j.Validate { // which also projects the slab
			s.first, s.end = min(s.first, first), max(s.end, end)
		}
	}
	return slabs
}

// gridDepth returns the slices that the solver holds for a slab.
func (j job) gridDepth(s slab) int {
	if !j.prep.Cone || j.plan.Method == plan.FBP {
		return s.depth()
	}
	return system.ConeGrid(j.onField(s).Band(s.first, s.end)).Slices
}

// work returns the slices that are solved for under a cut, for each one that the selection takes in one slab.
func (j job) work(c record.Slabs) float64 {
	sum := func(c record.Slabs) (slices float64) {
		for _, s := range j.withCut(c).slabs {
			slices += float64(j.gridDepth(s))
		}
		return slices
	}
	return sum(c) / sum(cut(record.Slabs{Depth: j.prep.Slices + 2*c.Margin + 1, Margin: c.Margin}, j.selected))
}

// coneDepth returns the depth of the slabs where memory is no concern.
func (j job) coneDepth(margin int) int {
	if j.plan.Method == plan.FBP {
		return fdkDepth
	}
	depth := stackDepth
	for depth < mostConeDepth && j.work(cut(record.Slabs{Depth: depth, Margin: margin}, j.selected)) > coneWork {
		depth = min(2*depth, mostConeDepth)
	}
	return depth
}

// coneMemory returns the bytes that the solver needs for a slab, apart from its sinograms.
func (j job) coneMemory(s slab) int64 {
	// The projector and FDK hold a batch of views, with guard rows, a few times over.
	const batch, guard, copies = 32, 80, 4
	g, rows := j.prep.Geometry, s.end-s.first
	bytes := 4 * copies * batch * int64(g.Bins) * int64(rows+guard)
	voxels := g
	voxels.Angles = nil
	if bytes += j.plan.Memory(voxels, j.gridDepth(s)); j.plan.Method != plan.FBP {
		bytes += j.plan.Memory(g, rows) - j.plan.Memory(voxels, rows)
	}
	return bytes
}

// coneRadius returns how far from the axis a slice stays on the detector's rows in every view.
func (j job) coneRadius(slice int) float64 {
	p := j.prep
	if !p.Cone {
		return math.Inf(1)
	}
	height := float64(slice) - p.CenterRow
	edge := float64(p.Slices) - 0.5 - p.CenterRow
	if height < 0 {
		edge = -0.5 - p.CenterRow
	}
	return p.Geometry.SOD * (1 - height/edge)
}
