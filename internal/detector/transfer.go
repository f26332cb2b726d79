package detector

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"redrecon/internal/stats"
)

const (
	// The blurs that are tried run from narrowestBlur bins, by factors of blurStep, to widestBlur.
	narrowestBlur, blurStep, widestBlur = 0.3, 1.15, 6
	// Each further Gaussian must lower χ² by componentCost, and each factor of e that the
	// transfer falls by, by fallCost: where the bands say nothing, the noise is taken for white.
	componentCost, fallCost = 12, 4
	whiteMisfit             = 18  // the χ² that chance seldom exceeds, with eight degrees of freedom
	leastFinest             = 0.1 // a smaller amplitude is not told from the sample
)

// A mixture is a point spread function: Gaussians of some widths, of which zero is no blur.
type mixture struct{ widths, shares []float64 }

// at returns the transfer function, smoothed over frequency with that variance.
func (m mixture) at(frequency, variance float64) (sum float64) {
	for i, s := range m.widths {
		q := 1 + 4*math.Pi*math.Pi*s*s*variance
		sum += m.shares[i] * math.Exp(-2*stats.Square(math.Pi*s*frequency)/q) / math.Sqrt(q)
	}
	return sum
}

// fitTransfer returns the noise's amplitude at Frequencies, over that at zero. An error of a few
// per cent there would change the contrast of all detail, so the bands are pooled in a smooth curve: the
// simplest mixture of no blur and up to two Gaussians, which follows sharp cores and wide halos alike.
// It also returns the amplitude as a fourth difference along the bins sees it.
func fitTransfer(bands []band) (transfer [len(Frequencies)]float64, finest float64) {
	best, least := mixture{[]float64{0}, []float64{1}}, math.Inf(1)
	try := func(widths ...float64) {
		m, misfit := fitShares(bands, widths)
		if cost := misfit + componentCost*float64(len(widths)) + fallCost*math.Log(m.at(0, 0)/m.at(0.5, 0)); cost < least {
			best, least = m, cost
		}
	}
	try(0)
	white := seemsWhite(bands)
	for a := narrowestBlur; a < widestBlur && !white; a *= blurStep {
		try(a)
		try(0, a)
		for b := 2 * a; b < widestBlur; b *= blurStep {
			try(a, b)
			try(0, a, b)
		}
	}
	for k, f := range Frequencies {
		transfer[k] = max(best.at(f, 0)/best.at(0, 0), leastTransfer)
	}
	var sum, weight float64
	for f := 0.005; f < 0.5; f += 0.01 {
		response := math.Pow(math.Sin(math.Pi*f), 8) // the fourth difference's, in power
		sum, weight = sum+response*stats.Square(max(best.at(f, 0)/best.at(0, 0), leastFinest)), weight+response
	}
	return transfer, math.Sqrt(sum / weight)
}

// seemsWhite reports whether white noise fits the bands but for the strongest, which may be the sample's.
func seemsWhite(bands []band) bool {
	rest, strongest := slices.Clone(bands), len(bands)-1
	for k, b := range bands {
		if b.clean && b.power > bands[strongest].power {
			strongest = k
		}
	}
	rest[strongest] = band{}
	_, misfit := fitShares(rest, []float64{0})
	return misfit < whiteMisfit
}

// fitShares returns the least-squares mixture of those widths and its χ², which is infinite if a
// share is not positive. A band that the sample leaks into is an upper limit, and counts only below the curve.
func fitShares(bands []band, widths []float64) (m mixture, misfit float64) {
	m = mixture{widths, make([]float64, len(widths))}
	counts := func(k int) bool {
		return bands[k].power > 0 && (bands[k].clean || m.at(Frequencies[k], bands[k].smear) > math.Sqrt(bands[k].power))
	}
	for range 2 {
		design, target := mat.NewDense(len(bands), len(widths), nil), mat.NewVecDense(len(bands), nil)
		for k, b := range bands {
			for i := 0; counts(k) && i < len(widths); i++ {
				design.Set(k, i, mixture{widths[i : i+1], []float64{1}}.at(Frequencies[k], b.smear)/(math.Sqrt(b.power)*b.err/2))
				target.SetVec(k, 2/b.err)
			}
		}
		if mat.NewVecDense(len(widths), m.shares).SolveVec(design, target) != nil || !(floats.Min(m.shares) > 0) {
			return m, math.Inf(1)
		}
	}
	for k, b := range bands {
		if counts(k) {
			misfit += stats.Square((m.at(Frequencies[k], b.smear)/math.Sqrt(b.power) - 1) * 2 / b.err)
		}
	}
	return m, misfit
}
