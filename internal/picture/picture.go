// Package picture turns images into 8-bit previews and labelled contact sheets.
package picture

import (
	"image"
	"math"
	"slices"

	"redrecon/grid"
)

const (
	// windowSamples is about how many pixels of each image Window looks at.
	windowSamples = 1 << 13
	// windowTail is the share of pixels that Window leaves beyond each end.
	windowTail = 0.002
)

// Window returns the values to show as black and white, with lo < hi. A few
// extreme pixels do not move them, and those that are not finite do not count.
func Window(imgs ...grid.Image) (lo, hi float32) {
	var values []float32
	least, most := float32(math.MaxFloat32), float32(-math.MaxFloat32)
	for _, m := range imgs {
		stride, next := len(m.Pix)/windowSamples+1, 0
		for stride > 1 && gcd(stride, m.W) > 1 { // or whole columns would go unseen
			stride++
		}
		for i, v := range m.Pix {
			if v-v != 0 {
				continue
			}
			if v < least {
				least = v
			}
			if v > most {
				most = v
			}
			if i >= next {
				values, next = append(values, v), i+stride
			}
		}
	}
	if len(values) == 0 {
		return 0, 1
	}
	slices.Sort(values)
	tail := int(windowTail * float64(len(values)))
	lo, hi = values[tail], values[len(values)-1-tail]
	if lo == hi { // a speck on an even background
		lo, hi = least, most
	}
	if lo == hi {
		lo, hi = min(lo, 0), max(hi, 0)
	}
	if lo == hi {
		hi = 1
	}
	return lo, hi
}

func gcd(a, b int) int {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

// Gray returns img with lo as black and hi as white. NaN is black.
func Gray(img grid.Image, lo, hi float32) *image.Gray {
	gray := image.NewGray(image.Rect(0, 0, img.W, img.H))
	scale := 255 / (float64(hi) - float64(lo))
	for i, v := range img.Pix {
		switch level := (float64(v)-float64(lo))*scale + 0.5; {
		case level >= 255:
			gray.Pix[i] = 255
		case level > 0:
			gray.Pix[i] = uint8(level)
		}
	}
	return gray
}

// Save writes img as a PNG of the same size, with lo as black and hi as white.
func Save(path string, img grid.Image, lo, hi float32) error {
	return Write(path, Gray(img, lo, hi), "")
}
