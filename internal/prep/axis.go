package prep

import (
	"cmp"
	"context"
	"math"
	"slices"

	"redrecon/internal/align"
	"redrecon/internal/stats"
)

const (
	preciseAxis      = 0.5  // bins, or
	preciseAxisShare = 1e-3 // this share of the detector: a larger standard error draws a warning
	snapToMiddle     = 0.25 // bins: an axis this near the middle, within its error, is the middle
	minTilt          = 1    // bins from the first row to the last, for a parallel beam to be resampled
	minConeTilt      = 0.2  // the same for a cone, whose projector takes the roll
	tiltSigmas       = 5    // standard errors by which a tilt must show: a round sample under rings feigns a few
	maxFoundRoll     = 5    // degrees: rows whose axes differ by more may be unrelated, and are not mixed
)

// addCentralRow fixes the row of a cone's central ray, and adds that row to the samples:
// it alone is a fan.
func (c *calibrator) addCentralRow(ctx context.Context) error {
	c.Options.CenterRow = cmp.Or(c.Options.CenterRow, c.scan.CenterRow, c.scan.Guess.CenterRow)
	if !c.Cone {
		return nil
	}
	index := min(max(int(math.Round(c.centerRow())), 0), c.rows-1)
	at, present := slices.BinarySearchFunc(c.samples, index, func(s Sample, index int) int { return s.Index - index })
	if present {
		return nil
	}
	rows, err := c.scan.ReadRows(ctx, index, index+1)
	if err == nil { // the other rows will do without it
		c.samples = slices.Insert(slices.Clone(c.samples), at, Sample{index, rows[0]})
	}
	return ctx.Err()
}

// findGeometry finds what is not given of the axis and its roll.
func (c *calibrator) findGeometry(ctx context.Context) error {
	c.Options.Roll = cmp.Or(c.Options.Roll, c.scan.Roll)
	if stated := c.scan.Center; c.Options.Center == nil && stated != nil && c.onDetector(*stated) {
		c.setCenter(*stated)
		c.note("the axis is at bin %g, as the file states", *stated)
	}
	if c.Options.Center != nil && (!c.Cone || c.Options.Roll != nil && c.doubtedScale == 0 && (c.senseKnown || !c.scan.Guess.Sense)) {
		return nil
	}
	axis, err := c.axisByRows(ctx)
	if err != nil {
		return err
	}
	if c.Cone {
		if better, ok := c.axisByFrames(ctx, axis); ok {
			axis = better
		}
		if c.doubtedScale != 0 {
			c.reportArc(c.doubtedScale)
		} else if c.scan.Guess.Sense && !c.senseKnown {
			c.warn("the sense of rotation cannot be told from this scan, and is taken from the header; if edges are doubled away from the axis, give negated --angles")
		}
	}
	if c.Options.Roll == nil && stats.Abs(axis.Slope) > tiltSigmas*axis.SlopeErr {
		c.adoptRoll(axis.Slope)
	}
	if c.Options.Center == nil {
		c.setCenter(c.adoptCenter(align.Estimate{Center: axis.Center, StdErr: axis.CenterErr}))
	}
	return ctx.Err()
}

// axisByRows estimates the axis in each sample row, and joins the estimates by a line
// if they show a tilt.
func (c *calibrator) axisByRows(ctx context.Context) (align.Axis, error) {
	estimates := eachSample(c, func(sample Sample) (e align.Estimate) {
		if ctx.Err() == nil {
			s, _ := c.corrected(sample, true)
			e = c.axisOfRow(s)
			e.Center += c.detector.Center - c.axisInWindow(sample.Index)
		}
		return e
	})
	if err := ctx.Err(); err != nil {
		return align.Axis{}, err
	}
	var heights []float64
	for _, sample := range c.samples {
		heights = append(heights, (float64(sample.Index)-c.centerRow())*c.aspect)
	}
	line := align.FitAxis(estimates, heights)
	if c.Options.Roll == nil && stats.Abs(line.Slope) > tiltSigmas*line.SlopeErr && c.tiltMatters(line.Slope) {
		return line, nil
	}
	e := align.Merge(estimates...)
	return align.Axis{Center: e.Center, CenterErr: e.StdErr, Slope: math.Tan(c.roll()), SlopeErr: math.Inf(1)}, nil
}

// axisByFrames refines a cone's axis on whole frames, and checks the sense of rotation.
func (c *calibrator) axisByFrames(ctx context.Context, start align.Axis) (align.Axis, bool) {
	f, factor := c.coarseFrames(ctx, c.framePlaces())
	if f.Images == nil {
		return start, false
	}
	if c.Options.Center != nil || math.IsInf(start.CenterErr, 0) {
		start.Center = *cmp.Or(c.Options.Center, c.scan.Guess.Center, &c.detector.Center)
	}
	origin := float64(c.Calibration.Shaded[0]) - 0.5
	coarse := align.Axis{Center: (start.Center-origin)/factor - 0.5, Slope: start.Slope}
	f.FixedSlope = c.Options.Roll != nil
	var axis align.Axis
	if c.orbit.Closed() {
		if axis = f.BySymmetry(coarse); axis.Known() {
			coarse = axis
		}
	}
	if !c.orbit.Closed() || !c.senseKnown || c.doubtedScale != 0 {
		if found := c.checkFrames(f, coarse); !c.orbit.Closed() {
			axis = found
		}
	}
	axis.Center, axis.CenterErr = (axis.Center+0.5)*factor+origin, axis.CenterErr*factor
	return axis, axis.Known() && stats.Abs(axis.Slope) < math.Tan(maxRoll/degrees) && axis.CenterErr < max(start.CenterErr, preciseAxis)
}

// checkFrames tests a cone's arc and sense of rotation on whole frames, which overrule a
// single row, and returns their axis.
func (c *calibrator) checkFrames(f align.Frames, start align.Axis) align.Axis {
	test := align.NewEpipolar(f, start)
	best, scale := test.Fit(1), 1.0
	if (c.doubtedScale != 0 || !best.Axis.Known()) && c.arc() < 2*math.Pi+2*c.orbit.Step { // the frames' angles are within one turn
		for _, other := range []float64{2 * math.Pi / c.arc(), cmp.Or(stats.Abs(c.doubtedScale), 1), test.BestScale()} {
			if stats.Abs(other-1) < offPlaneScale {
				continue
			}
			if fit := test.Fit(other); fit.Beats(best) {
				best, scale = fit, other
			}
		}
	}
	switch {
	case scale != 1 && best.Sense == align.Reversed:
		c.doubtedScale = -scale
	case scale != 1:
		c.doubtedScale = scale
	case !math.IsInf(best.Misfit, 0):
		if c.doubtedScale = 0; best.Sense == align.Reversed && !c.senseKnown {
			c.reverse()
		}
		c.senseKnown = c.senseKnown || best.Sense != align.Undecided
	}
	return best.Axis
}

func (c *calibrator) tiltMatters(slope float64) bool {
	if c.Cone { // there the ends of a row count too
		return stats.Abs(slope)*max(float64(c.rows)*c.aspect, float64(c.detector.Bins)) > minConeTilt
	}
	return stats.Abs(slope)*float64(c.rows)*c.aspect > minTilt
}

func (c *calibrator) adoptRoll(slope float64) {
	roll, moves := math.Round(1000*math.Atan(slope)*degrees)/1000, slope*c.aspect*float64(c.rows-1)
	switch {
	case !c.tiltMatters(slope):
	case stats.Abs(roll) > maxRoll || !c.Cone && stats.Abs(roll) > maxFoundRoll:
		c.warn("the axis moves by %+.1f bins from the first row to the last, too much to be corrected unasked; give --roll %.3g if it is tilted so, or run ranges of --slices with their own --center", moves, roll)
	default:
		c.Options.Roll = &roll
		c.note("the axis is tilted, by %+.1f bins from the first row to the last, which is corrected: --roll %g", moves, roll)
	}
}

// axisOfRow estimates the axis from one row. Stripes mirror themselves, and would pass
// for an axis; but only the axis tells them from a wire or a tube. So there are two passes.
func (p *Plan) axisOfRow(s *sinogram) align.Estimate {
	find := func(s *sinogram) align.Estimate {
		if p.Calibration.Shifts != nil {
			s = s.clone()
			p.shiftViews(s, 0)
		}
		return align.FindAxis(s.forAlign(), p.orbit, p.window())
	}
	bare := s.clone()
	rough := p.correctColumns(bare, math.NaN())
	found := find(bare)
	if !rough.changed() {
		return found
	}
	if found.StdErr > 1 || stats.Mean(bare.data) < stats.Mean(s.data)/2 { // the stripes may be all the sample
		found = align.Better(found, find(s))
	}
	if !found.Known() {
		return found
	}
	if fine := p.correctColumns(s, found.Center); fine.erratic != rough.erratic || fine.stripes != rough.stripes {
		if again := find(s); again.Known() {
			return again
		}
	}
	return found
}

// adoptCenter returns the axis to use. The header's value, or else the middle of the
// detector, is the best guess until the data speak against it.
func (c *calibrator) adoptCenter(e align.Estimate) float64 {
	p, middle, where := c.Plan, c.detector.Center, "in the middle"
	if guess := c.scan.Guess.Center; guess != nil && c.onDetector(*guess) {
		middle, where = *guess, "where the header says"
	}
	sure := max(preciseAxis, preciseAxisShare*float64(p.detector.Bins))
	switch off := stats.Abs(e.Center - middle); {
	case !e.Known() || !p.onDetector(e.Center) || e.StdErr > sure && off < 3*e.StdErr:
		p.warn("the axis cannot be told from this scan, and is taken to be %s, at bin %g; give --center, or compare some with --center A:B:STEP", where, middle)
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
