package pipeline

import (
	"math"
	"slices"
	"strings"

	"redrecon/grid"
	"redrecon/internal/fault"
	"redrecon/internal/prep"
	"redrecon/tomo"
)

// A frame is the part of each image that is written.
type frame struct {
	x, y, w, h int
	// radius, if not nil, gives that of a slice's field of view, in pixels. Beyond it the image is zero.
	radius func(slice int) float64
}

func (j job) newFrame() (f frame, err error) {
	rows, columns, two := strings.Cut(j.Crop, ",")
	if j.Crop != "" && (!two || !strings.Contains(rows, ":") || !strings.Contains(columns, ":")) {
		return f, fault.Settingf("Crop", "{Crop} %s must be Y0:Y1,X0:X1, the rows and the columns of the image as Python slices", j.Crop)
	}
	if f.y, f.h, err = j.cropRange(rows); err == nil {
		f.x, f.w, err = j.cropRange(columns)
	}
	if j.Mask {
		radius := fieldOfView(j.prep.Geometry)
		f.radius = func(slice int) float64 { return min(radius, j.coneRadius(slice)) / j.prep.Geometry.Pixel }
	}
	return f, err
}

func (j job) cropRange(text string) (first, count int, err error) {
	picks, err := prep.Select(text, j.size())
	if err != nil {
		return 0, 0, fault.Settingf("Crop", "{Crop} of an image of %d x %[1]d pixels: %v", j.size(), err)
	}
	if !slices.IsSorted(picks) || picks[len(picks)-1]-picks[0] != len(picks)-1 {
		return 0, 0, fault.Settingf("Crop", "{Crop} %s skips or reverses pixels; give Y0:Y1,X0:X1, and {Bin} for a coarser image", j.Crop)
	}
	return picks[0], len(picks), nil
}

// apply returns the frame's part of a slice. It may change and share the image's pixels.
func (f frame) apply(slice int, image grid.Image) grid.Image {
	if f.radius != nil {
		middle, radius := float64(image.W-1)/2, max(f.radius(slice), 0)
		for y := range image.H {
			reach := radius*radius - (float64(y)-middle)*(float64(y)-middle)
			for x, row := 0, image.Row(y); x < len(row); x++ {
				if dx := float64(x) - middle; dx*dx > reach {
					row[x] = 0
				}
			}
		}
	}
	if f.w == image.W && f.h == image.H {
		return image
	}
	part := grid.New(f.w, f.h)
	for y := range f.h {
		copy(part.Row(y), image.Row(f.y + y)[f.x:])
	}
	return part
}

// fieldOfView returns the radius of the disc that is seen from all directions: out to
// the nearer end of the detector or, in a full turn, to the farther one.
func fieldOfView(g tomo.Geometry) float64 {
	left, right := g.Center+0.5, float64(g.Bins)-0.5-g.Center
	reach := min(left, right) * g.Pitch
	if isFullTurn(g.Angles) {
		reach = max(left, right) * g.Pitch
	}
	switch {
	case g.SOD == 0:
		return reach
	case g.Curved:
		return g.SOD * math.Sin(reach/g.SDD)
	}
	return g.SOD * math.Sin(math.Atan(reach/g.SDD))
}

// isFullTurn reports whether no gap between the angles is a missing wedge: wide, and far wider than the mean.
func isFullTurn(angles []float64) bool {
	const leastWedge, contrast = 10 * math.Pi / 180, 3
	folded := make([]float64, len(angles))
	for i, a := range angles {
		folded[i] = a - 2*math.Pi*math.Floor(a/(2*math.Pi))
	}
	slices.Sort(folded)
	widest := folded[0] + 2*math.Pi - folded[len(folded)-1]
	for i := 1; i < len(folded); i++ {
		widest = max(widest, folded[i]-folded[i-1])
	}
	return widest < min(max(leastWedge, contrast*2*math.Pi/float64(len(angles))), math.Pi/2)
}
