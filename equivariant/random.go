package equivariant

import (
	"context"
	"math"
	"math/rand/v2"

	"redrecon/grid"
	"redrecon/red"
)

// Random returns the denoiser R⁻¹ D(R x), with a new R from g at each call.
// The seed decides the sequence. Every draw is uniform over g, but flips,
// quarter turns and shifts come in shuffled rounds, so that consecutive calls
// cover them evenly: under d4, calls 1 to 8 use each symmetry once, as do
// calls 9 to 16.
//
// The result allocates nothing after its first call at one image size, is not
// safe for concurrent use, and is a red.Limited if d is.
func Random(d red.Denoiser, g Group, seed uint64) red.Denoiser {
	return keepLimits(&random{
		conjugator: conjugator{inner: d},
		group:      g,
		rng:        rand.New(rand.NewPCG(seed, stream)),
		symmetries: deck[symmetry]{cards: g.symmetries()},
		offsets:    deck[offset]{cards: g.offsets()},
	}, d)
}

// stream keeps these draws apart from others that start from the same seed.
const stream = 0x65524544

type random struct {
	conjugator
	group      Group
	rng        *rand.Rand
	symmetries deck[symmetry]
	offsets    deck[offset]
}

func (r *random) Denoise(ctx context.Context, dst, src grid.Image, sigma float32) error {
	if err := checkSizes(dst, src); err != nil {
		return err
	}
	r.reserve(r.group, src.W, src.H)
	return r.denoise(ctx, dst, src, sigma, r.draw())
}

func (r *random) draw() element {
	e := element{symmetry: r.symmetries.deal(r.rng), offset: r.offsets.deal(r.rng)}
	if r.group.angles {
		e.angle = (r.rng.Float64() - 0.5) * math.Pi / 2
	}
	return e
}

// A deck deals each of its cards once, in random order, and then starts again.
type deck[T any] struct {
	cards []T
	dealt int
}

func (d *deck[T]) deal(rng *rand.Rand) T {
	rest := d.cards[d.dealt:]
	i := rng.IntN(len(rest))
	rest[0], rest[i] = rest[i], rest[0]
	d.dealt = (d.dealt + 1) % len(d.cards)
	return rest[0]
}
