package prep

import (
	"fmt"
	"slices"

	"redrecon/internal/align"
	"redrecon/internal/scan"
	"redrecon/internal/system"
	"redrecon/tomo"
)

// A Plan prepares every slice of one scan in the same way.
type Plan struct {
	// Options have the axis and the image's grid filled in.
	Options Options
	// Calibration holds the other values in force. Restore takes both.
	Calibration Calibration
	// Geometry is that of each sinogram, after binning and the choice of views.
	Geometry tomo.Geometry
	// Slices is the number of slices, after binning. In a cone beam, the sinogram of
	// a slice is the detector row of the same index.
	Slices int
	// RowPitch is the height of a binned row on the detector, and Unit that of all lengths.
	RowPitch float64
	Unit     string
	// Cone says that the rows diverge. CenterRow, in binned rows, and Roll, in radians,
	// are then for the projector. A parallel beam's roll is corrected here, and Roll is zero.
	Cone            bool
	CenterRow, Roll float64
	// Notes say what was found or assumed, and Warnings what may spoil the image.
	Notes, Warnings []string

	kind      scan.Kind
	detector  tomo.Geometry // the scan's own: all views at their stated angles, and no binning
	rows      int
	aspect    float64 // a pixel's height over its width
	flatTimes []float64
	selected  []int       // the file's views that were asked for
	picks     []int       // those of them that are kept
	orbit     align.Orbit // of the views that are loaded; its indices are the file's
	bin       int
	rings     ringMode
	phase     *paganin // nil without phase retrieval
}

// Rows returns the detector rows [lo, hi) that a slice is made from.
func (p *Plan) Rows(slice int) (lo, hi int) {
	lo, hi = p.ownRows(slice)
	margin := p.rollMargin()
	if p.phase != nil {
		margin += p.phase.margin
	}
	return max(lo-margin, 0), min(hi+margin, p.rows)
}

// ownRows returns the rows that are binned into a slice.
func (p *Plan) ownRows(slice int) (lo, hi int) {
	return slice * p.bin, min((slice+1)*p.bin, p.rows)
}

// Memory returns the peak bytes of one call of Sinogram, with its result but
// without the rows that it is given.
func (p *Plan) Memory() int64 {
	perSample := int64(40)
	if p.phase != nil {
		perSample += 32
	}
	if p.rollMargin() > 0 || p.Calibration.Shaded != [2]int{} {
		perSample += 9
	}
	return perSample * int64(len(p.detector.Angles)) * int64(p.detector.Bins)
}

// WithCenter returns a plan that differs in the axis alone, given in unbinned bins.
func (p *Plan) WithCenter(center float64) *Plan {
	moved := *p
	moved.setCenter(center)
	return &moved
}

func (p *Plan) setCenter(center float64) {
	p.Options.Center, p.detector.Center = &center, center
	p.Geometry.Center = p.binned(center)
}

// binned converts a position in bins or rows to the binned detector.
func (p *Plan) binned(position float64) float64 {
	return (position - float64(p.bin-1)/2) / float64(p.bin)
}

// Sinogram prepares one slice from the rows that Rows names, and leaves those
// unchanged. It is safe for concurrent use.
func (p *Plan) Sinogram(slice int, rows []scan.Row) (system.Sinogram, Faults, error) {
	first, last := p.Rows(slice)
	if slice < 0 || slice >= p.Slices || len(rows) != last-first {
		return system.Sinogram{}, Faults{}, fmt.Errorf("prep: %d rows given for slice %d of %d", len(rows), slice, p.Slices)
	}
	for _, row := range rows {
		if err := p.checkRow(row); err != nil {
			return system.Sinogram{}, Faults{}, err
		}
	}
	rows = p.withRowDarks(rows, first)
	source := func(index int) scan.Row { return p.levelRow(rows, first, index) }
	var faults Faults
	prepare := func(index int) *sinogram {
		s := p.correct(source(index), index)
		faults.Add(p.count(s))
		if p.phase != nil {
			p.retrieve(s, source, index)
		}
		p.shiftViews(s, p.rollShift(index))
		return s
	}
	lo, hi := p.ownRows(slice)
	if p.bin == 1 {
		sino := p.export(prepare(lo))
		return sino, faults, nil
	}
	binned := newBinner(p.kind, len(p.orbit.Order), p.detector.Bins, p.bin)
	for row := lo; row < hi; row++ {
		binned.add(prepare(row))
	}
	return p.export(binned.result()), faults, nil
}

func (p *Plan) checkRow(row scan.Row) error {
	views, bins := len(p.detector.Angles), p.detector.Bins
	misfit := func(line []float32) bool { return line != nil && len(line) != bins }
	if len(row.Data) != views*bins || misfit(row.Flat) || misfit(row.Dark) || len(row.Flats) != len(p.flatTimes) || slices.ContainsFunc(row.Flats, misfit) {
		return fmt.Errorf("prep: a row does not have the scan's %d views of %d bins, and its flats", views, bins)
	}
	return nil
}

// count returns the faults in the views that are kept.
func (p *Plan) count(s *sinogram) Faults {
	faults := Faults{Samples: int64(len(p.picks) * s.bins)}
	for _, v := range p.picks {
		view := s.viewStatus(p.orbit.Place[v])
		if allValid(view) {
			continue
		}
		for _, f := range view {
			if f != valid && f != border {
				faults.Counts[f]++
			}
		}
	}
	return faults
}

// export returns the views that are kept, in the order in which they were asked for. It uses s up.
func (p *Plan) export(s *sinogram) system.Sinogram {
	places := make([]int, len(p.picks))
	for i, v := range p.picks {
		places[i] = p.orbit.Place[v]
	}
	if len(places) != s.views || !slices.IsSorted(places) {
		s = s.pick(places)
	}
	sino := system.Sinogram{Geometry: p.Geometry, Data: s.data, Weights: s.counts, Emission: p.kind == scan.Emission}
	if s.counts == nil && s.flawed() {
		sino.Weights = slices.Repeat([]float32{1}, len(s.data))
	}
	for v := range s.views {
		if allValid(s.viewStatus(v)) {
			continue
		}
		for j, f := range s.viewStatus(v) {
			if f != valid {
				sino.Weights[v*s.bins+j] = 0
			}
		}
	}
	if c := polynomial(p.Calibration.Hardening); len(c) > 0 {
		c.linearize(sino.Data, sino.Weights)
	}
	return sino
}

func (p *Plan) note(format string, args ...any) {
	p.Notes = append(p.Notes, fmt.Sprintf(format, args...))
}

func (p *Plan) warn(format string, args ...any) {
	p.Warnings = append(p.Warnings, fmt.Sprintf(format, args...))
}
