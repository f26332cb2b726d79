package recon

import (
	"context"
	"math"

	"redrecon/grid"
	"redrecon/internal/fault"
	"redrecon/tomo"
)

// holdOutEvery is the spacing of the views that validation leaves out.
const holdOutEvery = 8

// A trial reconstructs from most of a scan's views, and scores on the others.
type trial struct {
	s         Settings
	kept, out Sinogram
	weights   []float32 // of out's samples
	floor     float64   // the variance of the model error, which they include
	projector *tomo.Projector
}

func newTrial(ctx context.Context, sino Sinogram, s Settings) (*trial, error) {
	if views := len(sino.Geometry.Angles); views < holdOutEvery {
		return nil, fault.Errorf("validation leaves out one view in %d, but the scan has only %d; judge it by eye with --strength 0.5,1,2", holdOutEvery, views)
	}
	s, err := Resolve(ctx, []Sinogram{sino}, s)
	if err != nil {
		return nil, err
	}
	measured := s // fbp measures nothing itself, but the score needs the noise and the field
	if err := measured.measure(ctx, []Sinogram{sino}); err != nil {
		return nil, err
	}
	sino.Geometry.Size = measured.Field
	t := &trial{s: s, kept: sino.views(false), out: sino.views(true)}
	t.weights = measured.inverseVariances(t.out)
	for i := range t.weights {
		t.weights[i] /= float32(measured.unit(sino) * measured.unit(sino))
	}
	t.floor = modelVariance(sino.Geometry) * math.Pow(measured.unit(sino), 2)
	t.s.Progress, t.s.History = nil, false
	if s.Start.Pix != nil { // it may have seen the views that are left out
		t.s.Start, t.s.Init = grid.Image{}, "fbp"
	}
	if kept := len(t.kept.Geometry.Angles); t.s.Subsets > kept {
		t.s.Subsets, t.s.Probabilities = kept, nil
	}
	t.projector, err = tomo.NewProjector(t.out.Geometry, s.Threads)
	return t, err
}

// views returns the views that validation leaves out, or the others.
func (sino Sinogram) views(out bool) Sinogram {
	part := Sinogram{Geometry: sino.Geometry, Emission: sino.Emission}
	part.Geometry.Angles = nil
	bins := sino.Geometry.Bins
	for v, angle := range sino.Geometry.Angles {
		if (v%holdOutEvery == holdOutEvery/2) != out {
			continue
		}
		part.Geometry.Angles = append(part.Geometry.Angles, angle)
		part.Data = append(part.Data, sino.Data[v*bins:][:bins]...)
		if sino.Weights != nil {
			part.Weights = append(part.Weights, sino.Weights[v*bins:][:bins]...)
		}
	}
	return part
}

// score returns the error of a reconstruction under s, and the one that noise alone gives.
func (t *trial) score(ctx context.Context, s Settings) (miss, noise float64, err error) {
	result, err := Reconstruct(ctx, t.kept, s)
	if err != nil {
		return 0, 0, err
	}
	predicted := make([]float32, len(t.out.Data))
	t.projector.Apply(predicted, result.Image.Pix)
	norm := math.SmallestNonzeroFloat32
	for i, b := range t.out.Data {
		if w, r := float64(t.weights[i]), float64(predicted[i]-b); w > 0 {
			miss, noise, norm = miss+w*r*r, noise+max(1-w*t.floor, 0), norm+w*float64(b)*float64(b)
		}
	}
	return math.Sqrt(miss / norm), math.Sqrt(noise / norm), nil
}

// Validate reconstructs without one view in eight, and reports how well the
// image predicts those views. It needs no true image. A Noise of 1 or more says
// that they hold nothing to predict.
func Validate(ctx context.Context, sino Sinogram, s Settings) (Validation, error) {
	t, err := newTrial(ctx, sino, s)
	if err != nil {
		return Validation{}, err
	}
	v := Validation{Views: len(t.out.Geometry.Angles)}
	if v.Error, v.Noise, err = t.score(ctx, t.s); err != nil {
		return Validation{}, err
	}
	v.FBP, _, err = t.score(ctx, Settings{Method: "fbp", Threads: s.Threads})
	return v, err
}

// BestStrength returns the Strength, from 1/16 to 16, that does best in Validate.
// It costs three to six reconstructions.
func BestStrength(ctx context.Context, sino Sinogram, s Settings) (float64, error) {
	s.Strength = 2 // any but 1, so that Check says if it would have no effect
	t, err := newTrial(ctx, sino, s)
	if err != nil {
		return 0, err
	}
	const octaves = 4
	scores := map[int]float64{}
	score := func(octave int) float64 {
		if _, known := scores[octave]; !known && err == nil {
			t.s.Strength = math.Exp2(float64(octave))
			scores[octave], _, err = t.score(ctx, t.s)
		}
		return scores[octave]
	}
	best, direction := 0, 1
	if score(-1) < score(1) {
		direction = -1
	}
	for score(best+direction) < score(best) {
		if best += direction; best*direction == octaves {
			return math.Exp2(float64(best)), err
		}
	}
	// The lowest point of the parabola through the best and its neighbours.
	below, at, above := score(best-1), score(best), score(best+1)
	shift := 0.0
	if bend := below - 2*at + above; bend > 0 {
		shift = (below - above) / (2 * bend)
	}
	return math.Round(1000*math.Exp2(float64(best)+shift)) / 1000, err
}
