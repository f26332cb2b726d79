package recon_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"redrecon/grid"
	"redrecon/recon"
	"redrecon/tomo"
)

// sigmaFilter is a denoiser of one's own: each pixel becomes the mean of those
// around it that lie within three sigmas of it.
type sigmaFilter struct{}

func (sigmaFilter) Denoise(_ context.Context, dst, src grid.Image, sigma float32) error {
	for y := range src.H {
		for x, centre := range src.Row(y) {
			var sum, n float32
			for near := max(y-1, 0); near < min(y+2, src.H); near++ {
				for _, v := range src.Row(near)[max(x-1, 0):min(x+2, src.W)] {
					if max(v-centre, centre-v) <= 3*sigma {
						sum, n = sum+v, n+1
					}
				}
			}
			dst.Row(y)[x] = sum / n
		}
	}
	return nil
}

// Any type with a Denoise method can be the prior. Here it serves a scan of a
// disc of radius 20 and attenuation 0.02, from 30 views.
func Example_ownDenoiser() {
	const views, bins = 30, 64
	var angles []float64
	var sino recon.Sinogram
	for view := range views {
		angles = append(angles, math.Pi*float64(view)/views)
		for bin := range bins {
			t := float64(bin) - (bins-1)/2.0
			sino.Data = append(sino.Data, float32(0.02*2*math.Sqrt(max(20*20-t*t, 0))))
		}
	}
	sino.Geometry = tomo.Parallel(angles, bins)

	result, err := recon.Reconstruct(context.Background(), sino, recon.Settings{Denoiser: sigmaFilter{}})
	if err != nil {
		log.Fatal(err)
	}
	row := result.Image.Row(32)
	fmt.Printf("%s gives %.3f inside and %.3f outside\n", result.Settings.Method, row[24], row[4])
	// Output: ered gives 0.020 inside and 0.000 outside
}
