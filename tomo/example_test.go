package tomo_test

import (
	"fmt"
	"log"
	"math"

	"redrecon/grid"
	"redrecon/tomo"
)

// Project a square, and recover it by filtered back-projection.
func Example() {
	angles := make([]float64, 90)
	for i := range angles {
		angles[i] = math.Pi * float64(i) / 90
	}
	g := tomo.Parallel(angles, 64)
	square := grid.New(g.Size, g.Size)
	for y := 22; y < 42; y++ {
		for x := 22; x < 42; x++ {
			square.Row(y)[x] = 0.5
		}
	}

	p, err := tomo.NewProjector(g, 0)
	if err != nil {
		log.Fatal(err)
	}
	rows, _ := p.Dims()
	sinogram := make([]float32, rows)
	p.Apply(sinogram, square.Pix)

	image := grid.New(g.Size, g.Size)
	if err := tomo.FBP(image, sinogram, g, tomo.Hann, 0); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("line integral %.1f, attenuation %.2f\n", sinogram[32], image.Row(32)[32])
	// Output: line integral 10.0, attenuation 0.50
}
