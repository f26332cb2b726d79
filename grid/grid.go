// Package grid holds the float32 image and volume that the other packages share.
package grid

import "slices"

// An Image is H rows of W pixels, row 0 on top, stored row after row.
// Copies of an Image share its pixels.
type Image struct {
	W, H int
	Pix  []float32
}

// New returns a black image.
func New(w, h int) Image {
	return Image{W: w, H: h, Pix: make([]float32, w*h)}
}

// Row returns the pixels of row y, not a copy.
func (m Image) Row(y int) []float32 {
	return m.Pix[y*m.W : (y+1)*m.W]
}

// Clone returns an image with its own copy of the pixels.
func (m Image) Clone() Image {
	return Image{W: m.W, H: m.H, Pix: slices.Clone(m.Pix)}
}

// A Volume is D slices of H rows of W voxels, stored slice after slice.
// Copies of a Volume share its voxels.
type Volume struct {
	W, H, D int
	Pix     []float32
}

// NewVolume returns a black volume.
func NewVolume(w, h, d int) Volume {
	return Volume{W: w, H: h, D: d, Pix: make([]float32, w*h*d)}
}

// Slice returns slice z, not a copy.
func (v Volume) Slice(z int) Image {
	return Image{W: v.W, H: v.H, Pix: v.Pix[z*v.W*v.H : (z+1)*v.W*v.H]}
}
