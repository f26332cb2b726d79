package detector

import (
	"math"

	"redrecon/internal/stats"
	"redrecon/internal/system"
)

// detailTaps pass structure of about six bins: coarse enough to stand above the
// noise, and fine enough that unrelated objects of one outline do not share it.
var detailTaps = [...]float32{-1, -1, -1, 2, 2, 2, -1, -1, -1}

const mostBinning = 4

// Likeness returns the correlation between the detail of neighbouring rows, net of
// the noise: the median over the pairs that show more detail than noise, if any does.
// Where none does, the samples are binned along both axes until some pair does. Coarser
// detail is more alike, so its distance from 1 then counts in proportion to the binning.
func (m Model) Likeness(slabs []system.Slab) (correlation float64, known bool) {
	for binning := 1; binning <= mostBinning && !known; binning *= 2 {
		correlation, known = m.likenessAt(slabs, binning)
		correlation = max(1-float64(binning)*(1-correlation), 0)
	}
	return correlation, known
}

func (m Model) likenessAt(slabs []system.Slab, binning int) (correlation float64, known bool) {
	var pairs []float64
	for _, slab := range slabs {
		var above []float32
		var aboveNoise float64
		for z := 0; z < len(slab.Rows) && len(slab.Rows) > 1; z++ {
			detail, noise := m.detail(slab.Rows[z], binning)
			var shared, total float64
			for i, a := range above {
				shared, total = shared+2*float64(a*detail[i]), total+float64(a*a+detail[i]*detail[i])
			}
			if signal := total - noise - aboveNoise; signal > noise+aboveNoise {
				pairs = append(pairs, shared/signal)
			}
			above, aboveNoise = detail, noise
		}
	}
	return stats.Median(pairs), len(pairs) > 0
}

// detail returns a row's band-passed samples, each over its standard deviation,
// and the sum of squares that noise alone would give them.
func (m Model) detail(row system.Sinogram, binning int) (detail []float32, noise float64) {
	const mostViews = 64
	views, bins := len(row.Geometry.Angles), row.Geometry.Bins
	relative, order, variances := relativeWeights(row, m.Growth), byAngle(row.Geometry.Angles), make([][]float32, binning)
	taps := make([]float32, binning*len(detailTaps))
	for j := range taps {
		taps[j] = detailTaps[j/binning]
	}
	detail = make([]float32, 0, min(views, mostViews)*bins/2/binning)
	for first := 0; first+binning <= views; first += max((views+mostViews-1)/mostViews, binning) {
		for n, v := range order[first : first+binning] {
			variances[n] = m.inverseVariances(relative[v*bins:][:bins], 1, 0)
			for j, weight := range variances[n] {
				variances[n][j] = 1 / weight
			}
		}
		for bin := 0; bin+len(taps) <= bins; bin += 2 * binning {
			var sum, variance float32
			for n, v := range order[first : first+binning] {
				data, own := row.Data[v*bins+bin:], variances[n][bin:]
				for j, tap := range taps {
					sum, variance = sum+tap*data[j], variance+tap*tap*own[j]
				}
			}
			if !(variance < math.MaxFloat32 && variance > 0) { // a sample is left out
				detail = append(detail, 0)
				continue
			}
			detail, noise = append(detail, sum/float32(math.Sqrt(float64(variance)))), noise+1
		}
	}
	return detail, noise
}
