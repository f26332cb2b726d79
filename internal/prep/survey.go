package prep

import (
	"context"
	"math"

	"gonum.org/v1/gonum/stat"

	"redrecon/internal/align"
	"redrecon/internal/fault"
	"redrecon/internal/scan"
	"redrecon/internal/stats"
)

const (
	preciseAxis      = 0.5  // bins, or
	preciseAxisShare = 1e-3 // this share of the detector: a larger standard error draws a warning
	snapToMiddle     = 0.25 // bins: an axis this near the middle, within its error, is the middle
	tiltStdErr       = 0.3  // bins: less precise rows are left out of the tilt's fit
	minTilt          = 1.5  // bins from the first row to the last
	tiltCorrelation  = 0.95 // between row and axis
)

// estimate finds the axis and the ring removal from the sample rows. It holds one
// of them as a sinogram at a time.
func (p *Plan) estimate(ctx context.Context, s *scan.Scan, rows []scan.Row, indices []int) error {
	switch {
	case p.Options.Center != nil:
		p.setCenter(*p.Options.Center)
	case s.Center != nil && p.onDetector(*s.Center):
		p.setCenter(*s.Center)
		p.note("the axis is at bin %g, as the file states", *s.Center)
	default:
		var estimates []align.Estimate
		for _, row := range rows {
			if err := ctx.Err(); err != nil {
				return err
			}
			estimates = append(estimates, p.axisOfRow(row))
		}
		p.setCenter(p.combineAxes(estimates, indices))
	}
	var columns []columnReport
	var airs []air
	for _, row := range rows {
		if corrected, found := p.correctSamples(row); !corrected.blank() {
			columns, airs = append(columns, p.correctColumns(corrected, p.detector.Center)), append(airs, found)
		}
	}
	if len(columns) == 0 {
		return fault.Errorf("%s has no usable sample in the rows that were tried: all are dark, saturated or not finite, "+
			"or the flat is not above the dark; check --kind, --flat and --dark", s.Path)
	}
	p.chooseRings(columns)
	p.noteAir(airs)
	return ctx.Err()
}

// axisOfRow estimates the axis from one row. Stripes mirror themselves, and would pass
// for an axis; but only the axis tells them from a wire or a tube. So there are two passes.
func (p *Plan) axisOfRow(row scan.Row) align.Estimate {
	s, _ := p.correctSamples(row)
	bare := s.clone()
	rough := p.correctColumns(bare, math.NaN())
	found := align.FindAxis(bare.forAlign(), p.orbit, p.detector)
	if !rough.changed() {
		return found
	}
	if found.StdErr > 1 || stats.Mean(bare.data) < stats.Mean(s.data)/2 { // the stripes may be all the sample
		found = align.Better(found, align.FindAxis(s.forAlign(), p.orbit, p.detector))
	}
	if !found.Known() {
		return found
	}
	if fine := p.correctColumns(s, found.Center); fine.erratic != rough.erratic || fine.stripes != rough.stripes {
		if again := align.FindAxis(s.forAlign(), p.orbit, p.detector); again.Known() {
			return again
		}
	}
	return found
}

// combineAxes joins the rows' estimates. The middle of the detector is the best
// guess until the data speaks against it.
func (p *Plan) combineAxes(estimates []align.Estimate, rows []int) float64 {
	if estimates[len(estimates)/2].Reversed {
		p.warn("opposite rays of the fan agree far better if the sample turns the other way; try negated angles, such as --angles 0:-360")
	}
	e, middle := align.Merge(estimates...), p.detector.Center
	if center, tilted := p.findTilt(estimates, rows); tilted {
		e.Center = center
	}
	sure := max(preciseAxis, preciseAxisShare*float64(p.detector.Bins))
	switch off := stats.Abs(e.Center - middle); {
	case !e.Known() || !p.onDetector(e.Center) || e.StdErr > sure && off < 3*e.StdErr:
		p.warn("the axis cannot be told from this scan, and is taken to be in the middle, at bin %g; give --center, or compare some with --center A:B:STEP", middle)
		return middle
	case e.StdErr > sure:
		p.warn("the axis is near bin %.1f, give or take %.1f; compare some with --center A:B:STEP", e.Center, 2*e.StdErr)
	case off < min(2*e.StdErr, snapToMiddle):
		e.Center = middle
		fallthrough
	default:
		p.note("found the axis at bin %.2f", e.Center)
	}
	return math.Round(100*e.Center) / 100
}

// findTilt warns if the axis moves steadily from row to row, and then returns its
// position in the middle row.
func (p *Plan) findTilt(estimates []align.Estimate, indices []int) (center float64, tilted bool) {
	var rows, centers []float64
	for i, e := range estimates {
		if e.StdErr < tiltStdErr {
			rows, centers = append(rows, float64(indices[i])-float64(p.rows-1)/2), append(centers, e.Center)
		}
	}
	if len(rows) < 3 {
		return 0, false
	}
	center, slope := stat.LinearRegression(rows, centers, nil, false)
	if stats.Abs(slope)*float64(p.rows) < minTilt || !(stats.Abs(stat.Correlation(rows, centers, nil)) > tiltCorrelation) {
		return 0, false
	}
	p.warn("the axis is tilted: it moves by %+.1f bins from the first row to the last; for sharp outer slices, run ranges of --slices with their own --center",
		slope*float64(p.rows-1))
	return center, true
}

// chooseRings has faint stripes removed from all rows if half of the sample shows them.
func (p *Plan) chooseRings(found []columnReport) {
	var sizes []float64
	strong := 0
	for _, f := range found {
		sizes, strong = append(sizes, f.faint), max(strong, f.stripes)
	}
	if size := stats.Median(sizes); p.rings.auto && size > 0 {
		p.Calibration.FaintRings = true
		p.note("removing faint rings: the columns' line integrals are off by about %.2g", size)
	}
	if strong > 0 {
		p.note("removing strong rings: up to %d in a row", strong)
	}
}

func (p *Plan) noteAir(found []air) {
	var offsets, drifts []float64
	for _, f := range found {
		offsets, drifts = append(offsets, f.offset), append(drifts, f.drift)
	}
	if offset := stats.Median(offsets); offset != 0 {
		p.note("the air beside the sample has a line integral of %.2g, which is taken off", offset)
	}
	if drift := stats.Median(drifts); drift != 0 {
		p.note("the beam changes by about %.2g%% between views, which is evened out", 100*drift)
	}
}
