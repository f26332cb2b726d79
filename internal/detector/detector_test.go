package detector

import (
	"math"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"redrecon/internal/system"
)

func checkTransfer(t *testing.T, name string, m Model, c camera) {
	t.Helper()
	if m.Transfer == nil || !(math.Abs(m.Noise-1) < 0.15) {
		t.Fatalf("%s: %+v", name, m)
	}
	for k, f := range Frequencies {
		if want := max(c.transfer(f), leastTransfer); !(math.Abs(m.Transfer[k]-want) < 0.07) {
			t.Errorf("%s: transfer %.2f at %.2f cycles a bin, want %.2f", name, m.Transfer[k], f, want)
		}
	}
}

func TestTheSpectrumOfAnyBlurIsFound(t *testing.T) {
	for name, taps := range map[string][]float64{
		"narrow": halo(0.3, 1), "wide halo": halo(0.6, 3), "crosstalk": {0.7, 0.15}, "exponential": {0.5, 0.125, 0.0625, 0.0313, 0.0156, 0.0078, 0.0078},
	} {
		c := camera{photons: 5000, taps: taps, zingers: 0.002}
		rows, _ := c.scan(lines(240, 256, random(1)), 1, random(2))
		checkTransfer(t, name, measure(rows), c)
	}
}

// Afterglow leaves the noise's slow variations as they are, and hides a part of them from differences across views.
// Those alone would give a noise of 0.79.
func TestAfterglowHidesLittleOfTheNoise(t *testing.T) {
	rows, _ := camera{photons: 1000, taps: halo(0.3, 1), lag: 0.12}.scan(lines(240, 256, random(1)), 2, random(2))
	if m := measure(rows); !(math.Abs(m.Noise-1) < 0.15) {
		t.Errorf("%+v", m)
	}
}

func TestFlatsGiveTheSpectrumOfAScanTooSparseToShowIt(t *testing.T) {
	c, air := camera{photons: 5000, taps: halo(0.4, 1.5)}, lines(12, 512, random(1))
	rows, _ := c.scan(lines(7, 512, random(1)), 6, random(2))
	clear(air.Data)
	flats, _ := c.scan(air, 6, random(3))
	checkTransfer(t, "flats", Measure([]system.Slab{{Rows: rows, Flats: flats}}, Known{Noise: 1}), c)
}

func TestCopiesOfOneFlatLeaveTheSpectrumToTheScan(t *testing.T) {
	c, air := camera{photons: 5000, taps: halo(0.3, 1)}, lines(40, 200, random(1))
	rows, _ := c.scan(lines(180, 200, random(1)), 1, random(2))
	clear(air.Data)
	checkTransfer(t, "copies", Measure([]system.Slab{{Rows: rows, Flats: []system.Sinogram{air}}}, Known{}), c)
}

func TestIdealScansAreLeftAsTheyAre(t *testing.T) {
	for seed := range uint64(40) {
		rng := random(seed)
		c := camera{photons: math.Pow(10, 2.7+2.3*rng.Float64())}
		rows, _ := c.scan(lines(10+rng.IntN(200), 48+rng.IntN(200), rng), 1+rng.IntN(2), rng)
		m := measure(rows)
		corrected, _ := m.Correct(system.Slab{Rows: rows}, 1e-5, 1)
		if g := rows[0].Geometry; m.Transfer != nil || m.RowCorrelation != nil || !slices.Equal(corrected.Rows[0].Data, rows[0].Data) {
			t.Errorf("seed %d, %d views of %d bins at %.0f photons: %+v", seed, len(g.Angles), g.Bins, c.photons, m)
		}
	}
}

// Sharp edges alias from view to view, and alike in neighbouring rows.
func TestDataWithoutNoiseAreLeftAsTheyAre(t *testing.T) {
	for seed := range uint64(16) {
		rng := random(seed)
		row := lines(20+rng.IntN(100), 40+rng.IntN(100), rng)
		known := Known{ModelError: math.Pow(1/float64(row.Geometry.Bins), 2)} // a fifth of a pixel's attenuation
		if m := Measure([]system.Slab{{Rows: []system.Sinogram{row, row}}}, known); m.Transfer != nil || m.RowCorrelation != nil || m.Zingers {
			t.Errorf("seed %d, %d views of %d bins: %+v", seed, len(row.Geometry.Angles), row.Geometry.Bins, m)
		}
	}
}

func TestMaskedAirDoesNotHideTheSpectrum(t *testing.T) {
	c, object := camera{photons: 5000, taps: halo(0.3, 1)}, lines(240, 256, random(1))
	rows, _ := c.scan(object, 1, random(2))
	for i, b := range object.Data {
		if b == 0 {
			rows[0].Data[i], rows[0].Weights[i] = 0, 5000
		}
	}
	checkTransfer(t, "masked", measure(rows), c)
}

func TestCorrectedNoiseIsWhiteAlongTheBins(t *testing.T) {
	c, object := camera{photons: 5000, taps: halo(0.4, 1.2), rowBlur: 0.08}, lines(180, 200, random(1))
	rows, _ := c.scan(object, 4, random(2))
	m := measure(rows)
	corrected, _ := m.Correct(system.Slab{Rows: rows}, 0, 1)
	errors := func(row system.Sinogram) (e []float64) {
		for i, w := range m.InverseVariances(row, 1, 0) {
			e = append(e, float64(row.Data[i]-object.Data[i])*math.Sqrt(float64(w)))
		}
		return e
	}
	a, b := errors(corrected.Rows[1]), errors(corrected.Rows[2])
	mean, deviation := stat.MeanStdDev(a, nil)
	bins, across := stat.Correlation(a[1:], a[:len(a)-1], nil), stat.Correlation(a, b, nil)
	deviation *= math.Sqrt(1 + across) // the weights are those of a mean of two rows
	if !(math.Abs(mean) < 0.05 && math.Abs(deviation-1) < 0.15 && math.Abs(bins) < 0.1 && math.Abs(across-stat.Mean(m.RowCorrelation, nil)) < 0.06) {
		t.Errorf("errors of %.2f ± %.2f deviations, which correlate by %.2f along bins and %.2f along rows; %+v", mean, deviation, bins, across, m)
	}
}

func TestCopiesOfOneRowAreKnown(t *testing.T) {
	rows, _ := camera{photons: 5000}.scan(lines(90, 128, random(1)), 2, random(2))
	if apart, copies := measure(rows), measure([]system.Sinogram{rows[0], rows[0]}); apart.RowsRepeat() || !copies.RowsRepeat() {
		t.Errorf("independent rows: %+v; copies: %+v", apart, copies)
	}
}

func TestZingersAreLeftOutAndLittleElse(t *testing.T) {
	rows, hits := camera{photons: 5000, zingers: 0.003}.scan(lines(180, 200, random(1)), 1, random(2))
	corrected, share := measure(rows).Correct(system.Slab{Rows: rows}, 0, 1)
	missed := slices.DeleteFunc(slices.Clone(hits), func(i int) bool { return corrected.Rows[0].Weights[i] == 0 })
	if len(missed) > len(hits)/10 || !(math.Abs(share*180*200/float64(len(hits))-1) < 0.15) {
		t.Errorf("%d of %d zingers were missed; their share is given as %g", len(missed), len(hits), share)
	}
}

func TestAPairOfZingersInTheLastViewsIsNoTrack(t *testing.T) {
	const views, bins = 180, 200
	rows, _ := camera{photons: 5000, zingers: 0.003}.scan(lines(views, bins, random(1)), 1, random(2))
	pair := []int{(views-2)*bins + 60, (views-1)*bins + 61}
	for _, i := range pair {
		rows[0].Data[i] -= 1.2
	}
	corrected, _ := measure(rows).Correct(system.Slab{Rows: rows}, 0, 1)
	for _, i := range pair {
		if corrected.Rows[0].Weights[i] != 0 {
			t.Errorf("the zinger in view %d was missed", i/bins)
		}
	}
}

func TestThreadsDoNotChangeTheModel(t *testing.T) {
	rows, _ := camera{photons: 5000, zingers: 0.003}.scan(lines(180, 200, random(1)), 4, random(2))
	if one, five := measure(rows), Measure([]system.Slab{{Rows: rows}}, Known{Threads: 5}); !reflect.DeepEqual(one, five) {
		t.Errorf("%+v on one thread, and %+v on five", one, five)
	}
}

func TestGainsAndLevelsAreFittedToTheResidual(t *testing.T) {
	const views, bins, noise = 120, 128, 0.02
	slack := noise / math.Sqrt(views) / 2 // half the noise in a column's mean
	for _, size := range []float64{0, 0.02} {
		rng, object := random(1), lines(views, bins, random(1))
		gains, levels := make([]float64, bins), make([]float64, views)
		for _, list := range [][]float64{gains, levels} {
			for i := range list {
				list[i] = size * rng.NormFloat64()
			}
		}
		b := Block{Weights: slices.Repeat([]float32{1 / (noise * noise)}, views*bins)}
		var clean []float32
		for i, line := range object.Data {
			clean = append(clean, line+float32(noise*rng.NormFloat64()))
			b.Data = append(b.Data, clean[i]+float32(gains[i%bins]+levels[i/bins]))
		}
		for v := range views {
			b.Views, b.InverseVariances = append(b.Views, v), b.Weights
		}
		r := Faults{Zingers: true, Gains: true, Levels: true}.NewRefiner(object.Geometry, []float64{object.Geometry.Center}, []Block{b})
		for range 8 {
			r.Refine(func(dst []float32, _ int) { copy(dst, object.Data) }, 1)
		}
		var left float64
		for i, want := range clean {
			left += math.Pow(float64(b.Data[i]-want), 2) / (views * bins)
		}
		if found := r.Findings(1); !(math.Sqrt(left) <= 0.25*size+slack && math.Abs(found.Gain-size) <= 0.15*size+slack && math.Abs(found.Level-size) <= 0.15*size+slack) || found.Zingers != 0 {
			t.Errorf("errors of %g: %.4f is left; found %+v", size, math.Sqrt(left), found)
		}
	}
}

func TestARefinerRestsOnlyWhileItFindsNothing(t *testing.T) {
	const views, bins, noise = 120, 128, 0.02
	rng, object := random(1), lines(views, bins, random(1))
	b := Block{Weights: slices.Repeat([]float32{1 / (noise * noise)}, views*bins)}
	for _, line := range object.Data {
		b.Data = append(b.Data, line+float32(noise*rng.NormFloat64()))
	}
	for v := range views {
		b.Views, b.InverseVariances = append(b.Views, v), b.Weights
	}
	r := Faults{Levels: true}.NewRefiner(object.Geometry, []float64{object.Geometry.Center}, []Block{b})
	var looks []int
	for call := range 12 {
		for i := 0; call == 6 && i < len(b.Data); i++ { // the beam begins to flicker
			b.Data[i] += 0.02 * float32(i/bins%3-1)
		}
		r.Refine(func(dst []float32, _ int) { looks = append(looks, call); copy(dst, object.Data) }, 1)
	}
	if !slices.Equal(looks, []int{0, 2, 5, 9, 10, 11}) || !(r.Findings(1).Level > 0.014) {
		t.Errorf("it looked at calls %v, and found %+v", looks, r.Findings(1))
	}
}

// A stride that is a multiple of the width would probe one column.
func TestNoSizeMisleadsTheEstimates(t *testing.T) {
	weight := func(views, bins int) float64 {
		rows, _ := camera{photons: 1000}.scan(lines(views, bins, random(1)), 1, random(2))
		m := measure(rows)
		return TypicalWeight(rows, func(row system.Sinogram) []float32 { return m.InverseVariances(row, 1, 0) })
	}
	if want, got := weight(200, 129), weight(8192, 129); !(math.Abs(got/want-1) < 0.1) {
		t.Errorf("the typical weight is %g from 8,192 views, and %g from 200", got, want)
	}
}
