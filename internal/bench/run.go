package bench

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"redrecon/grid"
	"redrecon/internal/fault"
	"redrecon/internal/metrics"
	"redrecon/recon"
	"redrecon/spdhg"
)

// A run is one reconstruction that the report scores.
type run struct {
	experiment string
	image      string
	condition
	seed uint64
	rival
	outcome
	balance float64 // Settings.Gamma over the automatic one
	minimum float64 // of the objective, in the convergence experiment
}

func newRun(experiment string, s *scene, r rival, o outcome, balance float64) run {
	return run{experiment: experiment, image: s.image, condition: s.condition, seed: s.seed, rival: r, outcome: o, balance: balance}
}

// An outcome is what a reconstruction gave. It is kept on disk as it is.
type outcome struct {
	Version  int            `json:"version"`
	Settings recon.Settings `json:"settings"`
	// Failure says how the solver diverged, and then there are no scores.
	Failure string  `json:"failure,omitempty"`
	PSNR    float64 `json:"psnr"`
	SSIM    float64 `json:"ssim"`
	Seconds float64 `json:"seconds"`
	Calls   int     `json:"denoiser_calls"`
	Curve   []point `json:"curve"`
	// Pixels are little-endian float32, for the scenes that are shown.
	Pixels []byte `json:"pixels,omitempty"`
}

// A point is the state after an epoch.
type point struct {
	Seconds   float64 `json:"seconds"`
	Objective float64 `json:"objective"`
	PSNR      float64 `json:"psnr"`
}

// solve reconstructs a scene with resolved settings, unless the folder holds that run.
func (b *bench) solve(ctx context.Context, s *scene, r rival, settings recon.Settings, purpose string) (outcome, error) {
	if err := ctx.Err(); err != nil {
		return outcome{}, err
	}
	path := b.runPath(s, r, settings)
	var o outcome
	kept, err := load(path, &o)
	if err != nil {
		return o, err
	}
	if kept = kept && (!s.shown || o.Failure != "" || len(o.Pixels) == 4*len(s.scan.Truth.Pix)); !kept {
		if o, err = measure(ctx, s, settings); err != nil {
			return o, fmt.Errorf("%s on %s: %w", r, s.image, err)
		}
		if err := save(path, o); err != nil {
			return o, err
		}
	}
	result := fmt.Sprintf("%.2f dB, %.2f s", o.PSNR, o.Seconds)
	if o.Failure != "" {
		result = "diverged"
	}
	if kept {
		b.reused++
		result += " (kept from before)"
	}
	b.Log(fmt.Sprintf("%s: %s on %s: %s", purpose, r, s.image, result))
	return o, nil
}

// measure times and scores one reconstruction. Divergence is a result, not an error.
func measure(ctx context.Context, s *scene, settings recon.Settings) (outcome, error) {
	o, truth, scan := outcome{Version: version, Settings: settings}, s.scan.Truth, s.scan.Rows()
	settings.History = true
	settings.Progress = func(e recon.Epoch) {
		if math.IsNaN(e.Objective) || math.IsInf(e.Objective, 0) {
			e.Objective = math.MaxFloat32 // JSON has neither
		}
		o.Curve = append(o.Curve, point{e.Seconds, e.Objective, metrics.PSNR(e.Image, truth, s.peak)})
	}
	began := time.Now()
	result, err := recon.ReconstructVolume(ctx, scan, settings)
	if errors.Is(err, spdhg.ErrDiverged) {
		return outcome{Version: version, Settings: o.Settings, Failure: err.Error()}, nil
	} else if err != nil {
		return o, err
	}
	if o.Seconds = time.Since(began).Seconds(); len(o.Curve) > 0 {
		o.Seconds = o.Curve[len(o.Curve)-1].Seconds // without the scoring
	}
	if s.scan.Volume.D > 1 && result.Settings.Slicewise != settings.Slicewise {
		return o, fault.Errorf("its neighbouring slices are not alike, so the prior would not act across them; give a volume, or its slices as images")
	}
	v := result.Volume
	o.PSNR = metrics.PSNR(grid.Image{Pix: v.Pix}, grid.Image{Pix: s.scan.Volume.Pix}, s.peak)
	for z := range v.D {
		o.SSIM += metrics.SSIM(v.Slice(z), s.scan.Volume.Slice(z), s.peak) / float64(v.D)
	}
	o.Calls = result.DenoiserCalls
	if s.shown {
		o.Pixels = toBytes(v.Slice(v.D / 2).Pix)
	}
	return o, nil
}

func (s *scene) resolve(ctx context.Context, settings recon.Settings) (recon.Settings, error) {
	settings.Seed = s.seed
	return recon.Resolve(ctx, s.scan.Rows().Rows, settings)
}
