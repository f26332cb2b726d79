package picture

import (
	"image"

	"redrecon/grid"
)

// magnification is how many times wider an image is than its detail.
const magnification = 4

// Detail returns the square, a quarter as wide as the image, with the most edges.
func Detail(img grid.Image) (best image.Rectangle) {
	side, most := min(img.W, img.H)/magnification, float32(-1)
	for top := 0; top+side < img.H; top += side/4 + 1 {
		for left := 0; left+side < img.W; left += side/4 + 1 {
			var edges float32
			for y := top; y < top+side; y++ {
				row, below := img.Row(y), img.Row(y+1)
				for x := left; x < left+side; x++ {
					edges += max(row[x]-row[x+1], row[x+1]-row[x]) + max(row[x]-below[x], below[x]-row[x])
				}
			}
			if edges > most {
				best, most = image.Rect(left, top, left+side, top+side), edges
			}
		}
	}
	return best
}

// Enlarged returns a Detail of img at the size of the whole, its pixels as squares.
func Enlarged(img grid.Image, part image.Rectangle) grid.Image {
	large := grid.New(magnification*part.Dx(), magnification*part.Dy())
	for y := range large.H {
		to, from := large.Row(y), img.Row(part.Min.Y + y/magnification)[part.Min.X:]
		for x := range to {
			to[x] = from[x/magnification]
		}
	}
	return large
}

// Outlined returns a copy of img with a frame of that value on the edge of part.
func Outlined(img grid.Image, part image.Rectangle, value float32) grid.Image {
	img, inner := img.Clone(), part.Inset(1)
	for y := part.Min.Y; y < part.Max.Y; y++ {
		for x := part.Min.X; x < part.Max.X; x++ {
			if !image.Pt(x, y).In(inner) {
				img.Row(y)[x] = value
			}
		}
	}
	return img
}
