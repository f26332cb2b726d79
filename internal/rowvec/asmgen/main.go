// Command asmgen writes package rowvec's assembly. Each function takes a positive
// multiple of eight elements; the Go form that calls it says what it computes.
package main

import (
	"fmt"
	"math"
	"slices"

	. "github.com/mmcloughlin/avo/build"   //nolint:revive,staticcheck // reads as assembly
	. "github.com/mmcloughlin/avo/operand" //nolint:revive,staticcheck
	"github.com/mmcloughlin/avo/reg"
)

// These repeat package rowvec's constants.
const (
	lanes           = 8
	huge            = 1e30
	decayWindow     = 5
	cauchyLevels    = 12
	largestResidual = 1e18
)

// Predicates of VCMPPS, which are false for NaN.
const less, greater = U8(0x11), U8(0x1e)

type vector = reg.VecVirtual

var patterns []uint32 // of the constants, in the order of their first use

func main() {
	uint16s()
	moments()
	accumulate()
	addScaled()
	lineIntegrals()
	logarithms()
	correlate()
	decay()
	addCurvature()
	countInliers()
	for _, pattern := range patterns {
		GLOBL(bits(pattern).Symbol.Name, RODATA|NOPTR)
		for i := range lanes / 2 {
			DATA(8*i, U64(uint64(pattern)<<32|uint64(pattern)))
		}
	}
	Generate()
}

// bits returns the address of a vector that has the pattern in each lane.
func bits(pattern uint32) Mem {
	if !slices.Contains(patterns, pattern) {
		patterns = append(patterns, pattern)
	}
	return NewDataAddr(NewStaticSymbol(fmt.Sprintf("x%08x", pattern)), 0)
}

func constant(v float32) Mem { return bits(math.Float32bits(v)) }

func begin(name, signature string) {
	TEXT(name, NOSPLIT, signature)
	Pragma("noescape")
}

func end() {
	VZEROUPPER()
	RET()
}

// A loop walks arrays by one index, up to the parameter n.
type loop struct{ i, n reg.Register }

func newLoop() loop {
	l := loop{GP64(), Load(Param("n"), GP64())}
	XORQ(l.i, l.i)
	return l
}

// array returns the current element of a parameter whose elements have that size.
func (l loop) array(name string, size uint8) Mem {
	return Mem{Base: Load(Param(name), GP64()), Index: l.i, Scale: size}
}

func (l loop) run(body func()) {
	Label("loop")
	body()
	ADDQ(U8(lanes), l.i)
	CMPQ(l.i, l.n)
	JL(LabelRef("loop"))
}

// op returns a new register that holds the result of an instruction.
func op(instruction func(...Op), sources ...Op) vector {
	v := YMM()
	instruction(append(sources, v)...)
	return v
}

func zero() vector { return op(VMOVUPS, constant(0)) }

func scalar(name string) vector {
	address, err := Param(name).Resolve()
	if err != nil {
		panic(err)
	}
	return op(VBROADCASTSS, address.Addr)
}

func abs(v vector) vector { return op(VANDPS, bits(math.MaxInt32), v) }

// polynomial takes its coefficients from the highest power down.
func polynomial(x vector, coefficients ...float32) vector {
	v := op(VMOVUPS, constant(coefficients[0]))
	for _, c := range coefficients[1:] {
		VFMADD213PS(constant(c), x, v)
	}
	return v
}

func uint16s() {
	begin("uint16s", "func(dst *float32, raw *byte, n int)")
	l := newLoop()
	dst, raw := l.array("dst", 4), l.array("raw", 2)
	l.run(func() { VMOVUPS(op(VCVTDQ2PS, op(VPMOVZXWD, raw)), dst) })
	end()
}

func moments() {
	begin("moments", "func(partial *float64, values *float32, n int)")
	l, sums := newLoop(), [4]vector{zero(), zero(), zero(), zero()}
	values := l.array("values", 4)
	l.run(func() {
		for half := range 2 {
			v := op(VCVTPS2PD, values.Offset(16*half))
			VADDPD(v, sums[half], sums[half])
			VFMADD231PD(v, v, sums[2+half])
		}
	})
	partial := Mem{Base: Load(Param("partial"), GP64())}
	for i, sum := range sums {
		VMOVUPD(sum, partial.Offset(32*i))
	}
	end()
}

func accumulate() {
	begin("accumulate", "func(sums *float64, values *float32, n int)")
	l := newLoop()
	sums, values := l.array("sums", 8), l.array("values", 4)
	l.run(func() {
		for half := range 2 {
			VMOVUPD(op(VADDPD, sums.Offset(32*half), op(VCVTPS2PD, values.Offset(16*half))), sums.Offset(32*half))
		}
	})
	end()
}

func addScaled() {
	begin("addScaled", "func(dst, src *float32, n int, factor, shift float32)")
	l, factor, shift := newLoop(), scalar("factor"), scalar("shift")
	dst, src := l.array("dst", 4), l.array("src", 4)
	l.run(func() { VMOVUPS(op(VADDPS, dst, op(VADDPS, shift, op(VMULPS, src, factor))), dst) })
	end()
}

// log splits x into 2^e m, with m within a factor √2 of 1, and sums the series of 2 artanh((m-1)/(m+1)).
func log(x vector) vector {
	const rootHalf = 0x3f3504f3
	shifted := op(VPSUBD, bits(rootHalf), x)
	m := op(VPADDD, bits(rootHalf), op(VANDPS, bits(1<<23-1), shifted))
	s := op(VDIVPS, op(VADDPS, constant(1), m), op(VSUBPS, constant(1), m))
	v := op(VMULPS, s, polynomial(op(VMULPS, s, s), 2.0/9, 2.0/7, 2.0/5, 2.0/3, 2))
	VFMADD231PS(constant(math.Ln2), op(VCVTDQ2PS, op(VPSRAD, U8(23), shifted)), v)
	return v
}

func lineIntegrals() {
	begin("lineIntegrals", "func(lines, counts, raw, dark, open *float32, n int, saturation float32) bool")
	l, saturation, valid := newLoop(), scalar("saturation"), op(VMOVUPS, bits(math.MaxUint32))
	lines, counts, raw, dark, open := l.array("lines", 4), l.array("counts", 4), l.array("raw", 4), l.array("dark", 4), l.array("open", 4)
	require := func(v vector, predicate U8, bound Op) { VANDPS(op(VCMPPS, predicate, bound, v), valid, valid) }
	l.run(func() {
		value := op(VMOVUPS, raw)
		count := op(VSUBPS, dark, value)
		ratio := op(VDIVPS, count, op(VMOVUPS, open))
		require(value, less, saturation)
		require(count, greater, constant(0))
		require(count, less, constant(huge))
		require(ratio, greater, constant(1/huge))
		require(ratio, less, constant(huge))
		VMOVUPS(count, counts)
		VMOVUPS(log(ratio), lines)
	})
	mask, all := GP32(), GP8()
	VMOVMSKPS(valid, mask)
	CMPB(mask.As8(), U8(1<<lanes-1))
	SETEQ(all)
	Store(all, ReturnIndex(0))
	end()
}

func logarithms() {
	begin("logarithms", "func(values *float32, n int)")
	l := newLoop()
	values := l.array("values", 4)
	l.run(func() { VMOVUPS(log(op(VMOVUPS, values)), values) })
	end()
}

func correlate() {
	begin("correlate", "func(sums, first, second, windows *float32, n int)")
	l, totals := newLoop(), [4]vector{zero(), zero(), zero(), zero()}
	series, windows := [2]Mem{l.array("first", 4), l.array("second", 4)}, l.array("windows", 2) // four taps for eight values
	l.run(func() {
		for k, total := range totals {
			VFMADD231PS(series[k/2], op(VBROADCASTSS, windows.Offset(4*k)), total)
		}
	})
	sums := Mem{Base: Load(Param("sums"), GP64())}
	for k, total := range totals {
		VMOVUPS(total, sums.Offset(4*lanes*k))
	}
	end()
}

// exp splits x into k log 2 + r, and sums the series of exp r. It overwrites x.
func exp(x vector) vector {
	k := op(VCVTPS2DQ, op(VMULPS, constant(math.Log2E), x))
	VFNMADD231PS(constant(math.Ln2), op(VCVTDQ2PS, k), x)
	return op(VPADDD, op(VPSLLD, U8(23), k), polynomial(x, 1.0/5040, 1.0/720, 1.0/120, 1.0/24, 1.0/6, 1.0/2, 1, 1))
}

func decay() {
	begin("decay", "func(dst, src *float32, n int, rate, limit float32)")
	l, rate, limit := newLoop(), scalar("rate"), scalar("limit")
	dst, src := l.array("dst", 4), l.array("src", 4)
	l.run(func() {
		sum := op(VMOVUPS, src)
		for k := 1; k < decayWindow; k++ {
			VADDPS(src.Offset(4*k), sum, sum)
		}
		VMOVUPS(exp(op(VXORPS, bits(1<<31), op(VMINPS, limit, op(VMULPS, rate, abs(sum))))), dst)
	})
	end()
}

func addCurvature() {
	begin("addCurvature", "func(weights, values, squares, view, start *float32, n int, cauchy *float32)")
	l, cauchy := newLoop(), Mem{Base: Load(Param("cauchy"), GP64())}
	weights, values, squares := l.array("weights", 4), l.array("values", 4), l.array("squares", 4)
	view, start := l.array("view", 4), l.array("start", 4)
	first, second := op(VMOVUPS, cauchy), op(VMOVUPS, cauchy.Offset(4*lanes))
	low, perValue, one := op(VBROADCASTSS, cauchy.Offset(8*lanes)), op(VBROADCASTSS, cauchy.Offset(8*lanes+4)), op(VMOVUPS, constant(1))
	clamp := func(v vector, lo, hi float32) vector { return op(VMINPS, constant(hi), op(VMAXPS, constant(lo), v)) }
	l.run(func() {
		a, b, c := op(VMOVUPS, view), op(VMOVUPS, view.Offset(4)), op(VMOVUPS, view.Offset(8))
		e := clamp(op(VSUBPS, start, op(VADDPS, c, op(VSUBPS, op(VADDPS, b, b), a))), -largestResidual, largestResidual)
		mean := op(VMULPS, constant(1.0/3), op(VADDPS, c, op(VADDPS, a, b)))
		level := op(VCVTTPS2DQ, clamp(op(VMULPS, perValue, op(VSUBPS, low, mean)), 0, cauchyLevels-1))
		scale := op(VPERMPS, first, level)
		VBLENDVPS(op(VPSLLD, U8(28), level), op(VPERMPS, second, level), scale, scale)
		w := op(VDIVPS, op(VADDPS, scale, op(VMULPS, e, e)), one)
		VMULPS(w, e, e)
		VMOVUPS(op(VADDPS, weights, w), weights)
		VMOVUPS(op(VADDPS, values, e), values)
		VMOVUPS(op(VADDPS, squares, op(VMULPS, e, e)), squares)
	})
	end()
}

func middleTwo(rows []Mem) (x, y vector) {
	a, c := op(VMOVUPS, rows[0]), op(VMOVUPS, rows[2])
	return op(VMAXPS, op(VMINPS, rows[1], a), op(VMINPS, rows[3], c)), op(VMINPS, op(VMAXPS, rows[1], a), op(VMAXPS, rows[3], c))
}

// countInliers returns how many bins precede the first outlier.
func countInliers() {
	begin("countInliers", "func(view *float32, rows *[8]*float32, n int, scale, variance, floor float32) int")
	l, half := newLoop(), op(VMOVUPS, constant(0.5))
	view, table, rows := l.array("view", 4), Mem{Base: Load(Param("rows"), GP64())}, make([]Mem, 8)
	for k := range rows {
		rows[k] = Mem{Base: GP64(), Index: l.i, Scale: 4}
		MOVQ(table.Offset(8*k), rows[k].Base)
	}
	scale, variance, floor, mask := scalar("scale"), scalar("variance"), scalar("floor"), GP64()
	l.run(func() {
		x, y := middleTwo(rows[:4])
		excess := op(VSUBPS, view, op(VMULPS, half, op(VADDPS, x, y)))
		e := op(VMAXPS, constant(0), op(VSUBPS, op(VMULPS, half, abs(op(VSUBPS, x, y))), abs(excess)))
		x, y = middleTwo(rows[4:])
		weight := op(VMULPS, half, op(VADDPS, x, y))
		limit := op(VMULPS, scale, op(VADDPS, variance, op(VMULPS, floor, weight)))
		VMOVMSKPS(op(VCMPPS, greater, limit, op(VMULPS, weight, op(VMULPS, e, e))), mask.As32())
		TESTL(mask.As32(), mask.As32())
		JNZ(LabelRef("outlier"))
	})
	JMP(LabelRef("done"))
	Label("outlier")
	BSFL(mask.As32(), mask.As32())
	ADDQ(mask, l.i)
	Label("done")
	Store(l.i, ReturnIndex(0))
	end()
}
