package picture

import (
	"slices"
	"testing"

	"redrecon/grid"
)

func TestCutsPassThroughTheMiddle(t *testing.T) {
	const side = 9
	voxel := func(slice, y, x int) float32 { return float32(100*slice + 10*y + x) }
	for count, step := range map[int]int{5: 1, 2 * cutSide: 2} {
		var list []int
		for i := range count {
			list = append(list, 7+i)
		}
		c := NewCuts(list, side, side)
		for _, slice := range list {
			image := grid.New(side, side)
			for i := range image.Pix {
				image.Pix[i] = voxel(slice, i/side, i%side)
			}
			c.Add(slice, image)
		}
		got := []float32{c.top.Row(1)[3], c.front.Row(1)[3], c.end.Row(1)[3]}
		want := []float32{voxel(7+count/2, step, 3*step), voxel(7+step, 4, 3*step), voxel(7+step, 3*step, 4)}
		if !slices.Equal(got, want) || c.front.H != count/step || len(c.Tiles()) != 3 {
			t.Errorf("%d slices: got %v, want %v", count, got, want)
		}
	}
}
