package prior_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"redrecon/internal/cpu"
	"redrecon/prior"
	"redrecon/spdhg"
)

const w, h = 21, 19 // two bands of rows, and vector loops with a tail

var potentials = []prior.Potential{
	prior.QGGMRF{P: 2, Q: 1.5, C: 0.05}, prior.QGGMRF{P: 2, Q: 1.1, C: 0.3}, prior.QGGMRF{P: 1.6, Q: 1, C: 0.5},
	prior.QGGMRF{P: 2, Q: 2, C: 1}, prior.QGGMRF{P: 2, Q: 1, C: 0.1}, prior.Huber{C: 0.2}, prior.RDP{Epsilon: 0.1},
}

func random(rng *rand.Rand, n int, size float32) []float32 {
	x := make([]float32, n)
	for i := range x {
		x[i] = size * rng.Float32()
	}
	return x
}

func mustNew(t *testing.T, o prior.Options) *prior.Neighbours {
	t.Helper()
	p, err := prior.New(o)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestValuesOfOnePair(t *testing.T) {
	for potential, want := range map[prior.Potential]float64{
		prior.QGGMRF{P: 2, Q: 1.5, C: 1}: 16.0 / 3, prior.Huber{C: 1}: 7, prior.Huber{C: 5}: 16, prior.RDP{Epsilon: 2}: 1,
	} {
		if got := mustNew(t, prior.Options{W: 2, H: 1, Potential: potential, Beta: 3}).Value([]float32{1, 5}); !(math.Abs(got-3*want) < 1e-12) {
			t.Errorf("%#v: %v, want %v", potential, got, 3*want)
		}
	}
}

func TestGradientsAgainstFiniteDifferences(t *testing.T) {
	for _, o := range []prior.Options{
		{W: w, H: h}, {W: 3, H: 19, Stack: prior.Stack{D: 3, Across: 0.7}}, {W: 18, H: 3, Stack: prior.Stack{D: 4, Across: 0.7, AxisFastest: true}},
	} {
		checkGradients(t, o)
	}
}

func checkGradients(t *testing.T, o prior.Options) {
	x := random(rand.New(rand.NewPCG(1, 2)), o.W*o.H*max(o.Stack.D, 1), 1)
	for _, potential := range potentials {
		o.Potential, o.Beta, o.Diagonals = potential, 1.5, true
		p, want := mustNew(t, o), make([]float64, len(x))
		for i, v := range x {
			x[i] = v + 1.0/(1<<14)
			above, hi := p.Value(x), x[i]
			x[i] = v - 1.0/(1<<14)
			want[i] = (above - p.Value(x)) / float64(hi-x[i])
			x[i] = v
		}
		for kernel := cpu.Portable; kernel <= cpu.Best(); kernel++ {
			t.Setenv("REDRECON_KERNEL", kernel.String())
			got, threaded := make([]float32, len(x)), make([]float32, len(x))
			o.Threads = 1
			mustNew(t, o).Gradient(got, x)
			o.Threads = 3
			mustNew(t, o).Gradient(threaded, x)
			if !slices.Equal(got, threaded) {
				t.Errorf("%#v, %s: the threads change the bits", potential, kernel)
			}
			for i := range x {
				if !(math.Abs(float64(got[i])-want[i]) < 5e-4) {
					t.Fatalf("%#v, %s, pixel %d: %g, want %g", potential, kernel, i, got[i], want[i])
				}
			}
		}
	}
}

// A faint chessboard on black is where every potential bends most.
func TestLipschitzBoundsTheGradient(t *testing.T) {
	x, g := make([]float32, w*h), make([]float32, w*h)
	for i := range x {
		x[i] = 1e-6 * float32((i/w+i%w)%2)
	}
	for _, potential := range potentials {
		p := mustNew(t, prior.Options{W: w, H: h, Potential: potential, Beta: 2, Diagonals: true})
		p.Gradient(g, x)
		if ratio := float64(slices.Max(g)) / 0.5e-6 / p.Lipschitz(); !(ratio < 1.001 && ratio > 0.4) {
			t.Errorf("%#v: the gradient changes at %g of the bound", potential, ratio)
		}
	}
}

// On the ramp x + 2y + 4z, each pair of neighbours differs by a known amount.
func TestVolumesAgainstAClosedForm(t *testing.T) {
	const w, h, d, across = 5, 4, 3, 0.5
	for _, fastest := range []bool{false, true} {
		ramp, stack := make([]float32, w*h*d), prior.Stack{D: d, Across: across, AxisFastest: fastest}
		var tvWant float64
		for i := range ramp {
			x, y, z := i%w, i/w%h, i/(w*h)
			if fastest {
				x, y, z = i/d%w, i/(d*w), i%d
			}
			ramp[i] = float32(x + 2*y + 4*z)
			tvWant += math.Sqrt(float64(min(w-1-x, 1)+4*min(h-1-y, 1)) + 16*across*across*float64(min(d-1-z, 1)))
		}
		want := float64((w-1)*h*d+4*w*(h-1)*d) + 0.5*(9+1)*(w-1)*(h-1)*d + across*16*w*h*(d-1)
		p := mustNew(t, prior.Options{W: w, H: h, Stack: stack, Potential: prior.Huber{C: 9}, Beta: 1, Diagonals: true})
		tv, differences := prior.VolumeTV(w, h, stack, 1), make([]float32, 3*len(ramp))
		tv.A.Apply(differences, ramp)
		if got, tvGot := p.Value(ramp), tv.F.Value(differences); got != want || !(math.Abs(tvGot-tvWant) < 1e-4) {
			t.Errorf("axis fastest %v: Huber %v, want %v; TV %v, want %v", fastest, got, want, tvGot, tvWant)
		}
	}
}

func TestTV(t *testing.T) {
	rng, tv := rand.New(rand.NewPCG(3, 4)), prior.TV(w, h, 2)
	solid := prior.VolumeTV(w, h, prior.Stack{D: 3, Across: 0.5, AxisFastest: true}, 2)
	dot := func(a, b []float32) (sum float64) {
		for i := range a {
			sum += float64(a[i]) * float64(b[i])
		}
		return sum
	}
	for _, a := range []spdhg.Operator{tv.A, tv.A.(spdhg.Signed).Absolute(), solid.A} {
		rows, cols := a.Dims()
		x, y, ax, back := random(rng, cols, 1), random(rng, rows, 3), make([]float32, rows), make([]float32, cols)
		a.Apply(ax, x)
		a.Adjoint(back, y)
		if apart := math.Abs(dot(ax, y)-dot(x, back)) / math.Sqrt(dot(ax, ax)*dot(y, y)); !(apart < 1e-6) {
			t.Errorf("the adjoint is off by %g", apart)
		}
	}
	// Moreau: what the conjugate's prox leaves is the pair shrunk by beta.
	pairs := []float32{3, 4, 0.6, 0.8}
	if tv.F.ProxConjugate(pairs, nil); !slices.Equal(pairs, []float32{1.2, 1.6, 0.6, 0.8}) {
		t.Errorf("projected onto %v", pairs)
	}
}

func TestRefusesBadOptions(t *testing.T) {
	for _, potential := range []prior.Potential{nil, prior.QGGMRF{P: 1, Q: 2, C: 1}, prior.Huber{}, prior.RDP{Epsilon: -1}} {
		if _, err := prior.New(prior.Options{W: 2, H: 2, Potential: potential}); err == nil {
			t.Errorf("%#v: no error", potential)
		}
	}
}
