package phantom

import (
	"math"
	"slices"
	"testing"

	"redrecon/grid"
)

func meanDifference(a, b grid.Image) (sum float64) {
	for i := range a.Pix {
		sum += math.Abs(float64(a.Pix[i]-b.Pix[i])) / float64(len(a.Pix))
	}
	return sum
}

func TestVolumesChangeGraduallyAlongTheAxis(t *testing.T) {
	for _, name := range VolumeNames {
		draw, err := NewVolume(name, 1)
		if err != nil {
			t.Fatal(err)
		}
		for _, z := range []float64{0, 0.3} {
			here := draw(96, z)
			near, far := meanDifference(here, draw(96, z-1.0/96)), meanDifference(here, draw(96, z+0.4))
			if !(near > 0 && near < far/3) || !(slices.Min(here.Pix) >= 0 && slices.Max(here.Pix) <= 1) {
				t.Errorf("%s at %g: differs by %g from half a pixel away, and by %g from afar", name, z, near, far)
			}
		}
	}
}

func TestTheHeadsMiddleSliceIsSheppAndLogans(t *testing.T) {
	draw, _ := NewVolume("shepp-logan", 0)
	if flat, _ := Draw("shepp-logan", 64, 0); !slices.Equal(draw(64, 0).Pix, flat.Pix) {
		t.Error("they differ")
	}
}
