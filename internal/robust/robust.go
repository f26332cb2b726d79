// Package robust holds order statistics, which outliers do not sway.
package robust

import "slices"

// NormalMAD is the median absolute value of a standard normal variable.
const NormalMAD = 0.6745

// Quantile sorts values and returns the one at share q of them, or 0 if there are none.
func Quantile[T float32 | float64](values []T, q float64) T {
	if len(values) == 0 {
		return 0
	}
	slices.Sort(values)
	return values[int(q*float64(len(values)-1)+0.5)]
}
