package solve

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"

	"redrecon/internal/plan"
	"redrecon/internal/system"
	"redrecon/tomo"
)

// noisyDisc returns a scan of a disc with new noise for each seed, which spreads over two bins if blurred.
func noisyDisc(seed uint64, blurred bool) system.Slab {
	const views, bins = 120, 96
	row, rng := system.Sinogram{Geometry: tomo.Parallel(make([]float64, views), bins)}, rand.New(rand.NewPCG(seed, 0))
	for v := range views {
		row.Geometry.Angles[v] = math.Pi * float64(v) / views
		last := rng.NormFloat64()
		for j := range bins {
			t, noise := float64(j)-(bins-1)/2.0, rng.NormFloat64()
			if now := noise; blurred {
				noise, last = 0.7*now+0.3*last, now
			}
			row.Data = append(row.Data, float32(0.04*math.Sqrt(max(35*35-t*t, 0))+0.05*noise))
		}
	}
	return system.Stack([]system.Sinogram{row}, 1)
}

func TestUncertaintyIsTheSpreadOverScansWithNewNoise(t *testing.T) {
	ctx := context.Background()
	for _, c := range []struct {
		request plan.Request
		blurred bool
	}{{plan.Request{Method: "fbp"}, false}, {plan.Request{Method: "fbp", Filter: "ramp"}, true}, {plan.Request{Method: "tos-spdhg", Epochs: 12}, false}} {
		slab := noisyDisc(0, c.blurred)
		p, err := plan.New(ctx, c.request, []system.Slab{slab})
		if err != nil {
			t.Fatal(err)
		}
		first, _ := Run(ctx, p, slab, Options{})
		second, _ := Run(ctx, p, noisyDisc(1, c.blurred), Options{})
		stated, err := Uncertainty(ctx, p, slab, Options{}, first)
		var variance, want float64
		for i, sd := range stated.Pix {
			variance, want = variance+float64(sd*sd), want+math.Pow(float64(first.Volume.Pix[i]-second.Volume.Pix[i]), 2)/2
		}
		if ratio := math.Sqrt(variance / want); err != nil || !(ratio > 0.8 && ratio < 1.25) {
			t.Errorf("%s, blurred %v: %.2f of the true spread; %v", c.request.Method, c.blurred, ratio, err)
		}
	}
}

func TestARunSaysWhyItStopped(t *testing.T) {
	ctx, slab := context.Background(), noisyDisc(0, false)
	for want, request := range map[Stop]plan.Request{Direct: {Method: "fbp"}, Converged: {Method: "tos-spdhg"}, EpochsDone: {Method: "tos-spdhg", Epochs: 2}} {
		p, _ := plan.New(ctx, request, []system.Slab{slab})
		if result, err := Run(ctx, p, slab, Options{}); err != nil || result.Stop != want {
			t.Errorf("%s stopped for reason %d, not %d; %v", request.Method, result.Stop, want, err)
		}
	}
}
