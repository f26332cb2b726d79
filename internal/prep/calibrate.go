package prep

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"redrecon/internal/align"
	"redrecon/internal/fault"
	"redrecon/internal/scan"
	"redrecon/internal/stats"
	"redrecon/tomo"
)

// A Calibration holds what was estimated from the sample rows and applies to every
// slice. Together with the Options of its Plan, it repeats a run exactly.
type Calibration struct {
	// OpenBeam is the unattenuated count, less the dark, of a scan without a flat.
	OpenBeam float32 `json:"open_beam,omitempty"`
	// Saturation is the count at which the detector clips; zero if none is known.
	Saturation float32 `json:"saturation,omitempty"`
	// FaintRings says that small gain errors are removed from all columns.
	FaintRings bool `json:"faint_rings,omitempty"`
}

// A Sample is one detector row, with its index in the scan.
type Sample struct {
	Index int
	Row   scan.Row
}

// SampleRows returns, in ascending order, the detector rows that are the first
// choice for Calibrate.
func SampleRows(s *scan.Scan) []int {
	rows := make([]int, min(s.Rows, 5))
	for i := range rows {
		rows[i] = (2*i + 1) * s.Rows / (2 * len(rows))
	}
	return rows
}

// Calibrate estimates all that the slices of a scan share: the open-beam level, the
// axis, whether there are faint rings, and the image's grid. The samples are a few
// rows that show the object, in ascending order; they are left unchanged.
func Calibrate(ctx context.Context, s *scan.Scan, o Options, samples []Sample) (*Plan, error) {
	p, err := newPlan(s, o)
	if err != nil {
		return nil, err
	}
	if len(samples) == 0 {
		return nil, fmt.Errorf("prep: no sample rows of %s", s.Path)
	}
	var rows []scan.Row
	var indices []int
	for _, sample := range samples {
		if err := cmp.Or(ctx.Err(), p.checkRow(sample.Row)); err != nil {
			return nil, err
		}
		rows, indices = append(rows, sample.Row), append(indices, sample.Index)
	}
	if err := p.findLevels(s, rows); err != nil {
		return nil, err
	}
	if err := p.estimate(ctx, s, rows, indices); err != nil {
		return nil, err
	}
	return p.finish(s)
}

// Restore returns the Plan that had these Options and this Calibration. It reads no
// data and estimates nothing.
func Restore(s *scan.Scan, o Options, c Calibration) (*Plan, error) {
	p, err := newPlan(s, o)
	if err != nil {
		return nil, err
	}
	if o.Center == nil || !(c.OpenBeam >= 0 && c.Saturation >= 0) {
		return nil, fault.Errorf("the stored calibration of %s is incomplete or damaged; run the scan afresh", s.Path)
	}
	p.Calibration = c
	p.setCenter(*o.Center)
	return p.finish(s)
}

func (p *Plan) finish(s *scan.Scan) (*Plan, error) {
	p.chooseGrid()
	if err := p.Geometry.Check(); err != nil {
		return nil, fmt.Errorf("%s: %w", s.Path, err)
	}
	return p, nil
}

// newPlan decides what needs no data.
func newPlan(s *scan.Scan, o Options) (*Plan, error) {
	if err := o.Check(); err != nil {
		return nil, err
	}
	p := &Plan{Options: o, kind: s.Kind, rows: s.Rows, bin: max(o.Bin, 1)}
	p.rings, _ = parseRings(o.Rings)
	p.detector = tomo.Parallel(s.Angles, s.Bins)
	p.detector.Pitch, p.detector.SOD, p.detector.SDD, p.detector.Curved = cmp.Or(s.Pitch, 1), s.SOD, s.SDD, s.Curved
	p.detector.Pixel = p.detector.AxisPitch()
	if err := p.detector.Check(); err != nil {
		return nil, fmt.Errorf("%s: %w", s.Path, err)
	}
	var err error
	if p.picks, err = Select(o.Views, s.Views); err != nil {
		return nil, fmt.Errorf("%s: --views: %w", s.Path, err)
	}
	if p.bin > max(s.Bins/2, 1) {
		return nil, fault.Errorf("%s has %d bins, too few for --bin %d", s.Path, s.Bins, p.bin)
	}
	if o.Center != nil && !p.onDetector(*o.Center) {
		return nil, fault.Errorf("--center is %g, but %s has bins 0 to %d; count from the first bin, before any --bin", *o.Center, s.Path, s.Bins-1)
	}
	p.orbit, p.Slices = align.NewOrbit(s.Angles), max(s.Rows/p.bin, 1)
	if p.rings.auto && (p.kind == scan.Emission || !p.orbit.Sweeps()) {
		p.rings = ringMode{} // a stripe cannot be told from the sample
	}
	p.Calibration.FaintRings = p.rings.faint
	p.Geometry = p.detector
	p.Geometry.Bins, p.Geometry.Pitch = s.Bins/p.bin, p.detector.Pitch*float64(p.bin)
	p.Geometry.Angles = make([]float64, len(p.picks))
	for i, v := range p.picks {
		p.Geometry.Angles[i] = s.Angles[v]
	}
	if o.Paganin > 0 {
		err = p.planPhase(s)
	}
	return p, err
}

// saturation returns the count from which a sample is taken to be clipped.
func (p *Plan) saturation() float32 { return cmp.Or(p.Calibration.Saturation, math.MaxFloat32) }

func (p *Plan) onDetector(bin float64) bool {
	return bin >= -0.5 && bin <= float64(p.detector.Bins)-0.5
}

// findLevels finds the counts at which the detector clips and, without a flat,
// those of the open beam.
func (p *Plan) findLevels(s *scan.Scan, rows []scan.Row) error {
	if s.Kind != scan.Counts {
		return nil
	}
	p.Calibration.Saturation = cmp.Or(findClipping(rows), s.Saturation)
	if flat := rows[len(rows)/2].Flat; flat != nil {
		const brightest = 0.9 // quantile
		if stats.Quantile(slices.Clone(flat), brightest) >= p.saturation() {
			p.warn("the flat reaches %g counts, at which the detector clips, so values may be too low", p.saturation())
		}
		return nil
	}
	level, atEdge := findOpenBeam(rows, s.Bins)
	if !(level > 0) {
		return fault.Errorf("%s has no flat and hardly any counts above the dark level; check --kind and --dark, or give --flat", s.Path)
	}
	p.Calibration.OpenBeam = level
	if atEdge {
		p.note("no flat: the open beam is taken as %.5g counts, the level at the ends of the detector", level)
	} else {
		p.warn("no flat, and no air beside the sample: the open beam is taken as %.5g counts, from the brightest samples, so values may be too low; give --flat", level)
	}
	return nil
}

// findClipping returns the top of a converter with fewer bits than the file's
// type, if counts pile up there, or else zero.
func findClipping(rows []scan.Row) float32 {
	var top float32
	for _, row := range rows {
		for _, value := range row.Data {
			if value > top {
				top = value
			}
		}
	}
	if !slices.Contains([]float32{1<<10 - 1, 1<<12 - 1, 1<<14 - 1, 1<<16 - 1}, top) {
		return 0
	}
	at, under := 0, 0
	for _, row := range rows {
		for _, value := range row.Data {
			switch value {
			case top:
				at++
			case top - 1:
				under++
			}
		}
	}
	if at < 5*(under+1) {
		return 0
	}
	return top
}

// chooseGrid sizes the image. A full turn about an axis far from the middle sees
// a field that is up to twice as wide as the detector.
func (p *Plan) chooseGrid() {
	g, o := &p.Geometry, &p.Options
	field := g.Bins
	offset := math.Abs(g.Center - float64(g.Bins-1)/2)
	if offset > float64(g.Bins)/8 && align.NewOrbit(g.Angles).Closed() {
		field += 2 * int(math.Round(offset))
	}
	g.Size, g.Pixel = cmp.Or(o.Size, field), cmp.Or(o.Pixel, g.AxisPitch())
	if o.Size == 0 && field > g.Bins {
		p.note("a full turn with the axis near the edge: the image grows to %d pixels", field)
	}
	if whole := math.Ceil(float64(field)*g.AxisPitch()/g.Pixel - 1e-6); o.Size == 0 && whole > float64(field) {
		p.note("%d pixels of this width show only the middle of the field; --size %.0f shows all", field, whole)
	}
	o.Size, o.Pixel = g.Size, g.Pixel
}
