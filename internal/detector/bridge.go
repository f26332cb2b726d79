package detector

import "redrecon/internal/stats"

// BridgeDeadColumns gives the samples of a detector pixel that fails in most
// views the value between their neighbours, at a tenth of their weight. With no
// weight at all, no ray would constrain the circle that this pixel's rays touch,
// and any inconsistency in the data would gather there as a ring.
func BridgeDeadColumns(data, weights []float32, dead []bool) {
	const widest, weightShare = 4, 0.1
	bins := len(dead)
	stats.Runs(bins, func(j int) bool { return dead[j] }, func(lo, hi int) {
		if lo == 0 || hi == bins || hi-lo > widest {
			return
		}
		width := hi - lo + 2
		bad := make([]bool, width)
		for left := lo - 1; left < len(data); left += bins {
			w := weights[left:][:width]
			for j := 1; j < width-1; j++ {
				if bad[j] = w[j] == 0; bad[j] {
					w[j] = weightShare * min(w[0], w[width-1])
				}
			}
			Fill(data[left:][:width], bad, width, nil)
		}
	})
}

// DeadColumns marks the bins that have no weight in more than half of the views.
func DeadColumns(weights []float32, bins int) []bool {
	zeros, dead := make([]int, bins), make([]bool, bins)
	for i, w := range weights {
		if w == 0 {
			zeros[i%bins]++
			dead[i%bins] = 2*zeros[i%bins]*bins > len(weights)
		}
	}
	return dead
}
