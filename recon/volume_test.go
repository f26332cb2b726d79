package recon_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"redrecon/grid"
	"redrecon/recon"
	"redrecon/tomo"
)

// A volume in memory: a ball of radius 12 and attenuation 0.02, on a detector of 32 x 32 pixels.
func ExampleReconstructVolume() {
	const views, side = 45, 32
	var angles []float64
	for view := range views {
		angles = append(angles, math.Pi*float64(view)/views)
	}
	var scan recon.Scan
	for row := range side {
		sino := recon.Sinogram{Geometry: tomo.Parallel(angles, side)}
		for i := range views * side {
			t, z := float64(i%side)-(side-1)/2.0, float64(row)-(side-1)/2.0
			sino.Data = append(sino.Data, float32(0.02*2*math.Sqrt(max(12*12-t*t-z*z, 0))))
		}
		scan.Rows = append(scan.Rows, sino)
	}

	result, err := recon.ReconstructVolume(context.Background(), scan, recon.Settings{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.3f in slice 12, %.3f in slice 1\n", result.Volume.Slice(12).Row(16)[12], result.Volume.Slice(1).Row(16)[12])
	// Output: 0.020 in slice 12, 0.000 in slice 1
}

// scanOf returns a noisy scan of the objects, one a row, and their true volume.
func scanOf(depth int, object func(z int) []disc) (scan recon.Scan, truth grid.Image) {
	for z := range depth {
		scan.Rows = append(scan.Rows, noisyFrom(uint64(z), exact(parallel(60), object(z)), 500, 1))
		truth.Pix = append(truth.Pix, picture(parallel(60), object(z)).Pix...)
	}
	return scan, truth
}

// pores returns a disc with random holes, which lean by so many pixels.
func pores(seed uint64, lean float64) []disc {
	object, rng := []disc{{0, 0, 26, 0.04}}, rand.New(rand.NewPCG(seed, 0))
	for i := range 16 {
		object = append(object, disc{float64(i%4)*9 - 15 + 3*rng.Float64() + lean, float64(i/4)*9 - 15 + 3*rng.Float64(), 1 + 2*rng.Float64(), -0.02})
	}
	return object
}

func runVolume(t *testing.T, scan recon.Scan, s recon.Settings) (grid.Image, recon.Settings) {
	t.Helper()
	result, err := recon.ReconstructVolume(context.Background(), scan, s)
	if err != nil {
		t.Fatalf("%+v: %v", s, err)
	}
	requireFinite(t, result.Volume.Pix)
	return grid.Image{Pix: result.Volume.Pix}, result.Settings
}

func TestEveryPriorGainsFromNeighbouringSlices(t *testing.T) {
	scan, truth := scanOf(8, func(z int) []disc { return pores(1, 0.2*float64(z)) })
	for _, s := range []recon.Settings{{}, {Method: "red"}, {Method: "tos-spdhg"}, {Method: "spdhg"}} {
		together, _ := runVolume(t, scan, s)
		s.Slicewise = true
		apart, _ := runVolume(t, scan, s)
		if with, without := distance(together, truth), distance(apart, truth); !(with < 0.95*without) {
			t.Errorf("%s: error %.4f, and %.4f slice by slice", s.Method, with, without)
		}
	}
}

// Momentum must shorten a slab's run, and not carry it away when it goes on.
func TestASlabNeedsFewCalls(t *testing.T) {
	scan, truth := scanOf(8, func(z int) []disc { return pores(1, 0.2*float64(z)) })
	solve := func(s recon.Settings) (miss float64, calls int) {
		result, err := recon.ReconstructVolume(context.Background(), scan, s)
		if err != nil {
			t.Fatal(err)
		}
		return distance(grid.Image{Pix: result.Volume.Pix}, truth), result.DenoiserCalls
	}
	best, _ := solve(recon.Settings{Preset: "best"})
	for _, c := range []struct {
		s     recon.Settings
		calls int
		miss  float64
	}{{recon.Settings{}, 8, 1.1}, {recon.Settings{Preset: "fast"}, 4, 1.4}, {recon.Settings{Epochs: 60}, 60, 1.1},
		{recon.Settings{DenoiseEvery: 240}, 8, 1.1}, {recon.Settings{Subsets: 4}, 8, 1.1}} {
		if miss, calls := solve(c.s); !(miss < c.miss*best) || calls > c.calls {
			t.Errorf("%+v: %d calls, and %.2f times the error of the best preset", c.s, calls, miss/best)
		}
	}
}

func TestUnrelatedRowsAreDoneSliceBySlice(t *testing.T) {
	scan, _ := scanOf(4, func(z int) []disc { return []disc{{float64(5*z - 8), float64(z * z), 8 + 3*float64(z), 0.06}} })
	if _, s := runVolume(t, scan, recon.Settings{Epochs: 1}); !s.Slicewise {
		t.Error("the prior acts across unrelated slices")
	}
}

func TestFaintUnrelatedRowsAreDoneSliceBySlice(t *testing.T) {
	scan, _ := scanOf(4, func(z int) []disc { return []disc{{float64(5*z - 8), float64(z * z), 8 + 3*float64(z), 0.006}} })
	if _, s := runVolume(t, scan, recon.Settings{Epochs: 1}); !s.Slicewise {
		t.Error("the prior acts across unrelated slices")
	}
}

func TestALoneRowIgnoresWhatItSharesWithOthers(t *testing.T) {
	sino, blur := noisy(exact(parallel(60), discs), 500, 1), slices.Repeat([]float64{0.8}, 10)
	s := recon.Settings{Method: "tos-spdhg", Epochs: 2, Detector: &recon.Detector{Transfer: blur}}
	want := run(t, sino, s)
	s, s.Detector = want.Settings, &recon.Detector{Transfer: blur, RowCorrelation: slices.Repeat([]float64{0.5}, 10)}
	if !slices.Equal(run(t, sino, s).Image.Pix, want.Image.Pix) {
		t.Error("the images differ")
	}
}

func TestConcurrentSlicesGiveTheSameBits(t *testing.T) {
	scan, _ := scanOf(6, func(int) []disc { return discs })
	one, _ := runVolume(t, scan, recon.Settings{Epochs: 3, Threads: 1, Prior: "qggmrf"})
	if three, _ := runVolume(t, scan, recon.Settings{Epochs: 3, Threads: 3, Prior: "qggmrf"}); !slices.Equal(one.Pix, three.Pix) {
		t.Error("the threads change the volume")
	}
}

func TestRowsMustShareAGeometry(t *testing.T) {
	for _, scan := range []recon.Scan{{}, {Rows: []recon.Sinogram{exact(parallel(20), discs), exact(parallel(30), discs)}}} {
		if _, err := recon.ReconstructVolume(context.Background(), scan, recon.Settings{}); err == nil {
			t.Errorf("%d rows were accepted", len(scan.Rows))
		}
	}
}
