package align

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"redrecon/internal/detector"
	"redrecon/internal/par"
	"redrecon/internal/stats"
	"redrecon/internal/system"
	"redrecon/tomo"
)

const (
	testBins  = 128 // the most on which consistency is tested, and
	testViews = 192 // the most views
	minViews  = 12

	ringSigmas   = 5   // deviations by which rings may move the centre of mass: broad ones move it most
	minRingShift = 0.1 // bins; less does not matter

	// Shares are of variances.
	minShare          = 1e-4 // of the views' variation: a smaller slow misfit needs no explanation
	minConjugateShare = 0.01 // the same for conjugate rays
	slowExcess        = 0.15 // of the white misfit, which the slow misfit must exceed too
	explainedShare    = 0.25 // of the slow misfit that an explanation may leave, and
	leftShare         = 0.1  // of the views' variation
	rebinnedShare     = 0.45 // of the whole misfit, where the explanation interpolates views
	samplingError     = 0.06 // bins over the object's radius, squared, are the share of its square that sampling explains
	minEvidence       = 30   // fall of the sum of squares, in variances of what is left
	grossShare        = 0.15 // of the views' variation: such a misfit spoils the image, if it is also
	grossNoise        = 10   // this many times the noise, and
	grossObject       = 4e-4 // this share of the object's own square

	maxArcScale  = 4.2  // the arcs that are tried are up to this many times longer or shorter,
	arcScaleStep = 1.05 // each this many times the last
	arcReach     = 8    // and their logarithm within this times the root of the slow misfit's share
	minPairs     = 5    // of conjugate views, to tell an arc that is not a half or a full turn
	maxFanSlope  = 0.6  // tangent of the widest half angle of a fan that is tried,
	fanSteps     = 6    // in this many steps each way
)

// A Misfit says how far projections are from those of one still object, in variances.
// The zero Misfit says that they cannot be tested.
type Misfit struct {
	Residual  float64 // what no object explains, of which
	White     float64 // this much is independent from view to view
	Variation float64 // of the projections over the views
	Object    float64 // their mean square
	freedom   float64 // the residual's degrees of freedom, or pairs of views
	rebinned  bool    // views were interpolated, which alone can halve the variance of their noise
}

func (m Misfit) tested() bool { return m.freedom > 0 && m.Variation > 0 }

// chance returns the slow misfit that white noise can feign: two standard errors.
func (m Misfit) chance() float64 { return 2 * m.White / math.Sqrt(m.freedom) }

// Share returns the part of the views' variation that no object explains.
func (m Misfit) Share() float64 { return m.Residual / m.Variation }

// A Test measures the consistency of one row under several accounts of its geometry.
type Test struct {
	// Stated is the misfit of the geometry as it is given.
	Stated Misfit
	// Whole says that no view is truncated, so that the test is by moments.
	Whole bool
	// Threads share the search for another account. Zero means one.
	Threads int

	data     Sinogram      // coarse, in the order of the angles
	geometry tomo.Geometry // of data, with angles that are not wrapped
	lo, hi   int           // the bins that the object covers
	order    int
	arc      float64
	repeats  bool
	flickers bool
	noise    float64 // the variance of a coarse sample
}

// NewTest takes a sinogram whose views are at g.Angles, in any order. It returns nil if
// there is too little to test.
func NewTest(s Sinogram, g tomo.Geometry) *Test {
	if s.Views < minViews || s.Bins < 32 || !(s.Contrast > 0 && s.Contrast < 1e15) {
		return nil
	}
	byAngle := make([]int, s.Views)
	for v := range byAngle {
		byAngle[v] = v
	}
	slices.SortStableFunc(byAngle, func(a, b int) int { return cmp.Compare(g.Angles[a], g.Angles[b]) })
	picks := Spread(byAngle, testViews)
	angles := make([]float64, len(picks))
	for i, v := range picks {
		angles[i] = g.Angles[v]
	}
	n := s.Views - 1
	first, last := s.view(byAngle[0]), s.view(byAngle[n])
	t := &Test{
		arc:     (angles[len(angles)-1] - angles[0]) * float64(n+1) / float64(n),
		repeats: difference(first, last) < repeatShare*min(difference(first, s.view(byAngle[1])), difference(last, s.view(byAngle[n-1]))),
	}
	t.data, t.geometry = s.pick(picks).Coarsen(g, testBins)
	t.geometry.Angles = angles
	orbit := NewOrbit(angles)
	if orbit.Step == 0 {
		return nil
	}
	t.order = min(maxOrder, int(math.Pi/orbit.Step)/viewsPerOrder, len(angles)/viewsPerOrder)
	t.lo, t.hi, t.Whole = t.rebinner(t.geometry).support()
	t.Whole = t.Whole && t.order >= 2
	t.noise = stats.Square(detector.MeasureRow(system.Sinogram{Geometry: t.geometry, Data: t.data.Data}).Typical)
	t.flickers = t.Whole && t.data.removeFlicker(t.noise)
	if t.Stated = t.misfit(t.geometry); t.Whole && t.Suspect() {
		t.allowForRings()
	}
	return t
}

// allowForRings moves the axis to where the stated misfit is least, as far as errors of the
// columns' gains can have moved the centre of mass.
func (t *Test) allowForRings() {
	mass := stats.Mean(t.data.Data) * float64(t.data.Bins)
	reach := min(ringSigmas*t.data.ringShift(t.lo, t.hi, mass), float64(t.hi-t.lo)/4)
	if !(reach > minRingShift) {
		return
	}
	_, t.Stated = minimize(1, []float64{0, -reach / 3, reach / 3, -2 * reach / 3, 2 * reach / 3}, reach/3, func(offset float64) Misfit {
		return t.rebinner(t.geometry).moments(t.lo, t.hi, t.order, offset, t.flickers)
	})
}

// Spread returns up to n of the values, evenly spaced, with the first and the last.
func Spread(values []int, n int) []int {
	if len(values) <= n {
		return values
	}
	out := make([]int, n)
	for i := range out {
		out[i] = values[(i*(len(values)-1)+(n-1)/2)/(n-1)]
	}
	return out
}

func (t *Test) rebinner(g tomo.Geometry) *rebinner {
	o := NewOrbit(g.Angles)
	return newRebinner(t.data.pick(o.Order), o, g)
}

func (t *Test) misfit(g tomo.Geometry) Misfit {
	r := t.rebinner(g)
	if t.Whole {
		return r.moments(t.lo, t.hi, t.order, 0, t.flickers)
	}
	if g.SDD > 0 { // the fan's angles count from the axis
		if e, _ := search(r.conjugatePairs(), r.Bins, minOffsetOverlap); e.Known() {
			r.setCenter(e.Center)
		}
	}
	return r.conjugates()
}

// Scaled returns the misfit with all angles multiplied by scale.
func (t *Test) Scaled(scale float64) Misfit {
	g := t.geometry
	g.Angles = slices.Clone(g.Angles)
	floats.Scale(scale, g.Angles)
	return t.misfit(g)
}

// Signal returns by how much the views vary, beyond their noise.
func (t *Test) Signal() float64 {
	sum, s := 0.0, t.data
	for v := range s.Views {
		sum += difference(s.view(v), s.view((v+s.Views/3)%s.Views))
	}
	return max(sum/float64(2*s.Views)-t.noise, 0)
}

// Consistent reports whether the views vary by much more than noise, and the stated
// geometry explains all but this share of that.
func (t *Test) Consistent(share float64) bool {
	m := t.Stated
	return m.tested() && t.Signal() > t.noise && m.Residual-min(m.White, float64(t.order+1)*t.noise) < share*m.Variation && !t.Disordered()
}

// Suspect reports whether the stated misfit is more than noise, and large enough to matter.
func (t *Test) Suspect() bool {
	m := t.Stated
	if !t.Whole {
		return m.tested() && m.Residual-2*m.White > minConjugateShare
	}
	return m.tested() && m.Residual-m.White > max(slowExcess*m.White, 1.5*m.chance(), minShare*m.Variation, stats.Square(2*samplingError/float64(t.hi-t.lo))*m.Object)
}

// Gross reports whether the stated misfit spoils the image. It needs the moments: noise
// and drift alone can part conjugate rays as far, as can the rebinning of a fan's sparse views.
func (t *Test) Gross() bool {
	m := t.Stated
	return t.Whole && m.tested() && !(m.rebinned && t.arc > maxOrderedStep*float64(t.data.Views)) && m.Residual > max(grossShare*m.Variation, grossNoise*float64(t.order+1)*t.noise, grossObject*m.Object)
}

// Explains reports whether another account removes most of the stated misfit.
func (t *Test) Explains(other Misfit) bool {
	m := t.Stated
	if !m.tested() || !other.tested() {
		return false
	}
	if !t.Whole {
		// A few pairs of views prove little: any symmetric view mirrors itself.
		if other.freedom < minPairs && m.Residual < grossShare {
			return false
		}
		return other.Residual < min(explainedShare*m.Residual, leftShare)
	}
	if other.rebinned && other.Residual > rebinnedShare*m.Residual {
		return false
	}
	noise := min(m.White, other.White)
	return other.Residual-noise < min(max(explainedShare*(m.Residual-noise), other.chance()), leftShare*other.Variation) && t.Evidence(other) > minEvidence
}

// Evidence returns by how many of its own variances another account lowers the sum of
// squares; it is negative if the stated one fits better.
func (t *Test) Evidence(other Misfit) float64 {
	m := t.Stated
	if !m.tested() || !other.tested() {
		return 0
	}
	return (m.Residual - other.Residual) / min(m.Residual, other.Residual) * min(m.freedom, other.freedom)
}

// BestScale returns the factor on the angles that fits best, of the sign given, and its misfit.
func (t *Test) BestScale(sign float64) (float64, Misfit) {
	var logs []float64
	reach := maxArcScale
	if m := t.Stated; t.Whole {
		reach = min(reach, arcScaleStep*math.Exp(arcReach*math.Sqrt(max(m.Residual-m.White, 0)/m.Variation)))
	}
	for scale := 1.0; scale < reach; scale *= arcScaleStep {
		logs = append(logs, math.Log(scale), -math.Log(scale))
	}
	x, best := minimize(t.Threads, logs[1:], math.Log(arcScaleStep), func(x float64) Misfit {
		if m := t.Scaled(sign * math.Exp(x)); t.Whole || m.freedom >= minPairs {
			return m
		}
		return Misfit{}
	})
	scale := math.Exp(x)
	for _, arc := range []float64{math.Pi, 2 * math.Pi} { // where nearly as good, a usual arc wins, unless it is the stated one
		usual := arc / t.Arc()
		if m := t.Scaled(sign * usual); stats.Abs(sign*usual-1) > sameAngle && m.tested() && (!best.tested() || m.Residual < (1+explainedShare)*best.Residual) {
			scale, best = usual, m
		}
	}
	if best.tested() && scale < 1 { // a short arc must not win by showing less of the variation
		best.Residual *= max(t.Stated.Variation/best.Variation, 1)
	}
	return sign * scale, best
}

// Arc returns the angle that the views stand for, with one step beyond the last.
func (t *Test) Arc() float64 { return t.arc }

// BestFan returns the distance from source to axis, in widths of the detector, at which a
// fan beam fits best. It is negative if the angles must then be negated.
func (t *Test) BestFan() (float64, Misfit) {
	if !t.Whole && t.Stated.freedom < minPairs { // the ends of a half turn fit any fan about as well
		return 0, Misfit{}
	}
	var slopes []float64
	for i := range fanSteps {
		slopes = append(slopes, maxFanSlope*float64(i+1)/fanSteps, -maxFanSlope*float64(i+1)/fanSteps)
	}
	slope, best := minimize(t.Threads, slopes, maxFanSlope/fanSteps, func(slope float64) Misfit {
		g := t.geometry
		g.SDD = float64(g.Bins) / 2 * g.Pitch / stats.Abs(slope)
		g.SOD, g.Angles = g.SDD, slices.Clone(g.Angles)
		floats.Scale(math.Copysign(1, slope), g.Angles)
		return t.misfit(g)
	})
	if stats.Abs(slope) > maxFanSlope {
		return 0, Misfit{}
	}
	return 0.5 / slope, best
}

// minimize takes the best of the starts, and refines it by halving the step.
func minimize(threads int, starts []float64, step float64, misfit func(float64) Misfit) (x float64, best Misfit) {
	try := func(candidates ...float64) {
		misfits := make([]Misfit, len(candidates))
		par.For(max(threads, 1), len(candidates), func(_, i int) { misfits[i] = misfit(candidates[i]) })
		for i, m := range misfits {
			if m.tested() && (!best.tested() || m.Residual < best.Residual) {
				x, best = candidates[i], m
			}
		}
	}
	try(starts...)
	for range 6 {
		if step /= 2; best.tested() {
			try(x-step, x+step)
		}
	}
	return x, best
}
