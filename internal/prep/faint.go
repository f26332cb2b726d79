package prep

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// ripple returns the second difference, in which little of a smooth sample is left.
func ripple(values []float64) []float64 {
	out := make([]float64, len(values))
	for j := 2; j < len(values)-2; j++ {
		out[j] = values[j-1] - 2*values[j] + values[j+1]
	}
	return out
}

// faintSize returns the standard deviation of independent errors in the columns
// that would explain the typical bend.
func (b bend) faintSize() float64 {
	_, sigma := spread(ripple(b.value)[2 : len(b.value)-2])
	return sigma / math.Sqrt(70) // the squares of a fourth difference's coefficients
}

// showsFaintStripes reports whether the two halves of the views have the same
// ripple in most columns, and the two sides of the axis do not.
func (b bend) showsFaintStripes(axis float64) bool {
	n := len(b.value)
	common, split := ripple(b.value), ripple(b.split)
	agree, votes := 0.0, 0.0
	for j := 2; j < n-2; j++ {
		if total := square(common[j]) + square(split[j]); total > square(b.doubt[j]) {
			agree += (square(common[j]) - square(split[j])) / (total + 6*square(b.doubt[j]))
		}
		votes++
	}
	return agree/votes > 0.1+2.5/math.Sqrt(votes) && !b.symmetric(axis)
}

// growth returns by what share the stripes are weaker in the first view, and
// stronger in the last, than in the middle one. They grow as the beam's fine
// structure drifts away from that in the flat.
func (b bend) growth() float64 {
	common, split := ripple(b.value), ripple(b.split)
	_, usual := spread(ripple(b.value))
	for j := range common {
		weight := 1 / math.Sqrt(square(usual)+square(common[j])+square(split[j])+square(10*b.doubt[j])+1e-60)
		common[j], split[j] = weight*common[j], weight*split[j]
	}
	shared := covariance(common, split)
	if !(abs(shared) > max(0.3, 6/math.Sqrt(float64(len(common))))*deviation(common)*deviation(split)) {
		return 0
	}
	return clip(-2*shared/covariance(common, common), 1.5)
}

// symmetric reports whether the bend is alike on both sides of the axis, as that
// of a sample with many round layers is.
func (b bend) symmetric(axis float64) bool {
	if math.IsNaN(axis) {
		return false
	}
	smooth := make([]float64, len(b.value))
	for j := 1; j < len(smooth)-1; j++ {
		smooth[j] = b.value[j-1] + 2*b.value[j] + b.value[j+1]
	}
	smooth = minus(smooth, runningMedian(smooth, 8))
	var left, right []float64
	_, limit := spread(slices.Clone(smooth))
	for j := max(int(2*axis)-len(smooth)+2, 0); float64(j) < axis; j++ {
		k, f := math.Modf(2*axis - float64(j))
		opposite := (1-f)*smooth[int(k)] + f*smooth[int(k)+1]
		left, right = append(left, clip(smooth[j], 2*limit)), append(right, clip(opposite, 2*limit))
	}
	return len(left) >= 16 && covariance(left, right) > 0.5*deviation(left)*deviation(right)
}

// faintStripes splits the bend into stripes of about the given size and a sample
// whose own bend is small in most places, and large at a few. It finds the
// likeliest split by least squares, reweighted by what the stripes left unexplained.
func (b bend) faintStripes(size float64) []float64 {
	const leastBend = 0.03 // keeps whatever is wider than some 30 columns
	n := len(b.value)
	target, allowed := make([]float64, n), make([]float64, n)
	for j, value := range b.value {
		target[j] = value / size
		allowed[j] = max(abs(target[j])-5*math.Sqrt(6), 0)
	}
	stripes := mat.NewVecDense(n, nil)
	r := stripes.RawVector().Data
	for range 5 {
		normal, side := mat.NewSymBandDense(n, 2, nil), make([]float64, n)
		for j := range n {
			normal.SetSymBand(j, j, 7/(6+min(r[j]*r[j], 16))) // large errors are not as rare as a normal law has it
		}
		for j := 1; j < n-1; j++ {
			own := square(0.8*b.doubt[j]/size) + square(leastBend) + square(greatest(around(allowed, j, 1)))
			addSecondDifference(normal, side, j, target[j], 1/own)
		}
		var factors mat.BandCholesky
		if !factors.Factorize(normal) || factors.SolveVecTo(stripes, mat.NewVecDense(n, side)) != nil {
			return make([]float64, n)
		}
		for j := 1; j < n-1; j++ {
			allowed[j] = target[j] - (r[j-1] - 2*r[j] + r[j+1])
		}
	}
	for j := range r {
		r[j] *= size
	}
	return r
}

// addSecondDifference adds to the normal equations that the second difference at
// j should be target.
func addSecondDifference(normal *mat.SymBandDense, side []float64, j int, target, weight float64) {
	taps := [3]float64{1, -2, 1}
	for a, x := range taps {
		side[j-1+a] += weight * x * target
		for c := a; c < 3; c++ {
			normal.SetSymBand(j-1+a, j-1+c, normal.At(j-1+a, j-1+c)+weight*x*taps[c])
		}
	}
}
