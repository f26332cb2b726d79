// Package simulate makes noisy scans of known objects. It projects on a grid
// twice as fine as the reconstruction's, so that no method meets data that its
// own projector made.
package simulate

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"redrecon/grid"
	"redrecon/internal/fault"
	"redrecon/internal/phantom"
)

// Limits on the side of an object, in pixels.
const (
	minSize = 16
	maxSize = 8192
)

const (
	// PaperSize is the side of the paper's images.
	PaperSize = 256
	// phantomDepth is the line integral across a phantom's whole width at its
	// greatest value. It gives a body about the attenuation of an adult's.
	phantomDepth = 0.06 * PaperSize
	// usualDepth is the line integral that an image without units gets along its
	// densest row or column.
	usualDepth = 4
)

// An Object is what gets scanned.
type Object struct {
	Name string
	// Notes say what was assumed about an image, or done to it.
	Notes []string
	// Slices is the height of a volume, and 0 for an image.
	Slices int
	size   int
	radius float64 // of the circle about the axis that holds the object, in pixels
	// fine returns a square slice with two pixels a side for each of the truth's, which must
	// not be changed. It holds attenuation per pixel of the truth. A volume has two such
	// slices for each of its own.
	fine func(z int) grid.Image
}

// Size returns the object's side in pixels.
func (o Object) Size() int { return o.size }

// flat completes o as an image.
func (o Object) flat(fine grid.Image) Object {
	o.size, o.radius, o.fine = fine.W/2, radiusOf(fine), func(int) grid.Image { return fine }
	return o
}

// IsPhantom reports whether name is that of a built-in phantom, with or without a variant.
func IsPhantom(name string) bool {
	kind, _, _ := strings.Cut(name, ":")
	return slices.Contains(phantom.Names, kind)
}

// Phantom returns a built-in phantom of size pixels a side. A name such as
// chest:3 picks a variant.
func Phantom(name string, size int) (Object, error) {
	if err := checkSize(name, size); err != nil {
		return Object{}, err
	}
	kind, variant, err := parseName(name)
	if err != nil {
		return Object{}, err
	}
	fine, err := phantom.Draw(kind, 2*size, variant)
	if err != nil {
		return Object{}, err
	}
	multiply(fine, phantomDepth/float64(size))
	return Object{Name: name}.flat(fine), nil
}

func parseName(name string) (kind string, variant uint64, err error) {
	kind, number, numbered := strings.Cut(name, ":")
	if variant, err = strconv.ParseUint(number, 10, 64); numbered && err != nil {
		return "", 0, fault.Errorf("%s names no variant; give a whole number, as in %s:1", name, kind)
	}
	return kind, variant, nil
}

// FromImage returns an image as an object of size pixels a side. Its values
// times scale are attenuation per pixel of the image. With a scale of 0,
// values that were stored as floats are taken as that if it is plausible; all
// others are scaled to be.
func FromImage(name string, img grid.Image, size int, scale float64, floats bool) (Object, error) {
	if err := checkSize(name, size); err != nil {
		return Object{}, err
	}
	o := Object{Name: name}
	slices, err := o.attenuation(grid.Volume{W: img.W, H: img.H, D: 1, Pix: img.Pix}, size, scale, floats)
	if err != nil {
		return Object{}, err
	}
	return o.flat(refine(slices[0], size)), nil
}

// attenuation returns square copies of v's slices, in attenuation per pixel of an object of that size.
func (o *Object) attenuation(v grid.Volume, size int, scale float64, floats bool) ([]grid.Image, error) {
	if len(v.Pix) == 0 || slices.ContainsFunc(v.Pix, func(v float32) bool { return v-v != 0 }) {
		return nil, fault.Errorf("%s has NaN or infinite pixels, or none; replace them with numbers", o.Name)
	}
	v.Pix = slices.Clone(v.Pix)
	o.fromHounsfield(v.Pix)
	o.dropNegatives(v.Pix)
	squares, side, depth := make([]grid.Image, v.D), max(v.W, v.H), 0.0
	for z := range squares {
		squares[z] = centred(v.Slice(z), side)
		depth = max(depth, deepest(squares[z]))
	}
	switch {
	case depth == 0:
		return nil, fault.Errorf("%s has no positive pixel, so there is nothing to scan; give another image", o.Name)
	case scale == 0 && floats && depth >= 0.1 && depth <= 12:
		scale = 1
	case scale == 0:
		scale = usualDepth / depth
		o.note("its values were multiplied by %.4g to give attenuation per pixel", scale)
	case !(scale*depth > 1e-6 && scale*depth < 1e6):
		return nil, fault.Errorf("--scale %g gives %s line integrals of %.3g; for a usual scan give about %.3g",
			scale, o.Name, scale*depth, usualDepth/depth)
	}
	for _, square := range squares {
		multiply(square, scale*float64(side)/float64(size))
	}
	return squares, nil
}

// refine resamples a square image to twice that size.
func refine(img grid.Image, size int) grid.Image {
	for img.W < 2*size {
		img = separably(img, 2*img.W, split)
	}
	if img.W > 2*size {
		img = separably(img, 2*size, average)
	}
	return img
}

func checkSize(name string, size int) error {
	if size < minSize || size > maxSize {
		return fault.Errorf("%s would be %d pixels a side; give a --size from %d to %d", name, size, minSize, maxSize)
	}
	return nil
}

func (o *Object) note(format string, args ...any) {
	o.Notes = append(slices.Clip(o.Notes), o.Name+": "+fmt.Sprintf(format, args...))
}

// dropNegatives leaves no pixel below zero.
func (o *Object) dropNegatives(pix []float32) {
	negative := 0
	for i, v := range pix {
		if v < 0 {
			pix[i] = 0
			negative++
		}
	}
	if negative > 0 {
		o.note("%d negative pixels were set to zero", negative)
	}
}

// fromHounsfield moves air to 0, if the values are CT numbers.
func (o *Object) fromHounsfield(pix []float32) {
	if least := slices.Min(pix); least > -900 || least < -4096 || slices.Max(pix) < -500 {
		return
	}
	o.note("its values were taken as Hounsfield units, with air at -1000")
	for i, v := range pix {
		pix[i] = max(v+1000, 0)
	}
}

// deepest returns the greatest sum of a row or a column.
func deepest(img grid.Image) float64 {
	rows, columns := make([]float64, img.H), make([]float64, img.W)
	for i, v := range img.Pix {
		rows[i/img.W] += float64(v)
		columns[i%img.W] += float64(v)
	}
	return max(slices.Max(rows), slices.Max(columns))
}

// radiusOf returns that of the circle, in pixels of the truth, that holds all but
// a ten-thousandth of a fine image.
func radiusOf(fine grid.Image) float64 {
	n := fine.W
	rings, total := make([]float64, n), 0.0
	for i, v := range fine.Pix {
		x, y := float64(i%n)-float64(n-1)/2, float64(i/n)-float64(n-1)/2
		rings[int(math.Sqrt(x*x+y*y))] += float64(v)
		total += float64(v)
	}
	r := n - 1
	for outside := rings[r]; r > 0 && outside <= 1e-4*total; outside += rings[r] {
		r--
	}
	return float64(r+1) / 2
}
