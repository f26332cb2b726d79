package prep

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"testing"

	"redrecon/internal/scan"
	"redrecon/internal/stats"
	"redrecon/internal/testenv"
)

func TestClinicalSlicesPassUnchanged(t *testing.T) {
	files, err := filepath.Glob(testenv.Shared(t, "lowdose/*.line.npy"))
	if err != nil || len(files) == 0 {
		t.Fatalf("no slices: %v", err)
	}
	for _, file := range files {
		for _, step := range []int{1, 4, 9} {
			x := open(t, file, scan.Options{Angles: "0:180", Kind: "attenuation"})
			all := x.scan.Angles
			x.scan.Angles, x.scan.Views = nil, len(all)/step
			for v := 0; v < len(all); v += step {
				x.scan.Angles, x.truth = append(x.scan.Angles, all[v]), append(x.truth, x.rows[0].Data[v*256:][:256]...)
			}
			x.rows[0].Data = x.truth
			for _, photons := range []float64{0, 1e3, 1e4} {
				if photons > 0 {
					x.expose(photons, 1)
				}
				name := fmt.Sprintf("%s, %d views, %g photons", filepath.Base(file), x.scan.Views, photons)
				checkHarmless(t, name, x)
				if p := x.prepare(t, Options{}); stats.Abs(*p.Options.Center-127.5) > 0.2 || len(p.Warnings) > 0 {
					t.Errorf("%s: axis at %g; %v", name, *p.Options.Center, p.Warnings)
				}
			}
		}
	}
}

// ringAmplitude scores rings in the image, by a measure that the removal does not
// use: the means of the FBP over circles about the axis, less their running median.
// It returns the largest amplitude and the median one.
func ringAmplitude(t *testing.T, o outcome) (worst, typical float64) {
	img := o.image(t)
	middle, radii := float64(img.W-1)/2, img.W*2/5
	sums, counts := make([]float64, radii), make([]float64, radii)
	for i, value := range img.Pix {
		if r := int(math.Hypot(float64(i%img.W)-middle, float64(i/img.W)-middle) + 0.5); r < radii {
			sums[r] += float64(value)
			counts[r]++
		}
	}
	var means []float64
	for r := 8; r < radii; r++ {
		means = append(means, sums[r]/counts[r])
	}
	rings := stats.Sub(means, stats.RunningMedian(means, 5))
	for i := range rings {
		rings[i] = math.Abs(rings[i])
	}
	return slices.Max(rings), stats.Quantile(rings, 0.5)
}

func TestTooth(t *testing.T) {
	x := open(t, testenv.Shared(t, "scans/tooth.h5"), scan.Options{})
	got := x.prepare(t, Options{})
	_, before := ringAmplitude(t, x.prepare(t, Options{Center: got.Options.Center, Rings: "off", Outliers: "off"}))
	if _, after := ringAmplitude(t, got); stats.Abs(*got.Options.Center-295.75) > 0.25 || !(after < 0.2*before) {
		t.Errorf("axis at %g; rings of %.2g became %.2g", *got.Options.Center, before, after)
	}
}

func TestNeutronScan(t *testing.T) {
	x := open(t, testenv.Shared(t, "scans/neutron_360.tif"), scan.Options{Angles: "0:360", Endpoint: true})
	got := x.prepare(t, Options{})
	before, _ := ringAmplitude(t, x.prepare(t, Options{Center: got.Options.Center, Rings: "off", Outliers: "off"}))
	if after, _ := ringAmplitude(t, got); stats.Abs(*got.Options.Center-244.85) > 0.25 || !(after < 0.35*before) {
		t.Errorf("axis at %g; rings of %.2g became %.2g", *got.Options.Center, before, after)
	}
	if air := stats.Mean(got.Data[:40]); got.Weights[314] != 0 || got.Weights[346] != 0 || got.lost() > 4*459 || stats.Abs(air) > 0.005 {
		t.Errorf("air reads %.4f; %v", air, got.faults.Warnings())
	}
}

func TestHelsinkiAxis(t *testing.T) {
	for name, sure := range map[string]bool{"htc2022_ta_full.mat": true, "htc2022_tb_90deg.mat": false} {
		p := open(t, testenv.Shared(t, "scans/"+name), scan.Options{}).prepare(t, Options{})
		if stats.Abs(*p.Options.Center-279.5) > 0.25 || sure != (len(p.Warnings) == 0) || p.lost() > 0 {
			t.Errorf("%s: axis at %g; %v %v", name, *p.Options.Center, p.Warnings, p.faults.Warnings())
		}
	}
}

// The axis is that at which the smoothed slopes of opposite views match best, away from the slits.
func TestSlitsWithAWidePenumbra(t *testing.T) {
	got := open(t, testenv.Shared(t, "scans/two_turns.tif"), scan.Options{Angles: "0:748.96"}).prepare(t, Options{})
	if ends := got.Calibration.Shaded; min(ends[0], ends[1]) < 35 || max(ends[0], ends[1]) > 100 || len(got.Warnings) != 1 || stats.Abs(*got.Options.Center-578.8) > 0.25 {
		t.Errorf("shaded ends %v, axis at %g; %v", ends, *got.Options.Center, got.Warnings)
	}
}
