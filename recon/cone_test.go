package recon_test

import (
	"context"
	"fmt"
	"math"
	"testing"

	"redrecon/recon"
	"redrecon/tomo"
)

// rodScan returns exact cone-beam projections of an endless rod about the axis, of radius
// 10 and attenuation 0.02, on a detector with a roll. Voxels have unit size.
func rodScan(roll float64) recon.Scan {
	const views, rows, bins = 40, 20, 32
	angles := make([]float64, views)
	for i := range angles {
		angles[i] = 2 * math.Pi * float64(i) / views
	}
	g := tomo.Parallel(angles, bins)
	g.SOD, g.SDD, g.Pitch = 50, 100, 2
	scan := recon.Scan{Cone: true, Roll: roll}
	sin, cos := math.Sincos(roll)
	for row := range rows {
		data := make([]float32, views*bins)
		for i := range data {
			across, down := (float64(i%bins)-g.Center)*g.Pitch, (float64(row)-(rows-1)/2.0)*g.Pitch
			u, v := cos*across-sin*down, sin*across+cos*down
			flat := math.Hypot(u, g.SDD)
			miss := g.SOD * u / flat
			data[i] = float32(0.04 * math.Sqrt(max(100-miss*miss, 0)) * math.Hypot(flat, v) / flat)
		}
		scan.Rows = append(scan.Rows, recon.Sinogram{Geometry: g, Data: data})
	}
	return scan
}

func ExampleReconstructVolume_cone() {
	scan := rodScan(0) // one Sinogram for each detector row, and Cone set
	result, err := recon.ReconstructVolume(context.Background(), scan, recon.Settings{Method: "fbp"})
	if err != nil {
		panic(err)
	}
	v := result.Volume
	fmt.Printf("%d slices of %d x %d, %.3f at the axis\n", v.D, v.W, v.H, v.Slice(10).Row(16)[16])
	// Output: 20 slices of 32 x 32, 0.020 at the axis
}

func TestALongSampleLeavesNoBrightEnds(t *testing.T) {
	for _, s := range []recon.Settings{
		{Method: "tos-spdhg", Init: "zero", Epochs: 15},
		{Method: "spdhg", Epochs: 5},
		{Method: "condat-vu", Epochs: 30},
		{Method: "tos-spdhg", Init: "coarse", Epochs: 5},
	} {
		result, err := recon.ReconstructVolume(context.Background(), rodScan(0.04), s)
		if err != nil {
			t.Fatal(err)
		}
		for z := range result.Volume.D {
			var level float64
			for y := 11; y < 21; y++ {
				for _, v := range result.Volume.Slice(z).Row(y)[11:21] {
					level += float64(v) / 0.02 / 100
				}
			}
			tolerance := 0.03
			if s.Init != "" && (z == 0 || z == result.Volume.D-1) {
				tolerance = 0.15 // half the views miss these voxels, so they depend on the start
			}
			if !(math.Abs(level-1) < tolerance) {
				t.Errorf("%s from %q: slice %d has %.3f of the rod's value", s.Method, s.Init, z, level)
			}
		}
	}
}

func TestARollNeedsACone(t *testing.T) {
	scan := rodScan(0.04)
	scan.Cone = false
	if _, err := recon.ReconstructVolume(context.Background(), scan, recon.Settings{Method: "fbp"}); err == nil {
		t.Error("the roll was ignored")
	}
}
