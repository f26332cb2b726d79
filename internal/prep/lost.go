package prep

import (
	"math"
	"slices"

	"redrecon/internal/scan"
	"redrecon/internal/stats"
)

const (
	minJudgedViews = 8
	profileBlocks  = 16   // parts of the detector over which a view is averaged
	probedSteps    = 64   // the most places at which a view's noise is measured
	endBlocks      = 2    // of them at each end, through which a small object may leave
	minValidShare  = 0.1  // of the samples of the best views, under which a view has no beam
	darkIntegral   = 2    // rise of a view's lowest line integral at which the beam is lost
	typicalView    = 0.9  // quantile of the views' structure that stands for one with the sample
	emptyShare     = 0.2  // of that structure, under which a view may be empty, if it is also under
	emptySigmas    = 3    // this many deviations of the noise, plus
	emptyFloor     = 0.02 // this share of the typical structure
	massExcess     = 0.3  // share by which a blocked view's mass differs from the usual one, and
	massSigmas     = 10   // the same in typical changes from one view to the next
	flankSteps     = 3    // typical changes from which a view belongs to the flank of a lost run
	flankReturn    = 0.2  // share of the usual mass within which the views beside a run lie
)

// A viewSummary holds the numbers by which one view of one row is judged.
type viewSummary struct {
	valid     float64 // share of the samples
	atEnd     bool    // the densest block is near an end of the detector, which the object may be leaving
	constant  bool    // all samples are equal
	level     float64 // mean line integral
	floor     float64 // that of the lowest block
	structure float64 // standard deviation between the blocks, about a straight line
	noise     float64 // what noise alone adds to structure
}

// findLostViews returns the file's views that most of the sample rows find without
// beam, without the object, or blocked. In a cone beam the object may leave a row
// for part of the turn, so all rows must agree.
func (c *calibrator) findLostViews() (lost []int) {
	votes, voters := make([]int, len(c.orbit.Order)), 0
	for _, flags := range eachSample(c, func(sample Sample) []bool { return c.judgeViews(c.load(sample.Row)) }) {
		if flags != nil {
			voters++
			for v, flag := range flags {
				if flag {
					votes[v]++
				}
			}
		}
	}
	for v, n := range votes {
		if 2*n > voters && (!c.Cone || n == voters) {
			lost = append(lost, c.orbit.Order[v])
		}
	}
	if len(votes)-len(lost) < 2 {
		return nil
	}
	slices.Sort(lost)
	return lost
}

// judgeViews returns which views of a row are lost, or nil if the row shows no
// object. It assumes that a view changes gradually with the angle, and that the
// object's mass stays about the same.
func (p *Plan) judgeViews(s *sinogram) []bool {
	if s.views < minJudgedViews || s.bins < 2*profileBlocks || s.blank() {
		return nil
	}
	views, lost := make([]viewSummary, s.views), make([]bool, s.views)
	for v := range views {
		views[v] = s.summarize(v)
	}
	quantile := func(q float64, of func(viewSummary) float64) float64 {
		var values []float64
		for v, view := range views {
			if !lost[v] {
				values = append(values, of(view))
			}
		}
		return stats.Quantile(values, q)
	}
	mark := func(is func(viewSummary) bool) {
		for v, view := range views {
			lost[v] = lost[v] || is(view)
		}
	}
	level, structure := func(v viewSummary) float64 { return v.level }, func(v viewSummary) float64 { return v.structure }
	best := quantile(1, func(v viewSummary) float64 { return v.valid })
	mark(func(v viewSummary) bool { return v.valid < minValidShare*best })
	if p.kind == scan.Emission {
		const minCounts = 50 // in a typical view, for none to be no accident
		if quantile(0.5, level)*float64(s.bins) > minCounts {
			mark(func(v viewSummary) bool { return v.level == 0 })
		}
		return lost
	}
	if !p.seeksOutliers() {
		return lost
	}
	if s.counts != nil {
		lit := quantile(0, func(v viewSummary) float64 { return v.floor })
		markAbrupt(lost, views, level, func(v viewSummary) bool { return v.floor > max(lit, 0)+darkIntegral })
	}
	typical := quantile(typicalView, structure)
	if !(typical > emptySigmas*quantile(0.5, func(v viewSummary) float64 { return v.noise })) {
		return nil
	}
	markAbrupt(lost, views, structure, func(v viewSummary) bool {
		return v.constant || v.structure < min(emptyShare*typical, emptySigmas*v.noise+emptyFloor*typical)
	})
	markMassOutliers(lost, views)
	return lost
}

// summarize reads one view from its valid and saturated samples.
func (s *sinogram) summarize(v int) (out viewSummary) {
	view, status := s.view(v), s.status[v*s.bins:][:s.bins]
	places, means, steps := make([]float64, 0, profileBlocks), make([]float64, 0, profileBlocks), make([]float64, 0, probedSteps)
	out.constant = true
	stride, probe := s.bins/probedSteps+1, 0
	for k := range profileBlocks {
		sum, n := 0.0, 0.0
		for j, end := k*s.bins/profileBlocks, (k+1)*s.bins/profileBlocks; j < end; j++ {
			if j > probe {
				probe += stride
			}
			if status[j] != valid && status[j] != saturated {
				continue
			}
			sum, n = sum+float64(view[j]), n+1
			if j == probe && j >= 2 {
				steps = append(steps, stats.Abs(float64(view[j]-2*view[j-1]+view[j-2])))
			}
			out.constant = out.constant && view[j] == view[0]
		}
		if out.valid += n / float64(s.bins); n > 0 {
			places, means = append(places, float64(k)), append(means, sum/n)
		}
	}
	if len(means) < 3 {
		return viewSummary{}
	}
	out.level, out.floor = stats.Mean(means), slices.Min(means)
	peak := places[slices.Index(means, slices.Max(means))]
	out.atEnd = peak < endBlocks || peak >= profileBlocks-endBlocks
	trend := stats.Covariance(places, means) / stats.StdDev(places)
	out.structure = math.Sqrt(max(stats.Covariance(means, means)-trend*trend, 0))
	out.noise = stats.MADToSigma * stats.Median(steps) / math.Sqrt(6*float64(s.bins)/profileBlocks)
	return out
}

// markAbrupt marks the runs of suspect views that begin or end with a jump: a change
// of value, within two views, of half the difference from the other views. A plate that
// turns edge-on darkens gradually, and is kept.
func markAbrupt(lost []bool, views []viewSummary, value func(viewSummary) float64, suspect func(viewSummary) bool) {
	var others, steps []float64
	for v, view := range views {
		if !lost[v] && !suspect(view) {
			others = append(others, value(view))
		}
	}
	if len(others) < 2 {
		return
	}
	for i, x := range others[1:] {
		steps = append(steps, stats.Abs(x-others[i]))
	}
	usual, step := stats.Median(others), stats.Quantile(steps, upperQuartile)
	stats.Runs(len(views), func(v int) bool { return lost[v] || suspect(views[v]) }, func(lo, hi int) {
		abrupt := false
		for _, end := range [][2]int{{lo, -1}, {hi - 1, 1}} {
			inside := value(views[end[0]])
			for _, v := range []int{end[0] + end[1], end[0] + 2*end[1]} {
				abrupt = abrupt || v >= 0 && v < len(views) && (inside > usual || !views[v].atEnd) && stats.Abs(inside-value(views[v])) > max(stats.Abs(inside-usual)/2, massSigmas*step)
			}
		}
		for v := lo; v < hi && abrupt; v++ {
			lost[v] = true
		}
	})
}

// markMassOutliers marks the runs of views whose mass jumps away from the usual one and
// back, as when a rig crosses the beam, with their flanks. A beam that only changes
// its brightness moves a view's floor with its level, and is left to levelAir.
func markMassOutliers(lost []bool, views []viewSummary) {
	var kept []int
	var levels, masses, steps []float64
	for v, view := range views {
		if !lost[v] {
			kept, levels, masses = append(kept, v), append(levels, view.level), append(masses, view.level-view.floor)
		}
	}
	for i := 1; i < len(masses); i++ {
		steps = append(steps, stats.Abs(masses[i]-masses[i-1]))
	}
	// A rig only adds mass, and may block most of the views.
	level, mass, step := stats.Quantile(slices.Clone(levels), 1-upperQuartile), stats.Quantile(slices.Clone(masses), 1-upperQuartile), stats.Median(steps)
	limit := max(massExcess*max(mass, level), massSigmas*step)
	off := func(i int) bool {
		return stats.Abs(levels[i]-level) > limit && stats.Abs(masses[i]-mass) > max(massExcess*mass, massSigmas*step)
	}
	stats.Runs(len(kept), off, func(lo, hi int) {
		const maxFlank = 8 // views, or a sixtieth of all
		returns := true
		for side, end := range []*int{&lo, &hi} {
			i, by := *end-1+side, 2*side-1
			inside := func(i int) bool { return i >= 0 && i < len(kept) }
			flank := 0
			for ; inside(i) && inside(i+by) && stats.Abs(masses[i]-masses[i+by]) > max(flankSteps*step, emptyFloor*mass); i += by {
				flank++
			}
			returns = returns && (masses[*end-side] > mass || !inside(*end-1+side) || !views[kept[*end-1+side]].atEnd)
			*end = i + 1 - side
			returns = returns && flank <= max(maxFlank, len(kept)/60) && (!inside(i) || stats.Abs(levels[i]-level) < flankReturn*max(mass, level))
		}
		for i := lo; i < hi && returns; i++ {
			lost[kept[i]] = true
		}
	})
}
