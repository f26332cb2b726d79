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
func (p *Plan) survey(ctx context.Context, s *scan.Scan, rows []scan.Row, indices []int) error {
	switch {
	case p.Options.Center != nil:
		p.setCenter(*p.Options.Center)
	case s.Center != nil && p.onDetector(*s.Center):
		p.setCenter(*s.Center)
		p.note("the axis is at bin %g, as the file states", *s.Center)
	default:
		var estimates []estimate
		for _, row := range rows {
			if err := ctx.Err(); err != nil {
				return err
			}
			estimates = append(estimates, p.locate(row))
		}
		p.setCenter(p.settleAxis(estimates, indices))
	}
	var mendings []mending
	var airs []air
	for _, row := range rows {
		if screened, found := p.screen(row); !screened.blank() {
			mendings, airs = append(mendings, p.mend(screened, p.detector.Center)), append(airs, found)
		}
	}
	if len(mendings) == 0 {
		return fault.Errorf("%s has no usable sample in the rows that were tried: all are dark, saturated or not finite, "+
			"or the flat is not above the dark; check --kind, --flat and --dark", s.Path)
	}
	p.settleRings(mendings)
	p.noteAir(airs)
	return ctx.Err()
}

// locate estimates the axis from one row. Stripes mirror themselves, and would pass
// for an axis; but only the axis tells them from a wire or a tube. So it goes round twice.
func (p *Plan) locate(row scan.Row) estimate {
	s, _ := p.screen(row)
	bare := s.clone()
	rough := p.mend(bare, math.NaN())
	found := findAxis(bare, p.orbit, p.detector)
	if !rough.changed() {
		return found
	}
	if found.err > 1 || mean(bare.data) < 0.5*mean(s.data) { // the stripes may be all the sample
		found = better(found, findAxis(s, p.orbit, p.detector))
	}
	if !found.known() {
		return found
	}
	if fine := p.mend(s, found.center); fine.erratic != rough.erratic || fine.stripes != rough.stripes {
		if again := findAxis(s, p.orbit, p.detector); again.known() {
			return again
		}
	}
	return found
}

// settleAxis joins the rows' estimates. The middle of the detector is the best
// guess until the data speaks against it.
func (p *Plan) settleAxis(estimates []estimate, rows []int) float64 {
	if estimates[len(estimates)/2].reversed {
		p.warn("opposite rays of the fan agree far better if the sample turns the other way; try negated angles, such as --angles 0:-360")
	}
	e, middle := merge(estimates...), p.detector.Center
	if center, tilted := p.findTilt(estimates, rows); tilted {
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
func (p *Plan) findTilt(estimates []estimate, indices []int) (center float64, tilted bool) {
	var rows, centers []float64
	for i, e := range estimates {
		if e.err < 0.3 {
			rows, centers = append(rows, float64(indices[i])-float64(p.rows-1)/2), append(centers, e.center)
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
func (p *Plan) settleRings(found []mending) {
	var sizes []float64
	strong := 0
	for _, f := range found {
		sizes, strong = append(sizes, f.faint), max(strong, f.stripes)
	}
	if size := median(sizes); p.rings.auto && size > 0 {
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
	if offset := median(offsets); offset != 0 {
		p.note("the air beside the sample has a line integral of %.2g, which is taken off", offset)
	}
	if drift := median(drifts); drift != 0 {
		p.note("the beam changes by about %.2g%% between views, which is evened out", 100*drift)
	}
}
