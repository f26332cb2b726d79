package recon

import (
	"context"
	"slices"

	"redrecon/equivariant"
	"redrecon/grid"
	"redrecon/models"
	"redrecon/onnx"
	"redrecon/red"
)

// denoising is the RED side of a run: the term, and the running mean over
// eRED's draws that becomes the result.
type denoising struct {
	term   red.Term
	model  counted
	own    *onnx.Model // the embedded network, if this run loaded it
	bounds [2]float32

	// ofDenoised makes mean that of the denoised images, not of the iterates.
	ofDenoised bool
	mean       []float32
	rounds     int     // since sigma ended its fall
	settled    int     // rounds since the image stopped changing
	brake      float64 // how much longer each of those makes the mean's memory
}

// counted counts a denoiser's calls, and lifts an image with negative parts to
// where denoisers expect one.
type counted struct {
	red.Denoiser
	calls  int
	lift   float32
	lifted []float32
}

func (c *counted) Denoise(ctx context.Context, dst, src grid.Image, sigma float32) error {
	c.calls++
	if c.lift == 0 {
		return c.Denoiser.Denoise(ctx, dst, src, sigma)
	}
	c.lifted = c.lifted[:0]
	for _, v := range src.Pix {
		c.lifted = append(c.lifted, v+c.lift)
	}
	err := c.Denoiser.Denoise(ctx, dst, grid.Image{W: src.W, H: src.H, Pix: c.lifted}, sigma)
	for i := range dst.Pix {
		dst.Pix[i] -= c.lift
	}
	return err
}

func newDenoising(s Settings, start []float32, bounds [2]float32) (*denoising, error) {
	d := &denoising{model: counted{Denoiser: s.Denoiser}, bounds: bounds, ofDenoised: s.knowsIterates()}
	if d.brake = 4; s.Preset == "best" { // it runs on in order to average
		d.brake = 1
	}
	d.model.lift = max(-slices.Min(start), 0)
	d.term = red.Term{Denoiser: &d.model, W: s.Field, H: s.Field, Every: s.DenoiseEvery}
	if s.Preset != "paper" {
		if d.ofDenoised || s.Epochs == 0 || s.Epochs*s.Subsets > s.DenoiseEvery { // or no call would come
			d.term.Hold(start)
		}
		d.mean = make([]float32, len(start))
		if s.Prior == "tv" {
			d.term.Every *= 2 // its steps come between the subsets'
		}
	}
	var err error
	if s.Method == "ered" {
		d.term.Denoiser, err = s.equivariant(&d.model)
	}
	if err == nil && s.Denoiser == nil {
		d.own, err = models.Default(onnx.Options{Threads: s.Threads})
		d.model.Denoiser = d.own
	}
	return d, err
}

func (s Settings) equivariant(d red.Denoiser) (red.Denoiser, error) {
	group, err := equivariant.Parse(s.Group)
	if err != nil {
		return nil, err
	}
	if s.GroupMean {
		return equivariant.Mean(d, group)
	}
	return equivariant.Random(d, group, s.Seed), nil
}

// endRound follows the last epoch before a denoiser call, and returns the best
// image so far. As the paper has it, that is x.
func (d *denoising) endRound(ctx context.Context, x []float32, falling, settled bool) ([]float32, error) {
	if d.mean == nil {
		return x, nil
	}
	latest := x
	if d.ofDenoised { // make the next round's call now
		var err error
		if latest, err = d.term.Refresh(ctx, x); err != nil {
			return nil, err
		}
	}
	if !falling {
		d.rounds++
	}
	if settled {
		d.settled++
	}
	// The mean forgets quickly while the image still moves, and ever more slowly after.
	memory := min(1+0.5*float64(max(d.rounds-1, 0)), 2.5) + d.brake*float64(d.settled)
	share := float32(1 / memory)
	for i, old := range d.mean {
		v := latest[i]
		if v < d.bounds[0] {
			v = d.bounds[0]
		} else if v > d.bounds[1] {
			v = d.bounds[1]
		}
		d.mean[i] = old + share*(v-old)
	}
	if d.ofDenoised && settled {
		// Anchoring on the mean makes the rest a stochastic approximation with
		// steps that fall as 1/k, in which the draws average out.
		d.term.Hold(d.mean)
	}
	return d.mean, nil
}

func (d *denoising) close() {
	if d.own != nil {
		_ = d.own.Close()
	}
}
