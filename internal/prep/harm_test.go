package prep

import (
	"fmt"
	"math/rand/v2"
	"testing"
)

// checkHarmless fails if the automatic steps change more than two samples.
func checkHarmless(t *testing.T, name string, x *trial) {
	t.Helper()
	auto, plain := x.prepare(t, x.auto()), x.prepare(t, x.plain())
	changed := 0
	for i := range auto.Data {
		if auto.Data[i] != plain.Data[i] {
			changed++
		}
	}
	if changed > 2 || auto.lost() > plain.lost()+2 {
		t.Errorf("%s: %d samples changed; %v %v", name, changed, auto.Notes, auto.faults.Warnings())
	}
}

func TestCleanScansPassUnchanged(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	var specks, pores, layers []ellipse
	for i := range 12 {
		specks = append(specks, disc(80*r.Float64()-40, 80*r.Float64()-40, 0.4+r.Float64(), 0.5))
		pores = append(pores, disc(60*r.Float64()-30, 60*r.Float64()-30, 0.5+r.Float64(), -0.03))
		layers = append(layers, disc(0, 0, 55-4.3*float64(i), 0.03*float64(1-i%2*2)))
	}
	for name, parts := range map[string][]ellipse{
		"nothing": nil, "body": body(1, 55), "wide body": body(2, 100), "layers": layers,
		"disc":          {disc(0, 0, 45, 0.02)},
		"thin tube":     {disc(0, 0, 45, 0.1), disc(0, 0, 44, -0.1)},
		"thick tube":    {disc(0, 0, 45, 0.05), disc(0, 0, 40, -0.05)},
		"wobbling tube": {disc(1, 0.5, 45, 0.1), disc(1, 0.5, 44, -0.1)},
		"capillary":     {disc(0, 0, 4, 0.1), disc(0, 0, 3, -0.1)},
		"wire":          {disc(0, 0, 0.8, 0.5)},
		"wire in disc":  {disc(0, 0, 45, 0.02), disc(0, 0, 2, 0.3)},
		"wobbling wire": {disc(1.5, 0.3, 0.7, 0.5)},
		"far wire":      {disc(0.5, 30, 0.5, 0.5)},
		"bore":          {disc(0, 0, 45, 0.02), disc(0, 0, 2, -0.02)},
		"specks":        specks,
		"specks inside": append(body(1, 55), specks...),
		"pores":         append(pores, disc(0, 0, 50, 0.03)),
	} {
		for _, u := range []setup{
			{views: 120, arc: 180}, {views: 20, arc: 180, offset: 0.5}, {views: 45, arc: 180, offset: 3.3},
			{views: 120, arc: 360, offset: 40.2}, {views: 40, arc: 60},
		} {
			u.parts, u.bins = parts, 128
			x := u.run()
			checkHarmless(t, fmt.Sprintf("%s, %d views over %g", name, u.views, u.arc), x)
			for _, photons := range []float64{1e3, 1e5} {
				x.expose(photons, 1)
				checkHarmless(t, fmt.Sprintf("%s, %d views over %g, %g photons", name, u.views, u.arc, photons), x)
			}
		}
	}
}

func TestManyViewsShowNoFalseRings(t *testing.T) {
	u := setup{parts: []ellipse{disc(20, 0, 900, 0.001)}, bins: 1024, views: 900, arc: 180, photons: 1e4}
	checkHarmless(t, "a wide disc", u.run())
}
