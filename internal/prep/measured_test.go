package prep

import (
	"fmt"
	"path/filepath"
	"testing"

	"redrecon/internal/scan"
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
				if p := x.prepare(t, Options{}); abs(*p.Options.Center-127.5) > 0.2 || len(p.Warnings) > 0 {
					t.Errorf("%s: axis at %g; %v", name, *p.Options.Center, p.Warnings)
				}
			}
		}
	}
}

// roughness returns the size of the ripple in the columns' means, at its worst and typically.
func roughness(o outcome) (worst, typical float64) {
	bins := o.Plan.Geometry.Bins
	means := make([]float64, bins)
	for i, value := range o.Data {
		means[i%bins] += float64(value) * float64(bins) / float64(len(o.Data))
	}
	ripples := ripple(means)
	worst = greatest(ripples)
	_, typical = spread(ripples)
	return worst, typical
}

func TestTooth(t *testing.T) {
	x := open(t, testenv.Shared(t, "scans/tooth.h5"), scan.Options{})
	got := x.prepare(t, Options{})
	_, before := roughness(x.prepare(t, x.plain()))
	if _, after := roughness(got); abs(*got.Options.Center-295.75) > 0.25 || after > 0.15*before {
		t.Errorf("axis at %g; stripes of %.4f became %.4f", *got.Options.Center, before, after)
	}
}

func TestNeutronScan(t *testing.T) {
	x := open(t, testenv.Shared(t, "scans/neutron_360.tif"), scan.Options{Angles: "0:360", Endpoint: true})
	got := x.prepare(t, Options{})
	before, _ := roughness(x.prepare(t, x.plain()))
	if after, _ := roughness(got); abs(*got.Options.Center-244.85) > 0.25 || after > 0.15*before {
		t.Errorf("axis at %g; stripes of %.4f became %.4f", *got.Options.Center, before, after)
	}
	if air := mean(got.Data[:40]); got.Weights[314] != 0 || got.Weights[346] != 0 || got.lost() > 4*459 || abs(air) > 0.005 {
		t.Errorf("air reads %.4f; %v", air, got.faults.Warnings())
	}
}

func TestHelsinkiAxis(t *testing.T) {
	for name, sure := range map[string]bool{"htc2022_ta_full.mat": true, "htc2022_tb_90deg.mat": false} {
		p := open(t, testenv.Shared(t, "scans/"+name), scan.Options{}).prepare(t, Options{})
		if abs(*p.Options.Center-279.5) > 0.25 || sure != (len(p.Warnings) == 0) || p.lost() > 0 {
			t.Errorf("%s: axis at %g; %v %v", name, *p.Options.Center, p.Warnings, p.faults.Warnings())
		}
	}
}
