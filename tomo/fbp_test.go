package tomo

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"redrecon/grid"
)

// within returns the pixels between two distances from the axis.
func within(g Geometry, image []float32, lo, hi float64) (pixels []float32) {
	for i, v := range image {
		if r := math.Hypot(place(g, i)); r >= lo && r < hi {
			pixels = append(pixels, v)
		}
	}
	return pixels
}

func mean(values []float32) (sum float64) {
	for _, v := range values {
		sum += float64(v)
	}
	return sum / float64(len(values))
}

// checkDiscs holds the FBP of exact chords to the discs' shape, mass and place.
func checkDiscs(t *testing.T, name string, g Geometry, limit float64) {
	t.Helper()
	got, want := fbp(t, chords(g, discs), g, Ramp, 0), draw(g, discs)
	var mass, dx, dy float64
	for i := range got {
		if x, y := place(g, i); math.Hypot(x, y) < 52 {
			d := float64(got[i] - want[i])
			mass, dx, dy = mass+d, dx+d*x, dy+d*y
		}
	}
	total := mean(want) * float64(len(want))
	if d, shift := distance(got, want), math.Hypot(dx, dy)/total; !(d < limit && math.Abs(mass/total) < 0.01 && shift < 0.1) {
		t.Errorf("%s: error %.4f (limit %g), mass off by %.4f, shift %.3f", name, d, limit, mass/total, shift)
	}
}

func TestFBPInEveryGeometry(t *testing.T) {
	eachKernel(t, func(t *testing.T) {
		for name, g := range scans(301, 131) {
			checkDiscs(t, name, g, 0.06)
		}
	})
}

func TestFBPWeighsTheAngles(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	random, dense := make([]float64, 900), evenAngles(180, 180)
	for i := range random {
		random[i] = 292 + 4*math.Pi*r.Float64()
	}
	parallel := Parallel(nil, 128)
	flat, curved := fanOf(parallel, 200, 7, false), fanOf(parallel, 150, 2, true)
	offset := func(g Geometry, bins int, center float64) Geometry {
		g.Bins, g.Center = bins, center
		return g
	}
	for name, c := range map[string]struct {
		g      Geometry
		angles []float64
	}{
		"both ends":             {parallel, evenAngles(181, 181)},
		"three quarters":        {parallel, evenAngles(270, 270)},
		"backwards":             {parallel, evenAngles(180, -180)},
		"partly repeated":       {parallel, slices.Concat(dense, dense[:60], dense[:60])},
		"two densities":         {parallel, slices.Concat(dense, evenAngles(400, 70))},
		"dropped frames":        {parallel, slices.Delete(evenAngles(360, 180), 100, 104)},
		"random":                {parallel, random},
		"random fan":            {flat, random},
		"short scan":            {flat, evenAngles(217, 217)},
		"short scan backwards":  {curved, evenAngles(230, -230)},
		"over-scan":             {flat, evenAngles(400, 400)},
		"short scan off centre": {offset(flat, 150, 63.2), evenAngles(240, 240)},
		"axis at the left":      {offset(parallel, 72, 9.3), evenAngles(360, 360)},
		"axis at the right":     {offset(flat, 72, 61.6), evenAngles(360, 360)},
		"off centre, 210":       {offset(parallel, 128, 51), evenAngles(210, 210)},
	} {
		c.g.Angles = c.angles
		checkDiscs(t, name, c.g, 0.075)
	}
}

func TestRepeatedViewsAreAveraged(t *testing.T) {
	g := Parallel(evenAngles(40, 180), 32)
	r := rand.New(rand.NewPCG(2, 2))
	a, b := noise(r, 40*32), noise(r, 40*32)
	for _, y := range [][]float32{a, b} {
		for v := range 40 {
			clear(y[v*32:][:2]) // so that neither is extended
			clear(y[v*32+30:][:2])
		}
	}
	thrice, average := g, make([]float32, len(a))
	thrice.Angles = slices.Concat(g.Angles, g.Angles, g.Angles)
	for i := range a {
		average[i] = (2*a[i] + b[i]) / 3
	}
	if d := distance(fbp(t, slices.Concat(a, b, a), thrice, Ramp, 1), fbp(t, average, g, Ramp, 1)); !(d < 1e-5) {
		t.Errorf("%g from the image of the mean views", d)
	}
}

// The views beside a missing wedge must not stand in for it.
func TestLimitedArcKeepsEvenWeights(t *testing.T) {
	g := Parallel(evenAngles(90, 90), 128)
	c := cover(g.Angles, math.Pi)
	if lo, hi := slices.Min(c.intervals), slices.Max(c.intervals); len(c.wedges) != 1 || hi > 1.001*lo {
		t.Errorf("%d wedges, and shares from %g to %g", len(c.wedges), lo, hi)
	}
	for _, g := range []Geometry{g, fanOf(g, 300, 2, false)} {
		if level := mean(within(g, fbp(t, chords(g, discs[:1]), g, Hann, 0), 0, 10)); !(math.Abs(level/0.02-1) < 0.02) {
			t.Errorf("SOD %g: the disc's level is %g", g.SOD, level)
		}
	}
}

func TestDiscHasItsAttenuation(t *testing.T) {
	for _, views := range []int{90, 180, 720} {
		for filter := range windows {
			g := Parallel(evenAngles(views, 360), 64)
			g.Pitch, g.Pixel = 0.25, 0.25
			for _, g := range []Geometry{g, fanOf(g, 30, 7, false), fanOf(g, 30, 2, true)} {
				image := fbp(t, chords(g, []disc{{0, 0, 6, 0.02}}), g, filter, 0)
				inside, corners := mean(within(g, image, 0, 5)), mean(within(g, image, 8, 99))
				if !(math.Abs(inside/0.02-1) < 0.005 && math.Abs(corners) < 1e-4) {
					t.Errorf("%d views, %s, SOD %g: %g inside, %g in the corners", views, filter, g.SOD, inside, corners)
				}
			}
		}
	}
}

func TestCentredDiscIsSymmetric(t *testing.T) {
	eachKernel(t, func(t *testing.T) {
		for _, n := range []int{64, 65} {
			g := Parallel(evenAngles(180, 180), n)
			sinogram := chords(g, []disc{{0, 0, 20, 1}})
			for _, image := range [][]float32{fbp(t, sinogram, g, Ramp, 0), transposed(projector(t, g, 0), sinogram)} {
				mirrored, swapped := mirror(image, n), make([]float32, n*n)
				transposeGo(swapped, n, image, n, n, n, false)
				if a, b := distance(mirrored, image), distance(swapped, image); !(a < 1e-5 && b < 1e-5) {
					t.Errorf("%d bins: %g from its mirror image, %g from its transpose", n, a, b)
				}
			}
		}
	})
}

// mirror swaps top and bottom.
func mirror(image []float32, n int) []float32 {
	rows := slices.Collect(slices.Chunk(image, n))
	slices.Reverse(rows)
	return slices.Concat(rows...)
}

func TestLetterIsUprightAndThenMirrored(t *testing.T) {
	g := Parallel(evenAngles(120, 180), 48)
	letter := make([]float32, 48*48)
	for i := range letter {
		row, col := i/48/6, i%48/6
		if row >= 1 && row <= 6 && col == 2 || row == 1 && col >= 2 && col <= 5 || row == 3 && col >= 2 && col <= 4 {
			letter[i] = 1
		}
	}
	sinogram := apply(projector(t, g, 0), letter)
	if d := distance(fbp(t, sinogram, g, Ramp, 0), letter); !(d < 0.2) {
		t.Errorf("%g from the letter", d)
	}
	g.Angles = evenAngles(120, -180)
	if d := distance(fbp(t, sinogram, g, Ramp, 0), mirror(letter, 48)); !(d < 0.2) {
		t.Errorf("with negated angles, %g from the mirrored letter", d)
	}
}

func TestWideSampleHasNoBrightRim(t *testing.T) {
	parallel := Parallel(evenAngles(180, 360), 128)
	for _, g := range []Geometry{parallel, fanOf(parallel, 400, 2, false)} {
		for _, width := range []float64{1.1, 1.5, 2} {
			image := fbp(t, chords(g, []disc{{0, 0, 64 * width, 0.02}}), g, Ramp, 0)
			middle, rim := mean(within(g, image, 0, 20)), mean(within(g, image, 58, 62))
			if !(math.Abs(middle/0.02-1) < 0.1 && math.Abs(rim/middle-1) < 0.1 && float64(slices.Max(image)) < 1.2*middle) {
				t.Errorf("SOD %g, %g times as wide: %g in the middle, %g on the rim, at most %g", g.SOD, width, middle, rim, slices.Max(image))
			}
		}
	}
}

// A filter's gain is read from the image of stripes that one view sees.
func TestFiltersHaveTheirGains(t *testing.T) {
	g := Parallel([]float64{0}, 201)
	stripes := make([]float32, 201)
	for j := range stripes {
		stripes[j] = float32(math.Cos(math.Pi/2*float64(j-100)) * math.Exp(-math.Pow(float64(j-100)/25, 2)))
	}
	for filter, want := range map[Filter]float64{Ramp: 1, SheppLogan: 0.9003, Cosine: 0.7071, Hamming: 0.54, Hann: 0.5} {
		if got := float64(fbp(t, stripes, g, filter, 1)[100]) / (math.Pi / 4); !(math.Abs(got-want) < 0.003) {
			t.Errorf("%s: the gain at half the Nyquist frequency is %g, want %g", filter, got, want)
		}
	}
}

func TestCoarsePixelsAverageTheNoise(t *testing.T) {
	fine := Parallel(evenAngles(200, 180), 128)
	coarse := fine
	coarse.Size, coarse.Pixel = 32, 4
	y := noise(rand.New(rand.NewPCG(3, 3)), 200*128)
	a, b := fbp(t, y, fine, Ramp, 0), fbp(t, y, coarse, Ramp, 0)
	if ratio := math.Sqrt(dot(b, b) * 16 / dot(a, a)); !(ratio < 0.4) {
		t.Errorf("pixels of 4 bins keep %g of the noise", ratio)
	}
}

func TestFBPKernelsAgreeOnOddGeometries(t *testing.T) {
	var want [][]float32
	eachKernel(t, func(t *testing.T) {
		r := rand.New(rand.NewPCG(4, 4))
		for i := range 300 {
			g := randomGeometry(r, 70)
			got := fbp(t, noise(r, len(g.Angles)*g.Bins), g, Hann, 2)
			if i == len(want) {
				want = append(want, got)
			}
			if d := worst(got, want[i]); !(d <= 1e-3*(worst(want[i], make([]float32, len(got)))+1/g.AxisPitch())) {
				t.Fatalf("%+v: %g from the portable image", g, d)
			}
		}
	})
}

func TestFBPRefusesBadInput(t *testing.T) {
	g, good := Parallel(evenAngles(3, 180), 4), make([]float32, 12)
	wantFault(t, FBP(grid.New(4, 4), good[1:], g, Ramp, 1), "11 values")
	wantFault(t, FBP(grid.New(2, 8), good, g, Ramp, 1), "2 x 8")
	wantFault(t, FBP(grid.New(4, 4), good, g, "hanning", 1), "hamming or hann")
	good[6] = float32(math.Inf(1))
	wantFault(t, FBP(grid.New(4, 4), good, g, Ramp, 1), "view 1, bin 2")
}
