package simulate

import (
	"math"
	"strings"
	"testing"

	"redrecon/grid"
)

// blob is a Gaussian off every axis, in a volume of 32 x 32 x 20.
const blobX, blobY, blobZ, blobWidth, blobPeak = 4.0, -3.0, 2.0, 3.0, 0.1

func blob() grid.Volume {
	v := grid.NewVolume(32, 32, 20)
	for i := range v.Pix {
		x, y, z := float64(i%32)-15.5-blobX, 15.5-float64(i/32%32)-blobY, float64(i/1024)-9.5-blobZ
		v.Pix[i] = float32(blobPeak * math.Exp(-(x*x+y*y+z*z)/(blobWidth*blobWidth)))
	}
	return v
}

func TestVolumeScansMatchTheClosedForm(t *testing.T) {
	object, err := FromVolume("blob", blob(), 32, 0, 1, true)
	if err != nil {
		t.Fatal(err)
	}
	for name, o := range map[string]Options{"parallel": {}, "cone": {Cone: true, SOD: 60, SDD: 90}} {
		o.Views, o.Dose = 5, 1e12
		s, err := Run(t.Context(), object, o)
		if err != nil {
			t.Fatal(err)
		}
		g, rows := s.Geometry, s.Rows().Rows
		for z, row := range rows {
			for i, got := range row.Data {
				sin, cos := math.Sincos(g.Angles[i/g.Bins])
				u, v := float64(i%g.Bins)-g.Center, float64(z)-float64(len(rows)-1)/2
				across, depth := blobX*cos+blobY*sin, o.SOD-blobX*sin+blobY*cos
				miss := (u-across)*(u-across) + (v-blobZ)*(v-blobZ)
				if o.Cone {
					along := u*across + o.SOD*depth + v*blobZ
					miss = across*across + depth*depth + blobZ*blobZ - along*along/(u*u+v*v+o.SOD*o.SOD)
				}
				if want := blobPeak * blobWidth * math.Sqrt(math.Pi) * math.Exp(-miss/(blobWidth*blobWidth)); !(math.Abs(float64(got)-want) < 0.02) { // pixels blur the peak of 0.53 by 3%
					t.Fatalf("%s: ray %d of row %d has %g, not %g", name, i, z, got, want)
				}
			}
		}
		for i, want := range blob().Pix {
			pad := (g.Size - 32) / 2
			if got := s.Volume.Slice(i/1024 + (len(rows)-20)/2).Row(i/32%32 + pad)[i%32+pad]; !(math.Abs(float64(got-want)) < 1e-6) {
				t.Fatalf("%s: voxel %d of the truth is %g, not %g", name, i, got, want)
			}
		}
	}
}

func TestResizedVolumesKeepCubicVoxelsAndTheirLineIntegrals(t *testing.T) {
	for size, slices := range map[int]int{16: 10, 24: 15, 48: 30} {
		object, err := FromVolume("blob", blob(), size, 0, 1, true)
		if err != nil {
			t.Fatal(err)
		}
		s, err := Run(t.Context(), object, Options{Views: 1, Dose: 1})
		if err != nil {
			t.Fatal(err)
		}
		var mass float64
		for _, v := range s.Volume.Pix {
			mass += float64(v) * math.Pow(32/float64(size), 2)
		}
		if want := blobPeak * math.Pow(math.Sqrt(math.Pi)*blobWidth, 3); s.Volume.D != slices || !(math.Abs(mass/want-1) < 1e-3) {
			t.Errorf("size %d: %d slices, with a mass of %g for %g", size, s.Volume.D, mass, want)
		}
	}
}

func TestVolumeRefusals(t *testing.T) {
	_, flat := PhantomVolume("chest", 32, 8)
	_, many := FromVolume("blob", blob(), 32, 21, 0, true)
	slice, _ := Phantom("foam", 32)
	_, cone := Run(t.Context(), slice, Options{Views: 1, Dose: 1, Cone: true, SOD: 90, SDD: 90})
	for want, err := range map[string]error{"no three-dimensional phantom": flat, "has 20 slices": many, "needs a volume": cone} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
