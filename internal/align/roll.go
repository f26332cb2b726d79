package align

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"redrecon/grid"
	"redrecon/internal/stats"
)

const (
	maxRowStdErr    = 2    // bins: less precise rows are left out of the fit
	rowFloor        = 0.03 // bins: what a row's estimate may be off by, whatever its standard error
	horizontalRatio = 6    // by which the variance of the rows' sums exceeds the columns' about a horizontal axis
	fitRounds       = 20   // of Gauss and Newton's method
	fitTolerance    = 1e-3 // pixels: the step at which they stop
)

// An Axis is the shadow of the rotation axis on a detector of square pixels: the bin at
// the central row, and the slope in bins a row, each with its standard error.
type Axis struct {
	Center, Slope       float64
	CenterErr, SlopeErr float64
}

var unknownAxis = Axis{CenterErr: math.Inf(1), SlopeErr: math.Inf(1)}

// Known reports whether the data gave an axis at all.
func (a Axis) Known() bool { return a.CenterErr < math.Inf(1) && a.SlopeErr < math.Inf(1) }

// FitAxis fits a line to the estimates of three or more rows, at these heights above the
// central row, by weighted least squares. The errors grow with the line's misfit.
func FitAxis(estimates []Estimate, heights []float64) Axis {
	var x, y, weights []float64
	for i, e := range estimates {
		if e.Known() && e.StdErr < maxRowStdErr {
			x, y, weights = append(x, heights[i]), append(y, e.Center), append(weights, 1/(stats.Square(e.StdErr)+rowFloor*rowFloor))
		}
	}
	if len(x) < 3 {
		return unknownAxis
	}
	var a Axis
	a.Center, a.Slope = stat.LinearRegression(x, y, weights, false)
	middle, spread, misfit := stat.Mean(x, weights), 0.0, 0.0
	for i, w := range weights {
		spread, misfit = spread+w*stats.Square(x[i]-middle), misfit+w*stats.Square(y[i]-a.Center-a.Slope*x[i])
	}
	scale := max(misfit/float64(len(x)-2), 1)
	a.CenterErr, a.SlopeErr = math.Sqrt(scale*(1/floats.Sum(weights)+middle*middle/spread)), math.Sqrt(scale/spread)
	return a
}

// Frames are whole projections of a cone beam, as line integrals on square pixels.
// Lengths are in those pixels, on the detector.
type Frames struct {
	Images    []grid.Image
	Angles    []float64
	CenterRow float64
	SDD       float64
	// FixedSlope keeps the slope of the first guess.
	FixedSlope bool
}

// AxisIsHorizontal reports whether the sums over the frames' columns keep still while those
// over their rows vary. Matter turns in planes across the axis, and each plane keeps its mass.
func (f Frames) AxisIsHorizontal() bool {
	w, h := f.Images[0].W, f.Images[0].H
	columns, rows := Sinogram{Views: len(f.Images), Bins: w}, Sinogram{Views: len(f.Images), Bins: h}
	columns.Data, rows.Data = make([]float32, columns.Views*w), make([]float32, rows.Views*h)
	for v, image := range f.Images {
		for i, value := range image.Pix {
			columns.view(v)[i%w] += value / float32(h)
			rows.view(v)[i/w] += value / float32(w)
		}
	}
	variation := func(s Sinogram) (sum float64) {
		for v := 1; v < s.Views; v++ {
			sum += difference(s.view(v), s.view(v-1))
		}
		return sum
	}
	return variation(rows) > horizontalRatio*variation(columns)*max(float64(h)/float64(w), 1)
}

// BySymmetry finds the axis from frames that are evenly spread over a full turn. Their
// mean is the projection of a solid of revolution, and so is symmetric about the axis,
// whatever the cone's angle, the truncation and the beam's spectrum.
func (f Frames) BySymmetry(start Axis) Axis {
	mean := grid.New(f.Images[0].W, f.Images[0].H)
	for _, image := range f.Images {
		for i, value := range image.Pix {
			mean.Pix[i] += value / float32(len(f.Images))
		}
	}
	mean = blurred(mean)
	const correlated = 12 // pixels that the blur and the mirroring tie together
	axis, _ := f.fit(start, correlated, func(a Axis, residuals []float64) []float64 {
		sin, cos := math.Sincos(math.Atan(a.Slope))
		for y := range mean.H {
			for x := range mean.W {
				u := cos*(float64(x)-a.Center) - sin*(float64(y)-f.CenterRow)
				residuals = append(residuals, float64(mean.Pix[y*mean.W+x])-bilinear(mean, float64(x)-2*u*cos, float64(y)+2*u*sin))
			}
		}
		return residuals
	})
	return axis
}

// fit minimises the squares of the residuals over the axis by Gauss and Newton's method,
// and also returns their mean. A residual of NaN is absent. correlated says how many of
// them are worth one that is independent.
func (f Frames) fit(a Axis, correlated float64, residuals func(a Axis, dst []float64) []float64) (Axis, float64) {
	const probe = 0.25 // pixels
	lever := float64(max(f.Images[0].W, f.Images[0].H)) / 2
	var here []float64
	var probes [4][]float64
	for round := range fitRounds {
		here = residuals(a, here[:0])
		for i, step := range [4][2]float64{{probe, 0}, {-probe, 0}, {0, probe}, {0, -probe}} {
			probes[i] = residuals(Axis{Center: a.Center + step[0], Slope: a.Slope + step[1]/lever}, probes[i][:0])
		}
		var cc, cs, ss, cr, sr, rr, n float64
		for i, r := range here {
			c, s := (probes[0][i]-probes[1][i])/(2*probe), (probes[2][i]-probes[3][i])/(2*probe)
			if !math.IsNaN(r + c + s) {
				cc, cs, ss, cr, sr, rr, n = cc+c*c, cs+c*s, ss+s*s, cr+c*r, sr+s*r, rr+r*r, n+1
			}
		}
		if f.FixedSlope {
			cs, sr = 0, 0
		}
		det := cc*ss - cs*cs
		if !(det > 0) || n < 4*correlated {
			break
		}
		const maxStep = 2 // pixels
		dc, ds := stats.Clip((cs*sr-ss*cr)/det, maxStep), stats.Clip((cs*cr-cc*sr)/det, maxStep)
		a.Center, a.Slope = a.Center+dc, a.Slope+ds/lever
		variance := rr / n * correlated
		a.CenterErr, a.SlopeErr = math.Sqrt(variance*ss/det), math.Sqrt(variance*cc/det)/lever
		if max(stats.Abs(dc)-a.CenterErr/10, stats.Abs(ds)-a.SlopeErr*lever/10) < fitTolerance {
			return a, rr / n
		} else if round == fitRounds-1 {
			return unknownAxis, rr / n
		}
	}
	return unknownAxis, math.NaN()
}

// bilinear interpolates an image, and returns NaN outside it.
func bilinear(image grid.Image, x, y float64) float64 {
	if !(x >= 0 && y >= 0 && x < float64(image.W-1) && y < float64(image.H-1)) {
		return math.NaN()
	}
	at, fx, fy := int(y)*image.W+int(x), float32(x-float64(int(x))), float32(y-float64(int(y)))
	p, q := image.Pix[at:at+2], image.Pix[at+image.W:][:2]
	top := p[0] + (p[1]-p[0])*fx
	return float64(top + (q[0]+(q[1]-q[0])*fx-top)*fy)
}

// blurred applies the binomial filter of five taps along both axes.
func blurred(image grid.Image) grid.Image {
	for _, along := range [][2]int{{1, 0}, {1, 0}, {0, 1}, {0, 1}} {
		out := grid.New(image.W, image.H)
		for y := range image.H {
			before, after := max(y-along[1], 0)*image.W, min(y+along[1], image.H-1)*image.W
			for x := range image.W {
				out.Pix[y*image.W+x] = (image.Pix[before+max(x-along[0], 0)] + 2*image.Pix[y*image.W+x] + image.Pix[after+min(x+along[0], image.W-1)]) / 4
			}
		}
		image = out
	}
	return image
}
