// Package stats holds the robust statistics and small operations on series that
// the corrections of a scan share.
package stats

import (
	"cmp"
	"math"
	"slices"
)

// MADToSigma turns a median absolute deviation into a normal standard deviation.
const MADToSigma = 1 / NormalMAD

// NormalMAD is the median absolute value of a standard normal variable.
const NormalMAD = 0.6745

type float interface{ float32 | float64 }

// Abs returns the magnitude of v.
func Abs[T float](v T) T { return T(math.Abs(float64(v))) }

// Square returns v times v.
func Square[T float](v T) T { return v * v }

// Clip limits v to [-limit, limit].
func Clip[T float](v, limit T) T { return min(max(v, -limit), limit) }

// Mean returns the arithmetic mean, or zero if there are no values.
func Mean[T float](values []T) float64 {
	sum := 0.0
	for _, v := range values {
		sum += float64(v)
	}
	return sum / float64(max(len(values), 1))
}

// Quantile returns the value of rank q, from 0 to 1, or zero if there are no
// values. It reorders them, and takes linear time.
func Quantile[T float](values []T, q float64) T {
	if len(values) == 0 {
		return 0
	}
	const epsilon, tiny = 1e-6, 1e-37 // a few steps of a float32: relative, and near zero
	k := int(q*float64(len(values)-1) + 0.5)
	for len(values) > 1 {
		a, b, c := values[0], values[len(values)/2], values[len(values)-1]
		pivot := max(min(a, b), min(max(a, b), c))
		below := partition(values, pivot)
		if k < below {
			values = values[:below]
			continue
		}
		if below == 0 { // the pivot is the least value: set its copies aside
			below = partition(values, pivot+max(Abs(pivot)*epsilon, tiny))
			if k < below || below == 0 {
				return pivot
			}
		}
		values, k = values[below:], k-below
	}
	return values[0]
}

// partition moves the values under pivot to the front, and counts them. It has
// no branch that noise could make unpredictable.
func partition[T float](values []T, pivot T) int {
	n := 0
	for i, v := range values {
		values[i] = values[n]
		values[n] = v
		step := 0
		if v < pivot {
			step = 1
		}
		n += step
	}
	return n
}

// Median returns the middle value, and reorders the values.
func Median[T float](values []T) T { return Quantile(values, 0.5) }

// MedianOf is Median on a copy.
func MedianOf(values []float64) float64 { return Median(slices.Clone(values)) }

// MedianMAD returns the median and a robust standard deviation. It overwrites its values.
func MedianMAD[T float](values []T) (center, sigma T) {
	center = Median(values)
	for i, v := range values {
		values[i] = Abs(v - center)
	}
	return center, MADToSigma * Median(values)
}

// RunningMedian returns the median of the values within reach of each.
func RunningMedian(values []float64, reach int) []float64 {
	out := make([]float64, len(values))
	window := make([]float64, 0, min(2*reach+2, len(values))) // in ascending order
	for i := -min(reach, len(values)); i < len(values); i++ {
		if i > reach {
			window = withoutValue(window, values[i-reach-1])
		}
		if next := i + min(reach, len(values)); next < len(values) {
			window = withValue(window, values[next])
		}
		if i >= 0 {
			out[i] = window[len(window)/2]
		}
	}
	return out
}

// withValue inserts v into ascending values.
func withValue(values []float64, v float64) []float64 {
	at := len(values)
	for values = append(values, v); at > 0 && cmp.Less(v, values[at-1]); at-- {
		values[at] = values[at-1]
	}
	values[at] = v
	return values
}

// withoutValue removes one copy of v, which may be NaN, from values that hold it.
func withoutValue(values []float64, v float64) []float64 {
	at := len(values) - 1
	for carried := values[at]; math.Float64bits(carried) != math.Float64bits(v); {
		at--
		values[at], carried = carried, values[at]
	}
	return values[:len(values)-1]
}

// RunningMean returns the mean of the values within reach of each.
func RunningMean(values []float64, reach int) []float64 {
	out := make([]float64, len(values))
	for i := range out {
		out[i] = Mean(Around(values, i, reach))
	}
	return out
}

// Around returns the elements within reach of index i.
func Around[T any](values []T, i, reach int) []T {
	return Between(values, i-reach, i+reach+1)
}

// Between returns as much of values[lo:hi] as exists.
func Between[T any](values []T, lo, hi int) []T {
	lo = min(max(lo, 0), len(values))
	return values[lo:min(max(hi, lo), len(values))]
}

// MaxAbs returns the largest magnitude, or zero if there are no values.
func MaxAbs(values []float64) float64 {
	top := 0.0
	for _, v := range values {
		top = max(top, Abs(v))
	}
	return top
}

// Runs calls visit for each longest range [lo, hi) below n on which holds is true.
func Runs(n int, holds func(i int) bool, visit func(lo, hi int)) {
	for lo := 0; lo < n; lo++ {
		if !holds(lo) {
			continue
		}
		hi := lo + 1
		for hi < n && holds(hi) {
			hi++
		}
		visit(lo, hi)
		lo = hi
	}
}

// Covariance returns the population covariance of two series.
func Covariance(a, b []float64) float64 {
	meanA, meanB, sum := Mean(a), Mean(b), 0.0
	for i := range a {
		sum += (a[i] - meanA) * (b[i] - meanB)
	}
	return sum / float64(max(len(a), 1))
}

// StdDev returns the population standard deviation.
func StdDev(values []float64) float64 { return math.Sqrt(Covariance(values, values)) }

// Sub returns a - b, element by element.
func Sub(a, b []float64) []float64 {
	out := make([]float64, len(a))
	for i := range out {
		out[i] = a[i] - b[i]
	}
	return out
}

// differences returns the difference of each value from the one before.
func differences(values []float64) []float64 { return Sub(Between(values, 1, len(values)), values) }

// FastStdDev returns the standard deviation of the white part of a series, from its
// second differences.
func FastStdDev(values []float64) float64 {
	return StdDev(differences(differences(values))) / math.Sqrt(6)
}

// SlowStdDev returns the standard deviation of the part of a series that is not white.
func SlowStdDev(values []float64) float64 {
	return math.Sqrt(max(Covariance(values, values)-Square(FastStdDev(values)), 0))
}
