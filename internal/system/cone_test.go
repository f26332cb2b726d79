package system

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"redrecon/spdhg"
	"redrecon/tomo"
)

func randomCone(r *rand.Rand) tomo.Cone {
	g := tomo.Parallel([]float64{0.1, 0.9, 2.2, 4, 5.3}, 24)
	g.SOD, g.Pitch = 30+100*r.Float64(), 2
	g.SDD, g.Center = 2*g.SOD, g.Center+r.NormFloat64()
	c := tomo.Cone{Geometry: g, Rows: 60, RowPitch: 1 + 2*r.Float64(), CenterRow: 20 + 20*r.Float64(), Roll: 0.05 * r.NormFloat64()}
	c.FirstSlice, c.Slices = r.IntN(50), 1+r.IntN(10)
	return c
}

// rod returns the projections of a cylinder about the axis that fills c's slices.
func rod(t *testing.T, c tomo.Cone, radius float64) []float32 {
	p, err := tomo.NewConeProjector(c, 1)
	if err != nil {
		t.Fatal(err)
	}
	rows, cols := p.Dims()
	x, y, half := make([]float32, cols), make([]float32, rows), float64(c.Size-1)/2
	for i := range x {
		if pixel := i / c.Slices; math.Hypot(float64(pixel%c.Size)-half, float64(pixel/c.Size)-half) < radius {
			x[i] = 1
		}
	}
	p.Apply(y, x)
	return y
}

func TestConeBandAndGridMissNothing(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for range 40 {
		c := randomCone(r)
		first, end := ConeRows(c)
		for i, y := range rod(t, c, 10) {
			// A ray outside the band may graze the slab, but not cross it.
			if row := i / (len(c.Angles) * c.Bins); (row < first || row >= end) && !(y < 1) {
				t.Fatalf("%+v: row %d, outside %d:%d, crosses %g of the slab", c, row, first, end, y)
			}
		}
		tall := ConeGrid(c.Band(first, end))
		endless := tall
		endless.FirstSlice, endless.Slices = tall.FirstSlice-40, tall.Slices+80
		want := rod(t, endless, 10.5)
		for i, y := range rod(t, tall, 10.5) {
			if !(math.Abs(float64(y-want[i])) < 1e-3) {
				t.Fatalf("%+v: a ray crosses %g of the grid, and %g of a longer one", c, y, want[i])
			}
		}
	}
}

func TestConeGridsAgreeOnTheWantedSlices(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	c := randomCone(r)
	rows := make([]Sinogram, c.Rows)
	for i := range rows {
		rows[i].Geometry = c.Geometry
		for range len(c.Angles) * c.Bins {
			rows[i].Data = append(rows[i].Data, r.Float32())
		}
	}
	wanted := func(s Slab) (pix []float32) {
		g := s.System.Grid()
		x := make([]float32, g.Len())
		if err := s.System.Invert(x, s.Rows, tomo.Hann, 1); err != nil {
			t.Fatal(err)
		}
		pixel, slice := g.strides()
		for i := range g.Count * g.Side * g.Side {
			pix = append(pix, x[(g.First+i/(g.Side*g.Side))*slice+i%(g.Side*g.Side)*pixel])
		}
		return pix
	}
	slab := Cone(rows, c)
	tall := slab.Regrid(c.Size, c.Pixel)
	want := wanted(slab)
	for i, v := range wanted(tall) {
		if !(math.Abs(float64(v-want[i])) < 1e-5) {
			t.Fatalf("voxel %d is %g on the tall grid, and %g on the plain one", i, v, want[i])
		}
	}

	// The step sizes rest on the majorant.
	operators, err := tall.System.Operators([][]int{{1}}, 1)
	if err != nil {
		t.Fatal(err)
	}
	n, cols := operators[0].Dims()
	y, entries, bounds := make([]float32, n), make([]float32, cols), make([]float32, cols)
	y[n/2+c.Bins/2] = 1
	operators[0].Adjoint(entries, y)
	operators[0].(spdhg.Signed).Absolute().Adjoint(bounds, y)
	for i, a := range entries {
		if !(max(a, -a) <= bounds[i]+1e-6) {
			t.Fatalf("an entry of %g has a bound of %g", a, bounds[i])
		}
	}
	if !(slices.Min(entries) < 0) {
		t.Error("no entry is negative, so the bound went untested")
	}
}
