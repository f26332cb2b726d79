package pipeline

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"redrecon/grid"
	"redrecon/internal/format"
	"redrecon/internal/machine"
	"redrecon/recon"
)

const (
	coneRows, coneSOD = 140, 400.0
	ballValue         = 0.02
)

// balls have a radius of 7, and their centres at x = 4, y = 0 and these slices.
var balls = []float64{12, 44, 69, 100, 127}

// tallCone saves the exact line integrals of the balls, on a detector that is scaled to the axis.
func tallCone(t *testing.T) Request {
	path, middle := filepath.Join(t.TempDir(), "scan.npy"), (coneRows-1)/2.0
	err := format.WriteStack(path, views, bins, coneRows, format.Meta{}, func(view int) (grid.Image, error) {
		frame := grid.New(bins, coneRows)
		sin, cos := math.Sincos(2 * math.Pi * float64(view) / views)
		for i := range frame.Pix {
			u, v := float64(i%bins)-(bins-1)/2.0, float64(i/bins)-middle
			for _, slice := range balls {
				x, y, z := 4*cos, coneSOD-4*sin, slice-middle // from the source
				along := (u*x + coneSOD*y + v*z) / math.Sqrt(u*u+coneSOD*coneSOD+v*v)
				frame.Pix[i] += float32(2 * ballValue * math.Sqrt(max(0, 49-x*x-y*y-z*z+along*along)))
			}
		}
		return frame, nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return Request{Scan: path, Output: t.TempDir(), Prepare: PrepareOptions{Center: new((bins - 1) / 2.0), Roll: new(0.0)},
		Read: ReadOptions{Angles: "0:360", Kind: "attenuation", Layout: "views,rows,bins", Geometry: "cone", SOD: coneSOD, SDD: 2 * coneSOD, DetectorPixel: 2}}
}

func TestConeSlabsHoldTheBallsAndAgreeWithOtherSlabs(t *testing.T) {
	for method, epochs := range map[string]int{"fbp": 0, "tos-spdhg": 12} {
		plain := tallCone(t)
		plain.Settings = recon.Settings{Method: method, Epochs: epochs}
		r := mustRun(t, plain)
		if len(r.Slabs.Starts) < 2 || *r.CenterRow != (coneRows-1)/2.0 {
			t.Fatalf("%s: the slabs are %+v, and the central row is %v", method, r.Slabs, *r.CenterRow)
		}
		for _, slice := range balls {
			if got := readSlice(t, plain.Output, int(slice)).Row(bins / 2)[bins/2+4] / ballValue; !(math.Abs(float64(got)-1) < 0.08) {
				t.Errorf("%s: the ball in slice %g has %.2f of its value", method, slice, got)
			}
		}

		sharded := plain
		sharded.Output, sharded.Settings.Threads = t.TempDir(), 1
		for i := range 2 {
			sharded.Shard = Shard{1 - i, 2}
			mustRun(t, sharded)
		}
		sameSlices(t, method+" in shards", sharded.Output, plain.Output, coneRows)

		across, seam := plain, r.Slabs.Starts[1]
		across.Output, across.Slices = t.TempDir(), fmt.Sprintf("%d:%d", seam-10, seam+10)
		mustRun(t, across)
		for _, slice := range []int{seam - 1, seam} {
			if d := distance(t, across.Output, plain.Output, slice); !(d < 0.01*ballValue) {
				t.Errorf("%s: slice %d at a seam is %.2g from that in the middle of a slab", method, slice, d)
			}
		}
	}
}

func TestAConeThatCannotFitIsRefusedWithItsSize(t *testing.T) {
	r := tallCone(t)
	r.Settings.Method, r.Prepare.Size, r.Memory = "tos-spdhg", 400, 100*machine.MiB
	_, err := Run(t.Context(), r)
	if !IsInputError(err) || !strings.Contains(err.Error(), "needs about") || !strings.Contains(err.Error(), "Bin") || folder(r.Output).holdsSlices() {
		t.Errorf("got %v", err)
	}
}

func TestValidationLeavesFDKAsItIs(t *testing.T) {
	plain := tallCone(t)
	plain.Settings.Method, plain.Slices, plain.Prepare.Size = "fbp", "122:126", 3*bins
	validated := plain
	validated.Output, validated.Validate = t.TempDir(), true
	mustRun(t, plain)
	mustRun(t, validated)
	for slice := 122; slice < 126; slice++ {
		if d := distance(t, plain.Output, validated.Output, slice); !(d < 1e-6*ballValue) {
			t.Errorf("slice %d changes by %.2g", slice, d)
		}
	}
}

func TestACoarsenedConeHoldsItsBallAndIsRepeated(t *testing.T) {
	r := tallCone(t)
	r.Slices, r.Settings = "100", recon.Settings{Method: "tos-spdhg", Epochs: 12, Coarsening: 2}
	mustRun(t, r)
	image := readSlice(t, r.Output, 100)
	if got := image.Row(bins / 2)[bins/2+4] / ballValue; image.W != bins || !(math.Abs(float64(got)-1) < 0.08) {
		t.Errorf("the image is %d wide, and the ball has %.2f of its value", image.W, got)
	}
	again, fine := r, r
	again.Output, again.Repeat = t.TempDir(), filepath.Join(r.Output, recordName)
	if got := mustRun(t, again).Settings.Coarsening; got != 2 || !slices.Equal(readSlice(t, again.Output, 100).Pix, image.Pix) {
		t.Errorf("the replay, with a coarsening of %g, differs", got)
	}
	fine.Output, fine.Settings.Coarsening = t.TempDir(), 1
	if mustRun(t, fine); distance(t, fine.Output, r.Output, 100) == 0 {
		t.Error("the coarsening has no effect")
	}
}
