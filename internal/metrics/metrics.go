// Package metrics scores an image against the truth, as scikit-image does.
package metrics

import (
	"math"

	"redrecon/grid"
)

// MSE returns the mean squared difference of two images of one size.
func MSE(img, truth grid.Image) float64 {
	var sum float64
	for i, v := range truth.Pix {
		d := float64(img.Pix[i]) - float64(v)
		sum += d * d
	}
	return sum / float64(len(truth.Pix))
}

// PSNR returns the peak signal-to-noise ratio in decibels, for values that span peak.
func PSNR(img, truth grid.Image, peak float64) float64 {
	return 10 * math.Log10(peak*peak/MSE(img, truth))
}

// Window is the side of SSIM's window, and so of the smallest image that has an SSIM.
const Window = 7

// moments are the sums of x, y, x², y² and xy over some pixels.
type moments struct{ x, y, xx, yy, xy float64 }

func (m *moments) add(o moments) {
	m.x, m.y, m.xx, m.yy, m.xy = m.x+o.x, m.y+o.y, m.xx+o.xx, m.yy+o.yy, m.xy+o.xy
}

// SSIM returns the mean structural similarity (Wang et al., 2004) of two images
// of one size, for values that span peak, with scikit-image's defaults: a
// uniform window, sample variances, and no window that crosses an edge.
func SSIM(img, truth grid.Image, peak float64) float64 {
	if truth.W < Window || truth.H < Window {
		return math.NaN()
	}
	var total float64
	columns := make([]moments, truth.W)
	for top := range truth.H - Window + 1 {
		clear(columns)
		for row := top; row < top+Window; row++ {
			for i, v := range truth.Row(row) {
				x, y := float64(img.Pix[row*img.W+i]), float64(v)
				columns[i].add(moments{x, y, x * x, y * y, x * y})
			}
		}
		for left := range truth.W - Window + 1 {
			var window moments
			for _, column := range columns[left : left+Window] {
				window.add(column)
			}
			total += window.similarity(peak)
		}
	}
	return total / float64((truth.W-Window+1)*(truth.H-Window+1))
}

func (m moments) similarity(peak float64) float64 {
	const n = Window * Window
	c1, c2 := 1e-4*peak*peak, 9e-4*peak*peak
	x, y := m.x/n, m.y/n
	variances, covariance := (m.xx+m.yy-n*(x*x+y*y))/(n-1), (m.xy-n*x*y)/(n-1)
	return (2*x*y + c1) * (2*covariance + c2) / ((x*x + y*y + c1) * (variances + c2))
}
