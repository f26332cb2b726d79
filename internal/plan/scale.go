package plan

import (
	"cmp"
	"context"
	"math"
	"reflect"
	"slices"

	"gonum.org/v1/gonum/floats"

	"redrecon/grid"
	"redrecon/internal/align"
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
	coarseSide     = 300   // the most pixels on a side of a coarse image
	coarseBatch    = 16    // of them are made together
)

// measureScale returns the level of the samples' densest material. With
// brightest, it returns one above every pixel but for noise, specks included.
func measureScale(ctx context.Context, samples []system.Sinogram, brightest bool, threads int) (float64, error) {
	var scale float64
	for rest := samples; len(rest) > 0; {
		count := 1
		for count < min(len(rest), coarseBatch) && reflect.DeepEqual(rest[count].Geometry, rest[0].Geometry) {
			count++
		}
		images, err := coarseImages(rest[:count], threads)
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return 0, err
		}
		scales := make([]float64, count)
		par.For(threads, count, func(_, i int) {
			if brightest {
				scales[i] = peakHeadroom * float64(slices.Max(images.Slice(i).Pix))
			} else {
				scales[i] = denseLevel(images.Slice(i))
			}
		})
		scale, rest = max(scale, slices.Max(scales)), rest[count:]
	}
	if !(scale > 1e-25) { // nothing was there
		scale = 1 / (samples[0].Geometry.Pixel * float64(samples[0].Geometry.Size))
	}
	return scale, nil
}

// coarseImages reconstructs all that the detector sees, for sinograms of one geometry, on pixels
// of two or more bins, which average the noise away.
func coarseImages(samples []system.Sinogram, threads int) (grid.Volume, error) {
	fine := samples[0].Geometry
	binned, geometries := make([][]float32, len(samples)), make([]tomo.Geometry, len(samples))
	par.For(threads, len(samples), func(_, i int) {
		s := align.Sinogram{Views: len(fine.Angles), Bins: fine.Bins, Data: samples[i].Data}
		s, geometries[i] = s.Coarsen(fine, min((fine.Bins+1)/2, coarseSide))
		binned[i] = s.Data
	})
	g := geometries[0]
	images := grid.NewVolume(g.Size, g.Size, len(samples))
	return images, tomo.StackFBP(images, binned, g, tomo.Hamming, threads)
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
