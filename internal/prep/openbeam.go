package prep

import (
	"math"
	"slices"

	"redrecon/internal/scan"
)

// findOpenBeam returns the level of the brightest plateau in the rows, less the
// dark, and whether that plateau reaches in from an end of the detector, as air does.
func findOpenBeam(rows []scan.Row, bins int) (level float32, atEdge bool) {
	width := min(max(bins/64, 3), 9, bins)
	var patches, edges, steps []float32
	patch := make([]float32, width)
	for _, row := range rows {
		dark := darkOf(row, bins)
		views := len(row.Data) / bins
		for v := 0; v < views; v += views/256 + 1 {
			count := bins / width
			for k := range count {
				j := k * (bins - width) / max(count-1, 1)
				for i := range patch {
					if patch[i] = row.Data[v*bins+j+i] - dark[j+i]; !usable(patch[i]) {
						patch[i] = 0
					}
				}
				step := abs(patch[0] - patch[width-1])
				value := median(patch)
				patches, steps = append(patches, value), append(steps, step)
				if k == count/20 || k == count-1-count/20 {
					edges = append(edges, value)
				}
			}
		}
	}
	level = brightestPlateau(patches, steps, width)
	return level, quantile(edges, 0.8) > 0.985*level
}

// brightestPlateau starts among the brightest patches and moves to the middle of
// those that equal them within the noise, which steps measure.
func brightestPlateau(patches, steps []float32, width int) float32 {
	level := quantile(slices.Clone(patches), 0.99)
	var near []float32
	for i, value := range patches {
		if value > 0.9*level {
			near = append(near, steps[i])
		}
	}
	sigma := 1.3 * median(near) / float32(math.Sqrt(float64(width)))
	for range 8 {
		near = near[:0]
		for _, value := range patches {
			if abs(value-level) <= 2.5*sigma {
				near = append(near, value)
			}
		}
		if len(near) > 0 {
			level = float32(mean(near))
		}
	}
	return level
}
