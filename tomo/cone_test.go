package tomo

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"redrecon/internal/cpu"
)

func TestConeAdjoint(t *testing.T) {
	eachKernel(t, func(t *testing.T) {
		r := rand.New(rand.NewPCG(21, 22))
		for range 300 {
			c := randomCone(r, 30)
			p := coneProjector(t, c, 1)
			rows, cols := p.Dims()
			x, y := noise(r, cols), noise(r, rows)
			ax := apply(p, x)
			for i := range y { // correlated, so that the product is not near 0
				y[i] = ax[i] + float32(c.Pixel)*y[i]
			}
			left, right := dot(ax, y), dot(x, transposed(p, y))
			if scale := math.Sqrt((dot(ax, ax) + c.Pixel*c.Pixel) * dot(y, y)); !(math.Abs(left-right) <= 1e-5*scale) {
				t.Fatalf("%+v: <Ax, y> = %g, <x, A'y> = %g", c, left, right)
			}
		}
	})
}

// joseph integrates along a ray in float64, plane by plane.
func joseph(c Cone, x []float32, from, direction vec3) (sum float64) {
	main, half := 1, float64(c.Size-1)/2
	if math.Abs(direction[0]) > math.Abs(direction[1]) {
		main = 0
	}
	for k := range c.Size {
		s := ((float64(k)-half)*c.Pixel - from[main]) / direction[main]
		col, row := half+(from[0]+s*direction[0])/c.Pixel, half-(from[1]+s*direction[1])/c.Pixel
		slice := (from[2]+s*direction[2])/sliceSpacing(c) + c.CenterRow - float64(c.FirstSlice)
		for corner := range 8 {
			i, j, z := math.Floor(row)+float64(corner&1), math.Floor(col)+float64(corner>>1&1), math.Floor(slice)+float64(corner>>2)
			if min(i, j, z) >= 0 && max(i, j) < float64(c.Size) && z < float64(c.Slices) {
				weight := (1 - math.Abs(row-i)) * (1 - math.Abs(col-j)) * (1 - math.Abs(slice-z))
				sum += weight * float64(x[(int(i)*c.Size+int(j))*c.Slices+int(z)])
			}
		}
	}
	return sum * c.Pixel / math.Abs(direction[main])
}

func TestConeIsJosephsMethod(t *testing.T) {
	c := coneOf([]float64{0.1, 1, 2.3, 4, 5.5}, 37, 41, 30) // wide enough for every loop, and for the twin's turn
	c.Size, c.Pixel, c.Center, c.CenterRow, c.RowPitch, c.FirstSlice, c.Slices = 29, 1.1, 16.3, 12.6, 1.5, 3, 35
	x := noise(rand.New(rand.NewPCG(1, 2)), c.Size*c.Size*c.Slices)
	want := eachRay(c, func(from, direction vec3) float64 { return joseph(c, x, from, direction) })
	eachKernel(t, func(t *testing.T) {
		if d := distance(apply(coneProjector(t, c, 2), x), want); !(d < 1e-5) {
			t.Errorf("off by %g", d)
		}
	})
}

// Gaussians are smooth, so that a slip of a twentieth of a pixel shows.
func TestConeIntegratesGaussians(t *testing.T) {
	for _, sod := range []float64{70, 0} {
		c := coneOf([]float64{0.3, 1.2, 2.4, 3.7}, 64, 50, 70)
		c.Center, c.CenterRow, c.Roll, c.RowPitch, c.FirstSlice, c.Slices = 33.2, 21.4, 0.15, 1.7, -16, 76
		if sod == 0 {
			c.SOD, c.SDD, c.Pitch, c.RowPitch = 0, 0, 1, 0.85
		}
		x := make([]float32, c.Size*c.Size*c.Slices)
		for i := range x {
			for _, b := range balls {
				_, squared := b.offset(voxelAt(c, i/c.Slices, i%c.Slices))
				x[i] += float32(math.Exp(-squared / (b.radius * b.radius)))
			}
		}
		want := eachRay(c, func(from, direction vec3) (sum float64) {
			for _, b := range balls {
				sum += math.Sqrt(math.Pi) * b.radius * math.Exp(-b.miss(from, direction)/(b.radius*b.radius))
			}
			return sum
		})
		if d := distance(apply(coneProjector(t, c, 2), x), want); !(d < 0.006) {
			t.Errorf("source at %g: off by %g", sod, d)
		}
	}
}

// sliceOf returns a slice of a slab whose fastest index is the axis.
func sliceOf(c Cone, x []float32, z int) (image []float32) {
	for i := z; i < len(x); i += c.Slices {
		image = append(image, x[i])
	}
	return image
}

func TestCentralRowIsTheFanBeam(t *testing.T) {
	eachKernel(t, func(t *testing.T) {
		c := coneOf(evenAngles(35, 360), 40, 19, 60)
		c.Center, c.CenterRow = 21.7, 5
		x := noise(rand.New(rand.NewPCG(3, 4)), c.Size*c.Size*c.Slices)
		y := apply(coneProjector(t, c, 2), x)
		row := sinogramsOf(c, y)[5]
		if d := distance(row, apply(projector(t, c.Geometry, 1), sliceOf(c, x, 5))); !(d < 1e-5) {
			t.Errorf("the projections are off by %g", d)
		}
		if d := distance(fdk(t, y, c, 2).Slice(5).Pix, fbp(t, row, c.Geometry, Ramp, 1)); !(d < 1e-4) {
			t.Errorf("FDK is off by %g", d)
		}
	})
}

func TestDistantSourceIsTheParallelBeam(t *testing.T) {
	eachKernel(t, func(t *testing.T) {
		c := coneOf(evenAngles(7, 360), 24, 20, 1e9)
		g := Parallel(c.Angles, c.Bins)
		x := noise(rand.New(rand.NewPCG(5, 6)), c.Size*c.Size*c.Slices)
		y := apply(coneProjector(t, c, 2), x)
		volume := fdk(t, y, c, 2)
		for z, row := range sinogramsOf(c, y) {
			if d := distance(row, apply(projector(t, g, 1), sliceOf(c, x, z))); !(d < 1e-5) {
				t.Errorf("row %d is off by %g", z, d)
			}
			if d := distance(volume.Slice(z).Pix, fbp(t, row, g, Ramp, 1)); !(d < 1e-4) {
				t.Errorf("FDK's slice %d is off by %g", z, d)
			}
		}
	})
}

// A slab and the band that sees it are a block of the whole matrix, and the other rows miss the slab.
func TestSlabsAgainstTheWholeVolume(t *testing.T) {
	eachKernel(t, func(t *testing.T) {
		r := rand.New(rand.NewPCG(7, 8))
		for _, roll := range []float64{0, -0.1} {
			c := coneOf(evenAngles(5, 360), 24, 70, 50)
			c.Roll, c.CenterRow = roll, 30.3
			x := noise(r, c.Size*c.Size*c.Slices)
			want := apply(coneProjector(t, c, 1), x)
			volume, sum, n := fdk(t, want, c, 1), make([]float32, len(want)), len(c.Angles)*c.Bins
			for z := 0; z < c.Slices; z += 10 {
				slab := c
				slab.FirstSlice, slab.Slices = z, 10
				first, end := slab.RowsSeen()
				slab = slab.Band(first, end)
				var part []float32
				for i := z; i < len(x); i += c.Slices {
					part = append(part, x[i:i+10]...)
				}
				addGo(sum[first*n:end*n], apply(coneProjector(t, slab, 1), part))
				if d := distance(fdk(t, want[first*n:end*n], slab, 1).Pix, volume.Pix[z*24*24:][:10*24*24]); !(d < 1e-5) {
					t.Errorf("roll %g: FDK from slice %d on is off by %g", roll, z, d)
				}
			}
			if d := distance(sum, want); !(d < 1e-5) {
				t.Errorf("roll %g: the slabs' projections are off by %g", roll, d)
			}
		}
	})
}

func TestConeKernelsAgree(t *testing.T) {
	r := rand.New(rand.NewPCG(9, 10))
	for range 150 {
		c := randomCone(r, 30)
		x, y := noise(r, c.Size*c.Size*c.Slices), noise(r, c.Rows*len(c.Angles)*c.Bins)
		var want [3][]float32
		for k := cpu.Portable; k <= cpu.Best(); k++ {
			t.Setenv("REDRECON_KERNEL", k.String())
			p := coneProjector(t, c, 1)
			got := [3][]float32{apply(p, x), transposed(p, y), fdk(t, y, c, 1).Pix}
			if k == cpu.Portable {
				want = got
			}
			for i, name := range []string{"Apply", "Adjoint", "FDK"} {
				if !agree(got[i], want[i], 2e-5, [3]float64{c.Pixel, c.Pixel, 0.1 / c.Pixel}[i]) {
					t.Fatalf("%+v: %s by %s is off by %g", c, name, k, distance(got[i], want[i]))
				}
			}
		}
	}
}

func TestTheGuardTellsRightKernelsFromWrongOnes(t *testing.T) {
	for k := cpu.AVX2; k <= cpu.Best(); k++ {
		if !columnFamilies[k].agreesWithTwin() {
			t.Errorf("%s is refused", k)
		}
	}
	skipLast := func(single, pair *columns, transfers []transfer) {
		resampleAdjointGo(single, pair, transfers[:len(transfers)-1])
	}
	if (columnKernels{1, resampleGo, skipLast}).agreesWithTwin() {
		t.Error("a wrong kernel passes")
	}
}

func TestConeThreadsAndSubsetsKeepTheBits(t *testing.T) {
	c := coneOf(evenAngles(40, 360), 37, 21, 80)
	c.Roll = 0.03
	r := rand.New(rand.NewPCG(11, 12))
	x, y := noise(r, c.Size*c.Size*c.Slices), noise(r, c.Rows*len(c.Angles)*c.Bins)
	p, many := coneProjector(t, c, 1), coneProjector(t, c, 11)
	whole := apply(p, x)
	if !slices.Equal(whole, apply(many, x)) || !slices.Equal(transposed(p, y), transposed(many, y)) || !slices.Equal(fdk(t, y, c, 1).Pix, fdk(t, y, c, 5).Pix) {
		t.Error("the bits depend on the threads")
	}
	views := []int{38, 2, 17}
	subset := many.Subset(views)
	part := apply(subset, x)
	for i := range c.Rows * len(views) {
		if !slices.Equal(part[i*c.Bins:][:c.Bins], whole[(i/3*40+views[i%3])*c.Bins:][:c.Bins]) {
			t.Fatalf("row %d of view %d differs in a subset", i/3, views[i%3])
		}
	}
	if n := testing.AllocsPerRun(3, func() { subset.Apply(part, x); subset.Adjoint(x, part) }); n != 0 {
		t.Errorf("%g allocations a call", n)
	}
}

func TestConeCheck(t *testing.T) {
	for want, spoil := range map[string]func(*Cone){
		"flat detector":      func(c *Cone) { c.Curved = true },
		"has 0 rows":         func(c *Cone) { c.Rows = 0 },
		"rows are 0 tall":    func(c *Cone) { c.RowPitch = 0 },
		"at row NaN":         func(c *Cone) { c.CenterRow = math.NaN() },
		"roll is 90 degrees": func(c *Cone) { c.Roll = math.Pi / 2 },
		"has 0 slices":       func(c *Cone) { c.Slices = 0 },
		"rows reach":         func(c *Cone) { c.RowPitch = 200 },
		"swapped":            func(c *Cone) { c.SDD = 1 },
	} {
		c := coneOf(evenAngles(4, 360), 8, 8, 50)
		spoil(&c)
		if _, err := NewConeProjector(c, 1); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
