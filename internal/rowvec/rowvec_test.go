package rowvec

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// eachForm runs a test on the Go form, and on the vector form where there is one, with lengths
// on either side of whole vectors. Its random values lie between two bounds.
func eachForm(t *testing.T, test func(t *testing.T, n int, random func(n int, lo, hi float64) []float32)) {
	best := vector
	defer func() { vector = best }()
	for name, form := range map[string]bool{"go": false, "best": best} {
		vector = form
		r := rand.New(rand.NewPCG(1, 2))
		random := func(n int, lo, hi float64) []float32 {
			values := make([]float32, n)
			for i := range values {
				values[i] = float32(lo + (hi-lo)*r.Float64())
			}
			return values
		}
		t.Run(name, func(t *testing.T) {
			for _, n := range []int{0, 1, 7, 8, 9, 16, 31, 1003} {
				test(t, n, random)
			}
		})
	}
}

func expect[T float32 | float64](t *testing.T, what string, got T, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(float64(got)-want) <= tolerance*max(1, math.Abs(want))) {
		t.Fatalf("%s is %g, want %g", what, got, want)
	}
}

func TestSums(t *testing.T) {
	eachForm(t, func(t *testing.T, n int, random func(int, float64, float64) []float32) {
		values, start := random(n, -1, 3), random(n, 0, 1)
		twice, scaled := make([]float64, n), slices.Clone(start)
		Accumulate(twice, values)
		Accumulate(twice, values)
		AddScaled(scaled, values, -3, 0.5)
		series, windows := [2][][lanes]float32{make([][lanes]float32, n), make([][lanes]float32, n)}, make([][4]float32, n)
		var wantSum, wantSquares float64
		var wantProducts [4][lanes]float64
		for i, v := range values {
			wantSum, wantSquares = wantSum+float64(v), wantSquares+math.Pow(float64(v), 2)
			expect(t, "twice a value", twice[i], 2*float64(v), 0)
			expect(t, "a scaled sum", scaled[i], float64(start[i])+0.5-3*float64(v), 1e-6)
			series[0][i], series[1][i] = [lanes]float32(random(lanes, 0, 1)), [lanes]float32(random(lanes, 0, 1))
			windows[i] = [4]float32(random(4, -1, 3))
			for k := range 4 * lanes {
				wantProducts[k/lanes][k%lanes] += float64(windows[i][k/lanes]) * float64(series[k/lanes/2][i][k%lanes])
			}
		}
		sum, squares := Moments(values)
		expect(t, "the sum", sum, wantSum, 1e-12)
		expect(t, "the sum of squares", squares, wantSquares, 1e-12)
		products := [4][lanes]float32{{1}}
		Correlate(&products, series[0], series[1], windows)
		for k, sums := range products {
			for lane, got := range sums {
				expect(t, "a correlation", got, wantProducts[k][lane], 1e-5)
			}
		}
	})
}

func TestUint16s(t *testing.T) {
	eachForm(t, func(t *testing.T, n int, _ func(int, float64, float64) []float32) {
		var raw []byte
		for i := range n {
			raw = binary.LittleEndian.AppendUint16(raw, uint16(65535-65*i))
		}
		got := make([]float32, n)
		Uint16s(got, raw)
		for i, v := range got {
			expect(t, "a count", v, float64(65535-65*i), 0)
		}
	})
}

func TestLogAndDecay(t *testing.T) {
	eachForm(t, func(t *testing.T, n int, random func(int, float64, float64) []float32) {
		powers, src, logs, decayed := random(n, -80, 80), random(n+DecayWindow-1, -9, 6), make([]float32, n), make([]float32, n)
		for i, power := range powers {
			logs[i] = float32(math.Exp(float64(power)))
		}
		Log(logs)
		Decay(decayed, src, 4, 20)
		for i, power := range powers {
			expect(t, "a logarithm", logs[i], float64(power), 3e-7)
			mean := 0.0
			for _, v := range src[i:][:DecayWindow] {
				mean += float64(v) / DecayWindow
			}
			expect(t, "a decay over its value", float64(decayed[i])*math.Exp(min(4*math.Abs(mean), 20)), 1, 1e-5)
		}
	})
}

func TestLineIntegrals(t *testing.T) {
	eachForm(t, func(t *testing.T, n int, random func(int, float64, float64) []float32) {
		raw, dark, open, lines, counts := random(n, 101, 6e4), random(n, 0, 100), random(n, 3e4, 6e4), make([]float32, n), make([]float32, n)
		if !LineIntegrals(lines, counts, raw, dark, open, 65535) {
			t.Fatal("valid samples are refused")
		}
		for i, value := range raw {
			expect(t, "a count", counts[i], float64(value)-float64(dark[i]), 1e-7)
			expect(t, "a line integral", lines[i], math.Log(float64(open[i])/float64(counts[i])), 3e-7)
		}
		for i := 0; i < n; i += 1 + n/9 {
			for _, fault := range []struct {
				in    []float32
				value float32
			}{{raw, dark[i]}, {raw, -5}, {raw, 65535}, {raw, float32(math.NaN())}, {dark, -2 * Huge}, {open, 0}, {open, 1e-30}, {open, 3e38}} {
				before := fault.in[i]
				if fault.in[i] = fault.value; LineIntegrals(lines, counts, raw, dark, open, 65535) {
					t.Fatalf("%g at %d of %d passes for valid", fault.value, i, n)
				}
				fault.in[i] = before
			}
		}
	})
}

func TestCauchy(t *testing.T) {
	eachForm(t, func(t *testing.T, n int, random func(int, float64, float64) []float32) {
		c := Cauchy{SquaredScales: [CauchyLevels]float32(random(CauchyLevels, 1, 9)), Low: 1, PerValue: 2}
		view, start, ones := random(n+2, -2, 10), random(n, -1, 1), slices.Repeat([]float32{1}, n)
		weights, values, squares := slices.Clone(ones), slices.Clone(ones), slices.Clone(ones)
		c.AddCurvature(weights, values, squares, view, start)
		for i := range n {
			left, middle, right := float64(view[i]), float64(view[i+1]), float64(view[i+2])
			e, level := left-2*middle+right-float64(start[i]), int(2*((left+middle+right)/3-1))
			w := 1 / (float64(c.SquaredScales[min(max(level, 0), CauchyLevels-1)]) + e*e)
			expect(t, "a weight", weights[i], 1+w, 1e-5)
			expect(t, "a value", values[i], 1+w*e, 1e-5)
			expect(t, "a square", squares[i], 1+w*e*w*e, 1e-5)
		}
	})
}

func TestNextOutlier(t *testing.T) {
	eachForm(t, func(t *testing.T, n int, random func(int, float64, float64) []float32) {
		near, limit := Neighbours{View: random(n, -1, 2)}, Limit{Scale: 4, Variance: 0.5, Floor: 0.02}
		for k := range 4 {
			near.Data[k], near.Weights[k] = random(n, 0, 1), random(n, 0, 4)
		}
		var got, want []int
		for j := range n {
			sorted := func(rows [4][]float32) []float32 {
				return slices.Sorted(slices.Values([]float32{rows[0][j], rows[1][j], rows[2][j], rows[3][j]}))
			}
			data, weights := sorted(near.Data), sorted(near.Weights)
			outside := max(data[1]-near.View[j], near.View[j]-data[2])
			if float64(outside) > 2*math.Sqrt(1/float64(weights[1]+weights[2])+0.02) {
				want = append(want, j)
			}
		}
		for j := near.NextOutlier(0, limit); j < n; j = near.NextOutlier(j+1, limit) {
			got = append(got, j)
		}
		if !slices.Equal(got, want) || n > 1000 && len(got) == 0 {
			t.Fatalf("the outliers are %v, want %v", got, want)
		}
	})
}
