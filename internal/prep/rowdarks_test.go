package prep

import (
	"math"
	"math/rand/v2"
	"testing"

	"redrecon/internal/stats"
)

func TestRowDarksAreToldFromNoiseAndFromTheSample(t *testing.T) {
	const rows, beam = 120, 50000
	for _, c := range []struct {
		name                  string
		offsets, layers, ends float64
		found                 bool
	}{
		{"offsets", 800, 0, 1, true},
		{"noise alone", 0, 0, 1, false},
		{"a laminate", 0, 3000, 1, false},
		{"offsets, but no air", 800, 0, 0.7, false},
	} {
		r := rand.New(rand.NewPCG(1, 2))
		var left, middle, right, truth []float64
		for row := range rows {
			offset, air := c.offsets*r.NormFloat64(), c.ends*beam*(1-0.03*math.Pow(float64(row)/rows, 2))
			if row == 40 { // a plate that is wider than the detector
				air *= 0.6
			}
			left, right = append(left, air+offset+100*r.NormFloat64()), append(right, air+offset+100*r.NormFloat64())
			middle, truth = append(middle, 0.6*air+offset+c.layers*r.NormFloat64()), append(truth, offset)
		}
		darks, _ := rowDarks(left, middle, right, beam)
		if (darks != nil) != c.found {
			t.Fatalf("%s: found %t", c.name, darks != nil)
		}
		for row, dark := range darks {
			truth[row] -= float64(dark)
		}
		if rest := stats.FastStdDev(truth); c.found && !(rest < 0.3*c.offsets && darks[40] == 0) {
			t.Errorf("%s: %.0f counts are left, and %g are taken off the plate", c.name, rest, darks[40])
		}
	}
}
