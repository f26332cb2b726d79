package tomo

import (
	"math/rand/v2"
	"slices"
	"testing"

	"redrecon/grid"
)

// The benchmarks use all cores (or those of -cpu) and the kernel that
// REDRECON_KERNEL names. An update is one pixel in one view in one direction.

func reportRate(b *testing.B, updates int) {
	b.ReportMetric(float64(updates)*float64(b.N)/b.Elapsed().Seconds()/1e9, "Gupdates/s")
}

// benchmarkPasses times a forward and an adjoint pass of each projector in turn.
func benchmarkPasses(b *testing.B, g Geometry, projectors ...*Projector) {
	rows, cols := projectors[0].Dims()
	x, y, z := noise(rand.New(rand.NewPCG(1, 1)), cols), make([]float32, rows), make([]float32, cols)
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		p := projectors[i%len(projectors)]
		p.Apply(y, x)
		p.Adjoint(z, y)
	}
	reportRate(b, 2*cols*rows/g.Bins)
}

func benchmarkWhole(b *testing.B, g Geometry) { benchmarkPasses(b, g, projector(b, g, 0)) }

// benchmarkFan has the source two image widths from the axis.
func benchmarkFan(curved bool) Geometry {
	return fanOf(Parallel(evenAngles(720, 360), 512), 1024, 2, curved)
}

func BenchmarkParallel(b *testing.B)     { benchmarkWhole(b, Parallel(evenAngles(720, 180), 512)) }
func BenchmarkParallel2048(b *testing.B) { benchmarkWhole(b, Parallel(evenAngles(720, 180), 2048)) }
func BenchmarkFan(b *testing.B)          { benchmarkWhole(b, benchmarkFan(false)) }
func BenchmarkCurved(b *testing.B)       { benchmarkWhole(b, benchmarkFan(true)) }

func BenchmarkCoarsePixels(b *testing.B) {
	g := Parallel(evenAngles(720, 180), 512)
	g.Size, g.Pixel = 256, 2
	benchmarkWhole(b, g)
}

// BenchmarkSubset is a solver's step: one of 30 interleaved subsets of 180 views.
func BenchmarkSubset(b *testing.B) {
	g := Parallel(evenAngles(180, 180), 256)
	p, subsets := projector(b, g, 0), make([]*Projector, 30)
	for i := range subsets {
		subsets[i] = p.Subset([]int{i, i + 30, i + 60, i + 90, i + 120, i + 150})
	}
	benchmarkPasses(b, g, subsets...)
}

func benchmarkFiltered(b *testing.B, g Geometry) {
	sinogram, image := noise(rand.New(rand.NewPCG(1, 1)), len(g.Angles)*g.Bins), grid.New(g.Size, g.Size)
	for b.Loop() {
		if err := FBP(image, sinogram, g, Ramp, 0); err != nil {
			b.Fatal(err)
		}
	}
	reportRate(b, len(g.Angles)*g.Size*g.Size)
}

func BenchmarkFBP(b *testing.B)         { benchmarkFiltered(b, Parallel(evenAngles(720, 180), 512)) }
func BenchmarkFilteredFan(b *testing.B) { benchmarkFiltered(b, benchmarkFan(false)) }

// BenchmarkConeSubset is a solver's step: one of 20 interleaved subsets of 120 views.
func BenchmarkConeSubset(b *testing.B) {
	c := coneOf(evenAngles(120, 360), 140, 48, 200)
	c.Size, c.FirstSlice, c.Slices, c.Roll = 128, -8, 64, 0.01
	benchmarkOperator(b, coneProjector(b, c, 0).Subset([]int{3, 23, 43, 63, 83, 103}), 2*6*c.Size*c.Size*c.Rows)
}

func benchmarkOperator(b *testing.B, p operator, updates int) {
	rows, cols := p.Dims()
	x, y, z := noise(rand.New(rand.NewPCG(1, 1)), cols), make([]float32, rows), make([]float32, cols)
	b.ReportAllocs()
	for b.Loop() {
		p.Apply(y, x)
		p.Adjoint(z, y)
	}
	reportRate(b, updates)
}

func BenchmarkFDK(b *testing.B) {
	c := coneOf(evenAngles(360, 360), 256, 256, 512)
	y := noise(rand.New(rand.NewPCG(1, 1)), 360*256*256)
	for b.Loop() {
		fdk(b, y, c, 0)
	}
	reportRate(b, 360*256*256*256)
}

// benchmarkStack is a solver's step on a slab: one of 60 subsets of 900 views, on 32 slices.
func benchmarkStack(b *testing.B, g Geometry) {
	benchmarkOperator(b, stackProjector(b, g, 32, 0), 2*32*len(g.Angles)*g.Size*g.Size)
}

func BenchmarkStackSubset(b *testing.B) { benchmarkStack(b, Parallel(evenAngles(15, 180), 1024)) }
func BenchmarkFanStackSubset(b *testing.B) {
	benchmarkStack(b, fanOf(Parallel(evenAngles(15, 360), 1024), 2048, 2, false))
}

func BenchmarkStackFBP(b *testing.B) {
	g, volume := Parallel(evenAngles(720, 180), 512), grid.NewVolume(512, 512, 32)
	sinograms := slices.Repeat([][]float32{noise(rand.New(rand.NewPCG(1, 1)), 720*512)}, volume.D)
	for b.Loop() {
		if err := StackFBP(volume, sinograms, g, Ramp, 0); err != nil {
			b.Fatal(err)
		}
	}
	reportRate(b, 720*len(volume.Pix))
}
