package tomo

import (
	"math"
	"math/bits"

	"redrecon/grid"
	"redrecon/internal/fault"
	"redrecon/internal/par"
	"redrecon/internal/rowvec"
)

// FBP sets dst, of g.Size pixels a side, to the filtered back-projection of a
// sinogram of line integrals. It works on that many threads, or on all usable
// cores if threads is not positive.
//
// The angles may be uneven, repeated, or cover any arc, and a full turn may have
// its axis near the detector's edge. Views of a sample wider than the detector
// are continued smoothly.
func FBP(dst grid.Image, sinogram []float32, g Geometry, filter Filter, threads int) error {
	if err := checkFBP(dst, sinogram, g, filter); err != nil {
		return err
	}
	k, err := chosenKernels()
	if err != nil {
		return err
	}
	threads = min(par.Threads(threads), maxThreads)
	f := newFiltering(g, filter, k, min(threads, batchViews/2))
	back := newFBPBackprojector(g, k, f.span, threads)
	for first := 0; first < len(g.Angles); first += batchViews {
		angles := batch(g.Angles, first, batchViews)
		back.begin(angles)
		par.For(len(f.workers), ceilDiv(len(angles), 2), func(worker, i int) {
			f.filterPair(worker, back.rows[2*i], back.rows[min(2*i+1, len(angles)-1)], sinogram, first+2*i)
		})
		back.tiler.run(dst.Pix, first > 0)
	}
	if g.fan() {
		clearNearSource(dst, g)
	}
	return nil
}

// clearNearSource clears the pixels beyond fanLimit.
func clearNearSource(dst grid.Image, g Geometry) {
	limit := fanLimit * g.SOD / g.Pixel
	for i := 0; i < len(dst.Pix) && limit < g.corner()/g.Pixel; i++ {
		if math.Hypot(float64(i%g.Size)-g.half(), float64(i/g.Size)-g.half()) > limit {
			dst.Pix[i] = 0
		}
	}
}

func checkFBP(dst grid.Image, sinogram []float32, g Geometry, filter Filter) error {
	if err := g.Check(); err != nil {
		return err
	}
	if err := checkSinogram(sinogram, g); err != nil {
		return err
	}
	if dst.W != g.Size || dst.H != g.Size || len(dst.Pix) != g.Size*g.Size {
		return fault.Errorf("the image has %d values as %d x %d, but the geometry's size is %d", len(dst.Pix), dst.W, dst.H, g.Size)
	}
	return filter.Check()
}

func checkSinogram(sinogram []float32, g Geometry) error {
	if len(sinogram) != len(g.Angles)*g.Bins {
		return fault.Errorf("the sinogram has %d values, but the geometry has %d views of %d bins", len(sinogram), len(g.Angles), g.Bins)
	}
	if sum, _ := rowvec.Moments(sinogram); math.Abs(sum) < math.Inf(1) {
		return nil
	}
	for i, y := range sinogram {
		if !(y >= -math.MaxFloat32 && y <= math.MaxFloat32) {
			return fault.Errorf("the sinogram holds %g in view %d, bin %d; replace the values that are not finite", y, i/g.Bins, i%g.Bins)
		}
	}
	return nil
}

// A span is a range of bins, which may reach beyond the detector.
type span struct{ first, count int }

// footprint returns the bins that the image's pixels land on. Filtered views have
// negative tails beyond the detector, without which the corners come out bright.
func (g Geometry) footprint() span {
	reach := g.corner() / g.Pitch
	if g.fan() {
		angle := math.Asin(min(g.corner()/g.SOD, fanLimit))
		if reach = angle * g.SDD / g.Pitch; !g.Curved {
			reach = math.Tan(angle) * g.SDD / g.Pitch
		}
	}
	// Farther out than this, the tails have died away.
	tail := float64(4*g.Bins + 64)
	lo, hi := max(g.Center-reach, -tail), min(g.Center+reach, float64(g.Bins)+tail)
	first := int(math.Floor(min(lo, float64(g.Bins))))
	return span{first, max(int(math.Ceil(hi))-first, 0) + 1}
}

// fanLimit is the part of the source's circle within which FBP gives an image.
// Nearer to the source its weights grow without bound.
const fanLimit = 0.9

// filtering weighs, extends and filters views.
type filtering struct {
	weights   *rayWeights
	extender  extender
	convolver *convolver
	span      span
	workers   [][2][]float32 // two rows each
}

func newFiltering(g Geometry, filter Filter, k kernels, threads int) *filtering {
	f := &filtering{weights: newRayWeights(newBeam(g, 0)), extender: newExtender(g.Bins, k), span: g.footprint()}
	farthest := max(g.Bins, g.Bins-f.span.first, f.span.first+f.span.count)
	n := max(1<<bits.Len(uint(2*farthest+int(maxExtension*float64(g.Bins)))), blockLength) // so that nothing wraps around
	f.convolver = newConvolver(filter.response(g, n), k)
	for range threads {
		const stagger = 80 // keeps the two rows out of each other's sets of the cache
		rows := make([]float32, 2*n+stagger)
		f.workers = append(f.workers, [2][]float32{rows[:n], rows[n+stagger:]})
	}
	return f
}

// weigh sets the start of dst to view v of a sinogram, under its weights.
func (f *filtering) weigh(dst, sinogram []float32, v int) {
	f.weights.apply(dst, sinogram[v*f.weights.Bins:][:f.weights.Bins], v, &f.convolver.kernels)
}

// filterPair filters views v and v+1 into a and b.
func (f *filtering) filterPair(worker int, a, b, sinogram []float32, v int) {
	for i, row := range f.workers[worker] {
		f.weigh(row, sinogram, min(v+i, len(f.weights.Angles)-1))
	}
	f.convolve(worker, a, b)
}

// convolve extrapolates and filters a worker's two rows into a and b.
func (f *filtering) convolve(worker int, a, b []float32) {
	first, second := f.workers[worker][0], f.workers[worker][1]
	f.extender.extend(first)
	f.extender.extend(second)
	f.convolver.apply(first, second)
	for i := 0; i < len(a); { // around the circle
		j := (f.span.first + i) & (len(first) - 1)
		copy(a[i:], first[j:])
		i += copy(b[i:len(a)], second[j:])
	}
}
