package simulate

import (
	"math"

	"redrecon/grid"
	"redrecon/internal/fault"
	"redrecon/internal/phantom"
)

// VolumeSize is the usual side of a phantom in three dimensions.
const VolumeSize = 128

// PhantomVolume returns the middle slices of a built-in phantom in three dimensions.
func PhantomVolume(name string, size, slices int) (Object, error) {
	if err := checkSize(name, size); err != nil {
		return Object{}, err
	}
	if slices < 1 || slices > maxSize {
		return Object{}, fault.Errorf("%s would have %d slices; give --slices from 1 to %d", name, slices, maxSize)
	}
	kind, variant, err := parseName(name)
	if err != nil {
		return Object{}, err
	}
	draw, err := phantom.NewVolume(kind, variant)
	if err != nil {
		return Object{}, err
	}
	// Each of them is widest in the middle.
	return Object{Name: name, Slices: slices, size: size, radius: radiusOf(draw(2*size, 0)), fine: func(z int) grid.Image {
		fine := draw(2*size, (float64(z-slices)+0.5)/float64(size))
		multiply(fine, phantomDepth/float64(size))
		return fine
	}}, nil
}

// FromVolume is FromImage for a volume of cubic voxels, which stay cubic. It keeps that
// many of the middle slices, or all if that is 0.
func FromVolume(name string, v grid.Volume, size, slices int, scale float64, floats bool) (Object, error) {
	if err := checkSize(name, size); err != nil {
		return Object{}, err
	}
	o := Object{Name: name, size: size}
	squares, err := o.attenuation(v, size, scale, floats)
	if err != nil {
		return Object{}, err
	}
	side := squares[0].W
	all := max(int(math.Round(float64(v.D*size)/float64(side))), 1)
	if o.Slices = all; slices > all {
		return Object{}, fault.Errorf("%s has %d slices at a size of %d, not %d; give fewer --slices", name, all, size, slices)
	} else if slices > 0 {
		o.Slices = slices
	}
	sum := grid.New(side, side)
	for _, square := range squares {
		accumulate(sum.Pix, square.Pix, 1)
	}
	o.radius = radiusOf(refine(sum, size))
	first := (all - o.Slices) / 2 * 2
	o.fine = func(z int) grid.Image { return refine(layer(squares, first+z, 2*all), size) }
	return o, nil
}

// layer returns the mean over part z of n equal parts of a stack's height. It splits each
// slice in two, as split does a pixel.
func layer(stack []grid.Image, z, n int) grid.Image {
	mean, m := grid.New(stack[0].W, stack[0].H), 2*len(stack)
	for half := z * m / n; half*n < (z+1)*m; half++ {
		share := float32(min((half+1)*n, (z+1)*m)-max(half*n, z*m)) / float32(m)
		k, side := half/2, float32(half%2*2-1)
		below, above := stack[max(k-1, 0)].Pix, stack[min(k+1, len(stack)-1)].Pix
		for i, v := range stack[k].Pix {
			mean.Pix[i] += share * (v + side*limitedSlope(v-below[i], above[i]-v)/4)
		}
	}
	return mean
}
