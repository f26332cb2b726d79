package simulate

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"redrecon/grid"
	"redrecon/internal/fault"
	"redrecon/recon"
	"redrecon/tomo"
)

// The paper's number of views, and a low dose in photons a ray.
const (
	PaperViews = 180
	LowDose    = 10000
)

// maxSamples bounds the size of a scan.
const maxSamples = 1 << 28

// Options describe a scan.
type Options struct {
	Views int
	// Arc is the degrees that the views are spread over. Zero means 180, or 360 for a fan.
	Arc float64
	// SOD and SDD are the source's distances from the axis and from the detector,
	// in pixels. Zero means a parallel beam.
	SOD, SDD float64
	// Dose is the mean count of a ray through air; with Emission, of the brightest ray.
	Dose     float64
	Emission bool
	Seed     uint64
	Threads  int
}

// Check reports the first option that is out of range.
func (o Options) Check() error {
	switch {
	case o.Views < 1 || o.Views > 1<<16:
		return fault.Errorf("--views is %d; give 1 to %d", o.Views, 1<<16)
	case !(o.Dose >= 1 && o.Dose <= 1e12):
		return fault.Errorf("the dose is %g photons a ray; give 1 to 1e12", o.Dose)
	case !(o.Arc >= 0 && o.Arc <= 360):
		return fault.Errorf("--arc is %g; give up to 360 degrees", o.Arc)
	case (o.SOD != 0 || o.SDD != 0) && !(o.SOD > 0 && o.SDD >= o.SOD && o.SDD < 1e9):
		return fault.Errorf("--sod is %g and --sdd %g; give positive distances in pixels, the second at least the first", o.SOD, o.SDD)
	}
	return nil
}

// A Scan is a simulated measurement of one slice.
type Scan struct {
	Options  Options
	Geometry tomo.Geometry
	// Counts are the photons of each ray, view after view.
	Counts []float32
	// Truth is what a perfect reconstruction would give.
	Truth grid.Image
	// Notes are the object's, and what else was done to it.
	Notes []string
}

// Run scans the object. Pixels are one unit wide, as are bins at the axis, and
// the image has as many a side as the detector has bins. Both grow if the
// detector would otherwise miss part of the object.
func Run(ctx context.Context, object Object, o Options) (Scan, error) {
	if err := o.Check(); err != nil {
		return Scan{}, err
	}
	g, err := o.geometry(object)
	if err != nil {
		return Scan{}, err
	}
	if g.Size > object.Size() {
		object.note("padded from %d to %d pixels a side, so that every view sees all of it", object.Size(), g.Size)
		object.fine = centred(object.fine, 2*g.Size)
	}
	s := Scan{Options: o, Geometry: g, Truth: separably(object.fine, g.Size, average), Notes: object.Notes}
	if s.Counts, err = project(ctx, object.fine, g, o.Threads); err != nil {
		return Scan{}, err
	}
	mean := func(line float64) float64 { return o.Dose * math.Exp(-line) }
	if o.Emission {
		gain := o.Dose / max(float64(slices.Max(s.Counts)), 1e-30)
		mean = func(line float64) float64 { return gain * line }
		multiply(s.Truth, gain)
	}
	const stream = 0x7363616e // apart from the solver's draws with the same seed
	photons := distuv.Poisson{Src: rand.NewPCG(o.Seed, stream)}
	for i, line := range s.Counts {
		s.Counts[i] = 0
		if photons.Lambda = mean(float64(line)); photons.Lambda > 0 {
			s.Counts[i] = float32(photons.Rand())
		}
	}
	return s, ctx.Err()
}

func (o Options) geometry(object Object) (tomo.Geometry, error) {
	arc, reach, bins := cmp.Or(o.Arc, 180), object.radius(), object.Size()
	if o.SOD > 0 {
		if least := 1.5 * max(reach, float64(bins)/2); o.SOD < least {
			return tomo.Geometry{}, fault.Errorf("--sod %g puts the source in or next to %s; give at least %.0f pixels", o.SOD, object.Name, math.Ceil(least))
		}
		arc, reach = cmp.Or(o.Arc, 360), o.SOD*math.Tan(math.Asin(reach/o.SOD))
	}
	if missing := reach - float64(bins)/2; missing > 0.5 {
		bins += 2 * int(math.Ceil(missing))
	}
	if o.Views*bins > maxSamples {
		return tomo.Geometry{}, fault.Errorf("%d views of %d bins are too many samples; give fewer --views or a smaller --size", o.Views, bins)
	}
	angles := make([]float64, o.Views)
	for i := range angles {
		angles[i] = arc * float64(i) / float64(o.Views) * math.Pi / 180
	}
	g := tomo.Parallel(angles, bins)
	if o.SOD > 0 {
		g.SOD, g.SDD, g.Pitch = o.SOD, o.SDD, o.SDD/o.SOD
	}
	return g, g.Check()
}

// project returns the line integrals for g, each the mean of two rays through the fine image.
func project(ctx context.Context, fine grid.Image, g tomo.Geometry, threads int) ([]float32, error) {
	lines := make([]float32, len(g.Angles)*g.Bins)
	g.Bins, g.Pitch, g.Center, g.Size, g.Pixel = 2*g.Bins, g.Pitch/2, 2*g.Center+0.5, 2*g.Size, g.Pixel/2
	projector, err := tomo.NewProjector(g, threads)
	if err != nil {
		return nil, err
	}
	const batch = 64 // views between two looks at the context
	views, rays := make([]int, 0, batch), make([]float32, batch*g.Bins)
	for first := 0; first < len(g.Angles) && ctx.Err() == nil; first += batch {
		views = views[:0]
		for v := first; v < min(first+batch, len(g.Angles)); v++ {
			views = append(views, v)
		}
		rays = rays[:len(views)*g.Bins]
		projector.Subset(views).Apply(rays, fine.Pix)
		for i := range len(rays) / 2 {
			lines[first*g.Bins/2+i] = (rays[2*i] + rays[2*i+1]) / 2
		}
	}
	return lines, ctx.Err()
}

// Peak is the truth's greatest value, against which PSNR and SSIM are taken.
func (s Scan) Peak() float64 { return float64(slices.Max(s.Truth.Pix)) }

// Sinogram returns the scan as the solver takes it. A ray that counted nothing
// gets half a photon, which keeps its logarithm finite.
func (s Scan) Sinogram() recon.Sinogram {
	sino := recon.Sinogram{Geometry: s.Geometry, Data: slices.Clone(s.Counts), Emission: s.Options.Emission}
	if sino.Emission {
		return sino
	}
	sino.Weights = make([]float32, len(s.Counts))
	for i, count := range s.Counts {
		sino.Weights[i] = max(count, 0.5)
		sino.Data[i] = float32(math.Log(s.Options.Dose / float64(sino.Weights[i])))
	}
	return sino
}
