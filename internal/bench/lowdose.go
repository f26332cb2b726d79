package bench

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"redrecon/equivariant"
	"redrecon/grid"
	"redrecon/internal/metrics"
	"redrecon/recon"
	"redrecon/red"
)

const (
	// mostShown is the number of objects that the report pictures.
	mostShown = 8
	// worthwhile is the least gain, in decibels, for which the steps are changed.
	worthwhile = 0.02
)

// lowDose is the paper's second experiment: how good an image each method gives.
func (b *bench) lowDose(ctx context.Context, c condition) error {
	balances, err := b.prepare(ctx, c)
	if err != nil {
		return err
	}
	for j, seed := range b.Seeds {
		for i, object := range b.Objects {
			s, err := b.newScene(ctx, object, c, seed)
			if err != nil {
				return err
			}
			if s.shown = j == 0 && (i == 0 || i < mostShown && c == b.conditions()[0]); s.shown {
				b.scenes = append(b.scenes, s)
			}
			purpose := fmt.Sprintf("%s, scan %d of %d", LowDose, j*len(b.Objects)+i+1, len(b.Seeds)*len(b.Objects))
			if err := b.compare(ctx, s, balances, purpose); err != nil {
				return err
			}
		}
	}
	return nil
}

// compare runs every rival on one scene.
func (b *bench) compare(ctx context.Context, s *scene, balances map[rival]float64, purpose string) error {
	for _, r := range b.rivals() {
		settings, err := b.settingsFor(ctx, s, r)
		if err != nil {
			return err
		}
		settings.Gamma *= balances[r]
		o, err := b.solve(ctx, s, r, settings, purpose)
		if err != nil {
			return err
		}
		b.runs = append(b.runs, newRun(LowDose, s, r, o, balances[r]))
	}
	return nil
}

func (b *bench) settingsFor(ctx context.Context, s *scene, r rival) (recon.Settings, error) {
	settings := recon.Settings{Method: r.Method, Denoiser: b.model(r.Model).Denoiser, Group: r.Group, Slicewise: r.Planes == inPlane, Threads: b.Threads}
	if r.Method != "fbp" {
		settings.Preset, settings.Epochs = b.preset(), b.lowDoseEpochs()
	}
	return s.resolve(ctx, settings)
}

// prepare chooses each rival's balance of the steps, on a scan that is not
// scored. eRED takes RED's, so that the group is all that sets the two apart.
func (b *bench) prepare(ctx context.Context, c condition) (map[rival]float64, error) {
	s, err := b.newScene(ctx, b.Objects[0], c, slices.Max(b.Seeds)+1)
	if err != nil {
		return nil, err
	}
	balances := map[rival]float64{}
	for _, r := range b.rivals() {
		settings, err := b.settingsFor(ctx, s, r)
		if err != nil {
			return nil, err
		}
		balances[r] = 1
		if r.Method == "ered" {
			balances[r] = balances[r.plain()]
			if c == b.conditions()[0] && r.Planes != threePlanes {
				err = b.measureEquivariance(ctx, s, r, settings)
			}
		} else if r.Method != "fbp" && b.Search {
			var found search
			found, err = b.tune(ctx, s, LowDose, r, settings, worthwhile, func(o outcome) float64 { return -latePSNR(o.Curve) })
			balances[r] = found.best.balance
		}
		if err != nil {
			return nil, err
		}
	}
	return balances, nil
}

// latePSNR is the mean over the second half of a run.
func latePSNR(curve []point) (mean float64) {
	late := curve[len(curve)/2:]
	for _, p := range late {
		mean += p.PSNR / float64(len(late))
	}
	return mean
}

// An equivariance is how far a model is from commuting with a group.
type equivariance struct {
	rival
	sigma, error float64
}

func (b *bench) measureEquivariance(ctx context.Context, s *scene, r rival, settings recon.Settings) error {
	group, err := equivariant.Parse(r.Group)
	if err != nil {
		return err
	}
	sigma := float32(settings.Sigma)
	if limited, ok := settings.Denoiser.(red.Limited); ok {
		sigma = limited.Level(sigma)
	}
	noisy, rng := s.scan.Truth.Clone(), rand.New(rand.NewPCG(s.seed, 0))
	for i, v := range noisy.Pix {
		noisy.Pix[i] = v/float32(settings.Scale) + sigma*float32(rng.NormFloat64())
	}
	e, err := equivarianceError(ctx, settings.Denoiser, group, noisy, sigma)
	if err != nil {
		return fmt.Errorf("%s: %w", r.Model, err)
	}
	b.equivariance = append(b.equivariance, equivariance{r, float64(sigma), e})
	return nil
}

// equivarianceError returns the root mean square of R⁻¹ D(R x) − D(x) over eight
// draws of R, relative to that of x − D(x). For d4 those are all eight.
func equivarianceError(ctx context.Context, d red.Denoiser, g equivariant.Group, x grid.Image, sigma float32) (float64, error) {
	const draws = 8
	plain, turned, random := grid.New(x.W, x.H), grid.New(x.W, x.H), equivariant.Random(d, g, 0)
	if err := d.Denoise(ctx, plain, x, sigma); err != nil {
		return 0, err
	}
	var sum float64
	for range draws {
		if err := random.Denoise(ctx, turned, x, sigma); err != nil {
			return 0, err
		}
		sum += metrics.MSE(turned, plain) / draws
	}
	if sum == 0 {
		return 0, nil
	}
	return math.Sqrt(sum / metrics.MSE(plain, x)), nil
}
