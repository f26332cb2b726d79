package prep

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"redrecon/grid"
	"redrecon/internal/scan"
	"redrecon/internal/stats"
	"redrecon/internal/system"
	"redrecon/tomo"
)

// An ellipse has its centre and half axes in bins, and its attenuation per bin.
type ellipse struct{ x, y, a, b, tilt, mu float64 }

func disc(x, y, radius, mu float64) ellipse { return ellipse{x, y, radius, radius, 0, mu} }

// chord returns the integral along the line x cos(angle) + y sin(angle) = t.
func (e ellipse) chord(angle, sin, cos, t float64) float64 {
	if t -= e.x*cos + e.y*sin; math.Abs(t) > max(e.a, e.b) {
		return 0
	}
	reach := stats.Square(e.a)
	if e.a != e.b {
		sin, cos = math.Sincos(angle - e.tilt)
		reach = stats.Square(e.a*cos) + stats.Square(e.b*sin)
	}
	return 2 * e.mu * e.a * e.b * math.Sqrt(max(reach-t*t, 0)) / reach
}

// body returns a random sample within a radius, whose thickest ray has a line integral near 2.
func body(seed uint64, radius float64) []ellipse {
	r := rand.New(rand.NewPCG(seed, 1))
	mu := 1 / radius
	parts := []ellipse{{0.1 * radius * r.Float64(), -0.1 * radius * r.Float64(), 0.85 * radius, (0.6 + 0.25*r.Float64()) * radius, 3 * r.Float64(), mu}}
	for range 14 {
		sin, cos := math.Sincos(2 * math.Pi * r.Float64())
		far, size := 0.5*radius*math.Sqrt(r.Float64()), radius*(0.02+0.1*r.Float64())
		parts = append(parts, ellipse{far * cos, far * sin, size, size * (0.4 + r.Float64()), 3 * r.Float64(), mu * (2*r.Float64() - 0.7)})
	}
	return parts
}

// A setup describes a simulated scan. Without photons it gives exact line integrals.
type setup struct {
	parts       []ellipse
	bins, views int
	arc         float64   // in degrees
	angles      []float64 // in place of views and arc
	offset      float64   // of the axis from the middle
	shifts      []float64 // of each view, or nil
	sod         float64   // a fan beam, whose detector is twice as far
	curved      bool
	photons     float64
	seed        uint64
}

// A trial is a scan in memory, with the line integrals that it should give.
type trial struct {
	scan   *scan.Scan
	rows   []scan.Row
	truth  []float32
	center float64
}

func (u setup) run() *trial {
	s := &scan.Scan{Path: "trial", Rows: 1, Bins: u.bins, Kind: scan.Attenuation, Pitch: 1, Angles: slices.Clone(u.angles)}
	s.Source.Angles = scan.FromUser
	for v := range u.views {
		s.Angles = append(s.Angles, u.arc*math.Pi/180*float64(v)/float64(u.views))
	}
	if s.Views = len(s.Angles); u.sod > 0 {
		s.Pitch, s.SOD, s.SDD, s.Curved = 2, u.sod, 2*u.sod, u.curved
	}
	x := &trial{scan: s, center: float64(u.bins-1)/2 + u.offset}
	for v, angle := range s.Angles {
		for j := range u.bins {
			at := float64(j) - x.center
			if u.shifts != nil {
				at -= u.shifts[v]
			}
			x.truth = append(x.truth, float32(u.ray(angle, at-0.25)+u.ray(angle, at+0.25))/2)
		}
	}
	x.rows = []scan.Row{{Data: slices.Clone(x.truth)}}
	if u.photons > 0 {
		x.expose(u.photons, u.seed)
	}
	return x
}

func (u setup) ray(angle, t float64) (sum float64) {
	if u.sod > 0 {
		fan := t / u.sod
		if !u.curved {
			fan = math.Atan(fan)
		}
		angle, t = angle-fan, u.sod*math.Sin(fan)
	}
	sin, cos := math.Sincos(angle)
	for _, e := range u.parts {
		sum += e.chord(angle, sin, cos, t)
	}
	return sum
}

// expose replaces the row by Poisson counts of the truth.
func (x *trial) expose(photons float64, seed uint64) {
	source := rand.NewPCG(seed, 2)
	row := scan.Row{Flat: slices.Repeat([]float32{float32(photons)}, x.scan.Bins)}
	for _, b := range x.truth {
		row.Data = append(row.Data, float32(distuv.Poisson{Lambda: photons*math.Exp(-float64(b)) + 1e-9, Src: source}.Rand()))
	}
	x.scan.Kind, x.rows = scan.Counts, []scan.Row{row}
}

// change rewrites every sample of the first row.
func (x *trial) change(f func(view, bin int, value float32) float32) *trial {
	for i, value := range x.rows[0].Data {
		x.rows[0].Data[i] = f(i/x.scan.Bins, i%x.scan.Bins, value)
	}
	return x
}

// withGains multiplies each column's counts by a random factor.
func (x *trial) withGains(sigma, share float64) *trial {
	r, gains := rand.New(rand.NewPCG(5, 5)), make([]float32, x.scan.Bins)
	for j := range gains {
		if gains[j] = 1; r.Float64() < share {
			gains[j] = float32(math.Exp(sigma * r.NormFloat64()))
		}
	}
	return x.change(func(_, j int, value float32) float32 { return value * gains[j] })
}

func (x *trial) calibrate(o Options) (*Plan, error) {
	var samples []Sample
	for _, row := range SampleRows(x.scan) {
		samples = append(samples, Sample{row, x.rows[row]})
	}
	return Calibrate(context.Background(), x.scan, o, samples, false, Limits{Threads: 2, Memory: 1 << 30})
}

// An outcome is a plan with one of its slices.
type outcome struct {
	*Plan
	system.Sinogram
	faults Faults
}

func (x *trial) prepare(t testing.TB, o Options) outcome { return x.slice(t, o, 0) }

func (x *trial) slice(t testing.TB, o Options, slice int) outcome {
	t.Helper()
	p, err := x.calibrate(o)
	if err != nil {
		t.Fatal(err)
	}
	lo, hi := p.Rows(slice)
	sino, faults, err := p.Sinogram(slice, x.rows[lo:hi])
	if err != nil {
		t.Fatal(err)
	}
	for i, value := range sino.Data {
		if !usable(value) || sino.Weights != nil && !(sino.Weights[i] >= 0 && usable(sino.Weights[i])) {
			t.Fatalf("sample %d is %g, or its weight is no good", i, value)
		}
	}
	return outcome{p, sino, faults}
}

// auto gives the true axis and leaves all else to the data; plain also turns the
// automatic corrections off.
func (x *trial) auto() Options { return Options{Center: &x.center} }

func (x *trial) plain() Options {
	return Options{Center: &x.center, Rings: "off", Outliers: "off", Air: "off"}
}

// doubts returns the warnings, but for that of a sample wider than the detector.
func (o outcome) doubts() []string {
	return slices.DeleteFunc(slices.Clone(o.Warnings), func(w string) bool { return strings.Contains(w, "wider than the field") })
}

func (o outcome) lost() (n int64) {
	for _, count := range o.faults.Counts {
		n += count
	}
	return n
}

func (o outcome) image(t testing.TB) grid.Image {
	t.Helper()
	img := grid.New(o.Plan.Geometry.Size, o.Plan.Geometry.Size)
	if err := tomo.FBP(img, o.Data, o.Plan.Geometry, "ramp", 1); err != nil {
		t.Fatal(err)
	}
	return img
}

// open reads all rows of a file.
func open(t testing.TB, path string, o scan.Options) *trial {
	t.Helper()
	s, err := scan.Open(context.Background(), path, o)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = s.Close() })
	rows, err := s.ReadRows(context.Background(), 0, s.Rows)
	if err != nil {
		t.Fatal(err)
	}
	return &trial{scan: s, rows: rows, center: float64(s.Bins-1) / 2}
}

func rms(a, b []float32) float64 {
	sum := 0.0
	for i := range a {
		sum += stats.Square(float64(a[i] - b[i]))
	}
	return math.Sqrt(sum / float64(len(a)))
}

// stripeError returns the size of the columns' mean errors.
func stripeError(data, truth []float32, bins int) float64 {
	means := make([]float32, bins)
	for i := range data {
		means[i%bins] += (data[i] - truth[i]) * float32(bins) / float32(len(data))
	}
	return rms(means, make([]float32, bins))
}

func mentions(lines []string, word string) bool {
	return strings.Contains(strings.Join(lines, "\n"), word)
}
