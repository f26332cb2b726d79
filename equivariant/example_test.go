package equivariant_test

import (
	"context"
	"fmt"
	"log"

	"redrecon/equivariant"
	"redrecon/grid"
)

// rightward moves half of each pixel to its right-hand neighbour.
type rightward struct{}

func (rightward) Denoise(_ context.Context, dst, src grid.Image, _ float32) error {
	for y := range src.H {
		for x, v := range src.Row(y) {
			dst.Row(y)[x] = (v + src.Row(y)[max(x-1, 0)]) / 2
		}
	}
	return nil
}

func ExampleMean() {
	group, err := equivariant.Parse("rot90")
	if err != nil {
		log.Fatal(err)
	}
	even, err := equivariant.Mean(rightward{}, group)
	if err != nil {
		log.Fatal(err)
	}
	spot, out := grid.New(3, 3), grid.New(3, 3)
	spot.Row(1)[1] = 8
	if err := even.Denoise(context.Background(), out, spot, 0.1); err != nil {
		log.Fatal(err)
	}
	fmt.Println(out.Row(0), out.Row(1), out.Row(2))
	// Output: [0 1 0] [1 4 1] [0 1 0]
}
