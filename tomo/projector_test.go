package tomo

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// josephRow returns a row of the matrix, from the method's definition.
func josephRow(g Geometry, view, bin int) []float32 {
	cos, sin, t := lineOf(g, view, bin)
	major := max(math.Abs(cos), math.Abs(sin))
	row := make([]float32, g.Size*g.Size)
	for i := range row {
		x, y := place(g, i)
		row[i] = float32(max(0, g.Pixel-math.Abs(x*cos+y*sin-t)/major) / major)
	}
	return row
}

func TestMatrixIsJosephs(t *testing.T) {
	eachKernel(t, func(t *testing.T) {
		r := rand.New(rand.NewPCG(1, 2))
		for range 200 {
			g := randomGeometry(r, 80)
			p := projector(t, g, 2)
			rows, cols := p.Dims()
			x, y := noise(r, cols), noise(r, rows)
			ax, aty := make([]float32, rows), make([]float32, cols)
			for i := range rows {
				row := josephRow(g, i/g.Bins, i%g.Bins)
				ax[i] = float32(dot(row, x))
				for k, w := range row {
					aty[k] += w * y[i]
				}
			}
			limit := 2e-4 * g.Pixel * math.Sqrt(float64(max(g.Size, g.Bins)))
			if a, b := worst(apply(p, x), ax), worst(transposed(p, y), aty); !(a < limit && b < limit) {
				t.Fatalf("%+v: Apply is off by %g and Adjoint by %g, over %g", g, a, b, limit)
			}
		}
	})
}

func worst(got, want []float32) (d float64) {
	for i := range want {
		d = max(d, math.Abs(float64(got[i]-want[i])))
	}
	return d
}

// scans returns one geometry of each kind, with an odd size and an offset axis.
func scans(views, bins int) map[string]Geometry {
	g := Parallel(evenAngles(views, 360), bins)
	g.Center += 7.5
	g.Size = bins - 10
	coarse, fine := g, g
	coarse.Pixel, coarse.Size = 2.3, g.Size*10/23
	fine.Pixel, fine.Size = 0.7, g.Size*10/7
	return map[string]Geometry{
		"parallel": g, "coarse": coarse, "fine": fine,
		"flat":       fanOf(g, 2*float64(bins), 7, false),
		"curved":     fanOf(g, 1.2*float64(bins), 1.8, true),
		"coarse fan": fanOf(coarse, 3*float64(bins), 1.5, false),
	}
}

func TestProjectsDiscs(t *testing.T) {
	eachKernel(t, func(t *testing.T) {
		for name, g := range scans(37, 131) {
			if d := distance(apply(projector(t, g, 0), draw(g, discs)), chords(g, discs)); !(d < 0.012*max(g.Pixel, 1)) {
				t.Errorf("%s: %g from the exact chords", name, d)
			}
		}
	})
}

// Each entry of the adjoint's matrix is compared with Apply's: a far stricter
// test than one inner product. Rounding is relative to a bin where pixels are tiny.
func TestAdjointIsTheTranspose(t *testing.T) {
	eachKernel(t, func(t *testing.T) {
		r := rand.New(rand.NewPCG(3, 4))
		for range 150 {
			g := randomGeometry(r, 40)
			p := projector(t, g, 1)
			rows, cols := p.Dims()
			matrix := make([][]float32, cols)
			for k := range matrix {
				matrix[k] = apply(p, unit(cols, k))
			}
			for i := range rows {
				for k, w := range transposed(p, unit(rows, i)) {
					if d := math.Abs(float64(w - matrix[k][i])); !(d < 1e-5*max(g.Pixel, g.AxisPitch()/4)) {
						t.Fatalf("%+v: ray %d, pixel %d: Apply has %g, Adjoint %g", g, i, k, matrix[k][i], w)
					}
				}
			}
		}
	})
}

func unit(n, i int) []float32 {
	e := make([]float32, n)
	e[i] = 1
	return e
}

// checkAdjoint compares <Ax, y> with <x, A'y> for y = Ax, which cannot cancel.
func checkAdjoint(t *testing.T, r *rand.Rand, g Geometry, p *Projector) {
	t.Helper()
	x := noise(r, g.Size*g.Size)
	y := apply(p, x)
	if a, b := dot(y, y), dot(x, transposed(p, y)); !(math.Abs(a-b) <= 1e-5*a+1e-7*g.Pixel*g.Pixel) {
		t.Fatalf("%+v: <Ax, y> = %g, but <x, A'y> = %g", g, a, b)
	}
}

func TestAdjointOnLargeImages(t *testing.T) {
	eachKernel(t, func(t *testing.T) {
		r := rand.New(rand.NewPCG(5, 6))
		for _, g := range scans(7, 1101) {
			checkAdjoint(t, r, g, projector(t, g, 0))
		}
		for range 150 {
			g := randomGeometry(r, 400)
			checkAdjoint(t, r, g, projector(t, g, 0))
		}
	})
}

func TestSubsetsAddUpToTheWhole(t *testing.T) {
	eachKernel(t, func(t *testing.T) {
		r := rand.New(rand.NewPCG(7, 8))
		for name, g := range scans(140, 77) {
			p := projector(t, g, 0)
			rows, cols := p.Dims()
			x, y := noise(r, cols), noise(r, rows)
			whole, sum := apply(p, x), make([]float32, cols)
			for first := range 20 {
				var views []int
				var part, want []float32
				for v := first; v < len(g.Angles); v += 20 {
					views = append(views, v)
					part, want = append(part, y[v*g.Bins:][:g.Bins]...), append(want, whole[v*g.Bins:][:g.Bins]...)
				}
				subset := p.Subset(views)
				if !slices.Equal(apply(subset, x), want) {
					t.Fatalf("%s: views %v differ from those of the whole", name, views)
				}
				if !slices.Equal(apply(subset.Subset([]int{1}), x), want[g.Bins:2*g.Bins]) {
					t.Fatalf("%s: a subset's subset has the wrong view", name)
				}
				checkAdjoint(t, r, g, subset)
				addGo(sum, transposed(subset, part))
			}
			if d := distance(sum, transposed(p, y)); !(d < 1e-5) {
				t.Errorf("%s: the subsets' adjoints are %g from the whole", name, d)
			}
			if empty := transposed(p.Subset(nil), nil); dot(empty, empty) != 0 {
				t.Errorf("%s: the adjoint of no views is not zero", name)
			}
		}
	})
}

func TestThreadsDoNotChangeTheBits(t *testing.T) {
	eachKernel(t, func(t *testing.T) {
		r := rand.New(rand.NewPCG(9, 10))
		for name, g := range scans(67, 150) {
			x, y := noise(r, g.Size*g.Size), noise(r, len(g.Angles)*g.Bins)
			results := func(threads int) []float32 {
				p := projector(t, g, threads)
				return slices.Concat(apply(p, x), transposed(p, y), apply(p, x), fbp(t, y, g, Hann, threads))
			}
			if !slices.Equal(results(1), results(5)) {
				t.Errorf("%s: 1 and 5 threads differ", name)
			}
		}
	})
}

func TestProjectorAllocatesNothing(t *testing.T) {
	eachKernel(t, func(t *testing.T) {
		for name, g := range scans(70, 81) {
			p := projector(t, g, 2)
			x, y := make([]float32, g.Size*g.Size), make([]float32, len(g.Angles)*g.Bins)
			if n := testing.AllocsPerRun(2, func() { p.Apply(y, x); p.Adjoint(x, y) }); n != 0 {
				t.Errorf("%s: %g allocations", name, n)
			}
		}
	})
}

func TestWrongLengthsPanic(t *testing.T) {
	defer func() {
		if recover() == nil {
			t.Error("Apply took an image that is too short")
		}
	}()
	projector(t, Parallel([]float64{0}, 4), 1).Apply(make([]float32, 4), make([]float32, 15))
}
