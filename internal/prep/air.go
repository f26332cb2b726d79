package prep

import (
	"context"
	"math"
	"slices"

	"redrecon/internal/rowvec"
	"redrecon/internal/scan"
	"redrecon/internal/stats"
)

const (
	// Levels are shares of the sinogram's contrast.
	maxAirLevel       = 0.05  // above it, plus the noise, a margin is matter
	guessedAirFactor  = 5     // times that, if the open beam is a guess
	knownAirFactor    = 1.5   // times the calibration's air level is added to that limit
	maxDimming        = 1.2   // line integral of air: a beam at 30% of its flat
	maxSag            = 0.25  // share of the object's height that the margins' slopes may add up to,
	minSag            = 0.02  // or this share, if they are significant
	airQuantile       = 0.05  // of a margin's level over the views, which is held to that limit
	marginFlatness    = 0.003 // level by which the blocks of a margin may differ, plus
	marginNoise       = 1.5   // this many standard deviations
	marginGains       = 4     // and, in raised air, this many errors of the columns' gains
	marginWhiteness   = 1.3   // their difference may vary by this times its white part, plus
	marginVariation   = 5e-4  // this level
	minCorrelation    = 0.5   // between two patches of air, for a drift to count; for n views,
	correlationSigmas = 4.5   // this over the root of n,
	maxCorrelation    = 0.9   // up to this
	driftGain         = 0.9   // removing a drift must scale the spread of the views' means by this, or
	flickerGain       = 0.7   // its white part by this
	minDrift          = 1e-4  // level
	minOffset         = 1e-3  // level
	noiseFree         = 1e-5  // level of noise under which line integrals are taken as exact
)

// An air reports what levelAir took off the line integrals.
type air struct {
	offset float64 // common to all views
	drift  float64 // standard deviation between views
}

// A margin is the columns at one end of the detector that see only air.
type margin struct {
	blocks          [][]float64 // for each few columns, their mean in each view
	levels          []float64   // the mean of all, in each view
	level           float64     // the mean of levels
	uneven          float64     // the standard deviation between the blocks' means
	spread          float64     // the standard deviation between their places
	slope, slopeErr float64     // of those means, per bin
	position        float64     // the bin of its middle
}

// levelAir makes the air beside the sample read zero in every view, if it clearly
// does not: the beam has then changed since the flat was taken, or during the
// scan. With a guessed open beam, or a level known from the sample rows, air may be far from zero.
// It assumes that a flat, unchanging margin at an end of the detector is air.
func (s *sinogram) levelAir(angles []float64, guessed bool, known float64) (found air) {
	if s.views < 8 || s.bins < 32 {
		return found
	}
	limit := maxAirLevel*s.noise.contrast() + s.noise.inAir()
	if guessed {
		limit *= guessedAirFactor
	}
	limit += knownAirFactor * known
	var margins []margin
	for _, side := range []int{1, -1} {
		if m, ok := s.findMargin(side, known != 0); ok && stats.Quantile(slices.Clone(m.levels), airQuantile) < limit {
			margins = append(margins, m)
		}
	}
	if len(margins) == 0 {
		return found
	}
	drift := s.findDrift(margins)
	offsets := s.findOffsets(margins, drift)
	if found = (air{offset: stats.Mean(offsets), drift: stats.StdDev(drift)}); found == (air{}) {
		return found
	}
	line := narrowed(offsets)
	for v := range s.views {
		rowvec.AddScaled(s.view(v), line, -1, -float32(drift[v]))
	}
	s.measureNoise(angles)
	return found
}

// findMargin walks in from the first bin, or from the last if side is negative,
// for as long as the columns read the same as the outermost in every view. Air that is far
// from zero is plain even through the errors of the columns' gains, which raised allows for.
func (s *sinogram) findMargin(side int, raised bool) (m margin, ok bool) {
	width := max(s.bins/80, 2)
	slack := marginFlatness*s.noise.contrast() + marginNoise*s.noise.inAir()/math.Sqrt(float64(width))
	if raised {
		slack += marginGains * s.forAlign().ColumnError(0, s.bins)
	}
	ends := s.endMeans(width)
	trend := float64(side*width) * (ends[1] - ends[0]) / float64(s.bins-width) // a block, if the beam slopes
	for k := range 12 {
		lo := k * width
		if side < 0 {
			lo = s.bins - lo - width
		}
		block := make([]float64, s.views)
		for v := range block {
			block[v] = stats.Mean(s.view(v)[lo : lo+width])
		}
		if k > 0 {
			apart := stats.Sub(block, m.blocks[0])
			if mean := stats.Mean(apart); min(stats.Abs(mean), stats.Abs(mean-float64(k)*trend)) > slack || stats.StdDev(apart) > min(marginWhiteness*stats.FastStdDev(apart), 3*slack)+marginVariation*s.noise.contrast() {
				break
			}
		}
		m.blocks = append(m.blocks, block)
	}
	if len(m.blocks) < 3 {
		return m, false
	}
	m.blocks = m.blocks[:len(m.blocks)-1] // the sample may touch the last
	var means []float64
	for _, block := range m.blocks {
		means = append(means, stats.Mean(block))
	}
	m.levels, m.level, m.uneven = average(m.blocks), stats.Mean(means), stats.StdDev(means)
	m.position = float64(len(m.blocks)*width-1) / 2
	places := make([]float64, len(means))
	for k := range places {
		places[k] = float64(side * k * width)
	}
	spread := stats.Covariance(places, places)
	m.spread = math.Sqrt(spread)
	m.slope = stats.Covariance(places, means) / spread
	scatter := max(stats.Square(m.uneven)-stats.Square(m.slope)*spread, stats.Square(s.noise.inAir())/float64(width*s.views))
	m.slopeErr = math.Sqrt(scatter / spread / float64(max(len(means)-2, 1)))
	if side < 0 {
		m.position = float64(s.bins-1) - m.position
	}
	return m, true
}

// endMeans returns the mean of so many columns at each end of the detector.
func (s *sinogram) endMeans(width int) (means [2]float64) {
	for v := range s.views {
		means[0] += stats.Mean(s.view(v)[:width]) / float64(s.views)
		means[1] += stats.Mean(s.view(v)[s.bins-width:]) / float64(s.views)
	}
	return means
}

// average returns the mean of several series of one length.
func average(series [][]float64) []float64 {
	out := make([]float64, len(series[0]))
	for _, values := range series {
		for i, v := range values {
			out[i] += v / float64(len(series))
		}
	}
	return out
}

// findDrift returns the beam's change in each view, or zeros. Two separate patches
// of air must be correlated, and the mean of the whole view must confirm them.
func (s *sinogram) findDrift(margins []margin) []float64 {
	a, b := margins[0].levels, margins[len(margins)-1].levels
	if blocks := margins[0].blocks; len(margins) == 1 {
		a, b = average(blocks[:len(blocks)/2]), average(blocks[len(blocks)/2:])
	}
	drift, whole := average([][]float64{a, b}), make([]float64, s.views)
	for v := range whole {
		sum, _ := rowvec.Moments(s.view(v))
		whole[v] = sum / float64(s.bins)
	}
	shared, rest := stats.Covariance(a, b), stats.Sub(whole, drift)
	agreed := shared > max(minCorrelation, min(correlationSigmas/math.Sqrt(float64(s.views)), maxCorrelation))*stats.StdDev(a)*stats.StdDev(b)
	confirmed := stats.StdDev(rest) < driftGain*stats.StdDev(whole) || stats.FastStdDev(rest) < flickerGain*stats.FastStdDev(whole)
	if !agreed || !confirmed || shared < stats.Square(minDrift*s.noise.contrast()) {
		return make([]float64, s.views)
	}
	level, shrinkage := stats.Mean(drift), shared/stats.Covariance(drift, drift)
	for v := range drift {
		drift[v] = shrinkage * (drift[v] - level)
	}
	return drift
}

// findOffsets returns a straight line through the margins' levels, or zeros unless
// a margin is off zero by much more than it varies, between columns and between
// views. Faint material would vary. Noise-free line integrals are left alone.
func (s *sinogram) findOffsets(margins []margin, drift []float64) []float64 {
	first, last := margins[0], margins[len(margins)-1]
	offsets, slope := make([]float64, s.bins), (last.level-first.level)/max(last.position-first.position, 1)
	for j := range offsets {
		offsets[j] = first.level + (last.level-first.level)*(float64(j)-first.position)/max(last.position-first.position, 1)
	}
	significant, uneven := false, 0.0
	for _, m := range margins {
		if m.slope*slope > 0 { // the part that the line explains is no unevenness
			explained := min(stats.Abs(slope/m.slope), 1) * m.slope * m.spread
			m.uneven = math.Sqrt(max(stats.Square(m.uneven)-explained*(2*m.slope*m.spread-explained), 0))
		}
		left := stats.Sub(m.levels, drift)
		stdErr := m.uneven + stats.SlowStdDev(left) + stats.FastStdDev(left)/math.Sqrt(float64(s.views))
		significant = significant || stats.Abs(m.level) > max(4*stdErr, minOffset*s.noise.contrast())
		uneven = max(uneven, m.uneven)
	}
	// Air has the lowest line integrals of a view; the inside of a tube has not.
	level, lowest := max(first.level, last.level), slices.Min(stats.RunningMedian(stats.Sub(s.columnMeans(), offsets), 3))
	if !significant || level > 0 && lowest < -level/2-2*uneven || s.counts == nil && stats.FastStdDev(first.levels) < noiseFree*s.noise.contrast() {
		clear(offsets)
	}
	return offsets
}

// findAirLevel looks for air that is far from zero, as under a beam that has dimmed
// since the flat, or on a black level. Most sample rows must show it.
func (c *calibrator) findAirLevel(context.Context) error {
	if c.kind == scan.Emission || c.Options.Air == "off" {
		return nil
	}
	c.Calibration.AirLevel = stats.Median(eachSample(c, func(sample Sample) float64 {
		s := c.load(sample.Row)
		s.fill()
		s.measureNoise(c.orbit.Angles)
		return s.raisedAir()
	}))
	return nil
}

// raisedAir returns the level of margins that are too high for levelAir to take for air,
// and yet flat; or zero. The margins of an object that overhangs slope towards its middle.
func (s *sinogram) raisedAir() float64 {
	if s.views < 8 || s.bins < 32 {
		return 0
	}
	var level, margins, sag, variance, change float64
	for _, side := range []int{1, -1} {
		if m, ok := s.findMargin(side, true); ok {
			level, change, margins = max(level, m.level), max(change, stats.SlowStdDev(m.levels)), margins+1
			sag, variance = sag+float64(side)*m.slope, variance+stats.Square(m.slopeErr)
		}
	}
	reach := float64(s.bins) / 2 / max(margins, 1)
	if level < max(maxAirLevel*s.noise.contrast(), 2*change) || s.counts != nil && level > maxDimming {
		return 0
	}
	height, stdErr := float64(s.noise.hi)-level, math.Sqrt(variance)*reach
	if sag = stats.Abs(sag) * reach; sag+2*stdErr > maxSag*height || sag > max(3*stdErr, minSag*height) {
		return 0
	}
	return level
}
