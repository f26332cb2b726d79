package prep

import (
	"cmp"
	"context"
	"math"
	"slices"
	"strconv"
	"strings"

	"redrecon/internal/align"
	"redrecon/internal/scan"
	"redrecon/internal/stats"
	"redrecon/tomo"
)

const (
	shadedFlat       = 0.1   // share of the typical flat under which an end of the detector is shaded
	minDeadEnd       = 4     // bins; fewer are dead pixels like any others
	slitIntegral     = 0.7   // least drop of the line integral at the edge of a slit
	slitRipple       = 0.2   // share of that drop by which the shadow may vary, and the opening rise again
	slitBlur         = 0.03  // share of the detector over which the edge may be blurred, each way
	penumbraEnd      = 0.005 // share of the drop that is left where the shadow ends
	paddedViews      = 0.2   // share of the views that must end in a run of one value
	paddingJump      = 5     // times the range of the next samples: the step from padding into a truncated view
	paddingReach     = 3     // those samples
	paddingBalance   = 0.2   // share of the steps into noisy air that go each way
	minPaddingCounts = 100   // fewer counts than these repeat by chance
)

// findValidSamples finds the views and the ends of the detector that show no usable beam.
func (c *calibrator) findValidSamples(context.Context) error {
	if _, err := c.measureLevels(); err != nil { // provisional, to have line integrals
		return err
	}
	cal := &c.Calibration
	if cal.LostViews = c.findLostViews(); cal.LostViews != nil {
		c.arrangeViews()
		c.warn("%d of %d views are left out, since they are dark, blank, empty of the sample or blocked: %s; --outliers off keeps those that have counts",
			len(cal.LostViews), len(c.selected), rangesText(cal.LostViews))
	}
	if !c.seeksOutliers() || c.detector.Bins < 2*profileBlocks || len(c.orbit.Order) < minJudgedViews {
		return nil
	}
	cal.Padding = c.findPadding()
	if cal.Shaded = c.findShadedEnds(); cal.Padding != nil {
		c.warn("the views have a border that is padded with %g; it gets no weight; if that is the true value of air, give --outliers off", *cal.Padding)
	} else if cal.Shaded != [2]int{} {
		c.warn("the first %d and the last %d bins see no usable beam, as in the shadow of slits or at a border; they get no weight; if they show the sample, give --outliers off", cal.Shaded[0], cal.Shaded[1])
	}
	return nil
}

// arrangeViews derives the orbit and the output's angles from the selection and the
// calibration. It reports whether any view is left.
func (p *Plan) arrangeViews() bool {
	p.picks = slices.DeleteFunc(slices.Clone(p.selected), func(v int) bool {
		_, lost := slices.BinarySearch(p.Calibration.LostViews, v)
		return lost
	})
	if len(p.picks) == 0 {
		return false
	}
	loaded := slices.Sorted(slices.Values(p.picks))
	if p.Calibration.Release1 {
		loaded, _ = Select("", len(p.detector.Angles))
	}
	p.Geometry.Angles, p.orbit = p.anglesOf(p.picks), align.NewOrbit(p.anglesOf(loaded))
	p.orbit.Place = make([]int, len(p.detector.Angles))
	for place, i := range p.orbit.Order {
		p.orbit.Order[place], p.orbit.Place[loaded[i]] = loaded[i], place
	}
	if p.rings, _ = parseRings(p.Options.Rings); p.rings.auto && (p.kind == scan.Emission || !p.orbit.Sweeps()) {
		p.rings = ringMode{} // a stripe cannot be told from the sample
	}
	p.Calibration.FaintRings = p.Calibration.FaintRings || p.rings.faint
	return true
}

// anglesOf returns the angles in force of some of the file's views.
func (p *Plan) anglesOf(views []int) []float64 {
	angles := make([]float64, len(views))
	for i, v := range views {
		angles[i] = p.detector.Angles[v] * cmp.Or(p.Calibration.AngleScale, 1)
	}
	return angles
}

// columns returns the bins [lo, hi) that are loaded.
func (p *Plan) columns() (lo, hi int) {
	return p.Calibration.Shaded[0], p.detector.Bins - p.Calibration.Shaded[1]
}

// window returns the geometry of the loaded columns.
func (p *Plan) window() tomo.Geometry {
	g := p.detector
	lo, hi := p.columns()
	g.Bins, g.Center, g.Angles = hi-lo, g.Center-float64(lo), p.orbit.Angles
	return g
}

// widen returns a sinogram of the loaded columns on the whole detector. The shaded
// ends continue the outermost values, for FBP.
func (p *Plan) widen(s *sinogram) *sinogram {
	if s.bins == p.detector.Bins {
		return s
	}
	const edge = 3 // bins that are averaged
	lo, hi := p.columns()
	out := newSinogram(s.views, p.detector.Bins, s.counts != nil)
	for v := range s.views {
		view, at := s.view(v), v*out.bins
		ends := [2]float32{float32(stats.Mean(stats.Around(view, 0, edge-1))), float32(stats.Mean(stats.Around(view, s.bins-1, edge-1)))}
		for j := range out.bins {
			out.data[at+j], out.status[at+j] = ends[min(j/hi, 1)], border
		}
		copy(out.data[at+lo:], view)
		copy(out.status[at+lo:], s.status[v*s.bins:][:s.bins])
		if s.counts != nil {
			copy(out.counts[at+lo:], s.counts[v*s.bins:][:s.bins])
		}
	}
	return out
}

// findShadedEnds returns how many bins at each end are shaded in the median sample row.
func (c *calibrator) findShadedEnds() (ends [2]int) {
	var widths [2][]float64
	for _, profile := range eachSample(c, c.beamProfile) {
		for side := 0; side < len(widths) && profile != nil; side++ {
			widths[side] = append(widths[side], float64(shadowWidth(profile, c.kind == scan.Counts)))
			slices.Reverse(profile)
		}
	}
	ends = [2]int{int(stats.Median(widths[0])), int(stats.Median(widths[1]))}
	if c.detector.Bins-ends[0]-ends[1] < profileBlocks {
		return [2]int{}
	}
	return ends
}

// beamProfile returns a row's lowEnvelope, with infinity where its flat is shaded; or nil if the row is blank.
func (c *calibrator) beamProfile(sample Sample) []float64 {
	s := c.load(sample.Row)
	if s.blank() {
		return nil
	}
	profile := s.lowEnvelope()
	if s.counts != nil {
		_, open := c.references(sample.Row)
		least := shadedFlat * stats.Quantile(slices.Clone(open), upperQuartile)
		for j, level := range open {
			if level < least {
				profile[j] = math.Inf(1)
			}
		}
	}
	return profile
}

// lowEnvelope returns the lower quartile of each column over some of the views, and
// infinity for one in which hardly a sample has beam.
func (s *sinogram) lowEnvelope() []float64 {
	const probes = 32
	profile := make([]float64, s.bins)
	var column []float64
	for j := range profile {
		column = column[:0]
		for i := j; i < len(s.data); i += s.bins * (s.views/probes + 1) {
			if s.status[i] == valid || s.status[i] == saturated {
				column = append(column, float64(s.data[i]))
			} else {
				column = append(column, math.Inf(1))
			}
		}
		slices.Sort(column)
		profile[j] = column[len(column)/4]
	}
	return profile
}

// shadowWidth returns how many bins from the start of a profile have no beam or, in
// counts, lie on a plateau that ends in a sharp drop to a level opening. The wall of
// a tube falls off gradually instead.
func shadowWidth(profile []float64, counts bool) int {
	n, dead := len(profile), 0
	for dead < n && math.IsInf(profile[dead], 1) {
		dead++
	}
	blur := max(int(slitBlur*float64(n)), 2)
	for edge := dead + 1; counts && edge+3*blur < n*2/3; edge++ {
		shadow, opening := profile[max(edge-blur, dead)], stats.MedianOf(profile[edge+blur:edge+2*blur])
		drop := shadow - opening
		if !(drop > slitIntegral) || math.IsInf(drop, 0) || profile[edge] > shadow-drop/2 {
			continue
		}
		beyond, outer := stats.MedianOf(profile[edge+2*blur:edge+3*blur]), profile[dead:max(edge-blur, dead)+1]
		if opening-beyond > slitRipple*drop/4 || slices.Min(outer) < shadow-slitRipple*drop || stats.MedianOf(outer) > shadow+slitRipple*drop {
			continue
		}
		for profile[edge] > opening+penumbraEnd*drop {
			edge++
		}
		return edge
	}
	if dead < minDeadEnd {
		return 0
	}
	return dead
}

// paddedEnds returns how many samples at each end of a view equal value.
func paddedEnds(view []float32, value float32) (first, last int) {
	for first < len(view) && view[first] == value {
		first++
	}
	for first+last < len(view) && view[len(view)-1-last] == value {
		last++
	}
	return first, last
}

// findPadding returns the value of the runs of equal samples that many views end in,
// as an alignment tool leaves them. The air of a noise-free simulation is such a run
// too, but the object rises from it steadily.
func (c *calibrator) findPadding() *float32 {
	row, bins := c.samples[len(c.samples)/2].Row, c.detector.Bins
	var ends []float32
	for _, v := range c.orbit.Order {
		view := row.Data[v*bins:][:bins]
		for _, pair := range [][]float32{view[:2], view[bins-2:]} {
			if pair[0] == pair[1] {
				ends = append(ends, pair[0])
			}
		}
	}
	value := stats.Median(ends)
	var jumps, steps []float32
	up := 0.0
	for _, v := range c.orbit.Order {
		view := row.Data[v*bins:][:bins]
		first, last := paddedEnds(view, value)
		for _, end := range [][3]int{{first, first, 1}, {last, bins - 1 - last, -1}} {
			if j := end[1]; end[0] >= 2 && first+last < bins-paddingReach {
				next := view[min(j, j+end[2]*paddingReach):][:paddingReach+1]
				jumps, steps = append(jumps, stats.Abs(view[j]-value)), append(steps, slices.Max(next)-slices.Min(next))
				if view[j] > value {
					up++
				}
			}
		}
	}
	n, views := float64(len(jumps)), float64(len(c.orbit.Order))
	step := stats.Median(steps)
	// Samples without counts have no weight anyway.
	if n < max(paddedViews*views, minJudgedViews) || !usable(value) || value >= c.saturation() || c.kind == scan.Counts && (value <= 0 || value < minPaddingCounts && step >= 1) {
		return nil
	}
	if step > 0 && (stats.Median(jumps) > paddingJump*step || min(up, n-up) > paddingBalance*n) {
		return &value
	}
	return nil
}

// rangesText writes ascending indices as --views takes them.
func rangesText(indices []int) string {
	const most = 6
	var parts []string
	for i := 0; i < len(indices); i++ {
		first := indices[i]
		for i+1 < len(indices) && indices[i+1] == indices[i]+1 {
			i++
		}
		if len(parts) == most {
			return strings.Join(parts, ",") + " and more"
		}
		if parts = append(parts, strconv.Itoa(first)); indices[i] > first {
			parts[len(parts)-1] += ":" + strconv.Itoa(indices[i]+1)
		}
	}
	return strings.Join(parts, ",")
}
