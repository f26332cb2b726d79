package detector

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"redrecon/internal/system"
)

const (
	outlineShare = 0.1 // of a view's greatest line integral marks the sample's outline
	fringeReach  = 6   // bins beyond it, within which a fringe lies
	// The dips count if their mean is fringeSigmas standard errors, and fringeNoise times the noise.
	fringeSigmas, fringeNoise = 5, 1
)

// showsFringes reports whether the line integrals dip just outside the sample's outline, below
// those of the air further out. Attenuation alone cannot do that; propagation phase contrast does.
func (m Model) showsFringes(rows []system.Sinogram) bool {
	const mostViews = 64
	var dips []float64 // in standard deviations
	for _, row := range rows {
		bins, views, weights := row.Geometry.Bins, len(row.Geometry.Angles), relativeWeights(row, m.Growth)
		for v := 0; v < views; v += (views + mostViews - 1) / mostViews {
			view, w := slices.Clone(row.Data[v*bins:][:bins]), m.inverseVariances(weights[v*bins:][:bins], 1, 0)
			outline := outlineShare * slices.Max(view)
			for range 2 { // from either end
				edge := slices.IndexFunc(view, func(b float32) bool { return b > outline })
				if far := edge - 2*fringeReach; far >= 0 && slices.Min(w[far:edge]) > 0 {
					near := far + fringeReach
					dips = append(dips, float64((slices.Min(view[far:near])-slices.Min(view[near:edge]))*sqrt(w[far])))
				}
				slices.Reverse(view)
				slices.Reverse(w)
			}
		}
	}
	mean, deviation := stat.MeanStdDev(dips, nil)
	return mean > max(fringeNoise, fringeSigmas*deviation/math.Sqrt(float64(len(dips))))
}
