package prep

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"redrecon/internal/stats"
)

const (
	minFaintStripe    = 2e-4 // line integral, or share of a contrast under 1: less is the sample's own, as in noise-free data
	minAgreement      = 0.1  // mean agreement of the two halves of the views, plus
	agreementSigmas   = 2.5  // this over the root of the number of columns
	growthCorrelation = 0.3  // least correlation between the stripes and their change
	maxGrowth         = 1.5  // of a stripe, from the middle view to the last
	mirrorCorrelation = 0.5  // between the two sides of the axis, which marks round layers
	minCurvature      = 0.03 // of the sample, in stripe sizes: keeps what is wider than some 30 columns
	stdErrWeight      = 0.8  // share of the curvature's standard error that counts as noise
)

// secondDifference is a high-pass filter, in which little of a smooth sample is left.
func secondDifference(values []float64) []float64 {
	out := make([]float64, len(values))
	for j := 2; j < len(values)-2; j++ {
		out[j] = values[j-1] - 2*values[j] + values[j+1]
	}
	return out
}

// faintSize returns the standard deviation of independent errors in the columns
// that would explain the typical curvature.
func (b curvature) faintSize() float64 {
	_, sigma := stats.MedianMAD(secondDifference(b.value)[2 : len(b.value)-2])
	return sigma / math.Sqrt(70) // the squares of a fourth difference's coefficients
}

// showsFaintStripes reports whether the two halves of the views have the same
// fine structure in most columns, and the two sides of the axis do not.
func (b curvature) showsFaintStripes(axis float64) bool {
	n := len(b.value)
	common, split := secondDifference(b.value), secondDifference(b.split)
	agree, columns := 0.0, 0.0
	for j := 2; j < n-2; j++ {
		if total := stats.Square(common[j]) + stats.Square(split[j]); total > stats.Square(b.stdErr[j]) {
			agree += (stats.Square(common[j]) - stats.Square(split[j])) / (total + 6*stats.Square(b.stdErr[j]))
		}
		columns++
	}
	return agree/columns > minAgreement+agreementSigmas/math.Sqrt(columns) && !b.symmetric(axis)
}

// growth returns by what share the stripes are weaker in the first view, and
// stronger in the last, than in the middle one. They grow as the beam's fine
// structure drifts away from that in the flat.
func (b curvature) growth() float64 {
	common, split := secondDifference(b.value), secondDifference(b.split)
	_, usual := stats.MedianMAD(secondDifference(b.value))
	for j := range common {
		weight := 1 / math.Sqrt(stats.Square(usual)+stats.Square(common[j])+stats.Square(split[j])+stats.Square(10*b.stdErr[j])+1e-60)
		common[j], split[j] = weight*common[j], weight*split[j]
	}
	shared := stats.Covariance(common, split)
	if !(stats.Abs(shared) > max(growthCorrelation, 6/math.Sqrt(float64(len(common))))*stats.StdDev(common)*stats.StdDev(split)) {
		return 0
	}
	return stats.Clip(-2*shared/stats.Covariance(common, common), maxGrowth)
}

// symmetric reports whether the curvature is alike on both sides of the axis, as that
// of a sample with many round layers is.
func (b curvature) symmetric(axis float64) bool {
	if math.IsNaN(axis) {
		return false
	}
	smooth := make([]float64, len(b.value))
	for j := 1; j < len(smooth)-1; j++ {
		smooth[j] = b.value[j-1] + 2*b.value[j] + b.value[j+1]
	}
	smooth = stats.Sub(smooth, stats.RunningMedian(smooth, 8))
	var left, right []float64
	_, limit := stats.MedianMAD(slices.Clone(smooth))
	for j := max(int(2*axis)-len(smooth)+2, 0); float64(j) < axis; j++ {
		k, f := math.Modf(2*axis - float64(j))
		opposite := (1-f)*smooth[int(k)] + f*smooth[int(k)+1]
		left, right = append(left, stats.Clip(smooth[j], 2*limit)), append(right, stats.Clip(opposite, 2*limit))
	}
	return len(left) >= 16 && stats.Covariance(left, right) > mirrorCorrelation*stats.StdDev(left)*stats.StdDev(right)
}

// faintStripes splits the curvature into stripes of about the given size and a sample
// whose own curvature is small in most places, and large at a few. It finds the
// maximum a posteriori split by iteratively reweighted least squares.
func (b curvature) faintStripes(size float64) []float64 {
	n := len(b.value)
	target, allowed := make([]float64, n), make([]float64, n)
	for j, value := range b.value {
		target[j] = value / size
		allowed[j] = max(stats.Abs(target[j])-5*math.Sqrt(6), 0)
	}
	stripes := mat.NewVecDense(n, nil)
	r := stripes.RawVector().Data
	for range 5 {
		normal, side := mat.NewSymBandDense(n, 2, nil), make([]float64, n)
		for j := range n {
			normal.SetSymBand(j, j, 7/(6+min(r[j]*r[j], 16))) // Student's t: gain errors have heavy tails
		}
		for j := 1; j < n-1; j++ {
			own := stats.Square(stdErrWeight*b.stdErr[j]/size) + stats.Square(minCurvature) + stats.Square(stats.MaxAbs(stats.Around(allowed, j, 1)))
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
