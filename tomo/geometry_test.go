package tomo

import (
	"math"
	"strings"
	"testing"

	"redrecon/grid"
	"redrecon/internal/fault"
)

func TestBadGeometriesAreRefused(t *testing.T) {
	for want, spoil := range map[string]func(*Geometry){
		"0 views":              func(g *Geometry) { g.Angles = nil },
		"0 bins":               func(g *Geometry) { g.Bins = 0 },
		"size is 100000":       func(g *Geometry) { g.Size = 100000 },
		"bin width is -1":      func(g *Geometry) { g.Pitch = -1 },
		"pixel size is NaN":    func(g *Geometry) { g.Pixel = math.NaN() },
		"from 0.03125 to 256":  func(g *Geometry) { g.Pixel = 1000 },
		"axis is at bin +Inf":  func(g *Geometry) { g.Center = math.Inf(1) },
		"view 1 is NaN":        func(g *Geometry) { g.Angles[1] = math.NaN() },
		"needs a fan":          func(g *Geometry) { g.Curved = true },
		"two positive":         func(g *Geometry) { g.SOD = 100 },
		"swapped":              func(g *Geometry) { g.SOD, g.SDD = 200, 100 },
		"from the central ray": func(g *Geometry) { g.SOD, g.SDD = 0.4, 0.5 },
	} {
		g := Parallel(evenAngles(4, 180), 16)
		spoil(&g)
		_, err := NewProjector(g, 1)
		for _, err := range []error{g.Check(), err, FBP(grid.New(16, 16), make([]float32, 64), g, Ramp, 1)} {
			wantFault(t, err, want)
		}
	}
}

func wantFault(t *testing.T, err error, want string) {
	t.Helper()
	if !fault.Is(err) || !strings.Contains(err.Error(), want) {
		t.Errorf("got the error %v, want an input fault with %q", err, want)
	}
}

func TestUnknownKernelIsRefused(t *testing.T) {
	t.Setenv("REDRECON_KERNEL", "sse")
	g := Parallel([]float64{0}, 2)
	_, err := NewProjector(g, 1)
	wantFault(t, err, "REDRECON_KERNEL")
	wantFault(t, FBP(grid.New(2, 2), make([]float32, 2), g, Ramp, 1), "REDRECON_KERNEL")
}

// The pixel at x = 2, y = 3 is followed by hand, with none of the tests' geometry.
func TestConventions(t *testing.T) {
	parallel := Parallel([]float64{0, math.Pi / 2, math.Pi}, 101)
	parallel.Size, parallel.Center = 9, 42.5
	flat := parallel
	flat.SOD, flat.SDD, flat.Pitch = 100, 700, 0.7
	curved := flat
	curved.Curved = true
	if pitch := flat.AxisPitch(); math.Abs(pitch-0.1) > 1e-12 {
		t.Errorf("a bin of 0.7 at a magnification of 7 is %g at the axis", pitch)
	}
	for _, c := range []struct {
		g    Geometry
		want []float64
	}{
		{parallel, []float64{2, 3, -2}},
		{flat, []float64{2000.0 / 103, 3000.0 / 98, -2000.0 / 97}},
		{curved, []float64{1000 * math.Atan2(2, 103), 1000 * math.Atan2(3, 98), 1000 * math.Atan2(-2, 97)}},
	} {
		sinogram := apply(projector(t, c.g, 1), unit(81, 1*9+6))
		for v, want := range c.want {
			var mass, moment float64
			for j, y := range sinogram[v*101:][:101] {
				mass, moment = mass+float64(y), moment+float64(y)*(float64(j)-42.5)
			}
			if got := moment / mass; !(math.Abs(got-want) < 0.02) {
				t.Errorf("SOD %g, view %d: the pixel lands %g bins from the axis, want %g", c.g.SOD, v, got, want)
			}
		}
	}
}
