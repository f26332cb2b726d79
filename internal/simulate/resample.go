package simulate

import "redrecon/grid"

func multiply(img grid.Image, factor float64) {
	for i, v := range img.Pix {
		img.Pix[i] = float32(float64(v) * factor)
	}
}

// accumulate adds weight times src to dst.
func accumulate(dst, src []float32, weight float32) {
	for i, v := range src {
		dst[i] += weight * v
	}
}

// centred returns a copy of img in the middle of a black square that holds it.
func centred(img grid.Image, side int) grid.Image {
	square := grid.New(side, side)
	for y := range img.H {
		copy(square.Row(y + (side-img.H)/2)[(side-img.W)/2:], img.Row(y))
	}
	return square
}

// separably resamples the rows of a square image to n pixels, and then its columns.
func separably(img grid.Image, n int, resample func(dst, src []float32)) grid.Image {
	line := make([]float32, n)
	for range 2 {
		turned := grid.New(img.H, n)
		for y := range img.H {
			resample(line, img.Row(y))
			for x, v := range line {
				turned.Pix[x*turned.W+y] = v
			}
		}
		img = turned
	}
	return img
}

// split halves each pixel, keeping its mean. The halves follow the local slope,
// limited so that they never overshoot a neighbour.
func split(dst, src []float32) {
	for i, v := range src {
		slope := limitedSlope(v-src[max(i-1, 0)], src[min(i+1, len(src)-1)]-v)
		dst[2*i], dst[2*i+1] = v-slope/4, v+slope/4
	}
}

// limitedSlope is the monotonised central limiter of two neighbouring differences.
func limitedSlope(before, after float32) float32 {
	return max(0, min(2*before, 2*after, (before+after)/2)) + min(0, max(2*before, 2*after, (before+after)/2))
}

// average sets each of dst to the mean of the stretch of src that it covers.
func average(dst, src []float32) {
	n, m := len(dst), len(src)
	for i := range dst {
		var sum float64
		for j := i * m / n; j*n < (i+1)*m; j++ {
			sum += float64(src[j]) * float64(min((j+1)*n, (i+1)*m)-max(j*n, i*m))
		}
		dst[i] = float32(sum / float64(m))
	}
}
