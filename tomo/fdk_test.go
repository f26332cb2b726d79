package tomo

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"redrecon/grid"
)

func TestFDKPutsBallsInPlace(t *testing.T) {
	for name, change := range map[string]func(*Cone){
		"full turn":          func(*Cone) {},
		"offsets and a roll": func(c *Cone) { c.Center, c.CenterRow, c.Roll = 29.3, 25.1, 0.08 },
		"tall rows":          func(c *Cone) { c.RowPitch, c.Roll = 2.6, -0.05 },
		"short scan":         func(c *Cone) { c.Angles = evenAngles(70, 215) },
		"offset detector":    func(c *Cone) { c.Bins, c.Center, c.Roll = 38, 9.2, 0.02 },
		"parallel, rolled":   func(c *Cone) { c.SOD, c.SDD, c.Pitch, c.RowPitch, c.Roll = 0, 0, 1, 1, 0.1 },
	} {
		c := coneOf(evenAngles(90, 360), 56, 56, 110)
		change(&c)
		volume := fdk(t, ballChords(c), c, 2)
		for _, b := range balls {
			var level, count, mass float64
			var moment vec3
			for i, v := range volume.Pix {
				d, squared := b.offset(voxelAt(c, i%(56*56), i/(56*56)))
				if math.Sqrt(squared) < b.radius-2 {
					level, count = level+float64(v)/b.mu, count+1
				}
				if w := float64(v) - b.mu/2; w > 0 && math.Sqrt(squared) < b.radius+3 {
					mass, moment = mass+w, vec3{moment[0] + w*d[0], moment[1] + w*d[1], moment[2] + w*d[2]}
				}
			}
			shift := math.Hypot(math.Hypot(moment[0], moment[1]), moment[2]) / mass
			if !(math.Abs(level/count-1) < 0.025 && shift < 0.1) {
				t.Errorf("%s: the ball at %v has %.3f of its value, %.2f voxels off", name, b.at, level/count, shift)
			}
		}
	}
}

// FDK is exact for a sample that does not change along the axis, and the edge rows
// keep it so beyond the detector.
func TestFDKOfALongCylinder(t *testing.T) {
	eachKernel(t, func(t *testing.T) {
		c := coneOf(evenAngles(60, 360), 32, 30, 45)
		c.FirstSlice, c.Slices = -60, 150
		rod := ball{vec3{2, -1, 0}, 10, 1}
		volume := fdk(t, eachRay(c, func(from, direction vec3) float64 {
			flat := math.Hypot(direction[0], direction[1])
			return 2 * math.Sqrt(max(100-rod.miss(from, vec3{direction[0] / flat, direction[1] / flat}), 0)) / flat
		}), c, 2)
		middle := volume.Slice(75)
		if v := middle.Row(16)[17]; !(math.Abs(float64(v)-1) < 0.02) {
			t.Errorf("the rod has %g of its value", v)
		}
		for z := range c.Slices {
			if d := distance(volume.Slice(z).Pix, middle.Pix); !(d < 1e-4) {
				t.Fatalf("slice %d differs from the middle by %g", z, d)
			}
		}
	})
}

// The source is so near that some voxels have rows far apart, and some lie beyond the rows.
func TestFDKPassInterpolatesBilinearly(t *testing.T) {
	const bins, rows, plane = 9, 40, 40/2 + edgeRows
	eachKernel(t, func(t *testing.T) {
		k, _ := chosenKernels()
		r := rand.New(rand.NewPCG(5, 6))
		for slices := 1; slices <= passSlices; slices += 1 + slices/8 {
			p := fdkPass{plane: plane, views: 1 + slices%passViews, sums: make([]float32, 20*passSlices), rowsPerSlice: 0.98,
				center: 4.2, lastBin: bins - 1, centerRow: edgeRows + 17.3, height: -float64(slices) * r.Float64()}
			views := make([][bins][rows]float64, p.views)
			for v := range views {
				sin, cos := math.Sincos(7 * r.Float64())
				p.binRight[v], p.binUp[v], p.depthRight[v], p.depthUp[v], p.start[v] = cos, sin, -sin/6, cos/6, int32(len(p.values))
				for j := range bins {
					for i := range rows {
						views[v][j][i] = r.Float64()
					}
					for i := range 2 * plane {
						p.values = append(p.values, float32(views[v][j][min(max(i%plane*2+i/plane-edgeRows, 0), rows-1)]))
					}
				}
			}
			block := make([]voxelColumn, 20)
			for i := range block {
				block[i] = voxelColumn{right: 7*r.Float64() - 3.5, up: 7*r.Float64() - 3.5, sums: i * passSlices}
			}
			k.fdk(&p, block, slices)
			for i := range len(block) * slices {
				c, z, want := &block[i/slices], i%slices, 0.0
				for v, view := range views {
					m := 1 / (1 + c.right*p.depthRight[v] + c.up*p.depthUp[v])
					bin, row := 4.2+m*(c.right*p.binRight[v]+c.up*p.binUp[v]), min(max(17.3+0.98*m*(p.height+float64(z)), 0), rows-1)
					for n := 0; n < bins*rows && bin >= 0 && bin < bins-1; n++ {
						want += m * m * view[n/rows][n%rows] * max(1-math.Abs(float64(n/rows)-bin), 0) * max(1-math.Abs(float64(n%rows)-row), 0)
					}
				}
				if got := float64(p.sums[c.sums+z]); !(math.Abs(got-want) < 2e-5*max(want, 1)) {
					t.Fatalf("of %d slices, number %d of column %d is %g, want %g", slices, z, i/slices, got, want)
				}
			}
		}
	})
}

func TestFDKRefusesBadInput(t *testing.T) {
	c := coneOf(evenAngles(4, 360), 8, 3, 50)
	good, bad := sinogramsOf(c, make([]float32, 96)), sinogramsOf(c, make([]float32, 96))
	bad[1][9] = float32(math.Inf(1))
	for want, err := range map[string]error{
		"2 sinograms":                       FDK(grid.NewVolume(8, 8, 3), good[:2], c, Ramp, 1),
		"as 2 slices":                       FDK(grid.NewVolume(8, 8, 2), good, c, Ramp, 1),
		"row 1: the sinogram holds +Inf in": FDK(grid.NewVolume(8, 8, 3), bad, c, Ramp, 1),
		"the filter is":                     FDK(grid.NewVolume(8, 8, 3), good, c, "box", 1),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
