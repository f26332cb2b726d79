package align

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"redrecon/grid"
	"redrecon/internal/stats"
	"redrecon/tomo"
)

const (
	matchBins       = 192  // the most on which views are matched
	matchRounds     = 16   // the most rounds of reprojection
	matchTolerance  = 0.01 // coarse bins: the RMS step at which they stop
	minJitter       = 0.15 // bins RMS: less is not worth the blur of resampling
	jitterEvidence  = 12   // mean square of the shifts against neighbours, in their own variances
	jitterLag       = -0.3 // their correlation from one view to the next; independent shifts give -2/3
	truncatedDegree = 3    // harmonics of the angle that the shifts of truncated views leave out
	maxShiftShare   = 0.25 // of the detector
)

// Jitters reports whether views are displaced against their two neighbours, by more than
// noise explains and at random. The object's own motion on the detector is smooth.
func Jitters(s Sinogram, o Orbit) bool {
	if s.Views < minViews || s.Bins < 32 || o.Step > maxOrderedStep {
		return false
	}
	coarse, _ := s.Coarsen(tomo.Parallel(nil, s.Bins), matchBins)
	var shifts, evidence []float64
	between := make([]float32, coarse.Bins)
	for v := 1; v < min(s.Views-1, 4*testViews); v++ {
		span := o.Angles[v+1] - o.Angles[v-1]
		if span > 4*o.Step {
			continue
		}
		share, after := float32((o.Angles[v]-o.Angles[v-1]+sameAngle/2)/(span+sameAngle)), coarse.view(v+1)
		for j, before := range coarse.view(v - 1) {
			between[j] = before + (after[j]-before)*share
		}
		shift, variance := displacement(coarse.view(v), between, 1)
		shifts, evidence = append(shifts, shift*float64(s.Bins/coarse.Bins)), append(evidence, min(shift*shift/variance, 10*jitterEvidence))
	}
	if len(shifts) < minViews/2 {
		return false
	}
	const neighbourGain = 1.5 // variance of a shift against the mean of two others
	variance := stats.Covariance(shifts, shifts)
	return variance > neighbourGain*minJitter*minJitter && stats.Mean(evidence) > jitterEvidence && stats.Covariance(shifts[1:], shifts[:len(shifts)-1]) < jitterLag*variance
}

// displacement returns how far a view lies from a model towards higher bins, and the
// variance of that: one Gauss-Newton step on profiles smoothed over radius. A level and
// a slope of their difference are fitted too.
func displacement(view, model []float32, radius int) (shift, variance float64) {
	p := smoothed([]pair{{{view, 0, len(view)}, {model, 0, len(model)}}}, radius)[0]
	a, b := p[0].values, p[1].values
	var places, slopes, errors []float64
	for j := p[0].lo + 1; j < p[0].hi-1; j++ {
		places, errors = append(places, float64(j)), append(errors, float64(b[j]-a[j]))
		slopes = append(slopes, float64(a[j+1]-a[j-1]+b[j+1]-b[j-1])/4)
	}
	var line basis
	line.add(slices.Repeat([]float64{1}, len(places)))
	line.add(places)
	line.remove(slopes)
	line.remove(errors)
	power := floats.Dot(slopes, slopes)
	if !(power > 0) {
		return 0, math.Inf(1)
	}
	shift = floats.Dot(slopes, errors) / power
	floats.AddScaled(errors, -shift, slopes)
	return shift, stats.Covariance(errors, errors)*float64(3*radius+1)/power + math.SmallestNonzeroFloat32
}

// Shifted returns the sinogram with each view's shift taken out.
func (s Sinogram) Shifted(shifts []float64) Sinogram {
	out := s
	out.Data = make([]float32, len(s.Data))
	for v, shift := range shifts {
		Shift(out.view(v), s.view(v), shift)
	}
	return out
}

// ShiftsByMass returns how far each view's centre of mass lies from the sinusoid that a
// still object's follows. It needs the whole object, and neglects a fan's perspective.
func ShiftsByMass(s Sinogram, o Orbit) []float64 {
	lo, hi, _ := (&rebinner{Sinogram: s}).support()
	shifts := make([]float64, s.Views)
	for v := range shifts {
		var mass, moment float64
		for j, value := range s.view(v)[lo:hi] {
			mass, moment = mass+float64(value), moment+float64(value)*float64(j)
		}
		if mass > 0 {
			shifts[v] = min(max(moment/mass, 0), float64(hi-lo))
		}
	}
	harmonics(o.Angles, 1).remove(shifts)
	return shifts
}

// ShiftsByReprojection refines the shifts by projection matching (Gürsoy et al., 2017):
// it reconstructs, projects again, and moves each view to its reprojection, from coarse
// features to fine ones. g has the sinogram's angles and a first guess of the axis. What
// only moves the axis or the whole object cannot be known, and is left out of the result.
// Unless the object is whole, its reprojection lacks what lies outside the field, which
// is smooth; then the views' slopes are matched, and slow shifts are left out too.
func ShiftsByReprojection(ctx context.Context, s Sinogram, g tomo.Geometry, start []float64, whole bool) ([]float64, error) {
	coarse, g := s.Coarsen(g, matchBins)
	factor, shifts := float64(s.Bins/coarse.Bins), slices.Clone(start)
	floats.Scale(1/factor, shifts)
	projector, err := tomo.NewProjector(g, 1)
	if err != nil {
		return nil, err
	}
	image, model, steps := grid.New(g.Size, g.Size), coarse, make([]float64, s.Views)
	model.Data = make([]float32, len(coarse.Data))
	rigid := harmonics(g.Angles, 1)
	if !whole {
		rigid = harmonics(g.Angles, truncatedDegree)
	}
	for round := range matchRounds {
		aligned := coarse.Shifted(shifts)
		if err := cmp.Or(ctx.Err(), tomo.FBP(image, aligned.Data, g, tomo.Hann, 1)); err != nil {
			return nil, err
		}
		maskField(image, max(g.Center, float64(g.Bins-1)-g.Center))
		projector.Apply(model.Data, image.Pix)
		if model.matchColumns(aligned); !whole {
			aligned.differentiate()
			model.differentiate()
		}
		radius := max(coarse.Bins/32>>(round/2), 1)
		for v := range steps {
			step, _ := displacement(aligned.view(v), model.view(v), radius)
			steps[v] = stats.Clip(step, float64(2*radius))
		}
		rigid.remove(steps)
		if floats.Add(shifts, steps); radius == 1 && stats.StdDev(steps) < matchTolerance {
			break
		}
	}
	for v, shift := range shifts {
		shifts[v] = stats.Clip(shift*factor, maxShiftShare*float64(s.Bins))
	}
	return shifts, nil
}

// maskField clears the pixels beyond a radius, which not every view has seen.
func maskField(image grid.Image, radius float64) {
	middle := float64(image.W-1) / 2
	for i := range image.Pix {
		if stats.Square(float64(i%image.W)-middle)+stats.Square(float64(i/image.W)-middle) > radius*radius {
			image.Pix[i] = 0
		}
	}
}

// matchColumns gives each column the mean that it has in other. That takes out most of
// what a reprojection lacks of a truncated object.
func (s Sinogram) matchColumns(other Sinogram) {
	lack := make([]float32, s.Bins)
	for i, value := range other.Data {
		lack[i%s.Bins] += (value - s.Data[i]) / float32(s.Views)
	}
	for i := range s.Data {
		s.Data[i] += lack[i%s.Bins]
	}
}

// differentiate replaces each view by its slopes, and clears those at its ends, where a
// reprojection falls off.
func (s Sinogram) differentiate() {
	for v := range s.Views {
		view, end := s.view(v), s.Bins/16+1
		for j := range s.Bins - 1 {
			view[j] = view[j+1] - view[j]
		}
		for j := range end {
			view[j], view[s.Bins-1-j] = 0, 0
		}
	}
}

// Matters reports whether shifts are large enough to be corrected.
func Matters(shifts []float64) bool { return stats.StdDev(shifts) > minJitter }
