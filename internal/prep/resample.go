package prep

import (
	"cmp"
	"math"
	"slices"

	"redrecon/internal/align"
	"redrecon/internal/scan"
	"redrecon/internal/stats"
)

const (
	maxRoll            = 20 // degrees
	maxCenterRowOffset = 2  // detector sizes from the middle row
)

func (p *Plan) middleRow() float64 { return float64(p.rows-1) / 2 }

// centerRow returns the row at which the axis is on Options.Center.
func (p *Plan) centerRow() float64 { return *cmp.Or(p.Options.CenterRow, new(p.middleRow())) }

// roll returns the detector's roll in radians.
func (p *Plan) roll() float64 { return *cmp.Or(p.Options.Roll, new(0.0)) * math.Pi / 180 }

// axisAt returns the bin of the axis's shadow in a row.
func (p *Plan) axisAt(row int) float64 {
	return p.detector.Center + math.Tan(p.roll())*p.aspect*(float64(row)-p.centerRow())
}

// The roll of a parallel or fan beam is corrected by two shears. The one across the rows
// acts on the raw counts, in which a stripe then stays a stripe, so each slice is
// corrected once. The one along the rows comes last, with the shifts of the views.

// rollMargin returns the most rows by which a slice's plane leaves its own row.
func (p *Plan) rollMargin() int {
	if p.Cone || p.roll() == 0 {
		return 0
	}
	middle := float64(p.detector.Bins-1) / 2
	reach := middle + max(stats.Abs(p.axisAt(0)-middle), stats.Abs(p.axisAt(p.rows-1)-middle))
	return int(stats.Abs(math.Tan(p.roll()))/p.aspect*reach) + 1
}

// rollShift returns how many bins the axis of a row lies from that of the output.
func (p *Plan) rollShift(row int) float64 {
	if p.Cone {
		return 0
	}
	return p.axisAt(row) - p.detector.Center
}

// levelRow returns what the detector saw along the line that crosses the axis at right
// angles in the row of this index. rows start at index first; the outermost stand for
// what lies beyond them.
func (p *Plan) levelRow(rows []scan.Row, first, index int) scan.Row {
	if p.rollMargin() == 0 {
		return rows[index-first]
	}
	bins, saturation := p.detector.Bins, p.saturation()
	above, shares := make([]int, bins), make([]float32, bins)
	for j := range above {
		y := float64(index-first) - math.Tan(p.roll())/p.aspect*(float64(j)-p.axisAt(index))
		whole, share := math.Modf(min(max(y, 0), float64(len(rows)-1)))
		above[j], shares[j] = int(whole), float32(share)
	}
	gather := func(part func(scan.Row) []float32, counts bool) []float32 {
		parts := make([][]float32, len(rows)+1)
		for r := range parts {
			parts[r] = part(rows[min(r, len(rows)-1)])
		}
		out := slices.Clone(parts[0])
		for at := 0; at < len(out); at += bins {
			for j, r := range above {
				a, b := parts[r][at+j], parts[r+1][at+j]
				switch {
				case counts && max(a, b) >= saturation: // an invalid sample must stay known as one
					out[at+j] = max(a, b)
				case counts && min(a, b) <= 0:
					out[at+j] = 0
				default:
					out[at+j] = a + (b-a)*shares[j]
				}
			}
		}
		return out
	}
	out := scan.Row{
		Data: gather(func(r scan.Row) []float32 { return r.Data }, p.kind == scan.Counts),
		Flat: gather(func(r scan.Row) []float32 { return r.Flat }, false),
		Dark: gather(func(r scan.Row) []float32 { return r.Dark }, false),
	}
	for k := range rows[0].Flats {
		out.Flats = append(out.Flats, gather(func(r scan.Row) []float32 { return r.Flats[k] }, false))
	}
	return out
}

// shiftViews takes each view's own shift, and one that all share, out of a sinogram.
// A sample's weight is that of the nearest one, or zero beyond the detector.
func (p *Plan) shiftViews(s *sinogram, common float64) {
	if common == 0 && p.Calibration.Shifts == nil {
		return
	}
	line, status := make([]float32, s.bins), make([]status, s.bins)
	for v, source := range p.orbit.Order {
		shift := common
		if p.Calibration.Shifts != nil {
			shift += float64(p.Calibration.Shifts[source])
		}
		at, whole := v*s.bins, int(math.Round(shift))
		copy(line, s.view(v))
		align.Shift(s.view(v), line, shift)
		copy(status, s.status[at:])
		if s.counts != nil {
			copy(line, s.counts[at:])
		}
		for j := range s.bins {
			from := min(max(j+whole, 0), s.bins-1)
			if s.status[at+j] = status[from]; from != j+whole {
				s.status[at+j] = border
			}
			if s.counts != nil {
				s.counts[at+j] = line[from]
			} else if p.kind == scan.Emission {
				s.data[at+j] = max(s.data[at+j], 0)
			}
		}
	}
}
