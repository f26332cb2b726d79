package prep

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"redrecon/internal/stats"
)

// throughCamera adds to the counts what a scintillator camera does: flicker, blur, zingers
// and uneven gains.
func (x *trial) throughCamera(seed uint64) *trial {
	r, bins := rand.New(rand.NewPCG(seed, 9)), x.scan.Bins
	sharp, unit := slices.Clone(x.rows[0].Data), math.Sqrt(float64(x.rows[0].Flat[0]))
	var flicker float64
	return x.change(func(v, j int, value float32) float32 {
		if j == 0 {
			flicker = 1 + 0.01*r.NormFloat64()
		}
		view := sharp[v*bins:][:bins]
		count := flicker * (0.35*float64(value) + 0.35*stats.Mean(stats.Around(view, j, 1)) + 0.3*stats.Mean(stats.Around(view, j, 2)))
		if r.Float64() < 0.004 {
			count += unit * math.Exp(2+r.NormFloat64())
		}
		return float32(count)
	}).withGains(0.01, 1)
}

// overhanging returns a random scan, as it is stated, of a porous core that is wider than the detector.
func overhanging(seed uint64) (*trial, string) {
	r := rand.New(rand.NewPCG(seed, 8))
	between := func(lo, hi float64) float64 { return lo * math.Pow(hi/lo, r.Float64()) }
	u := setup{bins: int(between(64, 200)), views: int(between(60, 220)), seed: seed, photons: between(30, 3e4)}
	u.arc, u.offset = []float64{180, 180, 180, 360, between(185, 300)}[r.IntN(5)], float64(u.bins)*0.16*(r.Float64()-0.5)
	radius := float64(u.bins) * between(0.6, 1.2)
	mu := between(0.3, 1.2) / radius
	u.parts = []ellipse{disc(0.1*radius*r.Float64(), 0, radius, mu)}
	for range r.IntN(25) {
		u.parts = append(u.parts, disc(1.3*radius*(r.Float64()-0.5), 1.3*radius*(r.Float64()-0.5), radius*between(0.02, 0.07), mu*(1.6*r.Float64()-1)))
	}
	x := u.run().givenAs(u.arc, false)
	if seed%2 == 1 {
		x.throughCamera(seed)
	}
	return x, fmt.Sprintf("seed %d, %d views of %d bins over %.0f degrees, %.0f photons", seed, u.views, u.bins, u.arc, u.photons)
}

// otherDoubts returns the warnings but for those of an overhang and of an unsure axis.
func (o outcome) otherDoubts() []string {
	return slices.DeleteFunc(o.doubts(), func(w string) bool { return strings.Contains(w, "--center A:B:STEP") })
}

// Such a scan may not show its axis, but must then say so.
func TestOverhangingScansDrawNoOtherDoubt(t *testing.T) {
	for seed := range uint64(40) {
		x, name := overhanging(seed)
		got := x.prepare(t, Options{})
		if off := stats.Abs(*got.Options.Center - x.center); len(got.otherDoubts()) > 0 || off > 1.5 && !mentions(got.Warnings, "cannot be told") && (off > 10 || !mentions(got.Warnings, "give or take")) {
			t.Errorf("%s: axis off by %.2f; %q", name, off, got.doubts())
		}
	}
}

// A thin plate under strong rings can still draw a false doubt of its angles.
func TestScansThroughACameraSeldomDrawDoubt(t *testing.T) {
	var doubted []string
	for seed := range uint64(100) {
		x, name := soundScan(seed + 1000)
		if x.rows[0].Flat == nil {
			continue
		}
		got := x.throughCamera(seed).prepare(t, Options{})
		if off := stats.Abs(*got.Options.Center - x.center); len(got.otherDoubts()) > 0 || off > 1 && len(got.Warnings) == 0 {
			doubted = append(doubted, fmt.Sprintf("%s: axis off by %.2f; %q", name, off, got.Warnings))
		}
	}
	if len(doubted) > 1 {
		t.Error(strings.Join(doubted, "\n"))
	}
}
