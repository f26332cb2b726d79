package prep

import (
	"math"
	"math/rand/v2"
	"testing"

	"redrecon/internal/scan"
	"redrecon/internal/stats"
)

func TestAxisIsFound(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 3))
	var golden, jittered, repeated, backwards []float64
	for v := range 150 {
		golden = append(golden, math.Mod(float64(v)*math.Pi*(math.Sqrt(5)-1)/2, math.Pi))
		jittered = append(jittered, 292+(float64(v)+r.Float64())*math.Pi/150)
		repeated = append(repeated, float64(v/2)*math.Pi/75)
		backwards = append(backwards, -float64(v)*2*math.Pi/149)
	}
	const inside, wide = 52, 100
	for name, c := range map[string]struct {
		setup
		radius, within float64
	}{
		"half turn":            {setup{views: 120, arc: 180, offset: 7}, inside, 0.05},
		"noisy":                {setup{views: 120, arc: 180, offset: -7, photons: 300}, inside, 0.25},
		"sparse":               {setup{views: 20, arc: 180, offset: 7, photons: 1e4}, inside, 0.2},
		"truncated":            {setup{views: 120, arc: 180, offset: -9, photons: 1e4}, wide, 0.35},
		"truncated and sparse": {setup{views: 45, arc: 180, offset: 7, photons: 1e5}, wide, 0.35},
		"past a half turn":     {setup{views: 100, arc: 200, offset: 7, photons: 1e4}, wide, 0.2},
		"quarter turn":         {setup{views: 90, arc: 90, offset: 6, photons: 1e4}, inside, 0.35},
		"full turn":            {setup{views: 120, arc: 360, offset: -9, photons: 1e4}, inside, 0.05},
		"full, odd and sparse": {setup{views: 21, arc: 360, offset: -9, photons: 1e4}, inside, 0.1},
		"full, wide and noisy": {setup{views: 241, arc: 360, offset: -9, photons: 200}, wide, 0.35},
		"axis near the edge":   {setup{views: 181, arc: 360, offset: 54, photons: 1e4}, 110, 0.2},
		"fan":                  {setup{views: 120, arc: 360, offset: 8, sod: 200, photons: 1e4}, inside, 0.05},
		"fan, near the edge":   {setup{views: 180, arc: 360, offset: -48, sod: 300, photons: 1e4}, wide, 0.2},
		"curved short scan":    {setup{views: 110, arc: 220, offset: 4, sod: 200, curved: true, photons: 1e4}, inside, 0.1},
		"fan, half turn":       {setup{views: 120, arc: 180, offset: 4, sod: 200, photons: 1e4}, wide, 0.25},
		"golden angles":        {setup{angles: golden, offset: 5, photons: 1e4}, wide, 0.4},
		"uneven angles":        {setup{angles: jittered, offset: 5, photons: 1e4}, inside, 0.1},
		"repeated angles":      {setup{angles: repeated, offset: 5, photons: 1e4}, wide, 0.4},
		"turning backwards":    {setup{angles: backwards, offset: 5, sod: 200, photons: 1e4}, wide, 0.1},
	} {
		for seed := range uint64(3) {
			u := c.setup
			u.bins, u.parts, u.seed, u.offset = 128, body(seed, c.radius), seed, u.offset+0.17*float64(seed)
			x := u.run()
			if seed == 2 && u.photons > 0 {
				x.withGains(0.003, 1).withGains(0.2, 0.03)
			}
			p := x.prepare(t, Options{})
			if off := *p.Options.Center - x.center; stats.Abs(off) > c.within || len(p.doubts()) > 0 {
				t.Errorf("%s, seed %d: off by %.2f; %v", name, seed, off, p.Warnings)
			}
		}
	}
}

func TestAxisOfRoundSamples(t *testing.T) {
	for name, parts := range map[string][]ellipse{
		"wire": {disc(0, 0, 1, 0.5)}, "tube": {disc(0, 0, 45, 0.1), disc(0, 0, 44, -0.1)}, "disc": {disc(0, 0, 45, 0.02)},
	} {
		x := setup{parts: parts, bins: 128, views: 90, arc: 180, offset: 3.5, photons: 1e5}.run()
		if got := *x.prepare(t, Options{}).Options.Center; stats.Abs(got-x.center) > 0.1 {
			t.Errorf("%s: axis at %g, not %g", name, got, x.center)
		}
	}
}

func TestAxisFallsBackToTheMiddle(t *testing.T) {
	for name, u := range map[string]setup{
		"truncated and limited": {parts: body(1, 100), views: 90, arc: 90, offset: 5},
		"nothing in the beam":   {views: 90, arc: 180},
		"empty full turn":       {views: 90, arc: 360},
		"one view":              {parts: body(1, 50), views: 1, arc: 180},
	} {
		u.bins, u.photons = 128, 1e4
		if p := u.run().prepare(t, Options{}); *p.Options.Center != 63.5 || !mentions(p.Warnings, "--center") {
			t.Errorf("%s: axis at %g; %v", name, *p.Options.Center, p.Warnings)
		}
	}
}

// stack returns a scan with one row for each setup.
func stack(setups ...setup) *trial {
	x := setups[0].run()
	for _, u := range setups[1:] {
		x.rows = append(x.rows, u.run().rows[0])
	}
	x.scan.Rows = len(x.rows)
	return x
}

func TestAxisIgnoresEmptyAndDeadRows(t *testing.T) {
	empty := setup{bins: 128, views: 90, arc: 180, offset: 4.3, photons: 1e4}
	full := empty
	full.parts = body(1, 50)
	x := stack(empty, empty, empty, full, empty)
	x.rows[2] = scan.Row{Data: make([]float32, 90*128), Flat: x.rows[2].Flat}
	p := x.slice(t, Options{}, 2)
	if stats.Abs(*p.Options.Center-x.center) > 0.1 || p.lost() != 90*128 {
		t.Errorf("axis at %g, not %g; %d samples lost", *p.Options.Center, x.center, p.lost())
	}
}

func TestTiltedAxisIsReported(t *testing.T) {
	var rows []setup
	for i := range 5 {
		rows = append(rows, setup{parts: body(1, 50), bins: 128, views: 60, arc: 180, offset: float64(i)})
	}
	if p := stack(rows...).prepare(t, Options{}); stats.Abs(*p.Options.Center-65.5) > 0.1 || !mentions(p.Warnings, "+4.0 bins") {
		t.Errorf("axis at %g; %v", *p.Options.Center, p.Warnings)
	}
}
