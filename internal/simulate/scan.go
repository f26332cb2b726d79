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

// Bounds on the size of a scan, and of its truth.
const maxSamples, maxVoxels = 1 << 28, 1 << 28

// Options describe a scan.
type Options struct {
	Views int
	// Arc is the degrees that the views are spread over. Zero means 180, or 360 for a fan or a cone.
	Arc float64
	// SOD and SDD are the source's distances from the axis and from the detector,
	// in pixels. Zero means a parallel beam.
	SOD, SDD float64
	// Cone makes a volume's beam a cone. Otherwise each row sees one slice.
	Cone bool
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
	case (o.Cone || o.SOD != 0 || o.SDD != 0) && !(o.SOD > 0 && o.SDD >= o.SOD && o.SDD < 1e9):
		return fault.Errorf("--sod is %g and --sdd %g; give positive distances in pixels, the second at least the first", o.SOD, o.SDD)
	}
	return nil
}

// A Scan is a simulated measurement.
type Scan struct {
	Options  Options
	Geometry tomo.Geometry
	// Counts are the photons of each ray, as views by rows by bins.
	Counts []float32
	// Volume is what a perfect reconstruction would give, with a slice for each row,
	// and Truth is its middle slice.
	Volume grid.Volume
	Truth  grid.Image
	// Notes are the object's, and what else was done to it.
	Notes []string
}

// Run scans the object. Pixels are one unit wide, as are bins at the axis, and
// the image has as many a side as the detector has bins. Both grow, as do a
// cone's rows, if the detector would otherwise miss part of the object.
func Run(ctx context.Context, object Object, o Options) (Scan, error) {
	if err := o.Check(); err != nil {
		return Scan{}, err
	}
	g, err := o.geometry(object)
	if err != nil {
		return Scan{}, err
	}
	rows, err := o.rows(object, g)
	if err != nil {
		return Scan{}, err
	}
	if g.Size > object.Size() {
		object.note("padded from %d to %d pixels a side, so that every view sees all of it", object.Size(), g.Size)
	}
	if o.Cone && rows > object.Slices {
		object.note("padded from %d to %d slices, so that every view sees all of it", object.Slices, rows)
	}
	s := Scan{Options: o, Geometry: g, Volume: grid.NewVolume(g.Size, g.Size, rows), Notes: object.Notes}
	s.Truth, s.Counts = s.Volume.Slice(rows/2), make([]float32, o.Views*rows*g.Bins)
	if o.Cone {
		err = s.projectCone(ctx, object)
	} else {
		err = s.projectSlices(ctx, object)
	}
	if err != nil {
		return Scan{}, err
	}
	mean := func(line float64) float64 { return o.Dose * math.Exp(-line) }
	if o.Emission {
		gain := o.Dose / max(float64(slices.Max(s.Counts)), 1e-30)
		mean = func(line float64) float64 { return gain * line }
		multiply(grid.Image{Pix: s.Volume.Pix}, gain)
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
	arc, reach, bins := cmp.Or(o.Arc, 180), object.radius, object.Size()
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

// rows returns how many the detector needs.
func (o Options) rows(object Object, g tomo.Geometry) (int, error) {
	rows := max(object.Slices, 1)
	if o.Cone {
		if object.Slices == 0 {
			return 0, fault.Errorf("%s is one slice, and a cone beam needs a volume; give one, or --geometry fan", object.Name)
		}
		rows += 2 * int(math.Ceil(float64(rows)/2*object.radius/(o.SOD-object.radius)))
	}
	if rows*o.Views*g.Bins > maxSamples || rows*g.Size*g.Size > maxVoxels {
		return 0, fault.Errorf("%d views of %d rows and %d bins are too large a scan; give fewer --views or --slices, or a smaller --size", o.Views, rows, g.Bins)
	}
	return rows, nil
}

// Peak is the truth's greatest value, against which PSNR and SSIM are taken.
func (s Scan) Peak() float64 { return float64(slices.Max(s.Volume.Pix)) }

// Sinogram returns the middle row as the solver takes it.
func (s Scan) Sinogram() recon.Sinogram { return s.row(s.Volume.D / 2) }

// Rows returns the whole scan as the solver takes it.
func (s Scan) Rows() recon.Scan {
	scan := recon.Scan{Cone: s.Options.Cone}
	for z := range s.Volume.D {
		scan.Rows = append(scan.Rows, s.row(z))
	}
	return scan
}

// row gives half a photon to a ray that counted nothing, which keeps its logarithm finite.
func (s Scan) row(z int) recon.Sinogram {
	sino := recon.Sinogram{Geometry: s.Geometry, Emission: s.Options.Emission}
	for view := range s.Geometry.Angles {
		sino.Data = append(sino.Data, s.line(view, z)...)
	}
	if sino.Emission {
		return sino
	}
	sino.Weights = make([]float32, len(sino.Data))
	for i, count := range sino.Data {
		sino.Weights[i] = max(count, 0.5)
		sino.Data[i] = float32(math.Log(s.Options.Dose / float64(sino.Weights[i])))
	}
	return sino
}

// line returns the counts of one row in one view.
func (s Scan) line(view, row int) []float32 {
	return s.Counts[(view*s.Volume.D+row)*s.Geometry.Bins:][:s.Geometry.Bins]
}
