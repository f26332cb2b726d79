package plan

import (
	"cmp"
	"context"
	"math"
	"slices"

	"redrecon/internal/detector"
	"redrecon/internal/fault"
	"redrecon/internal/par"
	"redrecon/internal/system"
	"redrecon/tomo"
)

// New chooses what the request leaves open, from a sample of a scan's slabs.
func New(ctx context.Context, r Request, samples []system.Slab) (Plan, error) {
	return Fitted.New(ctx, r, samples)
}

// New is the package's New under other constants.
func (rules Rules) New(ctx context.Context, r Request, samples []system.Slab) (Plan, error) {
	var rows []system.Sinogram
	for _, slab := range samples {
		rows = append(rows, slab.Rows...)
	}
	if len(rows) == 0 {
		return Plan{}, fault.Errorf("there is no slice to reconstruct")
	}
	for _, row := range rows {
		if err := CheckData(row); err != nil {
			return Plan{}, err
		}
	}
	p, err := rules.structure(r, rows[0].Geometry, rows[0].Emission)
	if err != nil || p.Method == FBP {
		return p, err
	}
	if err := p.measure(ctx, r, rows); err != nil {
		return Plan{}, err
	}
	p.measureDetector(r, samples)
	p.chooseCoupling(samples)
	if text := p.Detector.Describe(); text != "" {
		p.notes = append(p.notes, text)
	}
	if p.Detector.Fringes && r.Bounds == nil && p.Fit != KL && p.Prior.Potential != RDP {
		// Held at zero, the image could not explain them, and would turn them into streaks.
		p.Bounds[0] = -fringeDepth * p.Scale
		p.notes = append(p.notes, "the sample's edges show phase fringes, so the image may fall below zero beside them")
	}
	if p.UsesDenoiser() && !p.Preset.Published && r.Coarsening == 0 && r.Sigma == 0 && r.Lambda == 0 {
		p.chooseCoarsening(rows)
	}
	g := rows[0].Geometry
	if rows = p.OnField(system.Stack(rows, 1)).Rows; p.Coarsening > 1 {
		g = rows[0].Geometry
	}
	complete := func(p Plan) Plan {
		if p.choosePace(r, g); !p.hasWeights() { // the pace again, now that the coupling and the pixels are known
			p.chooseWeights(rows, r.Denoiser)
		}
		return p
	}
	if p.acceleration(r.Denoiser) != nil {
		p.plain = new(complete(p.ForRows(1)))
	}
	return complete(p), nil
}

// Restore returns the plan of a request that Plan.Request made, and reads no data.
func Restore(r Request, g tomo.Geometry, emission bool) (Plan, error) {
	p, err := Fitted.structure(r, g, emission)
	if err == nil && p.Method != FBP && (p.Scale == 0 || p.Field == 0 || p.Detector.Noise == 0 || r.Bounds == nil || !p.hasWeights()) {
		err = fault.Errorf("the stored settings lack a value that the run needs; start the run afresh")
	}
	return p, err
}

// structure makes the choices that follow from the geometry, and copies the values that r gives.
func (rules Rules) structure(r Request, g tomo.Geometry, emission bool) (Plan, error) {
	if err := cmp.Or(r.Check(), r.checkFor(g, emission)); err != nil {
		return Plan{}, err
	}
	p := Plan{Method: r.method(emission), Seed: r.Seed, Slicewise: r.Slicewise, rules: rules}
	if p.Method == FBP {
		p.Filter = tomo.Filter(cmp.Or(r.Filter, "hann"))
		return p, nil
	}
	p.Preset, p.Fit, p.Background, p.Strength = r.preset(), r.fit(emission), r.Background, cmp.Or(r.Strength, 1)
	p.Field, p.Scale, p.Detector.Noise, p.Bounds = r.Field, r.Scale, r.Noise, [2]float64{0, math.MaxFloat32}
	p.Coarsening = r.Coarsening
	if r.Bounds != nil {
		p.Bounds = *r.Bounds
	}
	if r.NoiseGrowth != nil {
		p.Detector.Growth = *r.NoiseGrowth
	}
	if r.Detector != nil {
		p.Detector.Faults = *r.Detector
	}
	p.Prior = Prior{Potential: r.prior(emission), Beta: r.Beta}
	if p.Prior.C = cmp.Or(r.C, map[Potential]float64{Huber: huberC, RDP: rdpC, QGGMRF: p.Preset.c}[p.Prior.Potential]); p.Prior.Potential == QGGMRF {
		p.Prior.P, p.Prior.Q = r.powers()
	}
	s := &p.Solver
	*s = Solver{Epochs: r.Epochs, Subsets: 1, Probabilities: r.Probabilities, Steps: cmp.Or(Steps(r.Steps), p.Preset.steps), Gamma: r.Gamma, Average: r.Average}
	if p.Method != CondatVu {
		s.Subsets = cmp.Or(r.Subsets, len(r.Probabilities), subsetsFor(g))
		if r.Probabilities == nil && (s.Subsets > 1 || p.Prior.Potential == TV) {
			s.Sampling = cmp.Or(Sampling(r.Sampling), p.Preset.sampling)
		}
	}
	if p.UsesDenoiser() {
		p.RED = Denoising{Lambda: r.Lambda, Sigma: r.Sigma, GroupMean: r.GroupMean}
	}
	p.choosePace(r, g)
	if p.Method == ERED {
		if p.RED.Group = cmp.Or(r.Group, p.Preset.group); r.GroupMean {
			p.RED.Group = cmp.Or(r.Group, "d4") // a mean over the shifts too would take 512 calls
		}
	}
	return p, nil
}

// choosePace makes the choices that follow from how sparse the views are for the grid of g.
func (p *Plan) choosePace(r Request, g tomo.Geometry) {
	if p.Solver.Init = Init(r.Init); r.Start.Pix == nil {
		p.Solver.Init = cmp.Or(p.Solver.Init, p.initFor(g))
	}
	if p.UsesDenoiser() {
		p.RED.Every = cmp.Or(r.DenoiseEvery, p.stepsPerCall(g, r.Denoiser))
	}
}

// measure takes from the data what r leaves open of the field and the scale.
func (p *Plan) measure(ctx context.Context, r Request, rows []system.Sinogram) (err error) {
	if r.Field == 0 {
		p.Field = fieldFor(rows)
	}
	if p.Field > maxField {
		return fault.Settingf("Pixel", "covering the sample takes %d pixels a side, and the limit is %d; give a larger {Pixel}", p.Field, maxField)
	}
	if r.Scale == 0 {
		if p.Scale, err = measureScale(ctx, rows, p.Preset.Published, r.Threads); err != nil {
			return err
		}
		if level(r.Denoiser, faintSigma) > faintSigma {
			p.Scale *= stretchHeadroom
		}
	}
	if r.Bounds == nil && p.Preset.Published {
		p.Bounds[1] = p.Scale
	}
	if p.Fit == KL && r.Background == 0 {
		var top float32
		for _, row := range rows {
			top = max(top, slices.Max(row.Data))
		}
		if p.Background = cmp.Or(transmissionFloor*float64(top), 1); rows[0].Emission {
			p.Background = cmp.Or(emissionFloor*float64(top), 1)
		}
	}
	return nil
}

// measureDetector completes the detector model. The published iteration takes the detector for ideal.
func (p *Plan) measureDetector(r Request, samples []system.Slab) {
	if r.Noise != 0 && r.NoiseGrowth != nil && r.Detector != nil {
		return
	}
	faults := p.Detector.Faults
	p.Detector = detector.Measure(samples, detector.Known{Noise: r.Noise, Growth: r.NoiseGrowth, Threads: par.Threads(r.Threads),
		ModelError: p.modelError(samples[0].Geometry())})
	if r.Detector != nil || p.Preset.Published {
		p.Detector.Faults = faults
	}
}

// fringeDepth is how far below zero phase fringes may take the scaled image.
const fringeDepth = 0.2

// A denoiser that cannot go as low as faintSigma stretches the image's contrast,
// which needs room below 1.
const faintSigma, stretchHeadroom = 0.02, 1.15
