package tomo

import (
	"math"
	"math/rand/v2"
	"sync"

	"redrecon/internal/cpu"
)

// columnPad is the gap between two columns: wider than a vector kernel's reach.
const columnPad = 3 * maxLanes

// columns holds columns of voxels or of detector pixels, along the rotation axis,
// with zeros between them.
type columns struct {
	values         []float32
	length, stride int
}

func newColumns(count, length int) columns {
	stride := ceilDiv(length, maxLanes)*maxLanes + columnPad
	return columns{make([]float32, columnPad+count*stride), length, stride}
}

func (c *columns) start(i int) int { return columnPad + i*c.stride }

func (c *columns) column(i int) []float32 { return c.values[c.start(i):][:c.length] }

// A transfer links one column with a weighted pair of neighbouring columns, along
// which it is stretched. In the projector, the single column is the detector's and
// the pair are voxels; in FDK it is the reverse.
type transfer struct {
	single, pair int // where the columns start; for the destination, its first output
	count        int // of outputs: whole vectors
	weights      [2]float32

	// The first output's position along the source, and the step to the next,
	// in units of 2^-32; and that step and its reciprocal as floats.
	pos, step       int64
	pitch, perPitch float32
}

const (
	columnBits = 32
	columnOne  = 1 << columnBits
)

// span makes t write the outputs from first to before end, rounded outwards to whole
// vectors, if output 0 lies at origin. It returns the first output.
func (t *transfer) span(first, end, lanes int, origin, step float64) int {
	first &= -lanes
	t.count = (end - first + lanes - 1) & -lanes
	t.pos, t.step, t.pitch = int64((origin+float64(first)*step)*columnOne), int64(step*columnOne), float32(step)
	return first
}

func columnFraction(pos int64) float32 { return float32(uint32(pos)>>8) * (1.0 / (1 << 24)) }

// resampleGo adds to each single column the linear interpolation of its pair. Beyond
// the pair's ends, it takes the values next to them.
func resampleGo(single, pair *columns, transfers []transfer) {
	last := int64(pair.length) * columnOne
	for i := range transfers {
		t := &transfers[i]
		a, b, dst := pair.values[t.pair-1:], pair.values[t.pair-1+pair.stride:], single.values[t.single:][:t.count]
		pos, wa, wb := t.pos, t.weights[0], t.weights[1]
		for n := range dst {
			at := min(max(pos, -columnOne), last) + columnOne
			k := at >> columnBits
			below, above := wa*a[k]+wb*b[k], wa*a[k+1]+wb*b[k+1]
			dst[n] += below + columnFraction(at)*(above-below)
			pos += t.step
		}
	}
}

// resampleAdjointGo is the transpose of resampleGo between zeros. An output takes the
// elements of the single column between its position and two steps beyond, under a
// triangle.
func resampleAdjointGo(single, pair *columns, transfers []transfer) {
	for i := range transfers {
		t := &transfers[i]
		src, a, b := single.values[t.single:][:single.length], pair.values[t.pair:][:t.count], pair.values[t.pair+pair.stride:][:t.count]
		pos := t.pos
		for n := range a {
			var sum float32
			first, last := max(pos>>columnBits+1, 0), min((pos+2*t.step)>>columnBits, int64(len(src)-1))
			rise := float32(first*columnOne-pos) * (1.0 / columnOne) * t.perPitch
			for k := first; k <= last; k++ {
				sum += (1 - math.Float32frombits(math.Float32bits(rise-1)&^(1<<31))) * src[k]
				rise += t.perPitch
			}
			a[n] += t.weights[0] * sum
			b[n] += t.weights[1] * sum
			pos += t.step
		}
	}
}

// A columnKernel carries out transfers, in order.
type columnKernel func(single, pair *columns, transfers []transfer)

// columnKernels are the inner loops of the cone beam for one kind of CPU.
type columnKernels struct {
	lanes             int
	resample, adjoint columnKernel
}

var portableColumns = columnKernels{1, resampleGo, resampleAdjointGo}

// columnFamilies holds the vector kernels that this build has.
var columnFamilies = map[cpu.Kernel]columnKernels{}

// orTwin completes a vector kernel, which stops at a transfer whose step is too long
// or too short for it, and returns how many are left. Those lie near the source.
func orTwin(vector func(single, pair *columns, transfers []transfer) int, twin columnKernel) columnKernel {
	return func(single, pair *columns, transfers []transfer) {
		for len(transfers) > 0 {
			left := vector(single, pair, transfers)
			if left == 0 {
				return
			}
			transfers = transfers[len(transfers)-left:]
			twin(single, pair, transfers[:1])
			transfers = transfers[1:]
		}
	}
}

// avx512Agrees compares the AVX-512 kernels with their twins, once. Few test machines
// can run them, and AVX2 serves if they should differ.
var avx512Agrees = sync.OnceValue(func() bool { return columnFamilies[cpu.AVX512].agreesWithTwin() })

func chosenColumnKernels() (columnKernels, error) {
	k, err := cpu.Chosen()
	if k == cpu.AVX512 && !avx512Agrees() {
		k = cpu.AVX2
	}
	if k == cpu.Portable {
		return portableColumns, err
	}
	return columnFamilies[k], err
}

// agreesWithTwin runs both kernels on noise, with steps that reach each of their loops.
func (k columnKernels) agreesWithTwin() bool {
	const length, tolerance = 2 * maxLanes, 1e-4
	run := func(k columnKernels) []float32 {
		single, pair, r := newColumns(1, length), newColumns(2, length), rand.New(rand.NewPCG(1, 2))
		for i := range length {
			single.column(0)[i], pair.column(0)[i], pair.column(1)[i] = r.Float32(), r.Float32(), r.Float32()
		}
		var transfers []transfer
		for _, step := range []float64{0.4, 0.6, 0.97, 1, 1.3, 1.9, 2.2} {
			t := transfer{single: single.start(0), pair: pair.start(0), weights: [2]float32{0.1, 0.2}, perPitch: float32(1 / step)}
			t.span(0, length, maxLanes, -3*r.Float64(), step)
			transfers = append(transfers, t)
		}
		k.resample(&single, &pair, transfers)
		k.adjoint(&single, &pair, transfers)
		return append(single.values, pair.values...)
	}
	want := run(portableColumns)
	for i, got := range run(k) {
		if !(math.Abs(float64(got-want[i])) < tolerance) {
			return false
		}
	}
	return true
}
