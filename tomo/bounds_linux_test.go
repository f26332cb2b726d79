package tomo

import (
	"math"
	"math/rand/v2"
	"os"
	"runtime/debug"
	"slices"
	"syscall"
	"testing"
	"unsafe"
)

// A fence puts slices against pages that may not be touched, before their starts
// or after their ends.
type fence struct {
	t     *testing.T
	after bool
	maps  [][]byte
}

func fenced[T float32 | int32](f *fence, values []T) []T {
	if len(values) == 0 {
		return values
	}
	page := os.Getpagesize()
	size := ceilDiv(4*len(values), page) * page
	memory, err := syscall.Mmap(-1, 0, size+2*page, syscall.PROT_NONE, syscall.MAP_ANON|syscall.MAP_PRIVATE)
	if err == nil {
		f.maps = append(f.maps, memory)
		err = syscall.Mprotect(memory[page:][:size], syscall.PROT_READ|syscall.PROT_WRITE)
	}
	if err != nil {
		f.t.Fatal(err)
	}
	start := page
	if f.after {
		start += size - 4*len(values)
	}
	moved := unsafe.Slice((*T)(unsafe.Pointer(&memory[start])), len(values))
	copy(moved, values)
	return moved
}

func (f *fence) release() {
	for _, memory := range f.maps {
		if err := syscall.Munmap(memory); err != nil {
			f.t.Error(err)
		}
	}
}

// surround moves all the memory that the kernels touch.
func (f *fence) surround(p *Projector) {
	w := p.forward
	w.sums, w.chunks[0].pix = fenced(f, w.sums), fenced(f, w.chunks[0].pix)
	for i := range w.views {
		w.views[i].offsets, w.views[i].steps = fenced(f, w.views[i].offsets), fenced(f, w.views[i].steps)
	}
	switch a := p.adjoint.(type) {
	case *rayAdjoint:
		a.weighted = fenced(f, a.weighted)
	case *parallelAdjoint:
		for i := range min(len(a.groups), 8) {
			a.groups[i].values = fenced(f, a.groups[i].values)
		}
	}
}

// interpolate runs FBP's general kernel on one view.
func (f *fence) interpolate(image []float32, g Geometry, k kernels) {
	views, kernel := make([]fanView, 1), k.interpolateFlat
	if g.Curved {
		kernel = k.interpolateCurved
	}
	sin, cos := math.Sincos(g.Angles[0])
	views[0].setAngle(g, sin, cos, g.footprint())
	views[0].values = fenced(f, views[0].values)
	newTiler(g.Size, k.lanes, 1, func(s *strip) { kernel(s, views) }).run(image, false)
}

func TestKernelsStayWithinTheirMemory(t *testing.T) {
	eachKernel(t, func(t *testing.T) {
		defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
		r := rand.New(rand.NewPCG(13, 14))
		for i := range 200 {
			g, f := randomGeometry(r, 150), &fence{t: t, after: i%2 == 0}
			p := projector(t, g, 1)
			x := noise(r, g.Size*g.Size)
			y := apply(p, x)
			z := transposed(p, y)

			f.surround(p)
			image, sinogram := fenced(f, x), fenced(f, stale(len(y)))
			p.Apply(sinogram, image)
			p.Adjoint(image, sinogram)
			if !slices.Equal(sinogram, y) || !slices.Equal(image, z) {
				t.Fatalf("%+v: the result depends on where the memory lies", g)
			}
			f.interpolate(image, g, p.forward.kernels)
			f.release()
		}
	})
}

func TestSlabKernelsStayWithinTheirMemory(t *testing.T) {
	eachKernel(t, func(t *testing.T) {
		defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
		r := rand.New(rand.NewPCG(15, 16))
		for i := range 100 {
			c, f := randomCone(r, 30), &fence{t: t, after: i%2 == 0}
			cone, stack := coneProjector(t, c, 1), stackProjector(t, randomGeometry(r, 100), 1+r.IntN(40), 1)
			for _, values := range []*[]float32{&cone.engine.panel.values, &cone.engine.planes.values,
				&cone.engine.workers[0].planes.values, &stack.engine.values, &stack.engine.workers[0].tile.pix} {
				*values = fenced(f, *values)
			}
			for _, p := range []operator{cone, stack} {
				rows, cols := p.Dims()
				x, y := fenced(f, noise(r, cols)), fenced(f, stale(rows))
				p.Apply(y, x)
				p.Adjoint(x, y)
				if math.IsNaN(dot(x, x)) {
					t.Fatalf("%T left a value unwritten", p)
				}
			}
			f.release()
		}
	})
}
