package prep

import (
	"math"
	"slices"
)

// An air tells what levelAir took off the line integrals.
type air struct {
	offset float64 // common to all views
	drift  float64 // standard deviation between views
}

// A margin is the columns at one end of the detector that see only air.
type margin struct {
	blocks   [][]float64 // for each few columns, their mean in each view
	levels   []float64   // the mean of all, in each view
	level    float64     // the mean of levels
	uneven   float64     // the standard deviation between the blocks' means
	position float64     // the bin of its middle
}

// levelAir makes the air beside the sample read zero in every view, if it plainly
// does not: the beam has then changed since the flat was taken, or during the
// scan. With a guessed open beam, air may be far from zero.
func (s *sheet) levelAir(guessed bool) (found air) {
	if s.views < 8 || s.bins < 32 {
		return found
	}
	limit := 0.05*s.noise.contrast() + s.noise.inAir()
	if guessed {
		limit *= 5
	}
	var margins []margin
	for _, side := range []int{1, -1} {
		if m, ok := s.findMargin(side); ok && quantile(slices.Clone(m.levels), 0.05) < limit {
			margins = append(margins, m)
		}
	}
	if len(margins) == 0 {
		return found
	}
	drift := s.findDrift(margins)
	offsets := s.findOffsets(margins, drift)
	if found = (air{offset: mean(offsets), drift: deviation(drift)}); found == (air{}) {
		return found
	}
	for v := range s.views {
		view := s.view(v)
		for j := range view {
			view[j] -= float32(drift[v] + offsets[j])
		}
	}
	s.noise = s.measureNoise()
	return found
}

// findMargin walks in from the first bin, or from the last if side is negative,
// for as long as the columns read the same as the outermost in every view.
func (s *sheet) findMargin(side int) (m margin, ok bool) {
	width := max(s.bins/80, 2)
	slack := 0.003*s.noise.contrast() + 1.5*s.noise.inAir()/math.Sqrt(float64(width))
	for k := range 12 {
		lo := k * width
		if side < 0 {
			lo = s.bins - lo - width
		}
		block := make([]float64, s.views)
		for v := range block {
			block[v] = mean(s.view(v)[lo : lo+width])
		}
		if k > 0 {
			apart := minus(block, m.blocks[0])
			if abs(mean(apart)) > slack || deviation(apart) > min(1.3*jitter(apart), 3*slack)+5e-4*s.noise.contrast() {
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
		means = append(means, mean(block))
	}
	m.levels, m.level, m.uneven = average(m.blocks), mean(means), deviation(means)
	m.position = float64(len(m.blocks)*width-1) / 2
	if side < 0 {
		m.position = float64(s.bins-1) - m.position
	}
	return m, true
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

// findDrift returns the beam's change in each view, or zeros. It believes only
// what two separate patches of air agree on, and the view as a whole bears out.
func (s *sheet) findDrift(margins []margin) []float64 {
	a, b := margins[0].levels, margins[len(margins)-1].levels
	if blocks := margins[0].blocks; len(margins) == 1 {
		a, b = average(blocks[:len(blocks)/2]), average(blocks[len(blocks)/2:])
	}
	drift, whole := average([][]float64{a, b}), make([]float64, s.views)
	for v := range whole {
		whole[v] = mean(s.view(v))
	}
	shared, rest := covariance(a, b), minus(whole, drift)
	agreed := shared > max(0.5, min(4.5/math.Sqrt(float64(s.views)), 0.9))*deviation(a)*deviation(b)
	borneOut := deviation(rest) < 0.9*deviation(whole) || jitter(rest) < 0.7*jitter(whole)
	if !agreed || !borneOut || shared < square(1e-4*s.noise.contrast()) {
		return make([]float64, s.views)
	}
	level, trust := mean(drift), shared/covariance(drift, drift)
	for v := range drift {
		drift[v] = trust * (drift[v] - level)
	}
	return drift
}

// findOffsets returns a straight line through the margins' levels, or zeros unless
// a margin is off zero by much more than it varies, between columns and between
// views. Faint material would vary. Data without noise is taken at its word.
func (s *sheet) findOffsets(margins []margin, drift []float64) []float64 {
	offsets, plain := make([]float64, s.bins), false
	for _, m := range margins {
		left := minus(m.levels, drift)
		doubt := m.uneven + wander(left) + jitter(left)/math.Sqrt(float64(s.views))
		plain = plain || abs(m.level) > max(4*doubt, 1e-3*s.noise.contrast())
	}
	first, last := margins[0], margins[len(margins)-1]
	// Air is the clearest thing in view, which the inside of a tube is not.
	if level := max(first.level, last.level); level > 0 && s.clearest() < level/2-2*max(first.uneven, last.uneven) {
		return offsets
	}
	if !plain || s.counts == nil && s.noise.inAir() < 1e-5*s.noise.contrast() {
		return offsets
	}
	for j := range offsets {
		offsets[j] = first.level + (last.level-first.level)*(float64(j)-first.position)/max(last.position-first.position, 1)
	}
	return offsets
}

// clearest returns the least mean of a few neighbouring columns.
func (s *sheet) clearest() float64 {
	return slices.Min(runningMedian(s.columnMeans(), 3))
}
