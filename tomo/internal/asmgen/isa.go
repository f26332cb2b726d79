package main

import (
	"math"

	. "github.com/mmcloughlin/avo/build"   //nolint:revive,staticcheck // reads as assembly
	. "github.com/mmcloughlin/avo/operand" //nolint:revive,staticcheck
	"github.com/mmcloughlin/avo/reg"
)

// These repeat package tomo's constants.
const (
	fracBits   = 23
	chunkLines = 64
	margin     = 32
)

// An isa is an instruction set. One description of a kernel serves both.
type isa struct {
	name  string
	lanes int
}

type vector = reg.VecVirtual

func (s isa) wide() bool { return s.lanes == 16 }
func (s isa) bytes() int { return 4 * s.lanes }

func (s isa) vector() vector {
	if s.wide() {
		return ZMM()
	}
	return YMM()
}

// op emits an instruction whose last operand is a new vector, and returns that.
func (s isa) op(instruction func(...Op), sources ...Op) vector {
	v := s.vector()
	instruction(append(sources, v)...)
	return v
}

func (s isa) zero() vector {
	v := s.vector()
	VXORPS(v.AsX(), v.AsX(), v.AsX())
	return v
}

func (s isa) broadcast(m Mem) vector { return s.op(VBROADCASTSS, m) }

// broadcastLow fills a vector with the low half of an integer register.
func (s isa) broadcastLow(r reg.GPVirtual) vector {
	if s.wide() {
		return s.op(VPBROADCASTD, r.As32())
	}
	x := XMM()
	VMOVD(r.As32(), x)
	return s.op(VPBROADCASTD, x)
}

var (
	naturals   Mem // the integers 0 to 255
	wholes     Mem // the same, times 2^24
	lanePlaces Mem // the floats 0 to 15, times 2^fracBits
	arctan     Mem // atan(x)/x in powers of x*x, highest first
	constants  Mem // full vectors of each of constantValues
)

const (
	fractionMask = iota
	floatOne
	floatWhole
	floatPerWhole
	absMask
	intOne
	floatZero
	floatTwo
	floatFixedOne
)

var constantValues = []uint32{
	1<<fracBits - 1, math.Float32bits(1), math.Float32bits(1 << 24), math.Float32bits(1.0 / (1 << 24)), math.MaxInt32, 1, 0,
	math.Float32bits(2), math.Float32bits(1 << fracBits),
}

func constant(which int) Mem { return constants.Offset(64 * which) }

// arctanTerms are from Abramowitz and Stegun, 4.4.49: good to 2e-8 on [-1, 1].
var arctanTerms = []float32{
	0.0028662257, -0.0161657367, 0.0429096138, -0.0752896400, 0.1065626393, -0.1420889944, 0.1999355085, -0.3333314528, 1,
}

func declareData() {
	naturals = GLOBL("naturals", RODATA|NOPTR)
	for i := range 128 {
		DATA(8*i, U64(2*i|(2*i+1)<<32))
	}
	wholes = GLOBL("wholes", RODATA|NOPTR)
	for i := range uint64(128) {
		DATA(int(8*i), U64((2*i|(2*i+1)<<32)<<24))
	}
	lanePlaces = GLOBL("lanePlaces", RODATA|NOPTR)
	for i := range 16 {
		DATA(4*i, U32(math.Float32bits(float32(i<<fracBits))))
	}
	arctan = GLOBL("arctan", RODATA|NOPTR)
	for i, term := range arctanTerms {
		DATA(4*i, U32(math.Float32bits(term)))
	}
	constants = GLOBL("constants", RODATA|NOPTR)
	for i := range 8 * len(constantValues) {
		value := uint64(constantValues[i/8])
		DATA(8*i, U64(value|value<<32))
	}
}

// A walker steps a vector of fixed-point positions along an array, with a scalar
// position that is at most lanes-1 below each of them and never above.
type walker struct {
	isa
	array, naturals reg.Register
	ahead           reg.Register // if not nil, the array shifted to what should be prefetched
	mask, one       Op
	base, baseStep  reg.GPVirtual
	pos             vector
	step            Op
}

// next returns the elements on either side of each position, and one plus the
// position's fraction. Then it takes a step. Permutations ignore the high bits of
// their indices, so the vector may wrap around.
func (w walker) next() (left, right, onePlusFraction vector) {
	start, low := split(w.base, w.baseStep)
	index, first := w.op(VPSRLD, U8(fracBits), w.pos), Mem{Base: w.naturals, Index: low, Scale: 4}
	if w.wide() {
		VPSUBD_BCST(first, index, index)
	} else {
		VPSUBD(w.broadcast(first), index, index)
	}
	window := Mem{Base: w.array, Index: start, Scale: 4}
	if w.ahead != nil {
		PREFETCHT0(Mem{Base: w.ahead, Index: start, Scale: 4})
	}
	left, right = w.op(VPERMPS, window, index), w.op(VPERMPS, window.Offset(4), index)

	return left, right, w.advance()
}

// advance returns one plus each position's fraction, and steps the vector.
func (w walker) advance() vector {
	var g vector
	if w.wide() {
		g = w.op(VMOVAPS, w.pos)
		VPTERNLOGD(U8(0xEA), w.one, w.mask, g) // g&mask | one
	} else {
		g = w.op(VANDPS, w.mask, w.pos)
		VORPS(w.one, g, g)
	}
	VPADDD(w.step, w.pos, w.pos)
	return g
}

// split returns a fixed-point position's whole part and that part's low byte, and
// then steps the position.
func split(pos, step reg.GPVirtual) (whole, low reg.GPVirtual) {
	whole, low = load64(pos), GP64()
	SARQ(U8(fracBits), whole)
	ADDQ(step, pos)
	MOVBLZX(whole.As8(), low.As32())
	return whole, low
}

func address(m Mem) reg.GPVirtual {
	r := GP64()
	LEAQ(m, r)
	return r
}
