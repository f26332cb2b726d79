package plan

import (
	"cmp"
	"math"

	"redrecon/internal/detector"
	"redrecon/internal/system"
	"redrecon/red"
)

// TrainedOnIterates reports that of a denoiser; nil is the embedded network, which was.
func TrainedOnIterates(d red.Denoiser) bool {
	trained, ok := red.As[red.IterateTrained](d)
	return d == nil || ok && trained.TrainedOnIterates()
}

// WorksAt reports whether a denoiser removes just the noise that it is asked to.
func WorksAt(d red.Denoiser, sigma float64) bool { return level(d, sigma) == sigma }

// level returns the noise level that a denoiser removes when asked for sigma.
func level(d red.Denoiser, sigma float64) float64 {
	if limited, ok := red.As[red.Limited](d); ok && limited.Level(float32(sigma)) != float32(sigma) {
		return float64(limited.Level(float32(sigma)))
	}
	return sigma
}

// hasWeights reports whether chooseWeights has nothing left to choose.
func (p Plan) hasWeights() bool {
	return p.Solver.Gamma != 0 && (!p.UsesDenoiser() || p.RED.Sigma != 0 && p.RED.Lambda != 0) && (p.Prior.Potential == NoPrior || p.Prior.Beta != 0)
}

// dataWeight is G: the fit's curvature at spatial frequency f, in cycles a pixel, is unitGain G / f.
func (p Plan) dataWeight(rows []system.Sinogram) float64 {
	return detector.TypicalWeight(rows, p.InverseVariances) * RaysPerPixel(rows[0].Geometry) / math.Pi / unitGain
}

// noiseSigma is the denoiser's sigma for a scan of that data weight and of enough views.
func (p Plan) noiseSigma(gain float64) float64 {
	return p.rules.SigmaAtUnitGain * math.Pow(gain, -p.rules.SigmaPower)
}

// chooseWeights chooses those of the regularisation weights and the step ratio that are zero, for rows on the field.
func (p *Plan) chooseWeights(rows []system.Sinogram, d red.Denoiser) {
	g, k := rows[0].Geometry, p.rules
	gain, sparse := p.dataWeight(rows), sparsity(g)
	var curvature float64 // the priors' effective one
	if p.UsesDenoiser() {
		p.chooseRED(gain, sparse, d)
		curvature += (k.CurvatureFloor + k.CurvatureWhenDense*(1-sparse)*(1-sparse)) * p.RED.Lambda
	}
	if p.Prior.Potential != NoPrior {
		curvature += p.chooseBeta(gain, sparse) * (1 - k.PriorSparseDrop*sparse)
	}
	if p.Solver.Gamma != 0 {
		return
	}
	rays := float64(len(g.Angles)) / float64(p.Solver.Subsets) * g.Pixel / g.AxisPitch()
	p.Solver.Gamma = math.Sqrt(cmp.Or(curvature, unitGain*gain) * float64(g.Size) / rays)
	if a := p.acceleration(d); a != nil {
		p.Solver.Gamma *= a.Step
	}
	if p.Fit == KL {
		p.Solver.Gamma *= k.KLStepRatio
	}
	if p.Solver.Subsets == 1 {
		p.Solver.Gamma *= k.FullBatchStepRatio
	}
}

func (p *Plan) chooseRED(gain, sparse float64, d red.Denoiser) {
	k, term := p.rules, &p.RED
	sigma := min(greatestSigma, math.Hypot(p.noiseSigma(gain), k.SigmaWhenSparse*sparse))
	weight := k.REDWeight * (1 - k.REDSparseDrop*sparse)
	if !TrainedOnIterates(d) { // at the same sigma, such a denoiser smooths an iterate more
		sigma, weight = k.WhiteNoiseSigma*sigma, k.WhiteNoiseWeight*weight
	} else {
		weight *= min(max(p.noiseSigma(gain)/noisySigma, 1), noisyWeight)
	}
	if a := p.acceleration(d); a != nil {
		sigma, weight = a.Sigma*sigma, a.Weight*weight
	}
	term.Sigma = cmp.Or(term.Sigma, sigma)
	term.Lambda = cmp.Or(term.Lambda, weight/(term.Sigma*term.Sigma)*math.Pow(term.Sigma/level(d, term.Sigma), k.LimitedPower))
}

// chooseBeta gives every potential the same derivative at typicalEdge, and returns its curvature.
func (p *Plan) chooseBeta(gain, sparse float64) float64 {
	k, prior := p.rules, &p.Prior
	wanted := k.EdgeSlope * math.Pow(gain, k.SlopePower) * (1 - k.SlopeSparseDrop*sparse)
	if p.UsesDenoiser() {
		wanted *= assistingPrior
	}
	slope := k.TVSlope
	switch prior.Potential {
	case Huber:
		slope = 2 * min(typicalEdge, prior.C) * neighbourWeights
	case RDP:
		slope = 2 * typicalEdge / (1 + prior.C) * neighbourWeights
	case QGGMRF:
		t := math.Pow(typicalEdge/prior.C, prior.P-prior.Q)
		slope = math.Pow(typicalEdge, prior.P-1) * (prior.P + prior.Q*t) / ((1 + t) * (1 + t)) * neighbourWeights
		slope /= 1 + k.LowQBonus*max(presets["paper"].q-prior.Q, 0)
	}
	prior.Beta = cmp.Or(prior.Beta, wanted/slope)
	return k.PriorCurvature * prior.Beta * slope / typicalEdge
}

// Coarser returns the run at half the resolution that starts this one. Its weights
// are to the rules' at that resolution as the plan's own are at the full one, so
// values that the user gave hold there too.
func (p Plan) Coarser(slab system.Slab, d red.Denoiser) (Plan, system.Slab) {
	automatic := func(rows []system.Sinogram) Plan {
		a := p
		a.Field, a.Coarsening, a.RED.Sigma, a.RED.Lambda, a.Prior.Beta, a.Solver.Gamma = rows[0].Geometry.Size, 0, 0, 0, 0, 0
		a.chooseWeights(rows, d)
		return a
	}
	half := slab.Regrid((slab.Geometry().Size+1)/2, 2*slab.Geometry().Pixel)
	g := half.Geometry()
	fine, c := automatic(slab.Rows), automatic(half.Rows)
	c.Solver.Epochs, c.Solver.Average = 0, false
	c.Solver.Init = c.initFor(g)
	c.Solver.Gamma *= p.Solver.Gamma / fine.Solver.Gamma
	if p.UsesDenoiser() {
		c.RED.Sigma *= p.RED.Sigma / fine.RED.Sigma
		c.RED.Lambda *= p.RED.Lambda / fine.RED.Lambda
		c.RED.Every = c.stepsPerCall(g, d)
	}
	if p.Prior.Potential != NoPrior {
		c.Prior.Beta *= p.Prior.Beta / fine.Prior.Beta
	}
	return c, half
}
