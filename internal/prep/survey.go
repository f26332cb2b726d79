package prep

import (
	"context"
	"math"

	"gonum.org/v1/gonum/stat"

	"redrecon/internal/fault"
	"redrecon/internal/scan"
)

// survey settles the axis and the ring removal from the sample rows. It holds one
// of them as a sheet at a time.
func (p *Plan) survey(ctx context.Context, s *scan.Scan, rows []scan.Row) error {
	if p.rings.auto && (p.kind == scan.Emission || !p.orbit.sweeps()) {
		p.rings = ringMode{} // a stripe cannot be told from the sample
	}
	given := p.Options.Center
	if given == nil && s.Center != nil && p.onDetector(*s.Center) {
		given = s.Center
		p.note("the axis is at bin %g, as the file states", *given)
	}
	var found []findings
	for i, index := range SampleRows(s) {
		if err := ctx.Err(); err != nil {
			return err
		}
		if f, ok := p.examine(rows[i], given); ok {
			f.row = index
			found = append(found, f)
		}
	}
	if len(found) == 0 {
		return fault.Errorf("%s has no usable sample in the rows that were tried: all are dark, saturated or not finite, "+
			"or the flat is not above the dark; check --kind, --flat and --dark", s.Path)
	}
	if given == nil {
		given = new(p.settleAxis(found))
	}
	p.setCenter(*given)
	p.settleRings(found)
	p.noteAir(found)
	return nil
}

// findings are what one row shows.
type findings struct {
	mending
	row  int
	air  air
	axis estimate
}

// examine looks at a row, unless it has no sound sample.
func (p *Plan) examine(row scan.Row, center *float64) (f findings, ok bool) {
	var s *sheet
	if s, f.air = p.screen(row); s.blank() {
		return f, false
	}
	if center != nil {
		f.mending = p.mend(s, *center)
		return f, true
	}
	// Stripes mirror themselves, and would pass for an axis; but only the axis
	// tells them from a wire or a tube. So go round twice.
	bare := s.clone()
	f.mending = p.mend(bare, math.NaN())
	if f.axis = findAxis(bare, p.orbit, p.detector); f.changed() && f.axis.err > 1 {
		f.axis = better(f.axis, findAxis(s, p.orbit, p.detector))
	}
	if f.axis.known() && (f.changed() || f.faint > 0) {
		rough := f.mending
		if f.mending = p.mend(s, f.axis.center); f.erratic != rough.erratic || f.stripes != rough.stripes {
			if again := findAxis(s, p.orbit, p.detector); again.known() {
				f.axis = again
			}
		}
	}
	return f, true
}

// settleAxis joins the rows' estimates. The middle of the detector is the best
// guess until the data speaks against it.
func (p *Plan) settleAxis(found []findings) float64 {
	var estimates []estimate
	for _, f := range found {
		estimates = append(estimates, f.axis)
	}
	e, middle := merge(estimates...), p.detector.Center
	if center, tilted := p.findTilt(found); tilted {
		e.center = center
	}
	sure := max(0.5, 1e-3*float64(p.detector.Bins))
	switch off := abs(e.center - middle); {
	case !e.known() || !p.onDetector(e.center) || e.err > sure && off < 3*e.err:
		p.warn("the axis cannot be told from this scan, and is taken to be in the middle, at bin %g; give --center, or compare some with --center A:B:STEP", middle)
		return middle
	case e.err > sure:
		p.warn("the axis is near bin %.1f, give or take %.1f; compare some with --center A:B:STEP", e.center, 2*e.err)
	case off < min(2*e.err, 0.25):
		e.center = middle
		fallthrough
	default:
		p.note("found the axis at bin %.2f", e.center)
	}
	return math.Round(100*e.center) / 100
}

// findTilt warns if the axis moves steadily from row to row, and then returns its
// position in the middle row.
func (p *Plan) findTilt(found []findings) (center float64, tilted bool) {
	var rows, centers []float64
	for _, f := range found {
		if f.axis.err < 0.3 {
			rows, centers = append(rows, float64(f.row)-float64(p.rows-1)/2), append(centers, f.axis.center)
		}
	}
	if len(rows) < 3 {
		return 0, false
	}
	center, slope := stat.LinearRegression(rows, centers, nil, false)
	if abs(slope)*float64(p.rows) < 1.5 || !(abs(stat.Correlation(rows, centers, nil)) > 0.95) {
		return 0, false
	}
	p.warn("the axis is tilted: it moves by %+.1f bins from the first row to the last; for sharp outer slices, run ranges of --slices with their own --center",
		slope*float64(p.rows-1))
	return center, true
}

// settleRings has faint stripes removed from all rows if half of the sample shows them.
func (p *Plan) settleRings(found []findings) {
	var sizes []float64
	strong := 0
	for _, f := range found {
		sizes, strong = append(sizes, f.faint), max(strong, f.stripes)
	}
	if size := median(sizes); p.rings.auto && size > 0 {
		p.rings.faint = true
		p.note("removing faint rings: the columns' line integrals are off by about %.2g", size)
	}
	if strong > 0 {
		p.note("removing strong rings: up to %d in a row", strong)
	}
}

func (p *Plan) noteAir(found []findings) {
	var offsets, drifts []float64
	for _, f := range found {
		offsets, drifts = append(offsets, f.air.offset), append(drifts, f.air.drift)
	}
	if offset := median(offsets); offset != 0 {
		p.note("the air beside the sample has a line integral of %.2g, which is taken off", offset)
	}
	if drift := median(drifts); drift != 0 {
		p.note("the beam changes by about %.2g%% between views, which is evened out", 100*drift)
	}
}
