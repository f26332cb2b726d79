package tomo

import (
	"math"

	"redrecon/internal/fault"
)

// Limits on a geometry, well above real use.
const (
	maxSide  = 1 << 15 // bins of a view, and pixels of an image's side
	maxViews = 1 << 20
	maxAngle = 1e9 // radians

	// The range of a pixel's width, in bins at the axis.
	minPixel = 1.0 / 32
	maxPixel = 256
)

// A Geometry describes a scan of one slice and the image that goes with it.
// All lengths are in one unit, and images hold attenuation per that unit.
//
// The image has x to the right and y up, with row 0 on top, and is centred on
// the rotation axis. In a parallel beam at angle a, the point (x, y) lands on
// bin Center + (x cos a + y sin a) / Pitch. In a fan beam the source is at
// SOD (sin a, -cos a), and bins grow along (cos a, sin a).
type Geometry struct {
	Angles []float64 // of the views, in radians, in any order
	Bins   int       // in a view
	Pitch  float64   // width of a bin on the detector; along the arc if Curved
	Center float64   // the bin that the axis lands on; the middle is (Bins-1)/2

	Size  int     // pixels on a side of the image
	Pixel float64 // width of a pixel

	SOD    float64 // from the source to the axis; 0 for a parallel beam
	SDD    float64 // from the source to the detector; 0 for a parallel beam
	Curved bool    // the detector is an arc around the source
}

// Parallel returns a parallel beam with bins and pixels of unit width, the axis
// in the middle, and as many pixels on a side as there are bins.
func Parallel(angles []float64, bins int) Geometry {
	return Geometry{Angles: angles, Bins: bins, Pitch: 1, Center: float64(bins-1) / 2, Size: bins, Pixel: 1}
}

// AxisPitch returns the width of a bin as seen at the rotation axis.
func (g Geometry) AxisPitch() float64 {
	if g.fan() {
		return g.Pitch * g.SOD / g.SDD
	}
	return g.Pitch
}

func (g Geometry) fan() bool { return g.SOD != 0 || g.SDD != 0 }

// Check returns an error that says what is wrong with g, or nil.
func (g Geometry) Check() error {
	switch {
	case len(g.Angles) < 1 || len(g.Angles) > maxViews:
		return fault.Errorf("the scan has %d views; it needs 1 to %d", len(g.Angles), maxViews)
	case g.Bins < 1 || g.Bins > maxSide:
		return fault.Errorf("the detector has %d bins; it needs 1 to %d", g.Bins, maxSide)
	case g.Size < 1 || g.Size > maxSide:
		return fault.Errorf("the image size is %d pixels; give 1 to %d", g.Size, maxSide)
	case !isLength(g.Pitch):
		return fault.Errorf("the detector's bin width is %g; give a positive length", g.Pitch)
	case !isLength(g.Pixel):
		return fault.Errorf("the pixel size is %g; give a positive length", g.Pixel)
	case !(math.Abs(g.Center) <= 4*maxSide):
		return fault.Errorf("the axis is at bin %g of %d; give a position on or near the detector", g.Center, g.Bins)
	}
	for i, a := range g.Angles {
		if !(math.Abs(a) <= maxAngle) {
			return fault.Errorf("the angle of view %d is %g; give finite angles, under %g radians", i, a, maxAngle)
		}
	}
	if err := g.checkFan(); err != nil {
		return err
	}
	if r := g.Pixel / g.AxisPitch(); r < minPixel || r > maxPixel {
		return fault.Errorf("the pixel size is %g, but a bin is %g wide at the axis; give a size from %g to %g",
			g.Pixel, g.AxisPitch(), minPixel*g.AxisPitch(), maxPixel*g.AxisPitch())
	}
	return nil
}

func (g Geometry) checkFan() error {
	switch {
	case !g.fan() && g.Curved:
		return fault.Errorf("a curved detector needs a fan beam; give the distances from the source to the axis and to the detector")
	case !g.fan():
		return nil
	case !isLength(g.SOD) || !isLength(g.SDD):
		return fault.Errorf("the source is %g from the axis and %g from the detector; a fan beam needs two positive distances", g.SOD, g.SDD)
	case g.SDD < g.SOD:
		return fault.Errorf("the source is %g from the axis but only %g from the detector; check whether the two are swapped", g.SOD, g.SDD)
	}
	if reach := max(math.Abs(g.fanAngle(0)), math.Abs(g.fanAngle(float64(g.Bins-1)))); reach > maxFanAngle {
		return fault.Errorf("the detector reaches %.0f degrees from the central ray, and the limit is %.0f; give the bin width and the distances in one unit",
			reach*180/math.Pi, maxFanAngle*180/math.Pi)
	}
	return nil
}

// maxFanAngle is the greatest angle between a ray and the central ray.
const maxFanAngle = math.Pi / 3

// fanAngle returns the angle from the central ray to the ray that meets a bin.
func (g Geometry) fanAngle(bin float64) float64 {
	if !g.fan() {
		return 0
	}
	t := (bin - g.Center) * g.Pitch / g.SDD
	if g.Curved {
		return t
	}
	return math.Atan(t)
}

// isLength reports whether v is positive, and its square within float32's range.
func isLength(v float64) bool { return v >= 1e-15 && v <= 1e15 }

// half returns the index of the image's middle.
func (g Geometry) half() float64 { return float64(g.Size-1) / 2 }

// corner returns the distance from the axis to just beyond the farthest pixel.
func (g Geometry) corner() float64 { return (g.half() + 1) * g.Pixel * math.Sqrt2 }
