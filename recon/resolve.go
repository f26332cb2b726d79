package recon

import (
	"cmp"
	"context"
	"math"

	"redrecon/internal/fault"
	"redrecon/tomo"
)

// Resolve returns s with every automatic value settled, from one slice or from
// a sample of a volume's slices, which share one geometry. Values that are
// already set stay, so resolving twice changes nothing.
func Resolve(ctx context.Context, samples []Sinogram, s Settings) (Settings, error) {
	if len(samples) == 0 {
		return s, fault.Errorf("there is no slice to reconstruct")
	}
	if err := s.Check(); err != nil {
		return s, err
	}
	for _, sino := range samples {
		if err := s.checkData(sino); err != nil {
			return s, err
		}
	}
	s.chooseMethod(samples[0].Emission, samples[0].Geometry)
	if err := s.Check(); err != nil || s.Method == "fbp" { // the prior is known only now
		return s, err
	}
	if err := s.measure(ctx, samples); err != nil {
		return s, err
	}
	s.chooseWeights(samples)
	return s, nil
}

// priorFor returns the explicit prior in force.
func (s Settings) priorFor(emission bool) string {
	switch {
	case s.Prior != "":
		return s.Prior
	case s.Method == "spdhg":
		return "tv"
	case s.Method == "fbp" || s.UsesDenoiser():
		return "none"
	case emission:
		return "rdp"
	}
	return "qggmrf"
}

func (s Settings) fitFor(emission bool) string {
	if emission {
		return cmp.Or(s.Fit, "kl")
	}
	return cmp.Or(s.Fit, "wls")
}

// asksForDenoiser reports whether a setting makes sense only with one.
func (s Settings) asksForDenoiser() bool {
	return s.Denoiser != nil || s.Group != "" || s.GroupMean || s.Lambda != 0 || s.Sigma != 0 || s.DenoiseEvery != 0
}

// chooseMethod settles what depends on no measured value.
func (s *Settings) chooseMethod(emission bool, g tomo.Geometry) {
	if s.Method == "" && emission && !s.asksForDenoiser() {
		s.Method = "tos-spdhg" // the network has learned no emission images
	}
	if s.Method = cmp.Or(s.Method, "ered"); s.Method == "fbp" {
		s.Filter = cmp.Or(s.Filter, "hann")
		return
	}
	s.Preset, s.Strength = cmp.Or(s.Preset, "default"), cmp.Or(s.Strength, 1)
	s.Fit, s.Prior = s.fitFor(emission), s.priorFor(emission)
	if s.Prior == "qggmrf" {
		s.P, s.Q = s.powers()
	}
	if s.Start.Pix == nil {
		s.Init = cmp.Or(s.Init, s.initFor(g))
	}
	if s.Method == "ered" {
		if s.Preset == "best" && !s.GroupMean {
			s.Group = cmp.Or(s.Group, "d4+shifts")
		}
		s.Group = cmp.Or(s.Group, "d4")
	}
	sampling, steps := "shuffled", "diagonal"
	if s.Preset == "paper" {
		sampling, steps = "uniform", "scalar"
	}
	s.Steps = cmp.Or(s.Steps, steps)
	if s.Method == "condat-vu" {
		s.Subsets = 1
	}
	s.Subsets = cmp.Or(s.Subsets, len(s.Probabilities), subsetsFor(len(g.Angles)))
	if s.Method != "condat-vu" && s.Probabilities == nil && (s.Subsets > 1 || s.Prior == "tv") {
		s.Sampling = cmp.Or(s.Sampling, sampling)
	}
	if s.UsesDenoiser() {
		s.DenoiseEvery = cmp.Or(s.DenoiseEvery, s.stepsPerCall(g))
	}
}

// measure settles the noise, the field and the scale.
func (s *Settings) measure(ctx context.Context, samples []Sinogram) error {
	if s.NoiseGrowth == nil {
		s.NoiseGrowth = new(measureGrowth(samples))
	}
	if s.Noise == 0 {
		s.Noise = measureNoise(samples, *s.NoiseGrowth)
	}
	if s.Field == 0 {
		s.Field = fieldFor(samples)
	}
	if s.Field > maxField {
		return fault.Errorf("covering the sample takes %d pixels a side, and the limit is %d; give a larger --pixel", s.Field, maxField)
	}
	if s.Scale == 0 {
		scale, err := measureScale(ctx, samples, s.Preset == "paper", s.Threads)
		if err != nil {
			return err
		}
		if s.Scale = scale; s.level(0.02) > 0.02 { // it will stretch the image, which must stay below 1
			s.Scale *= 1.15
		}
	}
	if s.Bounds == nil {
		s.Bounds = &[2]float64{0, math.MaxFloat32}
		if s.Preset == "paper" {
			s.Bounds[1] = s.Scale
		}
	}
	if s.Fit == "kl" && s.Background == 0 {
		s.Background = backgroundFor(samples)
	}
	return nil
}
