package detector

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"redrecon/internal/system"
)

const (
	groupViews      = 8       // neighbouring views that are analysed together
	leastViews      = 20      // in fewer, the groups overlap too much to tell noise from the sample
	analysedSamples = 1 << 17 // groups times bins, which bounds the cost
	mostLeftOut     = 0.1     // of a patch's samples
)

// A group is a few neighbouring views of one row, in orthonormal polynomials of the
// angle. The sample changes smoothly, and so keeps to the low orders; noise fills all alike.
type group struct {
	low, middle, high [2][]float32  // pairs of orders
	above             *[2][]float32 // high of the row before, or nil
	precision         []float32     // each bin's mean relative weight
	leftOut           []float32     // each bin's share of samples without weight
	motion            float64       // bins that a point at the detector's edge moves from one view to the next
}

// analyse returns groups from all over the stacks of neighbouring rows. In flats, nothing moves.
func analyse(stacks [][]system.Sinogram, growth float64, flats bool) (groups []group) {
	rows := 0
	for _, stack := range stacks {
		rows += len(stack)
	}
	for _, stack := range stacks {
		g := stack[0].Geometry
		order, size := byAngle(g.Angles), min(groupViews, len(g.Angles))
		if len(order) < leastViews && !flats {
			continue
		}
		stride := max(size/4, 1, len(order)*rows*g.Bins/analysedSamples)
		for z, row := range stack {
			row, _ = WithoutZingers(row, growth, 0)
			weights, first := relativeWeights(row, growth), len(groups)
			for v := 0; v+size <= len(order); v += stride {
				groups = append(groups, newGroup(row, weights, order[v:v+size], flats))
			}
			for i, count := first, len(groups)-first; z > 0 && i < len(groups); i++ {
				groups[i].above = &groups[i-count].high
			}
		}
	}
	return groups
}

func newGroup(row system.Sinogram, weights []float32, views []int, flats bool) group {
	bins, n := row.Geometry.Bins, len(views)
	angles := system.Gather(nil, row.Geometry.Angles, views, 1)
	g := group{leftOut: make([]float32, bins), precision: make([]float32, bins)}
	if !flats {
		g.motion = (angles[n-1] - angles[0]) / float64(n-1) * float64(bins) / 2
	}
	for _, v := range views {
		for j, w := range weights[v*bins:][:bins] {
			if g.precision[j] += w / float32(n); w == 0 {
				g.leftOut[j] += 1 / float32(n)
			}
		}
	}
	basis := polynomials(angles)
	project := func(order int) []float32 {
		out := make([]float32, bins)
		for k, v := range views {
			for j, b := range row.Data[v*bins:][:bins] {
				out[j] += float32(basis[max(order, 1)][k]) * (b - row.Data[views[0]*bins+j])
			}
		}
		return out
	}
	g.high = [2][]float32{project(n - 2), project(n - 1)}
	if g.low, g.middle = [2][]float32{project(1), project(min(2, n-1))}, g.high; !flats {
		g.middle = [2][]float32{project(n - 4), project(n - 3)}
	}
	return g
}

// constantShare is that of the bins that do not change at all between the views.
func (g group) constantShare() float64 {
	count := 0
	for j, w := range g.precision {
		if w > 0 && g.high[0][j] == 0 && g.high[1][j] == 0 {
			count++
		}
	}
	return float64(count) / float64(len(g.precision))
}

// polynomials returns orthonormal ones of rising degree at ascending points, by the Stieltjes procedure.
func polynomials(points []float64) [][]float64 {
	n := len(points)
	x, basis := make([]float64, n), [][]float64{make([]float64, n)}
	for i, p := range points { // repeated angles are moved a little apart
		x[i], basis[0][i] = (p-points[0])/(points[n-1]-points[0]+1e-300)+1e-2*float64(i), 1/math.Sqrt(float64(n))
	}
	for len(basis) < n {
		next := floats.MulTo(make([]float64, n), x, basis[len(basis)-1])
		for _, earlier := range basis {
			floats.AddScaled(next, -floats.Dot(next, earlier), earlier)
		}
		floats.Scale(1/floats.Norm(next, 2), next)
		basis = append(basis, next)
	}
	return basis
}

// patches appends those of the group, under windows that overlap by half. Their powers are
// over those of white noise at a Noise of 1.
func (g group) patches(patches []patch, wave []complex64) []patch {
	n := len(wave)
	for at := 0; at+n <= len(g.leftOut); at += n / 2 {
		var p patch
		var leftOut, variance float64
		precision := g.precision[at : at+n]
		for i, w := range precision {
			if leftOut += float64(g.leftOut[at+i]); w > 0 {
				variance += 2 * power(wave[i]) / float64(w)
			}
		}
		for k := range 2 {
			high := correlate(g.high[k][at:], wave)
			p.high, p.middle = p.high+power(high)/variance, p.middle+power(correlate(g.middle[k][at:], wave))/variance
			p.activity, p.floor = p.activity+squares(g.low[k][at:], precision), p.floor+squares(g.high[k][at:], precision)
			if g.above != nil {
				above := correlate(g.above[k][at:], wave)
				p.sum, p.difference = p.sum+power(high+above)/variance, p.difference+power(high-above)/variance
			}
		}
		if p.high > 0 && leftOut < mostLeftOut*float64(n) {
			patches = append(patches, p)
		}
	}
	return patches
}

func correlate(values []float32, wave []complex64) complex64 {
	var re, im float32
	for i, w := range wave {
		re, im = re+values[i]*real(w), im+values[i]*imag(w)
	}
	return complex(re, im)
}

func power(c complex64) float64 {
	return float64(real(c))*float64(real(c)) + float64(imag(c))*float64(imag(c))
}

func squares(values, weights []float32) float64 {
	var sum float32
	for i, w := range weights {
		sum += w * values[i] * values[i]
	}
	return float64(sum)
}
