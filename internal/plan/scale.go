package plan

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"redrecon/grid"
	"redrecon/internal/par"
	"redrecon/internal/stats"
	"redrecon/internal/system"
	"redrecon/tomo"
)

const (
	denseShare     = 0.005 // of the pixels lie above the level of the densest material
	mostDenseShare = 0.05  // in a small image
	speckPixels    = 14    // a speck blurs into so many, and must not set the level
	denseHeadroom  = 1.2   // the scale over that level
	peakHeadroom   = 1.3   // and over the brightest pixel of a coarse image
	leastContrast  = 10    // the level over the image's roughness, for it to be more than noise
)

// measureScale returns the level of the samples' densest material. With
// brightest, it returns one above every pixel but for noise, specks included.
func measureScale(ctx context.Context, samples []system.Sinogram, brightest bool, threads int) (float64, error) {
	scales, errs := make([]float64, len(samples)), make([]error, len(samples))
	workers, each := par.Threads(threads), 1
	if len(samples) < 2*workers {
		workers, each = 1, workers
	}
	par.For(workers, len(samples), func(_, i int) {
		if errs[i] = ctx.Err(); errs[i] == nil {
			scales[i], errs[i] = scaleOf(samples[i], brightest, each)
		}
	})
	if err := cmp.Or(errs...); err != nil {
		return 0, err
	}
	scale := slices.Max(scales)
	if !(scale > 1e-25) { // nothing was there
		scale = 1 / (samples[0].Geometry.Pixel * float64(samples[0].Geometry.Size))
	}
	return scale, nil
}

// scaleOf is measureScale for one sinogram.
func scaleOf(sino system.Sinogram, brightest bool, threads int) (float64, error) {
	// A coarse picture of all that the detector sees: its pixels average the noise away.
	g := sino.Geometry
	g.Size = max(min(g.Bins/2, 256), 1)
	g.Pixel = float64(g.Bins) * g.AxisPitch() / float64(g.Size)
	image := grid.New(g.Size, g.Size)
	if err := tomo.FBP(image, sino.Data, g, "hann", threads); err != nil {
		return 0, err
	}
	if brightest {
		return peakHeadroom * float64(slices.Max(image.Pix)), nil
	}
	return denseLevel(image), nil
}

// denseLevel returns a little more than the magnitude that one pixel in 200 exceeds.
// It halves the image while noise or streaks could pass for that value.
func denseLevel(image grid.Image) float64 {
	values, steps := make([]float64, 0, len(image.Pix)), make([]float64, 0, len(image.Pix))
	var mass float64
	for y := range image.H {
		row := image.Row(y)
		for x, v := range row {
			values = append(values, math.Abs(float64(v)))
			mass += float64(v)
			steps = append(steps, math.Abs(float64(v-row[max(x-2, 0)])))
		}
	}
	share := min(max(denseShare, speckPixels/float64(len(values))), mostDenseShare)
	level, rough := stats.Quantile(values, 1-share), stats.Median(steps)
	// Bright pixels that are few are a speck, unless they hold most of the mass.
	least := slices.Max(values) / 4
	bright := slices.DeleteFunc(values, func(v float64) bool { return v < least })
	switch {
	case float64(len(bright)) < 2*share*float64(len(image.Pix)) && floats.Sum(bright) > math.Abs(mass)/2:
		level = max(level, stats.Median(bright))
	case level < leastContrast*rough && image.W >= 64:
		return denseLevel(halve(image))
	}
	return denseHeadroom * level
}

func halve(image grid.Image) grid.Image {
	half := grid.New(image.W/2, image.H/2)
	for y := range half.H {
		above, below := image.Row(2*y), image.Row(2*y+1)
		for x := range half.W {
			half.Row(y)[x] = (above[2*x] + above[2*x+1] + below[2*x] + below[2*x+1]) / 4
		}
	}
	return half
}
