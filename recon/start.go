package recon

import (
	"context"

	"redrecon/grid"
	"redrecon/tomo"
)

// initFor chooses the start. Streaks and the shadows of a missing wedge are
// wide, and go in a quarter of the work on pixels of twice the size.
func (s Settings) initFor(g tomo.Geometry) string {
	if (s.UsesDenoiser() || s.Prior != "none") && s.Preset != "paper" && s.Epochs == 0 && sideOf(g) >= 200 && sparsity(g) > 0.4 {
		return "coarse"
	}
	return "fbp"
}

// firstImage returns the scaled start, on the whole field, and the denoiser
// calls that it took.
func (s Settings) firstImage(ctx context.Context, sino Sinogram) (start grid.Image, calls int, err error) {
	start = grid.New(s.Field, s.Field)
	switch {
	case s.Start.Pix != nil:
		copyCentred(start, s.Start, float32(1/s.Scale))
	case s.Init == "fbp":
		err = tomo.FBP(start, sino.Data, s.scaledGeometry(sino.Geometry), "hann", s.Threads)
		copyCentred(start, start, float32(1/s.unit(sino)))
	case s.Init == "coarse":
		sino.Geometry.Size, sino.Geometry.Pixel = (s.Field+1)/2, 2*sino.Geometry.Pixel
		s.Field, s.Init, s.Epochs, s.Average, s.Progress, s.History = sino.Geometry.Size, "", 0, false, nil, false
		s.Sigma, s.Lambda, s.Beta, s.Gamma, s.DenoiseEvery = 0, 0, 0, 0, 0
		var coarse Result
		if coarse, err = Reconstruct(ctx, sino, s); err == nil {
			enlarge(start, coarse.Image, float32(1/s.Scale))
		}
		calls = coarse.DenoiserCalls
	}
	return start, calls, err
}

// enlarge writes factor times src, interpolated onto pixels of half the size
// about the same centre. Both are square.
func enlarge(dst, src grid.Image, factor float32) {
	between := func(i int) (lo, hi int, share float32) {
		at := max(float32(2*(src.W-1)+2*i-(dst.W-1))/4, 0)
		lo = min(int(at), src.W-1)
		return lo, min(lo+1, src.W-1), at - float32(lo)
	}
	row := make([]float32, src.W)
	for y := range dst.H {
		above, below, down := between(y)
		for x := range row {
			row[x] = factor * ((1-down)*src.Row(above)[x] + down*src.Row(below)[x])
		}
		for x := range dst.W {
			left, right, across := between(x)
			dst.Row(y)[x] = (1-across)*row[left] + across*row[right]
		}
	}
}
