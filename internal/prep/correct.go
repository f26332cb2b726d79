package prep

import "redrecon/internal/scan"

// correct returns a row, of this index, with its faults marked, filled in and corrected.
func (p *Plan) correct(row scan.Row, index int) *sinogram {
	s, _ := p.correctSamples(row)
	p.correctColumns(s, p.axisInWindow(index))
	s.correctStarved()
	return p.widen(s)
}

// axisInWindow returns the axis of a row, counted from the first loaded column.
func (p *Plan) axisInWindow(row int) float64 { return p.axisAt(row) - float64(p.Calibration.Shaded[0]) }

// correctSamples takes the steps that need no axis.
func (p *Plan) correctSamples(row scan.Row) (*sinogram, air) {
	s := p.load(row)
	if p.seeksOutliers() {
		s.markStuck()
	}
	s.fill()
	if p.seeksOutliers() && !p.Cone && s.markLostViews() {
		s.fill()
	}
	if s.measureNoise(p.orbit.Angles); p.seeksOutliers() {
		s.markZingers(p.orbit.Angles)
	}
	if p.kind == scan.Emission || p.Options.Air == "off" {
		return s, air{}
	}
	return s, s.levelAir(p.orbit.Angles, p.Calibration.OpenBeam > 0, p.Calibration.AirLevel)
}

// Emission counts are too few, and their zeros too common, to tell an outlier.
func (p *Plan) seeksOutliers() bool { return p.kind != scan.Emission && p.Options.Outliers != "off" }

// A columnReport reports what correctColumns found.
type columnReport struct {
	erratic bool
	stripes int     // strong ones
	faint   float64 // the size of the errors that all columns have, or zero
}

func (m columnReport) changed() bool { return m.erratic || m.stripes > 0 }

// correctColumns deals with the faults of whole columns. A stripe may also be a
// part of the sample that is concentric with the axis, but then it shows on both
// sides of it. An axis of NaN turns that test off.
func (p *Plan) correctColumns(s *sinogram, axis float64) (found columnReport) {
	if p.seeksOutliers() {
		found.erratic = s.markIntermittent()
		found.erratic = s.markExtremeGain(axis, p.orbit.Sweeps()) || found.erratic
		if p.orbit.Sweeps() {
			found.erratic = s.markErratic(axis, p.Cone) || found.erratic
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
