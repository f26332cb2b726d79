//go:build cgo

package onnx

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"redrecon/grid"
	"redrecon/internal/testenv"
)

func TestEveryPlanCoversItsImage(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	maybe := func(n int) int { return random.IntN(2) * random.IntN(2) * n }
	for range 3000 {
		m := &Model{bytesPerPixel: 100 << random.IntN(10), maxMemory: int64(maybe(random.IntN(1 << 30))), leastSide: maybe(64)}
		m.info.Contract = Contract{Multiple: []int{1, 2, 3, 8, 32}[random.IntN(5)], Halo: 1 + random.IntN(100), Tile: maybe(1 + random.IntN(300))}
		m.sig.width, m.sig.height = maybe(5+random.IntN(200)), maybe(5+random.IntN(200))
		w, h := 1+random.IntN(1<<random.IntN(12)), 1+random.IntN(1<<random.IntN(12))
		x, y := m.plan(w, h)
		for fixed, c := range map[*int]cut{&m.sig.width: x, &m.sig.height: y} {
			total := make([]float64, c.length)
			for tile, weights := range c.weights() {
				for i, weight := range weights {
					total[c.starts[tile]+i] += float64(weight)
				}
			}
			sums := math.Abs(slices.Min(total)-1) < 1e-6 && math.Abs(slices.Max(total)-1) < 1e-6
			inside := slices.Min(c.starts) == 0 && slices.Max(c.starts) < c.length
			inPhase := !slices.ContainsFunc(append(c.starts, c.size), func(n int) bool { return n%m.info.Multiple != 0 })
			if !sums || !inside || *fixed > 0 && c.size != *fixed || *fixed == 0 && !inPhase {
				t.Fatalf("%+v, fixed at %d: %+v has the sums %g to %g", m.info.Contract, *fixed, c, slices.Min(total), slices.Max(total))
			}
		}
	}
}

func TestMemoryLimitChangesOnlyTheTilesOfLargeNetworks(t *testing.T) {
	model := func(bytesPerPixel int64, halo int, limit int64) *Model {
		return &Model{bytesPerPixel: bytesPerPixel, maxMemory: limit, info: Info{Contract: Contract{Multiple: 8, Halo: halo}}}
	}
	for _, side := range []int{256, 512, 640, 2048, 5000} {
		free, tight := model(400, 48, 0), model(400, 48, 1)
		x, y := free.plan(side, side)
		waste := float64(len(x.starts)*x.size*len(y.starts)*y.size) / float64(side*side)
		if free.Memory(side, side) != tight.Memory(side, side) || free.Memory(side, side) > tileBudget || waste > 1.6 {
			t.Errorf("side %d: %d and %d bytes, %.2f times the pixels", side, free.Memory(side, side), tight.Memory(side, side), waste)
		}
	}
	if free, tight := model(1568, 64, 0), model(1568, 64, 300<<20); free.Memory(512, 512) != tight.Memory(512, 512) ||
		free.Memory(2048, 2048) > 1<<30 || tight.Memory(2048, 2048) > 300<<20 {
		t.Errorf("DRUNet takes %d bytes, and %d under a limit", free.Memory(2048, 2048), tight.Memory(2048, 2048))
	}
}

func TestMirror(t *testing.T) {
	var got []int
	for i := range 9 {
		got = append(got, mirror(i, 3))
	}
	if !slices.Equal(got, []int{0, 1, 2, 1, 0, 1, 2, 1, 0}) || mirror(7, 1) != 0 {
		t.Error(got)
	}
}

func TestTilesAgreeWithTheWholeImage(t *testing.T) {
	for name, c := range map[string]struct {
		path       func(*testing.T) string
		w, h, tile int
	}{
		"DnCNN": {func(t *testing.T) string { return export(t, testenv.Shared(t, "checkpoints/kair_dncnn_25.pth"), "25") }, 131, 110, 90},
		"FFDNet": {func(t *testing.T) string {
			return export(t, testenv.Shared(t, "checkpoints/kair_ffdnet_gray.pth"), "0:75")
		}, 201, 171, 150},
		"DRUNet": {func(*testing.T) string { return trained }, 501, 333, 256},
	} {
		t.Run(name, func(t *testing.T) {
			path, src := c.path(t), sample(c.w, c.h)
			whole, tiled := mustOpen(t, path, Options{}), mustOpen(t, path, Options{Override: Contract{Tile: c.tile}})
			if x, y := tiled.plan(c.w, c.h); len(x.starts) < 2 || len(y.starts) < 2 || whole.Memory(c.w, c.h) <= tiled.Memory(c.w, c.h) {
				t.Fatal("the tilings do not differ")
			}
			d := greatestDifference(mustDenoise(t, whole, src, sigma25), mustDenoise(t, tiled, src, sigma25))
			if t.Logf("%.2g apart", d); d > 1e-5 {
				t.Fail()
			}
		})
	}
}

func quarterTurn(img grid.Image) grid.Image {
	turned := grid.New(img.H, img.W)
	for y := range img.H {
		for x, v := range img.Row(y) {
			turned.Row(img.W - 1 - x)[y] = v
		}
	}
	return turned
}

// A shift by one pixel would move a sharp block, whose edges are worth 0.6.
func TestAUNetKeepsImagesOfAnySizeInPlace(t *testing.T) {
	m := mustOpen(t, trained, Options{})
	for _, size := range [][2]int{{1, 1}, {2, 9}, {7, 7}, {37, 50}, {362, 362}} {
		img := grid.New(size[0], size[1])
		for i := range img.Pix {
			if img.Pix[i] = 0.2; i%img.W > img.W/3 && i/img.W > img.H/2 {
				img.Pix[i] = 0.8
			}
		}
		for turn := range 4 {
			before := img.Clone()
			if d := greatestDifference(mustDenoise(t, m, img, 0.02), before); d > 0.2 || !slices.Equal(img.Pix, before.Pix) {
				t.Errorf("%v after %d turns: %g from the clean image", size, turn, d)
			}
			img = quarterTurn(img)
		}
	}
}
