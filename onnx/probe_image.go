package onnx

import (
	"math"
	"math/rand/v2"

	"redrecon/grid"
)

// probeImage returns overlapping shaded discs, some of them striped: edges,
// smooth parts and texture of every contrast, as in a photograph or a slice.
func probeImage(w, h int) grid.Image {
	img := grid.New(w, h)
	for i := range img.Pix {
		img.Pix[i] = 0.45
	}
	random := rand.New(rand.NewPCG(1, 2))
	for disc := range max(8, w*h/150) {
		cx, cy, radius := random.Float64()*float64(w), random.Float64()*float64(h), 3*math.Pow(8, random.Float64())
		grey, slope := 0.2+0.6*random.Float64(), 0.1/radius
		sin, cos := math.Sincos(2 * math.Pi * random.Float64())
		depth, wave := 0.1*math.Pow(0.05, random.Float64())*float64(disc%2), 0.4+1.2*random.Float64()
		for y := max(0, int(cy-radius-1)); y < min(h, int(cy+radius+2)); y++ {
			for x := max(0, int(cx-radius-1)); x < min(w, int(cx+radius+2)); x++ {
				dx, dy := float64(x)-cx, float64(y)-cy
				along, cover := dx*cos+dy*sin, min(max((radius-math.Hypot(dx, dy))/1.5+0.5, 0), 1)
				value := grey + slope*along + depth*math.Sin(wave*along)
				img.Row(y)[x] += float32(cover) * (float32(value) - img.Row(y)[x])
			}
		}
	}
	return img
}

// noisy returns an image with the same white noise each time, at level sigma.
func noisy(clean grid.Image, sigma float32) grid.Image {
	img, random := clean.Clone(), rand.New(rand.NewPCG(3, 4))
	for i := range img.Pix {
		img.Pix[i] += sigma * float32(random.NormFloat64())
	}
	return img
}

// errorDB returns the mean squared difference in decibels; +Inf for NaN.
func errorDB(img, clean grid.Image) float64 {
	sum := 1e-20
	for i, v := range img.Pix {
		d := float64(v - clean.Pix[i])
		sum += d * d
	}
	if math.IsNaN(sum) {
		return math.Inf(1)
	}
	return 10 * math.Log10(sum/float64(len(img.Pix)))
}

// bestBlurDB returns the least errorDB that repeated slight blurring reaches.
func bestBlurDB(img, clean grid.Image, sigma float32) float64 {
	rate := min(0.125, sigma/2) // finer steps where little blur is wanted
	best, img, next := errorDB(img, clean), img.Clone(), img.Clone()
	for {
		for y := range img.H {
			above, row, below := img.Row(max(y-1, 0)), img.Row(y), img.Row(min(y+1, img.H-1))
			for x, v := range row {
				next.Row(y)[x] = v + rate*(above[x]+below[x]+row[max(x-1, 0)]+row[min(x+1, img.W-1)]-4*v)
			}
		}
		img, next = next, img
		current := errorDB(img, clean)
		if current >= best {
			return best
		}
		best = current
	}
}
