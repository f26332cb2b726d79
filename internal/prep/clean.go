package prep

import "redrecon/internal/scan"

// clean returns a row with its faults marked, filled in and corrected.
func (p *Plan) clean(row scan.Row) *sheet {
	s, _ := p.screen(row)
	p.mend(s, p.detector.Center)
	s.deepenStarved()
	return s
}

// screen takes the steps that need no axis.
func (p *Plan) screen(row scan.Row) (*sheet, air) {
	s := p.load(row)
	if p.seeksOutliers() {
		s.markStuck()
	}
	s.fill()
	if p.seeksOutliers() && s.markLostViews() {
		s.fill()
	}
	s.noise = s.measureNoise()
	if p.seeksOutliers() && s.markZingers() {
		s.fill()
	}
	if p.kind == scan.Emission || p.Options.Air == "off" {
		return s, air{}
	}
	return s, s.levelAir(p.Calibration.OpenBeam > 0)
}

// Emission counts are too few, and their zeros too common, to tell an outlier.
func (p *Plan) seeksOutliers() bool { return p.kind != scan.Emission && p.Options.Outliers != "off" }

// A mending tells what mend found.
type mending struct {
	erratic bool
	stripes int     // strong ones
	faint   float64 // the size of the errors that all columns have, or zero
}

func (m mending) changed() bool { return m.erratic || m.stripes > 0 }

// mend deals with the faults of whole columns. What stands still on the detector
// may also be a part of the sample that is round about the axis, but then it shows
// on both sides of it. An axis of NaN spares nothing.
func (p *Plan) mend(s *sheet, axis float64) (found mending) {
	if p.seeksOutliers() {
		found.erratic = s.markFlickering()
		found.erratic = s.markGross(axis, p.orbit.sweeps()) || found.erratic
		if p.orbit.sweeps() {
			found.erratic = s.markErratic(axis) || found.erratic
		}
		if found.erratic {
			s.fill()
		}
	}
	if p.rings.strength > 0 && s.bins >= 16 {
		mode := p.rings
		mode.faint = p.Calibration.FaintRings
		found.stripes, found.faint = s.removeStripes(axis, mode)
	}
	return found
}
