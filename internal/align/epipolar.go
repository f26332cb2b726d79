package align

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"redrecon/grid"
	"redrecon/internal/stats"
	"redrecon/tomo"
)

const (
	epipolarViews  = 20   // frames, all pairs of which are compared
	epipolarPlanes = 48   // through the sources of each pair
	radonAngles    = 180  // over a half turn
	borderLevel    = 0.05 // share of the frames' peak from which the border is not air
	senseRatio     = 0.5  // of the other sense's misfit, under which one sense is the true one
	senseShare     = 0.1  // of the derivatives' mean square that its misfit may have
)

// A Sense says whether the angles have the sign that the data show.
type Sense int

// The senses.
const (
	Undecided Sense = iota
	AsStated
	Reversed
)

// An Epipolar tests a cone's geometry on any arc, by the epipolar consistency of Aichert
// et al. (2015). By Grangeat's theorem, each frame gives the derivative of the object's
// integral over any plane through its source, so two frames must agree on the planes through
// both. Planes that leave the detector within the object are left out, so an object that is
// wider than the detector tells nothing.
type Epipolar struct {
	frames Frames
	start  Axis
	views  []int
	tables []grid.Image
	power  float64
}

// NewEpipolar takes a first guess of the axis.
func NewEpipolar(f Frames, start Axis) Epipolar {
	all := make([]int, len(f.Images))
	for i := range all {
		all[i] = i
	}
	e := Epipolar{frames: f, start: start, views: Spread(all, epipolarViews)}
	e.tables, e.power = f.grangeat(e.views, start.Center)
	return e
}

// A Fit is an axis and a sense of rotation, with their misfit. That is infinite if the frames agree with none.
type Fit struct {
	Axis   Axis
	Sense  Sense
	Misfit float64
}

// Beats reports whether a fit is clearly better than another.
func (a Fit) Beats(b Fit) bool { return a.Misfit < senseRatio*b.Misfit }

// Fit finds the axis and the sense, with the angles multiplied by a positive scale.
func (e Epipolar) Fit(scale float64) Fit {
	fits := [2]Fit{{Sense: AsStated}, {Sense: Reversed}}
	for k, factor := range []float64{scale, -scale} {
		fits[k].Axis, fits[k].Misfit = e.frames.fit(e.start, 2*epipolarViews, func(a Axis, dst []float64) []float64 { return e.residuals(dst, a, factor) })
	}
	best := fits[0]
	if fits[1].Beats(best) {
		best = fits[1]
	} else if !best.Beats(fits[1]) {
		best.Sense = Undecided
	}
	if !(best.Misfit < senseShare*e.power) {
		return Fit{Axis: unknownAxis, Misfit: math.Inf(1)}
	}
	return best
}

// residuals appends the differences between all pairs of frames, with their angles multiplied by factor.
func (e Epipolar) residuals(dst []float64, a Axis, factor float64) []float64 {
	for i := range e.tables {
		for j := range i {
			angles := [2]float64{factor * e.frames.Angles[e.views[i]], factor * e.frames.Angles[e.views[j]]}
			dst = e.frames.comparePair(dst, a, [2]grid.Image{e.tables[i], e.tables[j]}, angles)
		}
	}
	return dst
}

// BestScale returns the positive factor on the angles that fits best, in either sense, at the
// first guess of the axis.
func (e Epipolar) BestScale() float64 {
	var logs, residuals []float64
	for x := math.Log(arcScaleStep); x < math.Log(maxArcScale); x += 2 * math.Log(arcScaleStep) {
		logs = append(logs, x, -x)
	}
	x, _ := minimize(1, logs, 2*math.Log(arcScaleStep), func(x float64) Misfit {
		least := math.Inf(1)
		for _, sign := range []float64{1, -1} {
			residuals = slices.DeleteFunc(e.residuals(residuals[:0], e.start, sign*math.Exp(x)), math.IsNaN)
			least = min(least, floats.Dot(residuals, residuals)/float64(max(len(residuals), 1)))
		}
		return Misfit{Residual: least, Variation: 1, freedom: float64(len(residuals))}
	})
	return math.Exp(x)
}

// grangeat returns, for each view, the derivative of the Radon transform of its
// cosine-weighted frame, as angles by offsets, with NaN for the lines that are truncated.
// It also returns the mean square of the others.
func (f Frames) grangeat(views []int, center float64) (tables []grid.Image, power float64) {
	w, h := f.Images[0].W, f.Images[0].H
	angles := make([]float64, radonAngles+1)
	for i := range angles {
		angles[i] = -math.Pi * float64(i) / radonAngles // rows count downwards
	}
	g := tomo.Parallel(angles, int(math.Hypot(float64(w), float64(h)))+4)
	g.Size = max(w, h) + 2
	projector, err := tomo.NewProjector(g, 1)
	if err != nil {
		return nil, 0
	}
	var peak float32
	var frames []grid.Image
	for _, v := range views {
		frames = append(frames, blurred(f.Images[v]))
		peak = max(peak, slices.Max(frames[len(frames)-1].Pix))
	}
	left, top := (g.Size-w)/2, (g.Size-h)/2
	weighted, border := make([]float32, g.Size*g.Size), make([]float32, g.Size*g.Size)
	sums, cut, count := make([]float32, len(angles)*g.Bins), make([]float32, len(angles)*g.Bins), 0.0
	for _, frame := range frames {
		clear(border)
		for i, value := range frame.Pix {
			x, y := i%w, i/w
			at := (y+top)*g.Size + x + left
			weighted[at] = value * float32(f.SDD/math.Sqrt(f.SDD*f.SDD+stats.Square(float64(x)-center)+stats.Square(float64(y)-f.CenterRow)))
			if (x == 0 || y == 0 || x == w-1 || y == h-1) && value > borderLevel*peak {
				border[at] = 1
			}
		}
		projector.Apply(sums, weighted)
		projector.Apply(cut, border)
		table := grid.New(g.Bins, len(angles))
		for i := 1; i < len(sums)-1; i++ {
			if table.Pix[i] = (sums[i+1] - sums[i-1]) / 2; cut[i-1]+cut[i]+cut[i+1] > 0 {
				table.Pix[i] = float32(math.NaN())
			} else if sums[i] != 0 {
				power, count = power+stats.Square(float64(table.Pix[i])), count+1
			}
		}
		tables = append(tables, table)
	}
	return tables, power / count
}

// comparePair appends the differences between two views on a pencil of planes through
// both sources.
func (f Frames) comparePair(residuals []float64, a Axis, tables [2]grid.Image, angles [2]float64) []float64 {
	w, h := f.Images[0].W, f.Images[0].H
	size := max(w, h) + 2
	middleX, middleY := float64(size-1)/2-float64((size-w)/2), float64(size-1)/2-float64((size-h)/2)
	sinRoll, cosRoll := math.Sincos(math.Atan(a.Slope))
	sinHalf, cosHalf := math.Sincos((angles[0] - angles[1]) / 2)
	widest := math.Asin(min(math.Hypot(float64(w), float64(h))/2/f.SDD/stats.Abs(cosHalf), 1))
	for k := range epipolarPlanes {
		// The plane's normal leans from the axis towards the middle of the two sources.
		sin, cos := math.Sincos(widest * (float64(2*k+1)/epipolarPlanes - 1))
		difference := 0.0
		for side, sign := range [2]float64{1, -1} {
			across, along := -sign*sin*sinHalf, -sin*cosHalf
			norm := math.Hypot(across, cos)
			x, y := (cosRoll*across+sinRoll*cos)/norm, (cosRoll*cos-sinRoll*across)/norm
			offset, factor := -f.SDD*along/norm+x*(a.Center-middleX)+y*(f.CenterRow-middleY), sign/(norm*norm)
			if y < 0 {
				x, y, offset, factor = -x, -y, -offset, -factor
			}
			difference += factor * bilinear(tables[side], offset+float64(tables[side].W-1)/2, math.Atan2(y, x)*radonAngles/math.Pi)
		}
		residuals = append(residuals, difference)
	}
	return residuals
}
