package recon

import (
	"cmp"
	"math"
	"slices"

	"redrecon/onnx"
	"redrecon/red"
	"redrecon/tomo"
)

// The constants in this file were fitted on simulated scans of training slices
// and generated phantoms. docs/automatic.md says why each rule has its form.

// modelVariance is that by which a scaled projection of the true image misses
// even noise-free data. It adds up along a ray.
func modelVariance(g tomo.Geometry) float64 {
	sharing := max(1, g.Pixel/g.AxisPitch()) // rays through one pixel repeat its error
	return 0.09 * max(1, sideOf(g)/256) * sharing
}

// sideOf is the detector's width in pixels.
func sideOf(g tomo.Geometry) float64 { return float64(g.Bins) * g.AxisPitch() / g.Pixel }

func subsetsFor(views int) int { return min(views, max(30, min(views/6, 60))) }

// stepsPerCall gives the solver time to follow each denoised image. An epoch
// does less of that, and costs less, the sparser the scan.
func (s Settings) stepsPerCall(g tomo.Geometry) int {
	if s.Preset == "paper" {
		return 1
	}
	epochs := 1 + int(2*sparsity(g)+0.6)
	// Few subsets need more epochs for the same progress.
	return epochs * s.Subsets * max(1, min(subsetsFor(len(g.Angles)), 30)/s.Subsets)
}

// knowsIterates reports whether the denoiser was trained on this solver's
// iterates, and not on white noise alone.
func (s Settings) knowsIterates() bool {
	model, ok := s.Denoiser.(*onnx.Model)
	return s.Denoiser == nil || ok && model.Info().TrainedOnIterates
}

// level returns the noise level that the denoiser removes when asked for sigma.
func (s Settings) level(sigma float64) float64 {
	if limited, ok := s.Denoiser.(red.Limited); ok {
		return float64(limited.Level(float32(sigma)))
	}
	return sigma
}

func backgroundFor(samples []Sinogram) float64 {
	var top float32
	for _, sino := range samples {
		top = max(top, slices.Max(sino.Data))
	}
	if samples[0].Emission {
		return cmp.Or(1e-5*float64(top), 1) // it is not in the data, so it must be negligible
	}
	return cmp.Or(1e-2*float64(top), 1)
}

// raysPerPixel is the number of rays that cross a pixel.
func raysPerPixel(g tomo.Geometry) float64 {
	return float64(len(g.Angles)) * g.Pixel / g.AxisPitch()
}

// sparsity is 0 for a scan with enough directions for its image, and nears 1 as
// they dwindle or as a wedge of them goes missing.
func sparsity(g tomo.Geometry) float64 {
	side := min(float64(g.Bins), sideOf(g))
	// Views that repeat or oppose another, to within a pixel at the image's edge, count once.
	seen := make([]bool, max(int(math.Pi*side/2), 1))
	for _, a := range g.Angles {
		turn := a / math.Pi
		seen[int((turn-math.Floor(turn))*float64(len(seen))+0.5)%len(seen)] = true
	}
	var directions, gap, widest float64
	for _, cell := range slices.Concat(seen, seen) { // twice round, for a gap that wraps
		if gap++; cell {
			directions, gap = directions+0.5, 0
		}
		widest = max(widest, gap)
	}
	plenty := directions / (0.2 * side)
	return max(1/(1+plenty*plenty), min(4*widest/float64(len(seen)), 1))
}

// chooseWeights settles the regularisation and the balance of the steps.
func (s *Settings) chooseWeights(samples []Sinogram) {
	g := samples[0].Geometry
	if s.weightsChosen() {
		return
	}
	// The fit's curvature at spatial frequency f, in cycles a pixel, is gain / f.
	gain := s.typicalWeight(samples, s.inverseVariances) * raysPerPixel(g) / math.Pi
	relative, sparse := gain/25, sparsity(g)
	var curvature float64 // of the priors, as the solver feels it
	if s.UsesDenoiser() {
		s.chooseLambda(relative, sparse)
		curvature += (0.08 + 0.42*(1-sparse)*(1-sparse)) * s.Lambda
	}
	if s.Prior != "none" {
		curvature += s.chooseBeta(relative, sparse) * (1 - 0.9*sparse)
	}
	if s.Gamma == 0 {
		views := float64(len(g.Angles)) / float64(s.Subsets)
		rays := views * g.Pixel / g.AxisPitch()
		s.Gamma = math.Sqrt(cmp.Or(curvature, gain) * float64(s.Field) / rays)
		if s.Fit == "kl" {
			s.Gamma *= 1.4
		}
		if s.Subsets == 1 {
			s.Gamma *= 2.2
		}
	}
}

func (s Settings) weightsChosen() bool {
	return s.Gamma != 0 && (!s.UsesDenoiser() || s.Sigma != 0 && s.Lambda != 0) &&
		(s.Prior == "none" || s.Beta != 0 && (s.C != 0 || s.Prior == "tv"))
}

// chooseLambda settles the RED term.
func (s *Settings) chooseLambda(relative, sparse float64) {
	sigma := min(0.15, math.Hypot(0.03*math.Pow(relative, -0.33), 0.015*sparse))
	pull := 0.43 * (1 - 0.35*sparse)
	if !s.knowsIterates() { // at the same sigma, such a denoiser smooths an iterate more
		sigma, pull = 0.7*sigma, pull/2
	}
	s.Sigma = cmp.Or(s.Sigma, sigma)
	// A denoiser that cannot go as low as sigma gets less of a say.
	s.Lambda = cmp.Or(s.Lambda, pull/(s.Sigma*s.Sigma)*math.Pow(s.Sigma/s.level(s.Sigma), 0.55))
}

// chooseBeta settles the explicit prior, and returns its usual curvature.
func (s *Settings) chooseBeta(relative, sparse float64) float64 {
	// Each prior is weighed so that it pulls as hard as total variation of
	// weight slope does, on a difference of the size edge.
	slope := 3.2 * math.Pow(relative, 0.33) * (1 - 0.3*sparse)
	const edge = 0.04
	const links = 1.5 // what the diagonal pairs add
	if s.UsesDenoiser() {
		slope /= 10 // it only assists
	}
	var pull float64 // of the potential, on that difference
	switch s.Prior {
	case "tv":
		pull = 0.4
	case "huber":
		s.C = cmp.Or(s.C, 0.01)
		pull = 2 * min(edge, s.C) * links
	case "rdp":
		s.C = cmp.Or(s.C, 0.05)
		pull = 2 * edge / (1 + s.C) * links
	default:
		if s.Preset == "paper" {
			s.C = cmp.Or(s.C, 10)
		}
		s.C = cmp.Or(s.C, 0.008)
		t := math.Pow(edge/s.C, s.P-s.Q)
		pull = math.Pow(edge, s.P-1) * (s.P + s.Q*t) / ((1 + t) * (1 + t)) * links
		pull /= 1 + 1.2*max(1.5-s.Q, 0) // a low q spares edges, and bears more weight
	}
	s.Beta = cmp.Or(s.Beta, slope/pull)
	return 3 * s.Beta * pull / edge
}
