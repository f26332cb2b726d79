package detector

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"redrecon/internal/par"
	"redrecon/internal/rowvec"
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
	orders [][8]float32 // of each bin, by the indices below
	levels [][8]float32 // likewise
	// constant is the share of the bins that do not change at all between the views.
	constant float64
	motion   float64 // bins that a point at the detector's edge moves from one view to the next
	hasAbove bool
}

// Where a group's orders have each pair.
const (
	highOrders   = 0
	middleOrders = 2
	lowOrders    = 4
	aboveOrders  = 6 // the high ones of the row before
)

// What a group's levels hold.
const (
	binVariance = iota // the inverse of the mean relative weight, or zero
	binLeftOut         // the share of samples without weight
	binActivity        // the weighted power in the low orders, and
	binFloor           // in the high ones
)

// analyse returns groups from all over the stacks of neighbouring rows. In flats, nothing moves.
func analyse(stacks [][]system.Sinogram, growth float64, flats bool, threads int) (groups []group) {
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
		var angles [][]float64
		var bases [][][]float64
		for v := 0; v+size <= len(order); v += stride {
			some := system.Gather(nil, g.Angles, order[v:v+size], 1)
			angles, bases = append(angles, some), append(bases, polynomials(some))
		}
		first := len(groups)
		groups = append(groups, make([]group, len(stack)*len(bases))...)
		par.For(threads, len(stack), func(_, z int) {
			row, _ := WithoutZingers(stack[z], growth, 0)
			weights, scratch := relativeWeights(row, growth), make([]float32, groupScratch*g.Bins)
			for i, basis := range bases {
				next := &groups[first+z*len(bases)+i]
				if *next = newGroup(row, weights, order[i*stride:][:size], basis, flats, scratch); !flats {
					next.motion = (angles[i][size-1] - angles[i][0]) / float64(size-1) * float64(g.Bins) / 2
				}
			}
		})
		for i := first + len(bases); i < len(groups); i++ {
			groups[i].setAbove(groups[i-len(bases)])
		}
	}
	return groups
}

// groupScratch values for each bin serve newGroup: one for each of three pairs of orders, and two more.
const groupScratch = 8

// newGroup takes the polynomials at the angles of the views.
func newGroup(row system.Sinogram, weights []float32, views []int, basis [][]float64, flats bool, scratch []float32) group {
	bins, n := row.Geometry.Bins, len(views)
	degrees := [...]int{highOrders: n - 2, n - 1, middleOrders: n - 4, n - 3, lowOrders: 1, min(2, n-1)}
	if flats {
		copy(degrees[middleOrders:lowOrders], degrees[highOrders:])
	}
	clear(scratch)
	g := group{orders: make([][8]float32, bins), levels: make([][8]float32, bins)}
	change, precision, sums := scratch[:bins], scratch[bins:2*bins], scratch[2*bins:]
	for k, v := range views {
		copy(change, row.Data[v*bins:])
		rowvec.AddScaled(change, row.Data[views[0]*bins:], -1, 0)
		for i, degree := range degrees {
			rowvec.AddScaled(sums[i*bins:][:bins], change, float32(basis[max(degree, 1)][k]), 0)
		}
		rowvec.AddScaled(precision, weights[v*bins:], 1/float32(n), 0)
		for j, w := range weights[v*bins:][:bins] {
			if w == 0 {
				g.levels[j][binLeftOut] += 1 / float32(n)
			}
		}
	}
	constant := 0
	for j, w := range precision {
		o, level := &g.orders[j], &g.levels[j]
		for i := range degrees {
			o[i] = sums[i*bins+j]
		}
		if !(w > 0) {
			continue
		}
		power := func(pair int) float32 { return w*o[pair]*o[pair] + w*o[pair+1]*o[pair+1] }
		level[binVariance], level[binActivity], level[binFloor] = 1/w, power(lowOrders), power(highOrders)
		if o[highOrders] == 0 && o[highOrders+1] == 0 {
			constant++
		}
	}
	g.constant = float64(constant) / float64(bins)
	return g
}

func (g *group) setAbove(above group) {
	g.hasAbove = true
	for j := range g.orders {
		g.orders[j][aboveOrders], g.orders[j][aboveOrders+1] = above.orders[j][highOrders], above.orders[j][highOrders+1]
	}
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

// A window has, at each of its bins, the real and the imaginary part of a wave, twice their power, and 1.
type window [][4]float32

// newWindow returns a Hann window of a whole number of cycles, which is blind to each view's own level.
func newWindow(frequency float64) (w window) {
	const leastCycles, leastBins = 2, 12
	cycles := max(leastCycles, math.Ceil(leastBins*frequency))
	bins := math.Round(cycles / frequency)
	for i := range int(bins) {
		phase := math.Pi * (float64(i) + 0.5) / bins
		size := math.Pow(math.Sin(phase), 2)
		sin, cos := math.Sincos(2 * cycles * phase)
		w = append(w, [...]float32{float32(size * cos), float32(size * sin), float32(2 * size * size), 1})
	}
	return w
}

// patches appends those of the group, under windows that overlap by half. Their powers are
// over those of white noise at a Noise of 1.
func (g group) patches(patches []patch, w window) []patch {
	n, sums := len(w), new([4][8]float32)
	re, im, weighted, plain := &sums[0], &sums[1], &sums[2], &sums[3]
	for at := 0; at+n <= len(g.orders); at += n / 2 {
		rowvec.Correlate(sums, g.orders[at:], g.levels[at:], w)
		perVariance := 1 / float64(weighted[binVariance])
		power := func(re, im float32) float64 { return (float64(re)*float64(re) + float64(im)*float64(im)) * perVariance }
		p := patch{activity: float64(plain[binActivity]), floor: float64(plain[binFloor])}
		for k := range 2 {
			high, middle, above := highOrders+k, middleOrders+k, aboveOrders+k
			p.high, p.middle = p.high+power(re[high], im[high]), p.middle+power(re[middle], im[middle])
			if g.hasAbove {
				p.sum += power(re[high]+re[above], im[high]+im[above])
				p.difference += power(re[high]-re[above], im[high]-im[above])
			}
		}
		if p.high > 0 && float64(plain[binLeftOut]) < mostLeftOut*float64(n) {
			patches = append(patches, p)
		}
	}
	return patches
}
