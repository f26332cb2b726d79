package tomo

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"redrecon/grid"
)

func stackProjector(t testing.TB, g Geometry, depth, threads int) *StackProjector {
	t.Helper()
	p, err := NewStackProjector(g, depth, threads)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// The slice's projector is held to Joseph's method entry by entry, in TestMatrixIsJosephs.
func TestStackIsTheSliceProjectorOnEachSlice(t *testing.T) {
	eachKernel(t, func(t *testing.T) {
		r := rand.New(rand.NewPCG(31, 32))
		for range 120 {
			g, depth := randomGeometry(r, 150), 1+r.IntN(1+r.IntN(70))
			if r.IntN(8) == 0 {
				g.Angles = evenAngles(stackBatch+4, 360)
			}
			stack, slice := stackProjector(t, g, depth, 1), projector(t, g, 1)
			rows, cols := slice.Dims()
			x, y := noise(r, depth*cols), noise(r, depth*rows)
			ax, ay, shape := apply(stack, x), transposed(stack, y), Cone{Geometry: g, Slices: depth}
			for _, z := range []int{0, r.IntN(depth), depth - 1} {
				if !agree(ax[z*rows:][:rows], apply(slice, sliceOf(shape, x, z)), 1e-5, g.Pixel) ||
					!agree(sliceOf(shape, ay, z), transposed(slice, y[z*rows:][:rows]), 5e-5, g.Pixel) {
					t.Fatalf("%+v: slice %d of %d differs", g, z, depth)
				}
			}
			if left, right := dot(ax, ax), dot(x, transposed(stack, ax)); !(math.Abs(left-right) <= 1e-5*left) {
				t.Fatalf("%+v: <Ax, Ax> = %g, <x, A'Ax> = %g", g, left, right)
			}
		}
	})
}

func TestStackThreadsAndSubsetsKeepTheBits(t *testing.T) {
	const depth = 29
	r := rand.New(rand.NewPCG(33, 34))
	test := func(t *testing.T, g Geometry) {
		x, y := noise(r, depth*g.Size*g.Size), noise(r, depth*len(g.Angles)*g.Bins)
		p := stackProjector(t, g, depth, 1)
		ax, ay := apply(p, x), transposed(p, y)
		for _, threads := range []int{2, 5, 12} { // in groups of 32, 16 and 8 slices
			if many := stackProjector(t, g, depth, threads); !slices.Equal(ax, apply(many, x)) || !slices.Equal(ay, transposed(many, y)) {
				t.Errorf("the bits differ on %d threads", threads)
			}
		}
		views := []int{17, 2}
		subset := p.Subset(views)
		part := apply(subset, x)
		for i := range depth * 2 {
			if !slices.Equal(part[i*g.Bins:][:g.Bins], ax[(i/2*18+views[i%2])*g.Bins:][:g.Bins]) {
				t.Fatalf("slice %d of view %d differs in a subset", i/2, views[i%2])
			}
		}
		if n := testing.AllocsPerRun(3, func() { subset.Apply(part, x); subset.Adjoint(x, part) }); n != 0 {
			t.Errorf("%g allocations a call", n)
		}
	}
	eachKernel(t, func(t *testing.T) {
		g := Parallel(evenAngles(18, 360), 70)
		test(t, g)
		test(t, fanOf(g, 120, 2, false))
	})
}

func TestStackFBPIsFBPOfEachSlice(t *testing.T) {
	eachKernel(t, func(t *testing.T) {
		r := rand.New(rand.NewPCG(35, 36))
		for range 60 {
			g, depth := randomGeometry(r, 100), 1+r.IntN(40)
			if r.IntN(6) == 0 {
				g.Angles = evenAngles(batchViews+3, 360)
			}
			sinograms := slices.Collect(slices.Chunk(noise(r, depth*len(g.Angles)*g.Bins), len(g.Angles)*g.Bins))
			run := func(threads int) grid.Volume {
				v := grid.Volume{W: g.Size, H: g.Size, D: depth, Pix: stale(depth * g.Size * g.Size)}
				if err := StackFBP(v, sinograms, g, Hann, threads); err != nil {
					t.Fatal(err)
				}
				return v
			}
			volume := run(1)
			for _, z := range []int{r.IntN(depth), depth - 1} {
				if !agree(volume.Slice(z).Pix, fbp(t, sinograms[z], g, Hann, 1), 1e-5, 0.01/g.Pixel) {
					t.Fatalf("%+v: slice %d of %d differs", g, z, depth)
				}
			}
			if !slices.Equal(volume.Pix, run(5).Pix) {
				t.Fatalf("%+v: the bits of %d slices depend on the threads", g, depth)
			}
		}
	})
}
