package pipeline

import (
	"context"
	"math"
	"slices"

	"redrecon/internal/machine"
	"redrecon/internal/prep"
	"redrecon/internal/scan"
)

// The survey of the detector's height takes a few views of some rows, or if the file decodes
// whole projections, a few of those.
const (
	mostSurveyed, leastSurveyed = 128, 32
	surveyBytes                 = 256 * machine.MiB
	smallRow                    = 128 << 10 // bytes; it is read faster whole
	surveyedFrames              = 4
	surveyedViews               = 16
)

const (
	// noiseRatio is the most by which noise and a little drift differ more over a distance than between neighbours.
	noiseRatio = 1.5
	// fairShare of the chosen rows' contrast makes the evenly spaced ones as good a sample.
	fairShare = 0.5
)

// chooseRows returns the rows from which the parameters come. Each stands for an equal share
// of the contrast in the scan, so a short sample counts for more than a tall, faint holder.
// Evenly spaced rows are taken wherever they do about as well.
func (in *input) chooseRows(ctx context.Context) ([]int, error) {
	even := prep.SampleRows(in.scan)
	if in.scan.Rows == len(even) {
		return even, nil
	}
	count := int(max(leastSurveyed, min(mostSurveyed, surveyBytes/in.layout().RowBytes())))
	contrast, err := in.survey(ctx, even, count)
	if chosen := quantileRows(contrast, len(even)); err == nil && chosen == nil && count < mostSurveyed {
		contrast, err = in.survey(ctx, even, mostSurveyed)
	}
	mean := func(rows []int) (sum float64) {
		for _, row := range rows {
			sum += contrast[row] / float64(len(rows))
		}
		return sum
	}
	chosen := quantileRows(contrast, len(even))
	if err != nil || mean(even) >= fairShare*mean(chosen) {
		return even, err
	}
	in.log.notef("the sample fills a part of the detector's height, so the parameters come from the rows %v", chosen)
	return chosen, nil
}

// quantileRows returns the rows in the middle of each of count equal shares of the total weight.
func quantileRows(weights map[int]float64, count int) (rows []int) {
	var total, sum float64
	for _, row := range sortedKeys(weights) {
		total += weights[row]
	}
	for _, row := range sortedKeys(weights) {
		sum += weights[row]
		for total > 0 && len(rows) < count && sum >= total*(float64(len(rows))+0.5)/float64(count) {
			rows = append(rows, row)
		}
	}
	return slices.Compact(rows)
}

// survey returns the contrast of some rows and of about count more, or of all where that costs less.
func (in *input) survey(ctx context.Context, rows []int, count int) (map[int]float64, error) {
	s, contrast := in.scan, map[int]float64{}
	frames := min(surveyedFrames, s.Views)
	if s.RowBlock*leastSurveyed > s.Rows && s.RowBlock > 1 && s.Rows > count && 4*int64(frames+3+len(s.FlatTimes))*int64(s.Rows*s.Bins) < in.sparseMemory() {
		all, err := s.References(ctx, 0, s.Rows)
		for i := 0; i < frames && err == nil; i++ {
			var frame []float32
			frame, err = s.ReadView(ctx, (2*i+1)*s.Views/(2*frames))
			for row := 0; row < s.Rows && err == nil; row++ {
				all[row].Data = frame[row*s.Bins:][:s.Bins]
				contrast[row] += rowContrast(all[row], s.Bins, s.Kind)
			}
		}
		if err == nil { // or else the rows show which part of the file is damaged
			return contrast, nil
		}
		clear(contrast)
	}
	rows, count = slices.Clone(rows), min(count, s.Rows)
	for i := range count {
		rows = append(rows, (2*i+1)*s.Rows/(2*count))
	}
	rows = slices.Compact(slices.Sorted(slices.Values(rows)))
	for i := 0; i < len(rows) && s.ReadsViewsApart() && in.layout().RowBytes() > smallRow; i++ {
		if data, err := s.ReadSparseRow(ctx, rows[i], ceilDiv(s.Views, surveyedViews)); err == nil {
			contrast[rows[i]] = rowContrast(data, s.Bins, s.Kind)
		}
	}
	if len(contrast) > 0 {
		return contrast, ctx.Err()
	}
	return contrast, in.visitRows(ctx, rows, func(row int, data scan.Row) {
		contrast[row] = rowContrast(data, s.Bins, s.Kind)
	})
}

// rowContrast is the variogram of a row's line integrals at an eighth of the detector's width,
// less that between neighbours, which holds the noise. It is zero for a row that shows nothing.
func rowContrast(row scan.Row, bins int, kind scan.Kind) float64 {
	var near, far, count float64
	views, lag, line := len(row.Data)/bins, max(2, bins/8), make([]float64, bins)
	for view := 0; view < views; view += ceilDiv(views, surveyedViews) {
		for bin, v := range row.Data[view*bins:][:bins] {
			dark := float32(0)
			if row.Dark != nil {
				dark = row.Dark[bin]
			}
			if line[bin] = float64(v - dark); row.Flat != nil {
				line[bin] /= float64(row.Flat[bin] - dark)
			}
			if kind == scan.Counts {
				line[bin] = math.Log(line[bin])
			}
		}
		for bin := 0; bin+lag < bins; bin++ {
			if a, b := line[bin+1]-line[bin], line[bin+lag]-line[bin]; math.Abs(a)+math.Abs(b) < math.Inf(1) {
				near, far, count = near+a*a, far+b*b, count+1
			}
		}
	}
	if !(far > noiseRatio*near) {
		return 0
	}
	return (far - near) / count
}
