// Package rowvec holds the loops that every sample of a scan passes through before it is
// reconstructed. Each has a Go form and an AVX2 one, which agree to rounding.
package rowvec

import (
	"encoding/binary"
	"math"

	"redrecon/internal/cpu"
)

//go:generate go run ./asmgen -out rowvec_amd64.s -stubs rowvec_amd64.go -pkg rowvec

const lanes = 8

var vector = func() bool {
	k, _ := cpu.Chosen() // its error is reported where a run starts
	return k >= cpu.AVX2
}()

// head returns how many of n elements the assembly takes.
func head(n int) int {
	if vector {
		return n &^ (lanes - 1)
	}
	return 0
}

// Uint16s sets dst to the little-endian numbers in raw.
func Uint16s(dst []float32, raw []byte) {
	raw = raw[:2*len(dst)]
	n := head(len(dst))
	if n > 0 {
		uint16s(&dst[0], &raw[0], n)
	}
	for i := n; i < len(dst); i++ {
		dst[i] = float32(binary.LittleEndian.Uint16(raw[2*i:]))
	}
}

// Moments returns the sum of the values, and that of their squares.
func Moments(values []float32) (sum, squares float64) {
	n := head(len(values))
	if n > 0 {
		var partial [2 * lanes]float64
		moments(&partial[0], &values[0], n)
		for i := range lanes {
			sum, squares = sum+partial[i], squares+partial[lanes+i]
		}
	}
	for _, v := range values[n:] {
		sum, squares = sum+float64(v), squares+float64(v)*float64(v)
	}
	return sum, squares
}

// Accumulate adds the values to sums.
func Accumulate(sums []float64, values []float32) {
	sums = sums[:len(values)]
	n := head(len(values))
	if n > 0 {
		accumulate(&sums[0], &values[0], n)
	}
	for i := n; i < len(values); i++ {
		sums[i] += float64(values[i])
	}
}

// AddScaled adds offset plus factor times src to dst.
func AddScaled(dst, src []float32, factor, offset float32) {
	src = src[:len(dst)]
	n := head(len(dst))
	if n > 0 {
		addScaled(&dst[0], &src[0], n, factor, offset)
	}
	for i := n; i < len(dst); i++ {
		dst[i] += offset + factor*src[i]
	}
}

// Huge bounds the counts, and their ratios to the open beam, of which LineIntegrals takes the logarithm.
const Huge = 1e30

// LineIntegrals sets counts to raw - dark, and lines to log(open / counts). That is undefined
// unless the count is between 0 and Huge, and the ratio within a factor Huge of 1. It reports
// whether all samples are such, and all of raw lies under the saturation.
func LineIntegrals(lines, counts, raw, dark, open []float32, saturation float32) bool {
	n := len(raw)
	lines, counts, dark, open = lines[:n], counts[:n], dark[:n], open[:n]
	if head(n) > 0 {
		// The last vector overlaps the others, so that equal samples give equal bits.
		last := n - lanes
		first := lineIntegrals(&lines[0], &counts[0], &raw[0], &dark[0], &open[0], head(n), saturation)
		return lineIntegrals(&lines[last], &counts[last], &raw[last], &dark[last], &open[last], lanes, saturation) && first
	}
	valid := true
	for i, value := range raw {
		count := value - dark[i]
		counts[i], lines[i] = count, float32(math.Log(float64(open[i])/float64(count)))
		ratio := open[i] / count
		valid = valid && count > 0 && count < Huge && ratio > 1/Huge && ratio < Huge && value < saturation
	}
	return valid
}

// Log replaces positive, normal numbers by their logarithms.
func Log(values []float32) {
	n := head(len(values))
	if n > 0 {
		logarithms(&values[0], n)
	}
	for i := n; i < len(values); i++ {
		values[i] = float32(math.Log(float64(values[i])))
	}
}

// Correlate sets the sums of two sets of eight interleaved series, each under two of four interleaved windows.
func Correlate(sums *[4][lanes]float32, first, second [][lanes]float32, windows [][4]float32) {
	if first, second = first[:len(windows)], second[:len(windows)]; vector && len(windows) > 0 {
		correlate(&sums[0][0], &first[0][0], &second[0][0], &windows[0][0], lanes*len(windows))
		return
	}
	clear(sums[:])
	for i := range windows {
		for k, w := range &windows[i] {
			for lane, v := range &[...][][lanes]float32{first, second}[k/2][i] {
				sums[k][lane] += w * v
			}
		}
	}
}

// DecayWindow is how many neighbouring values Decay averages.
const DecayWindow = 5

// Decay sets each dst[i] to exp(-min(rate |m|, limit)), where m is the mean of the
// DecayWindow values from src[i] on. The limit is at most 80.
func Decay(dst, src []float32, rate, limit float32) {
	src = src[:len(dst)+DecayWindow-1]
	n := head(len(dst))
	if n > 0 {
		decay(&dst[0], &src[0], n, rate/DecayWindow, limit)
	}
	for i := n; i < len(dst); i++ {
		sum := src[i] + src[i+1] + src[i+2] + src[i+3] + src[i+4]
		dst[i] = float32(math.Exp(-float64(min(rate/DecayWindow*abs(sum), limit))))
	}
}

func abs(v float32) float32 { return math.Float32frombits(math.Float32bits(v) &^ (1 << 31)) }
