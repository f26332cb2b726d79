package prep

import (
	"cmp"
	"context"
	"math"
	"slices"

	"redrecon/internal/fault"
	"redrecon/internal/scan"
	"redrecon/internal/stats"
)

const (
	brightestFlat = 0.9  // quantile of the flat that must lie under the clipping level
	pileUp        = 5    // times as many samples at the clipping level as at the next value
	minNoiseDips  = 8    // lone samples under a level amid others at it, which show that noise was clipped
	whiteShare    = 0.93 // of the second difference that the fourth must reach, each over its gain on white noise
	converterBits = 8    // the fewest that a camera has
	dipSigmas     = 0.5  // Poisson deviations: the depth of such a dip, which a wire in a simulation exceeds
)

// saturation returns the count from which a sample is taken to be clipped.
func (p *Plan) saturation() float32 { return cmp.Or(p.Calibration.Saturation, math.MaxFloat32) }

// measureLevels finds the counts at which the detector clips and, without a flat,
// those of the open beam. It reports whether air was seen.
func (c *calibrator) measureLevels() (air bool, err error) {
	if c.kind != scan.Counts {
		return true, nil
	}
	var rows []scan.Row
	lo, hi := c.columns()
	for _, sample := range c.samples {
		rows = append(rows, c.crop(sample.Row))
	}
	c.Calibration.Saturation = cmp.Or(findClipping(rows, hi-lo), c.scan.Saturation)
	if rows[len(rows)/2].Flat != nil {
		return true, nil
	}
	if c.Calibration.OpenBeam, air = findOpenBeam(rows, hi-lo); !(c.Calibration.OpenBeam > 0) {
		return false, fault.Errorf("%s has no flat and hardly any counts above the dark level; check --kind and --dark, or give --flat", c.scan.Path)
	}
	return air, nil
}

// findLevels measures the levels on the valid samples, and reports them.
func (c *calibrator) findLevels(context.Context) error {
	air, err := c.measureLevels()
	switch level := c.Calibration.OpenBeam; {
	case err != nil || c.kind != scan.Counts:
	case level == 0:
		if stats.Quantile(slices.Clone(c.samples[len(c.samples)/2].Row.Flat), brightestFlat) >= c.saturation() {
			c.warn("the flat reaches %g counts, at which the detector clips, so values may be too low; take flats with a shorter exposure", c.saturation())
		}
	case air:
		c.note("no flat: the open beam is taken as %.5g counts, the level at the ends of the detector", level)
	default:
		c.warn("no flat, and no air beside the sample: the open beam is taken as %.5g counts, from the brightest samples, so values may be too low; give --flat", level)
	}
	return err
}

// crop returns the views and columns of a row that are loaded.
func (p *Plan) crop(row scan.Row) scan.Row {
	lo, hi := p.columns()
	if hi-lo == p.detector.Bins && len(p.orbit.Order) == len(p.detector.Angles) {
		return row
	}
	out := scan.Row{Data: make([]float32, 0, len(p.orbit.Order)*(hi-lo))}
	for _, v := range p.orbit.Order {
		out.Data = append(out.Data, row.Data[v*p.detector.Bins:][lo:hi]...)
	}
	if row.Flat != nil {
		out.Flat = row.Flat[lo:hi]
	}
	if row.Dark != nil {
		out.Dark = row.Dark[lo:hi]
	}
	return out
}

// findClipping returns the greatest count if samples pile up there, or else zero.
// The air of a noise-free simulation piles up too, so the level must be the top of a
// converter, or the other samples must show noise.
func findClipping(rows []scan.Row, bins int) float32 {
	var top, next float32
	var atTop, atNext, dips int
	for _, row := range rows {
		for _, value := range row.Data {
			switch {
			case value < next || !usable(value):
			case value > top:
				top, next, atTop, atNext = value, top, 1, atTop
			case value == top:
				atTop++
			case value > next:
				next, atNext = value, 1
			default:
				atNext++
			}
		}
	}
	if atTop < pileUp*(atNext+1) {
		return 0
	}
	for _, row := range rows {
		for i := 1; i < len(row.Data)-1; i++ {
			if value := row.Data[i]; row.Data[i-1] == top && row.Data[i+1] == top && value < top && value > top-dipSigmas*float32(math.Sqrt(float64(top))) {
				dips++
			}
		}
	}
	if isConverterTop(top) || top >= 1<<converterBits && (dips >= minNoiseDips || isNoisy(rows[len(rows)/2].Data, bins, top)) {
		return top
	}
	return 0
}

// isNoisy reports whether the counts under top change from view to view by white noise, more
// than rounding gives: whether their fourth difference along the bins is as large as their second.
func isNoisy(data []float32, bins int, top float32) bool {
	const probes, leastProbes = 2000, 200
	var second, fourth []float32
	for i := bins; i < len(data)-4; i += len(data)/probes | 1 {
		var d [5]float32
		for k := range d {
			d[k] = data[i+k] - data[i+k-bins]
		}
		if max(slices.Max(data[i:i+5]), slices.Max(data[i-bins:][:5])) < top {
			second, fourth = append(second, stats.Abs(d[1]-2*d[2]+d[3])), append(fourth, stats.Abs(d[0]-4*d[1]+6*d[2]-4*d[3]+d[4]))
		}
	}
	coarse, fine := float64(stats.Median(second))/math.Sqrt(6), float64(stats.Median(fourth))/math.Sqrt(70)
	return len(second) >= leastProbes && fine > whiteShare*coarse && fine > dipSigmas*math.Sqrt(float64(top))/2
}

// isConverterTop reports whether a count is that of a converter of 10 to 16 bits,
// which may fill the upper bits of a 16-bit number.
func isConverterTop(count float32) bool {
	for bits := 10; bits <= 16; bits++ {
		if top := 1<<bits - 1; count == float32(top) || count == float32(top<<(16-bits)) {
			return true
		}
	}
	return false
}
