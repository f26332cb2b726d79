package prep

import (
	"math"
	"slices"
)

// madToSigma turns a median absolute deviation into a normal standard deviation.
const madToSigma = 1.4826

type float interface{ float32 | float64 }

func abs[T float](v T) T { return T(math.Abs(float64(v))) }

func square[T float](v T) T { return v * v }

func clip[T float](v, limit T) T { return min(max(v, -limit), limit) }

// usable reports whether v is a number that a detector could have given.
func usable(v float32) bool { return v > -1e30 && v < 1e30 }

func mean[T float](values []T) float64 {
	sum := 0.0
	for _, v := range values {
		sum += float64(v)
	}
	return sum / float64(max(len(values), 1))
}

// quantile returns the value of rank q, from 0 to 1, or zero if there are no
// values. It reorders them, and takes linear time.
func quantile[T float](values []T, q float64) T {
	if len(values) == 0 {
		return 0
	}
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
			below = partition(values, pivot+max(abs(pivot)*1e-6, 1e-37))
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

// median reorders its values.
func median[T float](values []T) T { return quantile(values, 0.5) }

// medianOf leaves its values in order.
func medianOf(values []float64) float64 { return median(slices.Clone(values)) }

// spread returns the median and a robust standard deviation. It overwrites its values.
func spread[T float](values []T) (center, sigma T) {
	center = median(values)
	for i, v := range values {
		values[i] = abs(v - center)
	}
	return center, madToSigma * median(values)
}

// runningMedian returns the median of the values within reach of each.
func runningMedian(values []float64, reach int) []float64 {
	out := make([]float64, len(values))
	var window []float64
	for i := range out {
		window = append(window[:0], around(values, i, reach)...)
		out[i] = median(window)
	}
	return out
}

// around returns the elements within reach of index i.
func around[T any](values []T, i, reach int) []T {
	return between(values, i-reach, i+reach+1)
}

// between returns as much of values[lo:hi] as exists.
func between[T any](values []T, lo, hi int) []T {
	lo = min(max(lo, 0), len(values))
	return values[lo:min(max(hi, lo), len(values))]
}

// greatest returns the largest magnitude, or zero if there are no values.
func greatest(values []float64) float64 {
	top := 0.0
	for _, v := range values {
		top = max(top, abs(v))
	}
	return top
}

// runs calls visit for each longest range [lo, hi) below n on which holds is true.
func runs(n int, holds func(i int) bool, visit func(lo, hi int)) {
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

func covariance(a, b []float64) float64 {
	meanA, meanB, sum := mean(a), mean(b), 0.0
	for i := range a {
		sum += (a[i] - meanA) * (b[i] - meanB)
	}
	return sum / float64(max(len(a), 1))
}

func deviation(values []float64) float64 { return math.Sqrt(covariance(values, values)) }

// minus returns a - b, element by element.
func minus(a, b []float64) []float64 {
	out := make([]float64, len(a))
	for i := range out {
		out[i] = a[i] - b[i]
	}
	return out
}

// changes returns the difference of each value from the one before.
func changes(values []float64) []float64 { return minus(between(values, 1, len(values)), values) }

// jitter returns the standard deviation of the part of a series that is new at each step.
func jitter(values []float64) float64 { return deviation(changes(changes(values))) / math.Sqrt(6) }

// wander returns the standard deviation of the rest, which changes slowly.
func wander(values []float64) float64 {
	return math.Sqrt(max(covariance(values, values)-square(jitter(values)), 0))
}
