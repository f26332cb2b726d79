package simulate

import (
	"context"

	"redrecon/grid"
	"redrecon/tomo"
)

const (
	batchViews = 64 // between two looks at the context
	fineSlab   = 32 // fine slices that a cone beam projects at a time
)

// refined returns g with two rays a bin, and two pixels a side for each of its own.
func refined(g tomo.Geometry) tomo.Geometry {
	g.Bins, g.Pitch, g.Center, g.Size, g.Pixel = 2*g.Bins, g.Pitch/2, 2*g.Center+0.5, 2*g.Size, g.Pixel/2
	return g
}

// eachBatch calls visit for the views, a few at a time.
func eachBatch(ctx context.Context, count int, visit func(views []int)) error {
	for first := 0; first < count && ctx.Err() == nil; first += batchViews {
		var views []int
		for v := first; v < min(first+batchViews, count); v++ {
			views = append(views, v)
		}
		visit(views)
	}
	return ctx.Err()
}

// addPairs adds weight times the sum of each pair of rays to its bin.
func addPairs(bins, rays []float32, weight float32) {
	for j := range bins {
		bins[j] += weight * (rays[2*j] + rays[2*j+1])
	}
}

// projectSlices sets the truth, and the counts to line integrals, where each row sees one slice.
func (s Scan) projectSlices(ctx context.Context, object Object) error {
	g := refined(s.Geometry)
	projector, err := tomo.NewProjector(g, s.Options.Threads)
	rays := make([]float32, batchViews*g.Bins)
	for z := 0; z < s.Volume.D && err == nil; z++ {
		fine := centred(object.fine(2*z), g.Size)
		if object.Slices > 0 {
			multiply(fine, 0.5)
			accumulate(fine.Pix, centred(object.fine(2*z+1), g.Size).Pix, 0.5)
		}
		copy(s.Volume.Slice(z).Pix, separably(fine, s.Volume.W, average).Pix)
		err = eachBatch(ctx, len(g.Angles), func(views []int) {
			projector.Subset(views).Apply(rays[:len(views)*g.Bins], fine.Pix)
			for i, view := range views {
				addPairs(s.line(view, z), rays[i*g.Bins:], 0.5)
			}
		})
	}
	return err
}

// projectCone is projectSlices for a cone beam, with four rays a detector pixel.
func (s Scan) projectCone(ctx context.Context, object Object) error {
	g, rows := refined(s.Geometry), s.Volume.D
	whole := tomo.Cone{Geometry: g, Rows: 2 * rows, RowPitch: g.Pitch, CenterRow: float64(rows) - 0.5}
	below := rows - object.Slices // empty fine slices
	for z := 0; z < 2*object.Slices; z += fineSlab {
		whole.FirstSlice, whole.Slices = below+z, min(fineSlab, 2*object.Slices-z)
		first, end := whole.RowsSeen()
		projector, err := tomo.NewConeProjector(whole.Band(first, end), s.Options.Threads)
		if err != nil {
			return err
		}
		slab := make([]float32, g.Size*g.Size*whole.Slices)
		for k := range whole.Slices {
			fine := centred(object.fine(z+k), g.Size)
			s.addToTruth((whole.FirstSlice+k)/2, fine)
			for i, v := range fine.Pix {
				slab[i*whole.Slices+k] = v
			}
		}
		rays := make([]float32, (end-first)*min(batchViews, len(g.Angles))*g.Bins)
		if err := eachBatch(ctx, len(g.Angles), func(views []int) {
			projector.Subset(views).Apply(rays[:(end-first)*len(views)*g.Bins], slab)
			for i := range (end - first) * len(views) {
				addPairs(s.line(views[i%len(views)], (first+i/len(views))/2), rays[i*g.Bins:], 0.25)
			}
		}); err != nil {
			return err
		}
	}
	return nil
}

// addToTruth adds one of the two fine slices of slice z.
func (s Scan) addToTruth(z int, fine grid.Image) {
	accumulate(s.Volume.Slice(z).Pix, separably(fine, s.Volume.W, average).Pix, 0.5)
}
