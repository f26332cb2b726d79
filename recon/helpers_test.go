package recon_test

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"redrecon/grid"
	"redrecon/recon"
	"redrecon/tomo"
)

type disc struct{ x, y, r, mu float64 }

// discs fit a field of 64 units.
var discs = []disc{{0, 0, 24, 0.04}, {9, 6, 5, 0.04}, {-5, -12, 3, -0.02}}

func angles(views int, arc float64) []float64 {
	a := make([]float64, views)
	for i := range a {
		a[i] = float64(i) * arc * math.Pi / 180 / float64(views)
	}
	return a
}

func parallel(views int) tomo.Geometry { return tomo.Parallel(angles(views, 180), 64) }

// exact returns the discs' line integrals in closed form, each the mean over a bin.
func exact(g tomo.Geometry, discs []disc) recon.Sinogram {
	sino := recon.Sinogram{Geometry: g}
	for _, a := range g.Angles {
		for bin := range g.Bins {
			var sum float64
			for _, within := range []float64{-0.375, -0.125, 0.125, 0.375} {
				offset, normal := (float64(bin)+within-g.Center)*g.Pitch, a
				if g.SOD > 0 {
					fan := math.Atan(offset / g.SDD)
					offset, normal = g.SOD*math.Sin(fan), a-fan
				}
				for _, d := range discs {
					miss := offset - d.x*math.Cos(normal) - d.y*math.Sin(normal)
					sum += d.mu * math.Sqrt(max(d.r*d.r-miss*miss, 0)) / 2
				}
			}
			sino.Data = append(sino.Data, float32(sum))
		}
	}
	return sino
}

// noisy counts photons, with a detector that gives gain units for each.
func noisy(sino recon.Sinogram, photons, gain float64) recon.Sinogram {
	return noisyFrom(7, sino, photons, gain)
}

func noisyFrom(seed uint64, sino recon.Sinogram, photons, gain float64) recon.Sinogram {
	out, source := recon.Sinogram{Geometry: sino.Geometry}, rand.NewPCG(seed, 8)
	for _, b := range sino.Data {
		count := distuv.Poisson{Lambda: photons * math.Exp(-float64(b)), Src: source}.Rand()
		out.Data = append(out.Data, float32(math.Log(photons/max(count, 0.5))))
		out.Weights = append(out.Weights, float32(gain*count))
	}
	return out
}

// picture draws the discs on g's grid.
func picture(g tomo.Geometry, discs []disc) grid.Image {
	image, half := grid.New(g.Size, g.Size), float64(g.Size)/2
	for i := range 16 * len(image.Pix) {
		column, row := i%(4*g.Size), i/(4*g.Size)
		x, y := ((float64(column)+0.5)/4-half)*g.Pixel, (half-(float64(row)+0.5)/4)*g.Pixel
		for _, d := range discs {
			if math.Hypot(x-d.x, y-d.y) < d.r {
				image.Row(row / 4)[column/4] += float32(d.mu / 16)
			}
		}
	}
	return image
}

func distance(image, truth grid.Image) float64 {
	var apart, norm float64
	for i, t := range truth.Pix {
		apart += math.Pow(float64(image.Pix[i]-t), 2)
		norm += math.Pow(float64(t), 2)
	}
	return math.Sqrt(apart / norm)
}

func centroid(image grid.Image) complex128 {
	var moment, mass complex128
	for i, v := range image.Pix {
		weight := complex(float64(v), 0)
		moment, mass = moment+weight*complex(float64(i%image.W), float64(i/image.W)), mass+weight
	}
	return moment / mass
}

// ring returns the mean of the pixels from inner to outer pixels off the centre.
func ring(image grid.Image, inner, outer float64) float64 {
	var sum, n float64
	half := float64(image.W-1) / 2
	for i, v := range image.Pix {
		if r := math.Hypot(float64(i%image.W)-half, float64(i/image.W)-half); inner <= r && r < outer {
			sum, n = sum+float64(v), n+1
		}
	}
	return sum / n
}

// requireFinite keeps NaN from passing the comparisons of a test.
func requireFinite(t testing.TB, pix []float32) {
	t.Helper()
	if i := slices.IndexFunc(pix, func(v float32) bool { return v*0 != 0 }); i >= 0 {
		t.Fatalf("pixel %d is %g", i, pix[i])
	}
}

func run(t testing.TB, sino recon.Sinogram, s recon.Settings) recon.Result {
	t.Helper()
	result, err := recon.Reconstruct(context.Background(), sino, s)
	if err != nil {
		t.Fatalf("%+v: %v", s, err)
	}
	requireFinite(t, result.Image.Pix)
	return result
}

func resolve(t testing.TB, samples ...recon.Sinogram) recon.Settings {
	t.Helper()
	s, err := recon.Resolve(context.Background(), samples, recon.Settings{})
	if err != nil {
		t.Fatal(err)
	}
	return s
}

var methods = []string{"fbp", "spdhg", "tos-spdhg", "condat-vu", "red", "ered"}
