package picture

import (
	"bytes"
	"image"
	"image/png"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"redrecon/grid"
)

func filled(w, h int, value func(i int) float32) grid.Image {
	m := grid.New(w, h)
	for i := range m.Pix {
		m.Pix[i] = value(i)
	}
	return m
}

func decode(t *testing.T, path string) *image.Gray {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	img, err := png.Decode(bytes.NewReader(data))
	if err != nil {
		t.Fatal(err)
	}
	return img.(*image.Gray)
}

func TestWindow(t *testing.T) {
	nan, inf := float32(math.NaN()), float32(math.Inf(1))
	ramp := filled(510, 510, func(i int) float32 { return float32(i%510) / 509 })
	copy(ramp.Pix, []float32{1e9, nan, inf, -inf, -1e9})
	speck := grid.New(300, 300)
	speck.Pix[1001] = 5
	for name, c := range map[string]struct {
		img    grid.Image
		lo, hi float32
	}{
		"outliers": {ramp, 0, 1},
		"speck":    {speck, 0, 5},
		"black":    {grid.New(4, 4), 0, 1},
		"even":     {filled(4, 4, func(int) float32 { return 3 }), 0, 3},
		"NaN":      {filled(4, 4, func(int) float32 { return nan }), 0, 1},
		"empty":    {grid.Image{}, 0, 1},
	} {
		if lo, hi := Window(c.img); !(math.Abs(float64(lo-c.lo)) < 0.01 && math.Abs(float64(hi-c.hi)) < 0.01) {
			t.Errorf("%s: window %g..%g, want %g..%g", name, lo, hi, c.lo, c.hi)
		}
	}
}

func TestSaveIsReadByTheStandardDecoder(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a.png")
	img := grid.Image{W: 3, H: 2, Pix: []float32{-5, 1, 2, 3, float32(math.Inf(1)), float32(math.NaN())}}
	if err := Save(path, img, 1, 3); err != nil {
		t.Fatal(err)
	}
	if got := decode(t, path); got.Rect.Dx() != 3 || !slices.Equal(got.Pix, []byte{0, 0, 128, 255, 255, 0}) {
		t.Errorf("got %v", got)
	}
	if Save(path, grid.Image{}, 0, 1) == nil || SaveSheet(path, nil, 0, 1) == nil {
		t.Error("saved a picture of nothing")
	}
}

func TestSignature(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a.png")
	want := Gray(filled(301, 400, func(int) float32 { return rand.Float32() }), 0, 1)
	for _, maker := range []string{"", "other", "demo", "demo 2"} {
		if err := Write(path, want, maker); err != nil {
			t.Fatal(err)
		}
		if MadeBy(path, "demo") != (maker == "demo") || !slices.Equal(decode(t, path).Pix, want.Pix) {
			t.Errorf("signed by %q: wrong maker or pixels", maker)
		}
	}
}

func TestSheetShowsEveryTileAndLabel(t *testing.T) {
	for _, c := range []struct{ count, side, shown int }{{3, 7, 203}, {7, 256, 256}, {2, 1000, largestTile}} {
		tiles := make([]Tile, c.count)
		for i := range tiles {
			tiles[i] = Tile{"tile\nsecond line", filled(c.side, c.side, func(int) float32 { return float32(i + 1) })}
		}
		path := filepath.Join(t.TempDir(), "a.png")
		if err := SaveSheet(path, tiles, 0, 255); err != nil {
			t.Fatal(err)
		}
		var counts [256]int
		for _, v := range decode(t, path).Pix {
			counts[v]++
		}
		for i := range tiles {
			if counts[i+1] != c.shown*c.shown || counts[255] == 0 {
				t.Errorf("%+v: tile %d has %d pixels, and the labels %d", c, i, counts[i+1], counts[255])
			}
		}
	}
}

func BenchmarkEncode(b *testing.B) {
	img := Gray(filled(640, 640, func(i int) float32 { return float32(i%640)/800 + 0.05*rand.Float32() }), 0, 1)
	b.Run("picture", func(b *testing.B) {
		for b.Loop() {
			_, _ = Encode(img, "")
		}
	})
	b.Run("standard", func(b *testing.B) {
		for b.Loop() {
			_ = (&png.Encoder{CompressionLevel: png.BestSpeed}).Encode(io.Discard, img)
		}
	})
}

func TestDetailHoldsTheEdges(t *testing.T) {
	img := grid.New(64, 80)
	img.Row(70)[9] = 1
	part := Detail(img)
	count := func(m grid.Image) (n int) {
		for _, v := range m.Pix {
			n += int(v)
		}
		return n
	}
	if large := Enlarged(img, part); large.W != 64 || count(large) != 16 || count(Outlined(grid.New(64, 80), part, 1)) != 60 {
		t.Errorf("the detail %v misses the spot, or its frame", part)
	}
}
