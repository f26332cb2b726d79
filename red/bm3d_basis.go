package red

import (
	"math"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"redrecon/internal/patch"
)

// A blockTransform is a separable 2-D transform of a block.
type blockTransform struct{ forward, inverse patch.Basis }

// BM3D's two passes use different transforms, so that the second does not
// confirm the errors of the first.
var (
	wavelet = sync.OnceValue(func() *blockTransform { return newTransform(bior15) })
	cosine  = sync.OnceValue(func() *blockTransform { return newTransform(dct) })
)

// newTransform returns the transform whose 1-D form is apply, with each
// coefficient scaled to have the noise of a pixel.
func newTransform(apply func(x []float64) []float64) *blockTransform {
	const n = patch.Side
	var forward, inverse = mat.NewDense(n, n, nil), mat.NewDense(n, n, nil)
	for i := range n {
		impulse := make([]float64, n)
		impulse[i] = 1
		forward.SetCol(i, apply(impulse))
	}
	for k := range n {
		row := forward.RawRowView(k)
		floats.Scale(1/floats.Norm(row, 2), row)
	}
	if err := inverse.Inverse(forward); err != nil {
		panic(err) // both transforms are well conditioned
	}
	basis := func(m *mat.Dense) (b patch.Basis) {
		for i := range n * n {
			b[0][i], b[1][i] = float32(m.At(i/n, i%n)), float32(m.At(i%n, i/n))
		}
		return b
	}
	return &blockTransform{basis(forward), basis(inverse)}
}

func dct(x []float64) []float64 {
	out := make([]float64, len(x))
	for k := range out {
		for i, v := range x {
			out[k] += v * math.Cos(math.Pi*(float64(i)+0.5)*float64(k)/float64(len(x)))
		}
	}
	return out
}

// bior15 is the periodic biorthogonal 1.5 wavelet transform, coarsest first.
func bior15(x []float64) []float64 {
	n := len(x)
	if n == 1 {
		return x
	}
	smooth, detail := make([]float64, n/2), make([]float64, n/2)
	for k := range smooth {
		for i, tap := range []float64{3, -3, -22, 22, 128, 128, 22, -22, -3, 3} {
			smooth[k] += tap * x[(2*k+i-4+2*n)%n]
		}
		detail[k] = x[2*k] - x[2*k+1]
	}
	return append(bior15(smooth), detail...)
}

// taper is the Kaiser window, of beta 2, with which blocks are added back.
var taper = sync.OnceValue(func() *patch.Block {
	kaiser := func(i int) float32 {
		t := 2*float32(i)/(patch.Side-1) - 1
		q := 1 - t*t
		return 1 + q*(1+q/4*(1+q/9*(1+q/16))) // the series of I₀(2√q)
	}
	window := new(patch.Block)
	for i := range window {
		window[i] = kaiser(i/patch.Side) * kaiser(i%patch.Side)
	}
	return window
})
