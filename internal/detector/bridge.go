package detector

// BridgeDeadColumns gives the samples of a detector pixel that fails in most
// views the value between their neighbours, at a tenth of their weight. With no
// weight at all, no ray would constrain the circle that this pixel's rays touch,
// and any inconsistency in the data would gather there as a ring.
func BridgeDeadColumns(data, weights []float32, dead []bool) {
	const widest = 4
	bins := len(dead)
	for first := 1; first < bins; first++ {
		if !dead[first] || dead[first-1] {
			continue
		}
		end := first
		for end < bins && dead[end] {
			end++
		}
		for view := 0; view < len(data) && end < bins && end-first <= widest; view += bins {
			left, right := view+first-1, view+end
			for i := left + 1; i < right; i++ {
				if weights[i] == 0 {
					data[i] = data[left] + (data[right]-data[left])*float32(i-left)/float32(right-left)
					weights[i] = min(weights[left], weights[right]) / 10
				}
			}
		}
	}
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
