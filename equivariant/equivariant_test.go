package equivariant

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"redrecon/grid"
	"redrecon/internal/fault"
	"redrecon/red"
)

var (
	names = []string{"flips", "rot90", "d4", "shifts", "rotations", "d4+shifts", "rotations+flips+shifts"}
	sizes = [][2]int{{1, 1}, {1, 9}, {2, 3}, {7, 7}, {37, 50}, {40, 17}}
)

type denoiserFunc func(dst, src grid.Image) error

func (f denoiserFunc) Denoise(_ context.Context, dst, src grid.Image, _ float32) error {
	return f(dst, src)
}

// lopsided commutes with no transform.
var lopsided = denoiserFunc(func(dst, src grid.Image) error {
	for i, v := range src.Pix {
		dst.Pix[i] = 0.6*v + 0.3*src.Pix[(i+1)%len(src.Pix)] + 0.01*float32(i%src.W)
	}
	return nil
})

func pointwise(f func(float32) float32) red.Denoiser {
	return denoiserFunc(func(dst, src grid.Image) error {
		for i, v := range src.Pix {
			dst.Pix[i] = f(v)
		}
		return nil
	})
}

func noise(w, h int) grid.Image {
	m, rng := grid.New(w, h), rand.New(rand.NewPCG(1, 2))
	for i := range m.Pix {
		m.Pix[i] = rng.Float32()
	}
	return m
}

func parse(t testing.TB, name string) Group {
	t.Helper()
	g, err := Parse(name)
	if err != nil {
		t.Fatal(err)
	}
	return g
}

func run(t testing.TB, d red.Denoiser, src grid.Image) grid.Image {
	t.Helper()
	dst := grid.New(src.W, src.H)
	if err := d.Denoise(t.Context(), dst, src, 0.1); err != nil {
		t.Fatal(err)
	}
	return dst
}

func turned(s symmetry, src grid.Image) grid.Image {
	dst := grid.New(s.size(src.W, src.H))
	s.apply(dst, src)
	return dst
}

func same(a, b grid.Image) bool { return a.W == b.W && slices.Equal(a.Pix, b.Pix) }

func farthest(a, b grid.Image) (most float64) {
	for i, v := range a.Pix {
		most = max(most, math.Abs(float64(v-b.Pix[i])))
	}
	return most
}

func TestParse(t *testing.T) {
	for _, c := range []struct {
		name, short string
		order       int
	}{
		{"flips", "flips", 4}, {"rot90", "rot90", 4}, {"rot90+flips", "d4", 8}, {"D4 + shifts", "d4+shifts", 512},
		{"shifts+shifts", "shifts", 64}, {"rot90+rotations", "rotations", 0}, {"d4+rotations", "rotations+flips", 0},
	} {
		if g := parse(t, c.name); g.String() != c.short || g.Order() != c.order || parse(t, c.short) != g {
			t.Errorf("%s is %s of order %d; want %s of order %d", c.name, g, g.Order(), c.short, c.order)
		}
	}
	for _, name := range []string{"", "d4+", "d8", "d4,shifts"} {
		if _, err := Parse(name); !fault.Is(err) {
			t.Errorf("%q: got %v", name, err)
		}
	}
}

func TestTransformsByHand(t *testing.T) {
	src := grid.Image{W: 3, H: 2, Pix: []float32{1, 2, 3, 4, 5, 6}}
	for s, want := range map[symmetry][]float32{
		mirrorX: {3, 2, 1, 6, 5, 4}, mirrorY: {4, 5, 6, 1, 2, 3}, transpose: {1, 4, 2, 5, 3, 6},
		transpose | mirrorY: {3, 6, 2, 5, 1, 4}, transpose | mirrorX: {4, 1, 5, 2, 6, 3},
	} {
		if got := turned(s, src); !slices.Equal(got.Pix, want) {
			t.Errorf("symmetry %03b gives %v, want %v", s, got.Pix, want)
		}
	}
	dst := grid.New(3, 2)
	if (offset{4, -1}).apply(dst, src); !slices.Equal(dst.Pix, []float32{6, 4, 5, 3, 1, 2}) {
		t.Errorf("the shift gives %v", dst.Pix)
	}
}

func TestSymmetriesFormGroups(t *testing.T) {
	src := noise(37, 50)
	for _, name := range []string{"flips", "rot90", "d4"} {
		all := parse(t, name).symmetries()
		if !same(turned(all[0], src), src) {
			t.Errorf("%s has no identity", name)
		}
		for _, a := range all {
			if !slices.Contains(all, a.inverse()) || !same(turned(a.inverse(), turned(a, src)), src) {
				t.Errorf("%s: %03b has no inverse", name, a)
			}
			products := map[int]bool{}
			for _, b := range all {
				product := turned(a, turned(b, src))
				products[slices.IndexFunc(all, func(c symmetry) bool { return same(turned(c, src), product) })] = true
			}
			if products[-1] || len(products) != len(all) {
				t.Errorf("%s: the products with %03b are %v, not the group", name, a, products)
			}
		}
	}
}

func TestShiftsAdd(t *testing.T) {
	src, once, twice, sum := noise(5, 3), grid.New(5, 3), grid.New(5, 3), grid.New(5, 3)
	all := parse(t, "shifts").offsets()
	for _, a := range all {
		for _, b := range all {
			a.apply(once, src)
			b.apply(twice, once)
			if (offset{a.x + b.x, a.y + b.y}).apply(sum, src); !same(twice, sum) {
				t.Fatalf("%v then %v is not their sum", a, b)
			}
		}
	}
}

// blob is a smooth spot at an angle from the centre, y up.
func blob(w, h int, angle float64) grid.Image {
	m := grid.New(w, h)
	for i := range m.Pix {
		x, y := float64(i%w)-float64(w-1)/2-12*math.Cos(angle), float64(h-1)/2-float64(i/w)-12*math.Sin(angle)
		m.Pix[i] = float32(math.Exp(-(x*x + y*y) / 18))
	}
	return m
}

func TestRotationsMatchTheClosedFormAndAdd(t *testing.T) {
	once, twice := grid.New(64, 61), grid.New(60, 57)
	rotate(once, blob(60, 57, 0), 0.3)
	rotate(twice, once, 0.4)
	if a, b := farthest(once, blob(64, 61, 0.3)), farthest(twice, blob(60, 57, 0.7)); max(a, b) > 0.005 {
		t.Errorf("errors %g and %g", a, b)
	}
}

func TestAnEquivariantDenoiserIsLeftAsItIs(t *testing.T) {
	for _, name := range names {
		g, d := parse(t, name), pointwise(func(v float32) float32 { return v * v })
		if g.angles { // only an untouched image can come back exactly, and unblurred
			d = pointwise(func(v float32) float32 { return v })
		}
		wrapped := []red.Denoiser{Random(d, g, 3)}
		if mean, err := Mean(d, g); err == nil {
			wrapped = append(wrapped, mean)
		} else if !g.angles || !fault.Is(err) {
			t.Fatal(err)
		}
		for _, size := range sizes {
			src := noise(size[0], size[1])
			for i := range 10 * len(wrapped) {
				if !same(run(t, wrapped[i/10], src), run(t, d, src)) || !same(src, noise(src.W, src.H)) {
					t.Fatalf("%s changes an image of %v", name, size)
				}
			}
		}
	}
}

func TestRotationsDenoiseEveryPixel(t *testing.T) {
	half := pointwise(func(v float32) float32 { return v / 2 })
	d := Random(half, parse(t, "rotations"), 1)
	for _, size := range [][2]int{{30, 30}, {60, 11}, {8, 41}} {
		src := grid.New(size[0], size[1])
		for i := range src.Pix {
			src.Pix[i] = 0.01*float32(i%src.W) + 0.005*float32(i/src.W)
		}
		for range 20 {
			if e := farthest(run(t, d, src), run(t, half, src)); e > 0.002 {
				t.Fatalf("%v: off by %g", size, e)
			}
		}
	}
}

func TestMeanIsEquivariantAndEachRoundGivesIt(t *testing.T) {
	src := noise(21, 12)
	for _, name := range []string{"flips", "rot90", "d4", "shifts"} {
		g := parse(t, name)
		mean, _ := Mean(lopsided, g)
		want := run(t, mean, src)
		for _, s := range g.symmetries() {
			if e := farthest(run(t, mean, turned(s, src)), turned(s, want)); e > 1e-6 {
				t.Errorf("the mean over %s fails to commute with %03b by %g", name, s, e)
			}
		}
		d := Random(lopsided, g, 7)
		for round := range 3 {
			sum := grid.New(src.W, src.H)
			for range g.Order() {
				for i, v := range run(t, d, src).Pix {
					sum.Pix[i] += v / float32(g.Order())
				}
			}
			if e := farthest(sum, want); e > 1e-5 {
				t.Errorf("%s: round %d is %g from the mean", name, round, e)
			}
		}
	}
}

func TestDrawsAreSeededAndUniform(t *testing.T) {
	g := parse(t, "rotations+flips+shifts")
	first := func(seed uint64) element { return Random(lopsided, g, seed).(*random).draw() }
	if a, b, c := first(5), first(5), first(6); a != b || a == c {
		t.Error("the seed does not decide the draws")
	}
	var counts [8][2]float64
	for seed := range uint64(8000) {
		e := first(seed)
		counts[e.symmetry][int(e.angle/(math.Pi/4)+1)]++
	}
	for s, c := range counts {
		if math.Abs(c[0]-500) > 90 || math.Abs(c[1]-500) > 90 {
			t.Errorf("symmetry %03b came %v times; want about 500 for each sign of the angle", s, c)
		}
	}
}

func TestNoAllocationAfterTheFirstCall(t *testing.T) {
	src, dst, ctx := noise(20, 31), grid.New(20, 31), t.Context()
	mean, _ := Mean(lopsided, parse(t, "d4"))
	all := []red.Denoiser{mean}
	for i := range 8 * len(names) {
		all = append(all, Random(lopsided, parse(t, names[i/8]), uint64(i)))
	}
	for i, d := range all {
		if n := testing.AllocsPerRun(1, func() { _ = d.Denoise(ctx, dst, src, 0.1) }); n != 0 {
			t.Errorf("denoiser %d allocates %g times", i, n)
		}
	}
}

type fixedLevel struct{ red.Denoiser }

func (fixedLevel) Level(float32) float32 { return 0.25 }

func TestErrorsAndLimitsPassThrough(t *testing.T) {
	broken := errors.New("broken")
	for _, name := range names {
		d := Random(fixedLevel{denoiserFunc(func(_, _ grid.Image) error { return broken })}, parse(t, name), 0)
		if err := d.Denoise(t.Context(), grid.New(4, 5), grid.New(4, 5), 0.1); !errors.Is(err, broken) {
			t.Errorf("%s: got %v", name, err)
		}
		if err := d.Denoise(t.Context(), grid.New(5, 4), grid.New(4, 5), 0.1); err == nil || errors.Is(err, broken) {
			t.Errorf("%s with unequal sizes: got %v", name, err)
		}
		if d.(red.Limited).Level(0.1) != 0.25 {
			t.Errorf("%s loses the level", name)
		}
	}
	if _, ok := Random(lopsided, Group{}, 0).(red.Limited); ok {
		t.Error("an unlimited denoiser became limited")
	}
}

func BenchmarkRandom(b *testing.B) {
	src, dst := noise(256, 256), grid.New(256, 256)
	for _, name := range []string{"d4", "shifts", "rotations"} {
		d := Random(denoiserFunc(func(_, _ grid.Image) error { return nil }), parse(b, name), 0)
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				_ = d.Denoise(b.Context(), dst, src, 0.1)
			}
		})
	}
}
