package scan

import (
	"math"
	"slices"
)

func finite(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }

// quantile returns the value below which a share q of the finite values lie, or NaN if there are none.
func quantile[T float32 | float64](values []T, q float64) float64 {
	sorted := slices.DeleteFunc(slices.Clone(values), func(v T) bool { return !finite(float64(v)) })
	if len(sorted) == 0 {
		return math.NaN()
	}
	slices.Sort(sorted)
	return float64(sorted[min(int(q*float64(len(sorted))), len(sorted)-1)])
}

func median[T float32 | float64](values []T) float64 { return quantile(values, 0.5) }

// blockMedians cuts values into at most n blocks of about equal length, and returns their medians.
func blockMedians(values []float32, n int) []float64 {
	medians := make([]float64, min(n, len(values)))
	for k := range medians {
		medians[k] = median(values[k*len(values)/len(medians) : (k+1)*len(values)/len(medians)])
	}
	return medians
}

// extent is the difference of the greatest and the least finite value.
func extent[T float32 | float64](values []T) float64 {
	return quantile(values, 1) - quantile(values, 0)
}

// madToSigma turns the median absolute difference of two normal values into their standard deviation.
const madToSigma = 1 / (0.6745 * math.Sqrt2)

// noise estimates the standard deviation of white noise on a smooth signal, from
// the median absolute difference of neighbours.
func noise(values []float32) float64 {
	steps := make([]float64, len(values)-1)
	for i := range steps {
		steps[i] = math.Abs(float64(values[i+1] - values[i]))
	}
	return madToSigma * median(steps)
}

// A value is an outlier if it lies further from the median than both of these.
const (
	outlierShorths = 6    // lengths of the shortest half: about 8 standard deviations
	outlierShare   = 0.02 // of the median, since a few values can lie close by chance
)

// robustMean is a skipped mean: it averages the values near their median, so that a
// zinger does no harm. The scale is the length of the shortest half (Rousseeuw and
// Leroy, 1988). It reorders its argument.
func robustMean(values []float32) float32 {
	values = slices.DeleteFunc(values, func(v float32) bool { return !finite(float64(v)) })
	n := len(values)
	if n == 0 {
		return float32(math.NaN())
	}
	slices.Sort(values)
	median := (values[(n-1)/2] + values[n/2]) / 2
	spread := values[n-1] - values[0]
	for i := 0; i+n/2 < n; i++ {
		spread = min(spread, values[i+n/2]-values[i])
	}
	reach := max(outlierShorths*spread, outlierShare*max(median, -median))
	sum, kept := 0.0, 0
	for _, v := range values {
		if max(v-median, median-v) <= reach {
			sum, kept = sum+float64(v), kept+1
		}
	}
	if kept == 0 {
		return median
	}
	return float32(sum / float64(kept))
}
