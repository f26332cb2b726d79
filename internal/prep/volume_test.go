package prep

import (
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"testing"

	"redrecon/grid"
	"redrecon/internal/format"
	"redrecon/internal/scan"
	"redrecon/internal/stats"
)

// A ball has its centre, with z towards higher rows, and its radius in pixels at the axis.
type ball struct{ x, y, z, radius, mu float64 }

var (
	looseBalls = []ball{{0, 0, 0, 8, 0.03}, {15, 6, 13, 5, 0.04}, {-9, -13, -12, 5, 0.03}, {-12, 10, 18, 4, 0.05}}
	// A solid is nearly the same from all sides, and a column is longer than the detector.
	solid  = []ball{{0, 0, 0, 23, 0.04}, {9, 6, 0, 5, 0.04}, {-4, -12, 2, 3, -0.02}, {-11, 5, -10, 4, 0.04}, {6, -8, 12, 4, 0.04}}
	column = []ball{{2, 0, -30, 21, 0.02}, {0, 2, 0, 20, 0.02}, {-2, 1, 30, 21, 0.02}, {9, 6, 0, 5, 0.04}, {-11, 5, -14, 4, 0.04}, {6, -8, 17, 4, 0.04}}
)

// A panel describes a scan of balls on side x side pixels, in the conventions of docs/geometry.md.
type panel struct {
	balls             []ball
	side, views       int
	arc, offset, roll float64 // degrees, bins and degrees
	sod               float64 // zero for a parallel beam
	gains             float64 // the standard deviation of the pixels' gains
}

func (u panel) center() float64 { return float64(u.side-1)/2 + u.offset }

func (u panel) integral(view, row, bin int) (sum float64) {
	sinRoll, cosRoll := math.Sincos(u.roll / degrees)
	across, down := float64(bin)-u.center(), float64(row)-float64(u.side-1)/2
	across, down = cosRoll*across-sinRoll*down, sinRoll*across+cosRoll*down
	sin, cos := math.Sincos(u.arc / degrees * float64(view) / float64(u.views))
	for _, b := range u.balls {
		t, depth := b.x*cos+b.y*sin, u.sod-b.x*sin+b.y*cos
		miss := stats.Square(t-across) + stats.Square(b.z-down)
		if u.sod > 0 {
			miss = t*t + depth*depth + b.z*b.z - stats.Square(t*across+depth*u.sod+b.z*down)/(across*across+u.sod*u.sod+down*down)
		}
		sum += 2 * b.mu * math.Sqrt(max(b.radius*b.radius-miss, 0))
	}
	return sum
}

// file stores noisy counts with their axes in the order of layout, and opens them without saying so.
func (u panel) file(t *testing.T, layout string, statedArc float64) *trial {
	t.Helper()
	path, r, axes := filepath.Join(t.TempDir(), "scan.npy"), rand.New(rand.NewPCG(1, 1)), strings.Split(layout, ",")
	var shape, place [3]int // place: of views, rows and bins
	for i, name := range axes {
		shape[i], place[strings.IndexByte("vrb", name[0])] = map[bool]int{true: u.views, false: u.side}[name == "views"], i
	}
	gains, other := make([]float64, u.side*u.side), rand.New(rand.NewPCG(2, 2))
	for i := range gains {
		gains[i] = 1 + u.gains*other.NormFloat64()
	}
	err := format.WriteStack(path, shape[0], shape[2], shape[1], format.Meta{}, func(i int) (grid.Image, error) {
		image := grid.New(shape[2], shape[1])
		for k := range image.Pix {
			at := [3]int{i, k / image.W, k % image.W}
			mean := 2e4 * gains[at[place[1]]*u.side+at[place[2]]] * math.Exp(-u.integral(at[place[0]], at[place[1]], at[place[2]]))
			image.Pix[k] = float32(math.Round(mean + math.Sqrt(mean)*r.NormFloat64()))
		}
		return image, nil
	})
	if err != nil {
		t.Fatal(err)
	}
	o := scan.Options{Angles: fmt.Sprint("0:", statedArc), Flat: "20000"}
	if u.sod > 0 {
		o.Geometry, o.SOD, o.SDD, o.DetectorPixel = "cone", u.sod, 2*u.sod, 2
	}
	x := open(t, path, o)
	x.center = u.center()
	return x
}

const asUsual = "views,rows,bins"

func TestAnotherLayoutIsNamed(t *testing.T) {
	for i, balls := range [][]ball{looseBalls, solid, column} {
		for _, layout := range []string{"views,bins,rows", "rows,views,bins"} {
			arc := []float64{180, 360}[i%2]
			x := panel{balls: balls, side: 64, views: 60, arc: arc}.file(t, layout, arc)
			if p, err := x.calibrate(Options{}); err == nil {
				t.Errorf("object %d as %s passes with %v", i, layout, p.Warnings)
			} else if !strings.Contains(err.Error(), "--layout "+layout) {
				t.Errorf("object %d as %s: %v", i, layout, err)
			}
		}
	}
}

func TestAConeIsAligned(t *testing.T) {
	for i, balls := range [][]ball{looseBalls, solid, column} {
		for _, arc := range []float64{360, -360, 220, -220} {
			u := panel{balls: balls, side: 64, views: 60, arc: arc, offset: 2.3 - 2*float64(i), roll: 1.5 - 1.2*float64(i), sod: 130}
			x := u.file(t, asUsual, math.Abs(arc))
			x.scan.Guess = scan.Guess{Center: new(31.5), Roll: new(-1.0), Sense: true}
			got := x.slice(t, Options{}, 20)
			if o := got.Options; stats.Abs(*o.Center-x.center) > 0.2 || stats.Abs(*o.Roll-u.roll) > 0.4 || got.Plan.Geometry.Angles[1]*arc < 0 || got.Warnings != nil || got.lost() > 0 {
				t.Errorf("object %d over %g: axis off by %.2f, roll by %.2f; %v %v", i, arc, *o.Center-x.center, *o.Roll-u.roll, got.Warnings, got.faults.Warnings())
			}
		}
	}
}

func TestRingsOnARoundSampleFeignNoRoll(t *testing.T) {
	for _, offset := range []float64{-2.2, 0.4, 1.3, 3} {
		x := panel{balls: solid[:3], side: 64, views: 40, arc: 360, offset: offset, sod: 130, gains: 0.02}.file(t, asUsual, 360)
		if got := x.prepare(t, Options{}); *got.Options.Roll != 0 {
			t.Errorf("offset %g: %v", offset, got.Notes)
		}
	}
}

func TestAConesWrongAnglesAreNamed(t *testing.T) {
	for i, balls := range [][]ball{looseBalls, solid, column} {
		for _, c := range []struct {
			arc, stated float64
			word        string
		}{{-360, 360, "other way"}, {-220, 220, "other way"}, {360, 180, "--angles 0:3"}, {230, 360, "--angles 0:2"}} {
			x := panel{balls: balls, side: 64, views: 60, arc: c.arc, offset: 1.3, sod: 130}.file(t, asUsual, c.stated)
			if got := x.prepare(t, Options{}); !mentions(got.Warnings, c.word) {
				t.Errorf("object %d, %v: %v", i, c, got.Warnings)
			}
		}
	}
}

func TestAWideConeTakenForFansIsNamed(t *testing.T) {
	x := panel{balls: solid, side: 64, views: 60, arc: 360, sod: 130}.file(t, asUsual, 360)
	x.scan.Cone = false
	if got := x.prepare(t, Options{}); !mentions(got.Warnings, "--geometry cone") {
		t.Errorf("%v", got.Warnings)
	}
}

// With its roll corrected, a parallel beam gives the sinograms of a scan without one.
func TestATiltedAxisIsCorrected(t *testing.T) {
	u := panel{balls: column, side: 64, views: 60, arc: 180, offset: 1.7, roll: 3}
	x := u.file(t, asUsual, 180)
	const row = 46
	x.truth, u.roll = nil, 0
	for i := range u.views * u.side {
		x.truth = append(x.truth, float32(u.integral(i/u.side, row, i%u.side)))
	}
	before, _ := x.misses(x.slice(t, Options{Roll: new(0.0), Center: &x.center}, row))
	for _, roll := range []*float64{nil, new(3.0)} {
		got := x.slice(t, Options{Roll: roll}, row)
		if after, axis := x.misses(got); !(after < before/3) || axis > 0.1 || got.Roll != 0 || got.Warnings != nil {
			t.Errorf("error %.3f, and %.3f with no roll; axis off by %.2f; %v %v", after, before, axis, got.Notes, got.Warnings)
		}
	}
}

func TestAFeatureThatGrazesAConesRowIsNoFault(t *testing.T) {
	balls := []ball{{0, 0, 0, 6, 0.04}, {10, 4, 8, 4, 0.06}, {-6, -9, -7, 4, 0.05}}
	x := panel{balls: balls, side: 40, views: 75, arc: 225, sod: 70}.file(t, asUsual, 225)
	p := x.prepare(t, Options{}).Plan
	for row := range x.rows {
		if _, faults, err := p.Sinogram(row, x.rows[row:row+1]); err != nil || faults.Warnings() != nil {
			t.Errorf("row %d: %v %v", row, faults.Warnings(), err)
		}
	}
}
