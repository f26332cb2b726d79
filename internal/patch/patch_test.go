package patch

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"redrecon/internal/cpu"
)

func random(rng *rand.Rand, values []float32) []float32 {
	for i := range values {
		values[i] = float32(rng.NormFloat64())
	}
	return values
}

func agree(t *testing.T, what string, got []float32, want func(i int) float32) {
	t.Helper()
	for i, v := range got {
		if w := want(i); !(math.Abs(float64(v-w)) <= 2e-5*(1+math.Abs(float64(w)))) {
			t.Fatalf("%s[%d] is %g, want %g", what, i, v, w)
		}
	}
}

func eachFamily(t *testing.T, test func(t *testing.T, k *Kernels, rng *rand.Rand)) {
	for family := cpu.Portable; family <= min(cpu.Best(), cpu.AVX2); family++ {
		t.Run(family.String(), func(t *testing.T) { test(t, For(family), rand.New(rand.NewPCG(1, 2))) })
	}
}

const stride = 43

func TestDistances(t *testing.T) {
	eachFamily(t, func(t *testing.T, k *Kernels, rng *rand.Rand) {
		area := random(rng, make([]float32, stride*(Window+Side)))
		var cells [4]Distances
		for i := range cells {
			at := i/2*Cell*stride + i%2*Cell
			k.Compare(&cells[i], area[at+5*stride+9:], area[at:], stride)
		}
		var sum Distances
		var least Block
		k.Join(&sum, &least, &cells[0], &cells[1], &cells[2], &cells[3])
		agree(t, "distance", sum[:], func(place int) (want float32) {
			for i := range Side * Side {
				at := i/Side*stride + i%Side
				d := area[at+5*stride+9] - area[at+place/Window*stride+place%Window]
				want += d * d
			}
			return want
		})
		agree(t, "least", least[:], func(i int) float32 {
			want := sum[i]
			for ; i < len(sum); i += len(least) {
				want = min(want, sum[i])
			}
			return want
		})
	})
}

func TestTransform(t *testing.T) {
	eachFamily(t, func(t *testing.T, k *Kernels, rng *rand.Rand) {
		var m Basis
		var got, inPlace Block
		pixels := random(rng, make([]float32, stride*Side))
		for i, v := range random(rng, m[0][:]) {
			m[1][i%Side*Side+i/Side], inPlace[i] = v, pixels[i/Side*stride+i%Side]
		}
		k.Transform(&got, &m, pixels, stride)
		agree(t, "M X Mᵀ", got[:], func(i int) (want float32) {
			for j := range Side * Side {
				want += m[0][i/Side*Side+j/Side] * inPlace[j] * m[0][i%Side*Side+j%Side]
			}
			return want
		})
		if k.Transform(&inPlace, &m, inPlace[:], Side); inPlace != got {
			t.Error("in place the result differs")
		}
	})
}

func TestPointwiseLoops(t *testing.T) {
	eachFamily(t, func(t *testing.T, k *Kernels, rng *rand.Rand) {
		a, b := Block(random(rng, new(Block)[:])), Block(random(rng, new(Block)[:]))
		x, y := a, b
		k.Butterfly(&x, &y)
		agree(t, "sum", x[:], func(i int) float32 { return (a[i] + b[i]) / math.Sqrt2 })
		agree(t, "difference", y[:], func(i int) float32 { return (a[i] - b[i]) / math.Sqrt2 })

		x, y = a, a
		totals, want := []float32{k.Threshold(&x, 0.7), k.Wiener(&y, &b, 2)}, make([]float32, 2)
		agree(t, "threshold", x[:], func(i int) float32 {
			if math.Abs(float64(a[i])) < 0.7 {
				return 0
			}
			want[0]++
			return a[i]
		})
		agree(t, "Wiener", y[:], func(i int) float32 {
			gain := 1 / (1 + 2/(b[i]*b[i]))
			want[1] += gain * gain
			return gain * a[i]
		})
		agree(t, "totals", totals, func(i int) float32 { return want[i] })

		before := random(rng, make([]float32, stride*Side))
		sum, weight := slices.Clone(before), slices.Clone(before)
		k.Spread(sum, weight, stride, &a, &b, 3)
		at := func(block *Block, i int) float32 {
			if i%stride >= Side {
				return 0
			}
			return block[i/stride*Side+i%stride]
		}
		agree(t, "sum", sum, func(i int) float32 { return before[i] + 3*at(&a, i)*at(&b, i) })
		agree(t, "weight", weight, func(i int) float32 { return before[i] + 3*at(&b, i) })
	})
}
