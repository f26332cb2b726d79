package equivariant

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"

	"redrecon/grid"
	"redrecon/red"
)

// A signedPermutation is a symmetry of the cube: new axis i is old axis from[i], perhaps reversed.
type signedPermutation struct {
	from [3]int
	flip [3]bool
}

func cubeSymmetries() (all []signedPermutation) {
	for _, from := range [][3]int{{0, 1, 2}, {0, 2, 1}, {1, 0, 2}, {1, 2, 0}, {2, 0, 1}, {2, 1, 0}} {
		for bits := range 8 {
			all = append(all, signedPermutation{from, [3]bool{bits&1 > 0, bits&2 > 0, bits&4 > 0}})
		}
	}
	return all
}

func (s signedPermutation) apply(v grid.Volume) grid.Volume {
	sides := [3]int{v.W, v.H, v.D}
	out := grid.NewVolume(sides[s.from[0]], sides[s.from[1]], sides[s.from[2]])
	for i := range out.Pix {
		var old [3]int
		for axis, at := range [3]int{i % out.W, i / out.W % out.H, i / (out.W * out.H)} {
			if old[s.from[axis]] = at; s.flip[axis] {
				old[s.from[axis]] = sides[s.from[axis]] - 1 - at
			}
		}
		out.Pix[i] = v.Pix[(old[2]*v.H+old[1])*v.W+old[0]]
	}
	return out
}

// skewed commutes with no symmetry of the square.
type skewed struct{}

func (skewed) Concurrent() bool { return true }

func (skewed) Denoise(_ context.Context, dst, src grid.Image, _ float32) error {
	for i, v := range src.Pix {
		x, y := i%src.W, i/src.W
		dst.Pix[i] = v*src.Row(y)[min(x+1, src.W-1)] + 0.3*src.Row(max(y-1, 0))[min(x+2, src.W-1)]
	}
	return nil
}

func block() grid.Volume { return grid.Volume{W: 5, H: 4, D: 3, Pix: noise(20, 3).Pix} }

// calls returns the results of n calls of one Cube.
func calls(t *testing.T, d red.Denoiser, o CubeOptions, src grid.Volume, n int) (results []grid.Volume) {
	t.Helper()
	c, err := Cube(d, o)
	for range n {
		results = append(results, grid.NewVolume(src.W, src.H, src.D))
		if err = errors.Join(err, c.DenoiseVolume(context.Background(), results[len(results)-1], src, 0.1)); err != nil {
			t.Fatal(err)
		}
	}
	return results
}

func apart(a, b grid.Volume) (most float64) {
	for i := range a.Pix {
		most = math.Max(most, math.Abs(float64(a.Pix[i]-b.Pix[i])))
	}
	return most
}

func TestTheMeanCommutesWithAll48Symmetries(t *testing.T) {
	x, o := block(), CubeOptions{Group: parse(t, "d4"), Mean: true}
	want := calls(t, skewed{}, o, x, 1)[0]
	for _, s := range cubeSymmetries() {
		if d := apart(calls(t, skewed{}, o, s.apply(x), 1)[0], s.apply(want)); !(d < 1e-6) {
			t.Errorf("%v: D(R x) is %g from R D(x)", s, d)
		}
	}
}

// The reference turns the whole volume, denoises its slices, and finds the way back by search,
// which also shows that every symmetry has an inverse among the 48.
func TestTheMeanAndTheDrawsAreThoseOfTheCubesGroup(t *testing.T) {
	x, group := block(), cubeSymmetries()
	want := grid.NewVolume(x.W, x.H, x.D)
	for _, s := range group {
		turned := s.apply(x)
		back := slices.IndexFunc(group, func(r signedPermutation) bool { return slices.Equal(r.apply(turned).Pix, x.Pix) })
		denoised := grid.NewVolume(turned.W, turned.H, turned.D)
		for z := range turned.D {
			copy(denoised.Slice(z).Pix, run(t, skewed{}, turned.Slice(z)).Pix)
		}
		for i, v := range group[back].apply(denoised).Pix {
			want.Pix[i] += v / 48
		}
	}
	if d := apart(calls(t, skewed{}, CubeOptions{Group: parse(t, "d4"), Mean: true}, x, 1)[0], want); !(d < 1e-5) {
		t.Errorf("the mean is %g from that over the 48", d)
	}
	for _, independent := range []bool{false, true} {
		const n = 3000
		mean := grid.NewVolume(x.W, x.H, x.D)
		for _, result := range calls(t, skewed{}, CubeOptions{Group: parse(t, "d4"), Independent: independent, Threads: 1}, x, n) {
			for i, v := range result.Pix {
				mean.Pix[i] += v / n
			}
		}
		if d := apart(mean, want); !(d < 0.03) {
			t.Errorf("independent %v: the draws' mean is %g from the group's", independent, d)
		}
	}
}

func TestConcurrentPlanesGiveTheSameBits(t *testing.T) {
	one := calls(t, skewed{}, CubeOptions{Group: parse(t, "d4+shifts"), Threads: 1}, block(), 3)
	four := calls(t, skewed{}, CubeOptions{Group: parse(t, "d4+shifts"), Threads: 4}, block(), 3)
	for i := range one {
		if !slices.Equal(one[i].Pix, four[i].Pix) {
			t.Errorf("call %d depends on the threads", i)
		}
	}
}

func TestACubePassesErrorsOn(t *testing.T) {
	broken := errors.New("broken")
	c, _ := Cube(denoiserFunc(func(_, _ grid.Image) error { return broken }), CubeOptions{})
	if err := c.DenoiseVolume(context.Background(), grid.NewVolume(5, 4, 3), block(), 0.1); !errors.Is(err, broken) {
		t.Errorf("got %v", err)
	}
	if err := c.DenoiseVolume(context.Background(), grid.NewVolume(4, 5, 3), block(), 0.1); err == nil || errors.Is(err, broken) {
		t.Errorf("volumes of two shapes: %v", err)
	}
}
