package tomo

import "math"

// Positions in the image are fixed-point numbers of pixels. Their sums are
// exact, so the forward and the adjoint pass find the same weights, and the
// fraction fits a float32's mantissa.
const (
	fracBits = 23
	one      = 1 << fracBits
)

// A ray crosses line k of the image at pos + k*step. The lines are the rows for
// a ray that is nearer to vertical, and otherwise the columns.
type ray struct {
	pos, step int64
}

func (r ray) at(line int) int64 { return r.pos + int64(line)*r.step }

// A run is a range of a view's rays that cross the same kind of line.
type run struct {
	first, end int
	columns    bool
	blocks     []block
}

// maxRuns is the number of runs in the widest fan.
const maxRuns = 3

// A view holds the rays of one angle. Its memory serves one angle after another.
type view struct {
	runs    []run
	rays    []ray     // of each bin; in a parallel beam only the first
	lengths []float32 // of each of those rays from one line to the next
	spacing int64     // of a parallel beam's rays along a line; 0 in a fan

	blocks         []block
	offsets, steps []int32 // the blocks' lanes
}

// bin returns a bin's ray, and its length from one line to the next.
func (v *view) bin(j int) (ray, float32) {
	if v.spacing == 0 {
		return v.rays[j], v.lengths[j]
	}
	return ray{v.rays[0].pos + int64(j)*v.spacing, v.rays[0].step}, v.lengths[0]
}

// A beam traces the rays of a geometry.
type beam struct {
	Geometry
	lanes           int       // rays in a block
	gamma, sin, cos []float64 // each bin's angle from the central ray of a fan
}

func newBeam(g Geometry, lanes int) *beam {
	b := &beam{Geometry: g, lanes: lanes}
	if g.fan() {
		b.gamma, b.sin, b.cos = make([]float64, g.Bins), make([]float64, g.Bins), make([]float64, g.Bins)
		for j := range g.Bins {
			b.gamma[j] = g.fanAngle(float64(j))
			b.sin[j], b.cos[j] = math.Sincos(b.gamma[j])
		}
	}
	return b
}

func (b *beam) newView() view {
	rays, blocks := b.Bins, b.Bins
	if !b.fan() {
		rays, blocks = 1, ceilDiv(b.Bins, b.blockRays(b.lanes-2, int64(b.Pitch/b.Pixel*1.5*one)))
	}
	return view{
		runs:    make([]run, 0, maxRuns),
		rays:    make([]ray, rays),
		lengths: make([]float32, rays),
		blocks:  make([]block, 0, blocks),
		offsets: make([]int32, rays+maxLanes),
		steps:   make([]int32, rays+maxLanes),
	}
}

// trace sets the rays and runs of v for an angle.
func (b *beam) trace(v *view, angle float64) {
	sin, cos := math.Sincos(angle)
	if b.fan() {
		b.traceFan(v, sin, cos)
		return
	}
	columns := math.Abs(sin) > math.Abs(cos)
	slope, secant := crossing(sin, cos, columns)
	step := round(slope * one)
	v.spacing = round(b.Pitch / b.Pixel * secant * one)
	v.rays[0] = ray{round(b.half()*float64(one-step) - b.Center*float64(v.spacing)), step}
	v.lengths[0] = float32(b.Pixel * math.Abs(secant))
	v.runs = append(v.runs[:0], run{end: b.Bins, columns: columns})
}

func (b *beam) traceFan(v *view, sin, cos float64) {
	v.runs = v.runs[:0]
	angle, half, radius := math.Atan2(sin, cos), b.half(), b.SOD/b.Pixel*one
	for j := 0; j < b.Bins; {
		quarter := math.Round((angle - b.gamma[j]) / (math.Pi / 2))
		r := run{first: j, columns: int(quarter)%2 != 0}
		for limit := angle - (quarter-0.5)*math.Pi/2; j < b.Bins && (j == r.first || b.gamma[j] <= limit); j++ {
			slope, secant := crossing(sin*b.cos[j]-cos*b.sin[j], cos*b.cos[j]+sin*b.sin[j], r.columns)
			step := round(slope * one)
			v.rays[j] = ray{round(half*float64(one-step) + radius*b.sin[j]*secant), step}
			v.lengths[j] = float32(b.Pixel * math.Abs(secant))
		}
		r.end = j
		v.runs = append(v.runs, r)
	}
}

// crossing describes the rays x cos + y sin = t: how far one moves along the
// lines from one line to the next, and how far for a unit of t.
func crossing(sin, cos float64, columns bool) (slope, secant float64) {
	if columns {
		sin, cos = -cos, -sin
	}
	secant = 1 / cos
	return sin * secant, secant
}

func round(x float64) int64 { return int64(math.RoundToEven(x)) }

func ceilDiv(a, b int) int { return (a + b - 1) / b }

func abs(x int64) int64 { return max(x, -x) }
