package prep

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"sync"

	"redrecon/internal/align"
	"redrecon/internal/fault"
	"redrecon/internal/par"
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
	// AirLevel is the line integral that air shows, if that is far from zero.
	AirLevel float64 `json:"air_level,omitempty"`
	// RowDarks holds the dark count of each detector row, for a scan without a dark.
	RowDarks []float32 `json:"row_darks,omitempty"`
	// FaintRings says that small gain errors are removed from all columns before the solve.
	FaintRings bool `json:"faint_rings"`
	// LostViews are the file's views that are left out, in ascending order.
	LostViews []int `json:"lost_views,omitempty"`
	// Shaded counts the bins at each end of the detector that see no usable beam.
	Shaded [2]int `json:"shaded,omitzero"`
	// Padding is the constant with which the ends of the views were filled.
	Padding *float32 `json:"padding,omitempty"`
	// AngleScale, unless it is zero, multiplies the angles; -1 reverses the rotation.
	AngleScale float64 `json:"angle_scale,omitempty"`
	// Shifts holds the displacement, in bins, that is taken out of each of the file's views.
	Shifts []float32 `json:"shifts,omitempty"`
	// Hardening holds the coefficients of p, p², ... that replace a line integral p.
	Hardening []float64 `json:"hardening_coefficients,omitempty"`
	// Release1 says that, as in that release, the corrections draw on the views that
	// were not selected too, and all flats are averaged.
	Release1 bool `json:"release_1,omitempty"`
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

// A calibrator is a Plan in the making, with the data that it is estimated from.
// Each of its threads holds one or two of the samples as sinograms at a time.
type calibrator struct {
	*Plan
	scan    *scan.Scan
	samples []Sample
	limits  Limits

	cache        sync.Map // of correctedRow, by row
	senseKnown   bool     // the data have shown the sense of rotation
	doubtedScale float64  // the factor on the angles that a row of a cone asks for, until the frames are tested
	unexplained  float64  // the share of the views' variation that nothing accounts for, if it is gross
}

// Limits bound a calibration, and bear on its speed alone. With the zero Limits it takes one
// sample row at a time.
type Limits struct {
	Threads int
	// Memory is the bytes that are free for further threads, and to keep the sample's sinograms.
	Memory int64
}

// eachSample returns what a function gives for each sample row. It calls that concurrently.
func eachSample[T any](c *calibrator, of func(Sample) T) []T {
	results := make([]T, len(c.samples))
	par.For(c.threads(), len(results), func(_, i int) { results[i] = of(c.samples[i]) })
	return results
}

func (c *calibrator) threads() int {
	return int(max(1, min(int64(c.limits.Threads), c.limits.Memory/2/c.Memory())))
}

// cachedSamples is the most that the sample rows may hold for their sinograms to be kept whatever the Limits.
const cachedSamples = 1 << 20

type correctedRow struct {
	*sinogram
	air air
}

// corrected is correctSamples for a sample row, once the levels are known. The caller may change
// the sinogram only if it asks for its own.
func (c *calibrator) corrected(sample Sample, own bool) (*sinogram, air) {
	const perSample = 9 // bytes of a sinogram
	if all := int64(len(c.samples) * len(sample.Row.Data)); all > max(cachedSamples, c.limits.Memory/2/perSample) {
		return c.correctSamples(sample.Row)
	}
	kept, _ := c.cache.Load(sample.Index)
	row, found := kept.(correctedRow)
	if !found {
		row.sinogram, row.air = c.correctSamples(sample.Row)
		c.cache.Store(sample.Index, row)
	}
	if own {
		return row.clone(), row.air
	}
	return row.sinogram, row.air
}

// A step is one stage of the calibration.
type step func(*calibrator, context.Context) error

// Calibrate estimates all that the slices of a scan share. It first finds the valid
// samples, so that nothing else bears on the levels, the geometry and the rings. The
// samples are a few rows that show the object, in ascending order; they are left
// unchanged. For a cone beam or a tilted axis it reads a little more of the scan.
// gainsFitted says that the solver fits each column's gain, so that faint rings are left to it.
func Calibrate(ctx context.Context, s *scan.Scan, o Options, samples []Sample, gainsFitted bool, limits Limits) (*Plan, error) {
	rings := func(c *calibrator, _ context.Context) error { return c.findRings(gainsFitted) }
	return calibrate(ctx, s, o, Calibration{}, samples, limits,
		(*calibrator).addCentralRow, (*calibrator).findValidSamples, (*calibrator).findLevels, (*calibrator).findAirLevel, (*calibrator).findRowDarks,
		(*calibrator).checkConsistency, (*calibrator).findGeometry, rings, (*calibrator).inspectObject)
}

// Migrate is Calibrate for the Options in a record of release 1, which stored no
// Calibration. It finds only what that release found.
func Migrate(ctx context.Context, s *scan.Scan, o Options, samples []Sample) (*Plan, error) {
	rings := func(c *calibrator, _ context.Context) error { return c.findRings(false) }
	return calibrate(ctx, s, o, Calibration{Release1: true}, samples, Limits{}, (*calibrator).findLevels, rings)
}

func calibrate(ctx context.Context, s *scan.Scan, o Options, start Calibration, samples []Sample, limits Limits, steps ...step) (*Plan, error) {
	p, err := newPlan(s, o, start)
	if err != nil {
		return nil, err
	}
	if len(samples) == 0 {
		return nil, fmt.Errorf("prep: no sample rows of %s", s.Path)
	}
	for _, sample := range samples {
		if err := p.checkRow(sample.Row); err != nil {
			return nil, err
		}
	}
	c := &calibrator{Plan: p, scan: s, samples: samples, limits: limits}
	for _, step := range steps {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if err := step(c, ctx); err != nil {
			return nil, err
		}
	}
	return p.finish(s)
}

// Restore returns the Plan that had these Options and this Calibration. It reads no
// data and estimates nothing.
func Restore(s *scan.Scan, o Options, c Calibration) (*Plan, error) {
	if o.Center == nil || !c.fits(s) {
		return nil, damaged(s)
	}
	p, err := newPlan(s, o, c)
	if err != nil {
		return nil, err
	}
	return p.finish(s)
}

func damaged(s *scan.Scan) error {
	return fault.Errorf("the stored calibration is damaged, or is not that of %s; run the scan afresh", s.Path)
}

// fits reports whether c can belong to the scan.
func (c Calibration) fits(s *scan.Scan) bool {
	first, last := c.Shaded[0], c.Shaded[1]
	return c.OpenBeam >= 0 && c.Saturation >= 0 && slices.IsSorted(c.LostViews) && (c.RowDarks == nil || len(c.RowDarks) == s.Rows) &&
		first >= 0 && last >= 0 && first < s.Bins && last < s.Bins-first && (c.Shifts == nil || len(c.Shifts) == s.Views) &&
		!slices.ContainsFunc(c.Shifts, func(shift float32) bool { return !(stats.Abs(shift) < float32(s.Bins)) })
}

// newPlan decides what needs no data.
func newPlan(s *scan.Scan, o Options, c Calibration) (*Plan, error) {
	if err := o.Check(); err != nil {
		return nil, err
	}
	p := &Plan{Options: o.lowered(), Calibration: c, Cone: s.Cone, kind: s.Kind, rows: s.Rows, bin: max(o.Bin, 1), flatTimes: s.FlatTimes}
	p.detector = tomo.Parallel(s.Angles, s.Bins)
	p.detector.Pitch, p.detector.SOD, p.detector.SDD, p.detector.Curved = cmp.Or(s.Pitch, 1), s.SOD, s.SDD, s.Curved
	p.detector.Pixel = p.detector.AxisPitch()
	if err := p.detector.Check(); err != nil {
		return nil, fmt.Errorf("%s: %w", s.Path, err)
	}
	var err error
	if p.selected, err = Select(o.Views, s.Views); err != nil {
		return nil, fault.Settingf("Views", "%s: {Views}: %v", s.Path, err)
	}
	if err := p.checkAgainst(s); err != nil {
		return nil, err
	}
	p.aspect, p.Unit = cmp.Or(s.RowPitch, p.detector.Pitch)/p.detector.Pitch, cmp.Or(p.Options.LengthUnit, s.Unit)
	p.Geometry, p.Slices = p.detector, max(s.Rows/p.bin, 1)
	p.Geometry.Bins, p.Geometry.Pitch = s.Bins/p.bin, p.detector.Pitch*float64(p.bin)
	p.RowPitch = p.aspect * p.Geometry.Pitch
	if o.Center != nil {
		p.setCenter(*o.Center)
	}
	if !p.arrangeViews() {
		return nil, damaged(s)
	}
	if given, _, _ := parseHardening(p.Options.Hardening); given != nil {
		p.Calibration.Hardening = given
	}
	if o.Paganin > 0 {
		err = p.planPhase(s)
	}
	return p, err
}

// checkAgainst refuses the options that do not suit the scan.
func (p *Plan) checkAgainst(s *scan.Scan) error {
	switch o := p.Options; {
	case p.bin > max(s.Bins/2, 1):
		return fault.Settingf("Bin", "%s has %d bins, too few for {Bin} %d", s.Path, s.Bins, p.bin)
	case o.Center != nil && !p.onDetector(*o.Center):
		return fault.Settingf("Center", "{Center} is %g, but %s has bins 0 to %d; count from the first bin, before any {Bin}", *o.Center, s.Path, s.Bins-1)
	case o.CenterRow != nil && !(stats.Abs(*o.CenterRow-p.middleRow()) <= maxCenterRowOffset*float64(max(s.Rows, s.Bins))):
		return fault.Settingf("CenterRow", "{CenterRow} is %g, far from the %d rows of %s; count from the first row, before any {Bin}", *o.CenterRow, s.Rows, s.Path)
	case s.Rows == 1 && !s.Cone && o.Roll != nil && *o.Roll != 0:
		return fault.Settingf("Roll", "%s has one row, but {Roll} needs the rows above and below it; leave it out", s.Path)
	case s.Kind == scan.Emission && o.Hardening != "" && o.Hardening != "off":
		return fault.Settingf("Hardening", "%s holds emission counts, which have no beam to harden; drop {Hardening}", s.Path)
	}
	return nil
}

func (p *Plan) onDetector(bin float64) bool {
	return bin >= -0.5 && bin <= float64(p.detector.Bins)-0.5
}

// finish derives what the solver needs from the values in force.
func (p *Plan) finish(s *scan.Scan) (*Plan, error) {
	if p.Cone {
		p.Options.CenterRow, p.Options.Roll = new(p.centerRow()), cmp.Or(p.Options.Roll, new(0.0))
		p.CenterRow, p.Roll = p.binned(p.centerRow()), p.roll()
	}
	p.chooseGrid()
	if err := p.Geometry.Check(); err != nil {
		return nil, fmt.Errorf("%s: %w", s.Path, err)
	}
	return p, nil
}

// chooseGrid sizes the image. A full turn about an axis far from the middle sees
// a field that is up to twice as wide as the detector.
func (p *Plan) chooseGrid() {
	g, o := &p.Geometry, &p.Options
	field := g.Bins
	offset := math.Abs(g.Center - float64(g.Bins-1)/2)
	if offset > float64(g.Bins)/8 && align.NewOrbit(p.anglesOf(p.selected)).Closed() {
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
