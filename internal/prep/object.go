package prep

import (
	"context"
	"math"

	"redrecon/internal/align"
	"redrecon/internal/fault"
	"redrecon/internal/scan"
	"redrecon/internal/stats"
)

const (
	overhangLevel = 0.15 // share of the peak line integral that an end of the detector shows, in
	overhangViews = 0.25 // this share of the views
	opaqueLevel   = 2.3  // line integral from which a flat top is taken for a floor of scatter
	opaqueRipple  = 0.1  // by which that top may vary, besides its noise
	opaqueWall    = 1    // fall of the line integral within two bins on both sides of it
	opaqueWidth   = 4    // bins
	maxFanCone    = 2    // degrees between the outermost row and the central plane
)

// findRings decides on the faint rings, and reports the corrections of the sample rows.
func (c *calibrator) findRings(gainsFitted bool) error {
	type report struct {
		columnReport
		air
	}
	reports := eachSample(c, func(sample Sample) *report {
		s, air := c.corrected(sample, true)
		if s.blank() {
			return nil
		}
		return &report{c.correctColumns(s, c.axisInWindow(sample.Index)), air}
	})
	var faint, offsets, drifts []float64
	strong := 0
	for _, found := range reports {
		if found != nil {
			faint, strong = append(faint, found.faint), max(strong, found.stripes)
			offsets, drifts = append(offsets, found.offset), append(drifts, found.drift)
		}
	}
	if len(faint) == 0 {
		return fault.Errorf("%s has no usable sample in the rows that were tried: all are dark, saturated or not finite, "+
			"or the flat is not above the dark; check --kind, --flat and --dark", c.scan.Path)
	}
	if size := stats.Median(faint); c.rings.auto && size > 0 && !gainsFitted {
		c.Calibration.FaintRings = true
		c.note("removing faint rings: the columns' line integrals are off by about %.2g", size)
	}
	if strong > 0 {
		c.note("removing strong rings: up to %d in a row", strong)
	}
	if offset := stats.Median(offsets); offset != 0 && c.Calibration.AirLevel != 0 && c.Calibration.OpenBeam == 0 {
		c.warn("the ends of the detector read %.3g, not zero; that is taken for air, under a beam dimmer than the flat or on a black level, and is taken off; "+
			"if the sample is wider than the field of view, give --air off", offset)
	} else if offset != 0 {
		c.note("the air beside the sample has a line integral of %.2g, which is taken off", offset)
	}
	if drift := stats.Median(drifts); drift != 0 {
		c.note("the beam changes by about %.2g%% between views, which is evened out", 100*drift)
	}
	return nil
}

// inspectObject warns of objects whose values cannot be right, and fits the beam hardening.
func (c *calibrator) inspectObject(context.Context) error {
	if g := c.detector; g.SDD > 0 && !c.Cone {
		if half := math.Atan(c.middleRow()*c.aspect*g.Pitch/g.SDD) * 180 / math.Pi; half > maxFanCone {
			c.warn("each row is reconstructed as a fan of its own, but the outer rows lie %.1f degrees off the central plane; if they share one source, give --geometry cone", half)
		}
	}
	if c.kind == scan.Emission {
		return nil
	}
	var fullest *sinogram
	var most float64
	var index, opaque int
	var ends [2][]float64
	for _, sample := range c.samples {
		s, _ := c.corrected(sample, false)
		for side, share := range s.coveredEnds() {
			ends[side] = append(ends[side], share)
		}
		if s.showsScatterFloor() {
			opaque++
		}
		if score := stats.StdDev(s.columnMeans()) * c.planarity(sample.Index); fullest == nil || score > most {
			fullest, index, most = s, sample.Index, score
		}
	}
	c.reportEnds(stats.Median(ends[0]), stats.Median(ends[1]), fullest)
	if c.unexplained > 0 && opaque == 0 && c.roll() == 0 {
		c.warn("the views are not those of one still object: %.0f%% of their variation fits none; check the angles, --geometry and --kind, and whether the sample moved or changed", 100*min(c.unexplained, 1))
	}
	if opaque > 0 {
		c.warn("part of the sample, such as metal, stops the beam down to a floor of scatter, which causes streaks; do not trust fine lines near it, and compare with --method fbp or a lower --strength")
	}
	if _, auto, _ := parseHardening(c.Options.Hardening); auto {
		g := c.window()
		g.Center, fullest = c.axisInWindow(index), fullest.clone()
		c.correctColumns(fullest, g.Center)
		c.shiftViews(fullest, 0)
		c.fitHardening(fullest, g)
	}
	return nil
}

// planarity returns how much a row counts in a choice among rows: in a cone beam, the less
// the farther it is from the central plane.
func (p *Plan) planarity(row int) float64 {
	if !p.Cone {
		return 1
	}
	return 1 / (1 + stats.Square(p.elevation(row)/planarElevation))
}

// planarElevation is the angle, in radians, up to which a cone's row is nearly a fan.
const planarElevation = 0.01

// elevation returns the angle between a cone's row and its central plane.
func (p *Plan) elevation(row int) float64 {
	return math.Atan(stats.Abs(float64(row)-p.centerRow()) * p.aspect * p.detector.Pitch / p.detector.SDD)
}

// coveredEnds returns the share of the views in which each end of the detector is far from air.
func (s *sinogram) coveredEnds() (shares [2]float64) {
	const edge = 3 // bins
	limit := overhangLevel*float64(s.noise.hi) + 3*s.noise.inAir()
	for v := 0; v < s.views && s.bins >= 2*profileBlocks; v++ {
		for side, end := range [][]float32{s.view(v)[:edge], s.view(v)[s.bins-edge:]} {
			if stats.Mean(end) > limit {
				shares[side] += 1 / float64(s.views)
			}
		}
	}
	return shares
}

// reportEnds warns of covered ends. A full turn needs air only at the end that is
// farther from the axis.
func (c *calibrator) reportEnds(first, last float64, s *sinogram) {
	far, means := first, s.columnMeans()
	if 2*c.window().Center < float64(s.bins) {
		far = last
	}
	switch closed := align.NewOrbit(c.anglesOf(c.selected)).Closed(); {
	case max(first, last) < overhangViews || closed && far < overhangViews:
	case min(first, last) > 1-overhangViews && min(means[1], means[s.bins-2]) > (1-overhangLevel)*stats.Quantile(means, typicalView) && s.noise.lo < s.noise.hi/2:
		c.warn("the ends of the detector are its darkest part: either the data are not %s (--kind), or the sample is hollow and wider than the field of view, so that values may be offset", c.kind)
	case !closed && max(first, last) > 1-overhangViews/2 && min(first, last) < overhangViews/2:
		c.warn("the sample overhangs one end of the detector in every view, as with an offset axis, but the angles cover less than a full turn: lines are missing, and the outer part of the image is wrong; check --angles and --center")
	default:
		c.warn("the ends of the detector show no air: the sample is wider than the field of view, or the background level is not zero, so values may be offset; a wider scan gives true values")
	}
}

// showsScatterFloor reports whether most views have a dark plateau with steep walls at
// the same level: there the counts are scatter, whatever the path through the object.
func (s *sinogram) showsScatterFloor() bool {
	top := s.noise.hi
	if s.counts == nil || top < opaqueLevel {
		return false
	}
	floor, count := top-opaqueRipple-5*s.noise.at(top), 0
	for v := range s.views {
		view, found := s.view(v), false
		stats.Runs(s.bins, func(j int) bool { return view[j] > floor }, func(lo, hi int) {
			found = found || hi-lo >= opaqueWidth && lo >= 2 && hi+2 <= s.bins && max(view[lo-2], view[hi+1]) < floor-opaqueWall
		})
		if found {
			count++
		}
	}
	return 2*count > s.views
}
