package prep

import (
	"math"
	"slices"

	"redrecon/internal/scan"
	"redrecon/internal/stats"
)

const (
	edgeQuantile  = 0.8   // of the patches at the detector's ends, which must reach
	edgeLevel     = 0.985 // this share of the open beam to count as air
	startQuantile = 0.99  // of all patches, at which the search starts
	brightShare   = 0.9   // of that level: the patches that give the noise
	stepToSigma   = 1.3   // standard error of a patch's median, per median step and root of its width
	plateauSigmas = 2.5   // half width of the plateau
)

// findOpenBeam returns the level of the brightest plateau in the rows, less the
// dark, and whether that plateau reaches in from an end of the detector, as air does.
// Under an object that overhangs, the counts go on rising to the very end.
func findOpenBeam(rows []scan.Row, bins int) (level float32, atEdge bool) {
	width := min(max(bins/64, 3), 9, bins)
	var patches, edges, outermost, steps []float32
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
				step := stats.Abs(patch[0] - patch[width-1])
				value := stats.Median(patch)
				patches, steps = append(patches, value), append(steps, step)
				if k == count/20 || k == count-1-count/20 {
					edges = append(edges, value)
				}
				if k == 0 || k == count-1 {
					outermost = append(outermost, value)
				}
			}
		}
	}
	level = brightestPlateau(patches, steps, width)
	return level, stats.Quantile(edges, edgeQuantile) > edgeLevel*max(level, stats.Quantile(outermost, edgeQuantile))
}

// brightestPlateau starts among the brightest patches and moves to the middle of
// those that equal them within the noise, which steps measure: a mean shift.
func brightestPlateau(patches, steps []float32, width int) float32 {
	level := stats.Quantile(slices.Clone(patches), startQuantile)
	var near []float32
	for i, value := range patches {
		if value > brightShare*level {
			near = append(near, steps[i])
		}
	}
	sigma := stepToSigma * stats.Median(near) / float32(math.Sqrt(float64(width)))
	for range 8 {
		near = near[:0]
		for _, value := range patches {
			if stats.Abs(value-level) <= plateauSigmas*sigma {
				near = append(near, value)
			}
		}
		if len(near) > 0 {
			level = float32(stats.Mean(near))
		}
	}
	return level
}
