package prep

import (
	"context"
	"slices"

	"redrecon/internal/scan"
	"redrecon/internal/stats"
)

const (
	rowDarkViews   = 16   // that are read
	rowDarkReach   = 5    // rows on each side, whose median is a row's true level
	rowDarkAir     = 0.9  // share of the open beam that the ends of most rows must reach
	rowDarkDissent = 0.5  // the two ends' patterns may differ by this share of their sum
	rowDarkSigmas  = 4    // times the patterns' spread: more is the sample's
	minRowDark     = 1e-3 // spread, as a share of the open beam
)

// findRowDarks looks, in a cone beam with no flat and no dark, for an offset on each whole
// detector row, as a panel's readout leaves. FDK's ramp removes those, but an iterative
// method can fit them only by discs about the axis.
func (c *calibrator) findRowDarks(ctx context.Context) error {
	lo, hi := c.columns()
	if !c.Cone || c.Calibration.OpenBeam == 0 || c.samples[0].Row.Dark != nil || c.Options.Air == "off" || c.rows < minFrameRow || hi-lo < 32 {
		return nil
	}
	end, third, views := (hi-lo)/8, (hi-lo)/3, min(rowDarkViews, len(c.orbit.Order))
	left, middle, right := make([]float64, c.rows), make([]float64, c.rows), make([]float64, c.rows)
	for i := range views {
		view, err := c.scan.ReadView(ctx, c.orbit.Order[i*len(c.orbit.Order)/views])
		if err != nil {
			return nil //nolint:nilerr // reading the rows will report it, if it matters
		}
		for r := range c.rows {
			row := view[r*c.detector.Bins:][lo:hi]
			left[r] += stats.Mean(row[:end]) / float64(views)
			middle[r] += stats.Mean(row[third:2*third]) / float64(views)
			right[r] += stats.Mean(row[len(row)-end:]) / float64(views)
		}
	}
	darks, spread := rowDarks(left, middle, right, float64(c.Calibration.OpenBeam))
	if c.Calibration.RowDarks = darks; darks != nil {
		c.note("no dark: the detector's rows have offsets of about %.2g counts, which are taken from the air at their ends (--air)", spread)
	}
	return nil
}

// rowDarks takes each row's mean counts at its ends and in its middle, and returns the offsets
// and their spread, or nil. It assumes that the beam changes smoothly from row to row. Both
// ends must show one pattern, and taking it off must make the middle smoother too.
func rowDarks(left, middle, right []float64, openBeam float64) (darks []float32, spread float64) {
	pattern := func(levels []float64) []float64 { return stats.Sub(levels, stats.RunningMedian(levels, rowDarkReach)) }
	size := func(values []float64) float64 {
		_, sigma := stats.MedianMAD(slices.Clone(values))
		return sigma
	}
	air := average([][]float64{left, right})
	offsets := pattern(air)
	spread = size(offsets)
	if !(stats.MedianOf(air) > rowDarkAir*openBeam && spread > minRowDark*openBeam &&
		size(pattern(stats.Sub(left, right))) < rowDarkDissent*2*spread && size(pattern(stats.Sub(middle, offsets))) < size(pattern(middle))) {
		return nil, 0
	}
	// A running median jitters from row to row. Its own mean does not, but blurs the sample's edges.
	smooth := stats.Sub(air, stats.RunningMean(stats.Sub(air, offsets), rowDarkReach))
	for r, offset := range offsets {
		if stats.Abs(smooth[r]-offset) < spread {
			offset = smooth[r]
		}
		if !(stats.Abs(offset) <= rowDarkSigmas*spread) {
			offset = 0
		}
		darks = append(darks, float32(offset))
	}
	return darks, spread
}

// withRowDarks returns the rows, from first on, with their offsets as their darks.
func (p *Plan) withRowDarks(rows []scan.Row, first int) []scan.Row {
	if p.Calibration.RowDarks == nil {
		return rows
	}
	rows = slices.Clone(rows)
	for i := range rows {
		rows[i].Dark = slices.Repeat(p.Calibration.RowDarks[first+i:][:1], p.detector.Bins)
	}
	return rows
}
