package volume

import (
	"slices"
	"testing"

	"redrecon/grid"
)

func TestShardsShareTheSlicesEvenly(t *testing.T) {
	var all []int
	for total := range 30 {
		all = append(all, 3*total)
		for count := 1; count < 12; count++ {
			var joined []int
			for i := range count {
				part := Shard{i, count}.of(all)
				if extra := len(part) - len(all)/count; extra < 0 || extra > 1 {
					t.Fatalf("shard %d/%d has %d of %d slices", i, count, len(part), len(all))
				}
				joined = append(joined, part...)
			}
			if !slices.Equal(joined, all) {
				t.Fatalf("%d shards hold %v of %v", count, joined, all)
			}
		}
	}
}

func TestCutsPassThroughTheMiddle(t *testing.T) {
	const side = 9
	voxel := func(slice, y, x int) float32 { return float32(100*slice + 10*y + x) }
	for count, step := range map[int]int{5: 1, 2 * cutSide: 2} {
		var list []int
		for i := range count {
			list = append(list, 7+i)
		}
		c := newCuts(list, side)
		for _, slice := range c.lacking() {
			image := grid.New(side, side)
			for i := range image.Pix {
				image.Pix[i] = voxel(slice, i/side, i%side)
			}
			c.add(slice, image)
		}
		got := []float32{c.top.Row(1)[3], c.front.Row(1)[3], c.end.Row(1)[3]}
		want := []float32{voxel(7+count/2, step, 3*step), voxel(7+step, 4, 3*step), voxel(7+step, 3*step, 4)}
		if !slices.Equal(got, want) || len(c.lacking()) > 0 || c.front.H != count/step {
			t.Errorf("%d slices: got %v, want %v", count, got, want)
		}
	}
}
