package tomo

import (
	"math"
	"math/rand/v2"
	"testing"

	"redrecon/grid"
	"redrecon/internal/cpu"
)

// eachKernel runs a test for every kernel that this CPU has.
func eachKernel(t *testing.T, test func(t *testing.T)) {
	for k := cpu.Portable; k <= cpu.Best(); k++ {
		t.Run(k.String(), func(t *testing.T) {
			t.Setenv("REDRECON_KERNEL", k.String())
			test(t)
		})
	}
}

// evenAngles returns views angles over an arc in degrees, its end left out.
func evenAngles(views int, degrees float64) []float64 {
	angles := make([]float64, views)
	for i := range angles {
		angles[i] = float64(i) * degrees / float64(views) * math.Pi / 180
	}
	return angles
}

// fanOf turns a parallel beam into a fan with the same bin width at the axis.
func fanOf(g Geometry, sod, magnification float64, curved bool) Geometry {
	g.SOD, g.SDD, g.Pitch, g.Curved = sod, sod*magnification, g.Pitch*magnification, curved
	return g
}

// randomGeometry favours what is awkward: tiny sizes, axes far off the detector,
// angles on the diagonals, wide fans, and sources inside the image.
func randomGeometry(r *rand.Rand, maxSize int) Geometry {
	pick := func(values ...float64) float64 { return values[r.IntN(len(values))] }
	for {
		angles := make([]float64, 1+r.IntN(5))
		for i := range angles {
			angles[i] = pick(r.NormFloat64()*5, r.Float64()*300, float64(r.IntN(17)-8)*math.Pi/4+pick(0, 0, 1e-7, -1e-4))
		}
		g := Parallel(angles, 1+r.IntN(1+r.IntN(2*maxSize)))
		g.Size = 1 + r.IntN(1+r.IntN(maxSize))
		g.Pitch = pick(1, 1, 0.37, 6.5e-7)
		g.Pixel = g.Pitch * pick(1, 1, 1, 2, 0.5, math.Exp(r.NormFloat64()), math.Exp(3*r.NormFloat64()))
		g.Center += pick(0, 0.5, 7.5, r.NormFloat64()*5, r.NormFloat64()*float64(g.Bins), r.NormFloat64()*1e4)
		if r.IntN(2) == 0 {
			g = fanOf(g, g.corner()*pick(0.3, 1, 1.2, 1.5, 2, 3, 10, 1e7), pick(1, 1.4, 7), r.IntN(2) == 0)
		}
		if g.Check() == nil {
			return g
		}
	}
}

// lineOf returns a ray as the line x cos + y sin = t, from the source and the
// point where the ray meets the detector.
func lineOf(g Geometry, view, bin int) (cos, sin, t float64) {
	sin, cos = math.Sincos(g.Angles[view])
	across, along := (float64(bin)-g.Center)*g.Pitch, g.SDD
	if g.SOD == 0 {
		return cos, sin, across
	}
	if g.Curved {
		across, along = math.Sincos(across / g.SDD)
	}
	dx, dy := across*cos-along*sin, across*sin+along*cos
	norm := math.Hypot(dx, dy)
	return dy / norm, -dx / norm, g.SOD * across / norm
}

type disc struct{ x, y, radius, mu float64 }

// discs are asymmetric, so that a turned or mirrored image differs.
var discs = []disc{{0, 0, 45, 0.02}, {18, 12, 9, 0.02}, {-8, -24, 6, -0.01}}

// chords returns the exact sinogram of discs.
func chords(g Geometry, discs []disc) []float32 {
	sinogram := make([]float32, len(g.Angles)*g.Bins)
	for i := range sinogram {
		cos, sin, t := lineOf(g, i/g.Bins, i%g.Bins)
		for _, d := range discs {
			miss := t - d.x*cos - d.y*sin
			sinogram[i] += float32(2 * d.mu * math.Sqrt(max(d.radius*d.radius-miss*miss, 0)))
		}
	}
	return sinogram
}

// place returns the centre of pixel i.
func place(g Geometry, i int) (x, y float64) {
	half := float64(g.Size-1) / 2
	return (float64(i%g.Size) - half) * g.Pixel, (half - float64(i/g.Size)) * g.Pixel
}

// draw returns the image of discs, from 16 samples a pixel.
func draw(g Geometry, discs []disc) []float32 {
	image := make([]float32, g.Size*g.Size)
	for i := range image {
		x, y := place(g, i)
		for s := range 16 {
			for _, d := range discs {
				dx, dy := x+(float64(s%4)-1.5)/4*g.Pixel-d.x, y+(float64(s/4)-1.5)/4*g.Pixel-d.y
				if dx*dx+dy*dy < d.radius*d.radius {
					image[i] += float32(d.mu / 16)
				}
			}
		}
	}
	return image
}

func noise(r *rand.Rand, n int) []float32 {
	values := make([]float32, n)
	for i := range values {
		values[i] = float32(r.NormFloat64())
	}
	return values
}

func dot(a, b []float32) (sum float64) {
	for i := range a {
		sum += float64(a[i]) * float64(b[i])
	}
	return sum
}

// distance returns |got - want| / |want|.
func distance(got, want []float32) float64 {
	var sum float64
	for i := range want {
		d := float64(got[i]) - float64(want[i])
		sum += d * d
	}
	return math.Sqrt(sum / dot(want, want))
}

func projector(t testing.TB, g Geometry, threads int) *Projector {
	t.Helper()
	p, err := NewProjector(g, threads)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// stale returns a destination that shows whatever is not overwritten.
func stale(n int) []float32 {
	values := make([]float32, n)
	for i := range values {
		values[i] = float32(math.NaN())
	}
	return values
}

type operator interface {
	Dims() (rows, cols int)
	Apply(dst, x []float32)
	Adjoint(dst, y []float32)
}

func apply(p operator, x []float32) []float32 {
	rows, _ := p.Dims()
	y := stale(rows)
	p.Apply(y, x)
	return y
}

func transposed(p operator, y []float32) []float32 {
	_, cols := p.Dims()
	x := stale(cols)
	p.Adjoint(x, y)
	return x
}

func fbp(t testing.TB, sinogram []float32, g Geometry, filter Filter, threads int) []float32 {
	t.Helper()
	image := grid.Image{W: g.Size, H: g.Size, Pix: stale(g.Size * g.Size)}
	if err := FBP(image, sinogram, g, filter, threads); err != nil {
		t.Fatal(err)
	}
	return image.Pix
}
