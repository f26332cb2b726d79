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
	// fine is square, with two pixels a side for each of the truth's. It holds
	// attenuation per pixel of the truth.
	fine grid.Image
}

// Size returns the object's side in pixels.
func (o Object) Size() int { return o.fine.W / 2 }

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
	kind, number, numbered := strings.Cut(name, ":")
	variant, err := strconv.ParseUint(number, 10, 64)
	if numbered && err != nil {
		return Object{}, fault.Errorf("%s names no variant; give a whole number, as in %s:1", name, kind)
	}
	fine, err := phantom.Draw(kind, 2*size, variant)
	multiply(fine, phantomDepth/float64(size))
	return Object{Name: name, fine: fine}, err
}

// FromImage returns an image as an object of size pixels a side. Its values
// times scale are attenuation per pixel of the image. With a scale of 0,
// values that were stored as floats are taken as that if it is plausible; all
// others are scaled to be.
func FromImage(name string, img grid.Image, size int, scale float64, floats bool) (Object, error) {
	if err := checkSize(name, size); err != nil {
		return Object{}, err
	}
	if len(img.Pix) == 0 || slices.ContainsFunc(img.Pix, func(v float32) bool { return v-v != 0 }) {
		return Object{}, fault.Errorf("%s has NaN or infinite pixels, or none; replace them with numbers", name)
	}
	o, side := Object{Name: name}, max(img.W, img.H)
	img = centred(o.fromHounsfield(img), side)
	o.dropNegatives(img)
	depth := deepest(img)
	switch {
	case depth == 0:
		return Object{}, fault.Errorf("%s has no positive pixel, so there is nothing to scan; give another image", name)
	case scale == 0 && floats && depth >= 0.1 && depth <= 12:
		scale = 1
	case scale == 0:
		scale = usualDepth / depth
		o.note("its values were multiplied by %.4g to give attenuation per pixel", scale)
	case !(scale*depth > 1e-6 && scale*depth < 1e6):
		return Object{}, fault.Errorf("--scale %g gives %s line integrals of %.3g; for a usual scan give about %.3g",
			scale, name, scale*depth, usualDepth/depth)
	}
	multiply(img, scale*float64(side)/float64(size))
	for img.W < 2*size {
		img = separably(img, 2*img.W, split)
	}
	if img.W > 2*size {
		img = separably(img, 2*size, average)
	}
	o.fine = img
	return o, nil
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
func (o *Object) dropNegatives(img grid.Image) {
	negative := 0
	for i, v := range img.Pix {
		if v < 0 {
			img.Pix[i] = 0
			negative++
		}
	}
	if negative > 0 {
		o.note("%d negative pixels were set to zero", negative)
	}
}

// fromHounsfield returns img with air at 0 if it holds CT numbers, and else img itself.
func (o *Object) fromHounsfield(img grid.Image) grid.Image {
	if least := slices.Min(img.Pix); least > -900 || least < -4096 || slices.Max(img.Pix) < -500 {
		return img
	}
	o.note("its values were taken as Hounsfield units, with air at -1000")
	img = img.Clone()
	for i, v := range img.Pix {
		img.Pix[i] = max(v+1000, 0)
	}
	return img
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

// radius returns that of the circle, in pixels of the truth, that holds all but
// a ten-thousandth of the object.
func (o Object) radius() float64 {
	n := o.fine.W
	rings, total := make([]float64, n), 0.0
	for i, v := range o.fine.Pix {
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
