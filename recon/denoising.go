package recon

import (
	"context"
	"math"

	"redrecon/equivariant"
	"redrecon/grid"
	"redrecon/models"
	"redrecon/onnx"
	"redrecon/red"
	"redrecon/tomo"
)

// denoising is the RED side of a run: the term, its falling sigma, and the
// running mean of the denoised images that becomes the result.
type denoising struct {
	s        Settings
	term     red.Term
	own      *onnx.Model // the embedded network, if this run loaded it
	calls    int
	steps    int // since the last call
	fall     fall
	bounds   [2]float32
	epoch    int
	mean     []float32
	denoised bool // the result is the mean of the denoised images, not x
}

func newDenoising(s Settings, g tomo.Geometry, start []float32, bounds [2]float32) (*denoising, error) {
	d := &denoising{s: s, fall: s.fall(g), bounds: bounds, mean: make([]float32, len(start))}
	d.denoised = s.knowsIterates() && s.Preset != "paper"
	if s.Denoiser == nil {
		var err error
		if d.own, err = models.Default(onnx.Options{Threads: s.Threads}); err != nil {
			return nil, err
		}
		d.s.Denoiser = d.own
	}
	d.term = red.Term{Denoiser: d, W: s.Field, H: s.Field, Every: s.DenoiseEvery}
	if s.Prior == "tv" && s.Preset != "paper" {
		d.term.Every *= 2 // its steps come between the subsets'
	}
	if s.Preset != "paper" {
		d.term.Hold(start)
	}
	if s.Method == "red" {
		return d, nil
	}
	group, err := equivariant.Parse(s.Group)
	if err == nil && s.GroupMean {
		d.term.Denoiser, err = equivariant.Mean(d, group)
	} else if err == nil {
		d.term.Denoiser = equivariant.Random(d, group, s.Seed)
	}
	if err != nil {
		d.close()
		return nil, err
	}
	return d, nil
}

// Denoise counts the calls of the user's denoiser.
func (d *denoising) Denoise(ctx context.Context, dst, src grid.Image, sigma float32) error {
	d.calls++
	return d.s.Denoiser.Denoise(ctx, dst, src, sigma)
}

// Anchor counts the steps that the denoised image has served.
func (d *denoising) Anchor(ctx context.Context, x []float32) ([]float32, float64, error) {
	d.steps++
	return d.term.Anchor(ctx, x)
}

// begin sets sigma and lambda for an epoch, and returns lambda over its final value.
func (d *denoising) begin(epoch int) float64 {
	boost := d.fall.at(epoch)
	d.epoch, d.term.Sigma = epoch, d.s.Sigma*boost*math.Pow(d.s.Strength, knob("ss", 0))
	d.term.Lambda = math.Pow(d.s.Strength, 1-2*knob("ss", 0)) * d.s.Lambda / (boost * boost)
	return 1 / (boost * boost)
}

// finish ends an epoch, and returns the best image so far. That is x itself as
// the paper has it. Otherwise the denoiser's next call is made here, and the
// result is a running mean of its outputs, which averages over eRED's draws.
func (d *denoising) finish(ctx context.Context, x []float32) ([]float32, error) {
	if !d.denoised || d.steps < d.term.Every && d.epoch != d.s.Epochs && d.epoch == 1 {
		return x, nil
	}
	if d.steps < d.term.Every && d.epoch != d.s.Epochs {
		return d.mean, nil
	}
	d.steps = 0
	v, err := d.term.Refresh(ctx, x)
	if err != nil {
		return nil, err
	}
	share := float32(max(1/(1+knob("ramp", 0.5)*float64(max(d.epoch-d.fall.epochs-1, 0))), knob("ema", 0.35)))
	for i, old := range d.mean {
		next := min(max(v[i], d.bounds[0]), d.bounds[1])
		d.mean[i] = old + share*(next-old)
	}
	return d.mean, nil
}

func (d *denoising) close() {
	if d.own != nil {
		_ = d.own.Close()
	}
}

// A fall takes sigma from boost times its final value down to that value, by
// equal factors over some epochs.
type fall struct {
	boost  float64
	epochs int
}

func (f fall) at(epoch int) float64 {
	if epoch > f.epochs {
		return 1
	}
	return math.Pow(f.boost, 1-float64(epoch-1)/float64(f.epochs))
}

// fall returns the schedule of a run. A high sigma clears streaks, which no ray
// constrains, in few calls, so it starts higher the sparser the scan.
func (s Settings) fall(g tomo.Geometry) fall {
	if !s.UsesDenoiser() || s.Preset == "paper" {
		return fall{boost: 1}
	}
	sparse := sparsity(g)
	first := math.Hypot(knob("b0", 3.2)*s.Sigma, knob("b1", 0.15)*sparse)
	f := fall{boost: max(min(first, 0.25)/s.Sigma, 1)}
	f.epochs = int(math.Ceil(math.Log(f.boost) * (knob("f0", 6) + knob("f1", 8)*sparse)))
	if s.Epochs > 0 {
		f.epochs = min(f.epochs, s.Epochs*2/3)
	}
	return f
}
