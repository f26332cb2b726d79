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
	return keepLimits(newRandom(d, g, seed, false))
}

// Independent is Random with independent draws, as the paper has them.
func Independent(d red.Denoiser, g Group, seed uint64) red.Denoiser {
	return keepLimits(newRandom(d, g, seed, true))
}

func newRandom(d red.Denoiser, g Group, seed uint64, replace bool) *random {
	return &random{
		conjugator: conjugator{inner: d},
		group:      g,
		rng:        rand.New(rand.NewPCG(seed, stream)),
		symmetries: urn[symmetry]{items: g.symmetries(), replace: replace},
		offsets:    urn[offset]{items: g.offsets(), replace: replace},
	}
}

// stream keeps these draws apart from others that start from the same seed.
const stream = 0x65524544

type random struct {
	conjugator
	group      Group
	rng        *rand.Rand
	symmetries urn[symmetry]
	offsets    urn[offset]
}

func (r *random) Denoise(ctx context.Context, dst, src grid.Image, sigma float32) error {
	if err := checkSizes(dst, src); err != nil {
		return err
	}
	r.reserve(r.group, src.W, src.H)
	return r.denoise(ctx, dst, src, sigma, r.draw())
}

func (r *random) draw() element {
	e := element{symmetry: r.symmetries.draw(r.rng), offset: r.offsets.draw(r.rng)}
	if r.group.angles {
		e.angle = (r.rng.Float64() - 0.5) * math.Pi / 2
	}
	return e
}

// An urn is sampled with replacement, or without and refilled when it is empty.
type urn[T any] struct {
	items   []T
	replace bool
	drawn   int
}

func (u *urn[T]) draw(rng *rand.Rand) T {
	rest := u.items[u.drawn:]
	i := rng.IntN(len(rest))
	rest[0], rest[i] = rest[i], rest[0]
	if !u.replace {
		u.drawn = (u.drawn + 1) % len(u.items)
	}
	return rest[0]
}
