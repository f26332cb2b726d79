package detector

import (
	"math"

	"redrecon/internal/stats"
	"redrecon/internal/system"
)

// detailTaps pass structure of about six bins: coarse enough to stand above the
// noise, and fine enough that unrelated objects of one outline do not share it.
var detailTaps = [...]float32{-1, -1, -1, 2, 2, 2, -1, -1, -1}

// Likeness returns the correlation between the detail of neighbouring rows, net of
// the noise: the median over the pairs that show more detail than noise, if any does.
func (m Model) Likeness(slabs []system.Slab) (correlation float64, known bool) {
	var pairs []float64
	for _, slab := range slabs {
		var above []float32
		var aboveNoise float64
		for z := 0; z < len(slab.Rows) && len(slab.Rows) > 1; z++ {
			detail, noise := m.detail(slab.Rows[z])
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
func (m Model) detail(row system.Sinogram) (detail []float32, noise float64) {
	const mostViews = 64
	views, bins := len(row.Geometry.Angles), row.Geometry.Bins
	weights := m.InverseVariances(row, 1, 0)
	for v := 0; v < views; v += (views + mostViews - 1) / mostViews {
		for at := v * bins; at+len(detailTaps) <= (v+1)*bins; at += 2 {
			var sum, variance float32
			for k, tap := range detailTaps {
				sum, variance = sum+tap*row.Data[at+k], variance+tap*tap/weights[at+k]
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
