package prep

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"redrecon/internal/align"
	"redrecon/internal/scan"
	"redrecon/internal/stats"
)

const (
	minArcError   = 1   // bins that the edge of the field moves, for a wrong arc to be named
	endpointSteps = 0.5 // steps within which a wrong arc is one step too short
	rivalMisfit   = 0.5 // share of the misfit of a simpler explanation that another must stay under
	senseEvidence = 30  // variances by which the other sense must fit better, where the sense is a guess
	offPlaneScale = 0.1 // error of the arc that a row off a cone's central plane can show
	offPlaneViews = 7   // views on each side over which such a row's shifts are not to be trusted
	degrees       = 180 / math.Pi
)

// A trialRow is the sample row on which the geometry is tested.
type trialRow struct {
	*sinogram
	test   *align.Test
	planar bool // it is a fan or parallel, unlike the outer rows of a cone
}

// newTest tests a corrected row against the angles in force.
func (p *Plan) newTest(s align.Sinogram) *align.Test {
	g := p.window()
	g.Angles = p.anglesOf(p.orbit.Order)
	return align.NewTest(s, g)
}

// pickTrialRow returns the sample row whose views vary most, or one with no test.
func (c *calibrator) pickTrialRow() (best trialRow) {
	rows := eachSample(c, func(sample Sample) trialRow {
		s, _ := c.corrected(sample, false)
		return trialRow{test: c.newTest(s.forAlign()), planar: !c.Cone || c.elevation(sample.Index) < planarElevation}
	})
	most, chosen := 0.0, 0
	for i, row := range rows {
		if row.test == nil {
			continue
		}
		if score := row.test.Signal() * c.planarity(c.samples[i].Index); best.test == nil || score > most {
			best, most, chosen = row, score, i
		}
	}
	if best.test != nil {
		best.sinogram, _ = c.corrected(c.samples[chosen], false)
		best.test.Threads = c.limits.Threads
	}
	return best
}

// checkConsistency tests whether the views are projections of one still object. If they
// are not, it tries the usual explanations, and names the one that fits. It adopts that
// one only where it overrules a guess, or corrects shifts.
func (c *calibrator) checkConsistency(ctx context.Context) error {
	if c.kind == scan.Emission { // attenuation makes opposite views differ
		return nil
	}
	row := c.pickTrialRow()
	t := row.test
	if t == nil {
		return nil
	}
	if c.scan.AngleRange && !c.scan.Options.Endpoint && c.Options.Views == "" && stats.Abs(t.Arc()-2*math.Pi) < 1e-6 && t.RepeatsFirst() {
		c.warnOfEndpoint()
		return nil
	}
	if c.detector.SDD > 0 && row.planar {
		reversed := t.Scaled(-1)
		if evidence := t.Evidence(reversed); t.Suspect() && t.Explains(reversed) || c.scan.Guess.Sense && t.Whole && evidence > senseEvidence && !c.Cone {
			c.reverse()
			return nil
		} else if evidence < -senseEvidence {
			c.senseKnown = true
		}
	}
	jitters := align.Jitters(row.forAlign(), c.orbit)
	if !jitters && !t.Suspect() && !t.Gross() && !t.Disordered() {
		return nil
	}
	if c.axisIsHorizontal(ctx) {
		return c.reportLayout(swapped(c.scan.Layout, "rows", "bins"), "those about a horizontal axis")
	}
	if t.StartsMidway() {
		return c.explainByOrder(ctx, row)
	}
	best, report := c.explainByGeometry(row)
	shifts, after, err := c.explainByShifts(ctx, row, jitters)
	switch {
	case err != nil:
		return err
	case shifts != nil && (report == nil || after.Residual < rivalMisfit*best.Residual):
		c.adoptShifts(shifts)
	case report != nil:
		report()
	case t.Gross() || t.Disordered():
		return c.explainByOrder(ctx, row)
	}
	return nil
}

// explainByGeometry returns the misfit of the arc or the fan that explains the data, and
// a function that reports it, or nil.
func (c *calibrator) explainByGeometry(row trialRow) (best align.Misfit, report func()) {
	t := row.test
	if !t.Suspect() {
		return best, nil
	}
	scale, m := t.BestScale(1)
	if c.detector.SDD > 0 {
		if other, less := t.BestScale(-1); t.Explains(less) && (!t.Explains(m) || less.Residual < rivalMisfit*m.Residual) {
			scale, m = other, less
		}
	}
	wrong := stats.Abs(stats.Abs(scale) - 1)
	if t.Explains(m) && wrong*t.Arc()*float64(row.bins)/2 > minArcError && (row.planar || wrong > offPlaneScale) {
		best, report = m, func() { c.reportArc(scale) }
		if c.Cone && wrong > offPlaneScale {
			report = func() { c.doubtedScale = scale }
		}
	}
	if c.detector.SDD > 0 {
		return best, report
	}
	if distance, m := t.BestFan(); t.Explains(m) && (report == nil || m.Residual < rivalMisfit*best.Residual) {
		sense := ""
		if distance < 0 {
			sense = ", with negated angles"
		}
		return m, func() {
			c.warn("the views fit a fan beam far better than a parallel one, with the source about %.3g bins from the axis%s; give --geometry fan or cone, with --sod and --sdd",
				stats.Abs(distance)*float64(row.bins), sense)
		}
	}
	return best, report
}

func (c *calibrator) warnOfEndpoint() {
	c.warn("the last view lies at the end of the arc, not one step before it, so the angles are too close; add --endpoint")
}

// arc returns the angle that the file's views stand for, with one step beyond the last.
func (c *calibrator) arc() float64 {
	angles := c.detector.Angles
	return (slices.Max(angles) - slices.Min(angles)) * float64(len(angles)) / float64(max(len(angles)-1, 1))
}

// reportArc names the arc that fits, and adopts it if the angles were a guess.
func (c *calibrator) reportArc(scale float64) {
	sense := math.Copysign(1, c.detector.Angles[len(c.detector.Angles)-1]-c.detector.Angles[0])
	views, arc := float64(c.scan.Views), c.arc()
	switch steps, first := (scale-1)*(views-1), c.detector.Angles[0]*degrees; {
	case c.scan.Source.Angles == scan.Inferred:
		c.scaleAngles(scale)
		c.warn("the file holds no angles, and the views fit an arc of %.4g degrees, which is used; give --angles if you know them", sense*scale*arc*degrees)
	case c.scan.AngleRange && !c.scan.Options.Endpoint && stats.Abs(steps-1) < endpointSteps:
		c.warnOfEndpoint()
	case c.scan.Options.Endpoint && stats.Abs(steps+1) < endpointSteps:
		c.warn("the last view lies one step before the end of the arc, so the angles are too far apart; leave out --endpoint")
	default:
		c.warn("the views do not fit the angles: they turn through about %.4g degrees, not %.4g; check that all of them have been written, or give --angles %.4g:%.4g",
			sense*scale*arc*degrees, sense*arc*degrees, first, first+sense*scale*arc*degrees)
	}
}

func (c *calibrator) scaleAngles(scale float64) {
	c.Calibration.AngleScale = cmp.Or(c.Calibration.AngleScale, 1) * scale
	c.arrangeViews()
	c.cache.Clear()
}

// reverse acts on a beam that fits the other sense of rotation.
func (c *calibrator) reverse() {
	c.senseKnown = true
	if c.scan.Guess.Sense || c.scan.Source.Angles == scan.Inferred {
		c.scaleAngles(-1)
		c.note("the data show that the sample turns the other way, so the angles are negated")
		return
	}
	c.warn("the views agree far better if the sample turns the other way; give negated angles, such as --angles 0:-360")
}

// explainByShifts returns the shifts, in the sinogram's order, that make the views
// consistent, and the misfit that is left; or nil.
func (c *calibrator) explainByShifts(ctx context.Context, row trialRow, jitters bool) ([]float64, align.Misfit, error) {
	s, t := row.forAlign(), row.test
	shifts, after := make([]float64, s.Views), t
	if t.Whole && row.planar {
		start := align.ShiftsByMass(s, c.orbit)
		// A fan's perspective passes for shifts, so a creep need only be half explained yet.
		other := c.newTest(s.Shifted(start))
		if !jitters && !(align.Matters(start) && other.Stated.Residual < rivalMisfit*t.Stated.Residual) {
			return nil, t.Stated, nil
		}
		shifts, after = start, other
	} else if !jitters {
		return nil, t.Stated, nil
	}
	g := c.window()
	if e := align.FindAxis(s.Shifted(shifts), c.orbit, g); e.Known() && c.onDetector(e.Center) {
		g.Center = e.Center
	}
	matched, err := align.ShiftsByReprojection(ctx, s, g, shifts, t.Whole)
	if err != nil {
		return nil, t.Stated, err
	}
	if !row.planar { // the cone's own inconsistency is slow
		matched = stats.Sub(matched, stats.RunningMean(matched, offPlaneViews))
	}
	if other := c.newTest(s.Shifted(matched)); after == t || other.Stated.Residual < after.Stated.Residual {
		shifts, after = matched, other
	}
	if !align.Matters(shifts) || row.planar && after.Gross() || after.Disordered() || !jitters && !t.Explains(after.Stated) {
		return nil, t.Stated, nil
	}
	return shifts, after.Stated, nil
}

func (c *calibrator) adoptShifts(shifts []float64) {
	size := fmt.Sprintf("by %.2f bins RMS and %.1f at most", stats.StdDev(shifts), stats.MaxAbs(shifts))
	if c.Options.Align == "off" {
		c.warn("the views are shifted sideways %s, as by jitter or drift of the stage; --align auto corrects that", size)
		return
	}
	c.Calibration.Shifts = make([]float32, c.scan.Views)
	for v, source := range c.orbit.Order {
		c.Calibration.Shifts[source] = float32(math.Round(1000*shifts[v]) / 1000)
	}
	c.warn("the views are shifted sideways %s, as by jitter or drift of the stage; they are aligned, which --align off prevents", size)
}
