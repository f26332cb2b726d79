// Command asmgen writes package vec's assembly. Each function takes a positive
// multiple of eight elements; the Go form beside it says what it computes.
package main

import (
	"math"

	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

type vector = reg.VecVirtual

func main() {
	descend()
	elementwise()
	pairs("qggmrf", qggmrf(1.5))
	pairs("qggmrfLinear", qggmrf(1))
	pairs("huber", huber)
	pairs("rdp", rdp)
	asm.Generate()
}

func begin(name, signature string) {
	asm.TEXT(name, asm.NOSPLIT, signature)
	asm.Pragma("noescape")
}

// loop runs body over the named arrays, eight elements at a time, and returns.
func loop(arrays []string, body func(at []operand.Mem)) {
	n, i := asm.Load(asm.Param("n"), asm.GP64()), asm.GP64()
	var at []operand.Mem
	for _, name := range arrays {
		at = append(at, operand.Mem{Base: asm.Load(asm.Param(name), asm.GP64()), Index: i, Scale: 4})
	}
	asm.XORQ(i, i)
	asm.Label("loop")
	body(at)
	asm.ADDQ(operand.U8(8), i)
	asm.CMPQ(i, n)
	asm.JL(operand.LabelRef("loop"))
	asm.VZEROUPPER()
	asm.RET()
}

// op returns a new register that holds the result of an instruction.
func op(instruction func(...operand.Op), sources ...operand.Op) vector {
	v := asm.YMM()
	instruction(append(sources, v)...)
	return v
}

func scalar(name string) vector {
	address, err := asm.Param(name).Resolve()
	if err != nil {
		panic(err)
	}
	return op(asm.VBROADCASTSS, address.Addr)
}

func bits(pattern uint32) vector {
	r, x := asm.GP32(), asm.XMM()
	asm.MOVL(operand.U32(pattern), r)
	asm.VMOVD(r, x)
	return op(asm.VBROADCASTSS, x)
}

func constant(v float32) vector { return bits(math.Float32bits(v)) }

func descend() {
	begin("descend", "func(x, z, d, grad, v, c *float32, n int, k *float32)")
	scalars := asm.Load(asm.Param("k"), asm.GP64())
	field := func(i int) vector { return op(asm.VBROADCASTSS, operand.Mem{Base: scalars, Disp: 4 * i}) }
	extrapolation, gradient, lambda := field(0), field(1), field(2)
	gamma, lipschitz, lower, upper := field(3), field(4), field(5), field(6)
	loop([]string{"x", "z", "d", "grad", "v", "c"}, func(at []operand.Mem) {
		x, d := op(asm.VMOVUPS, at[0]), op(asm.VMOVUPS, at[2])
		slope := op(asm.VADDPS, at[1], d)
		pull, curvature := op(asm.VSUBPS, at[4], x), op(asm.VMOVUPS, at[5])
		g := op(asm.VMOVUPS, at[3])
		asm.VMOVUPS(slope, at[1])
		asm.VFMADD231PS(d, extrapolation, slope)
		asm.VFMADD231PS(g, gradient, slope)
		asm.VFMADD231PS(pull, lambda, slope)
		asm.VFMADD213PS(lipschitz, gamma, curvature)
		next := op(asm.VSUBPS, op(asm.VDIVPS, curvature, slope), x)
		// Where an operand is NaN, these two return the one written first.
		asm.VMOVUPS(op(asm.VMINPS, op(asm.VMAXPS, next, lower), upper), at[0])
	})
}

func elementwise() {
	begin("raise", "func(dst, src *float32, n int, weight float32)")
	weight := scalar("weight")
	loop([]string{"dst", "src"}, func(at []operand.Mem) {
		asm.VMOVUPS(op(asm.VMAXPS, at[0], op(asm.VMULPS, at[1], weight)), at[0])
	})
	begin("add", "func(dst, src *float32, n int)")
	loop([]string{"dst", "src"}, func(at []operand.Mem) {
		asm.VMOVUPS(op(asm.VADDPS, at[1], op(asm.VMOVUPS, at[0])), at[0])
	})
}

// A potential sets up its constants, and returns the code that gives its
// derivative by a, and the opposite of that by b.
type potential func(weight, c vector) func(a, b, d vector) (ga, minusGb vector)

func pairs(name string, p potential) {
	begin(name, "func(ga, gb, a, b *float32, n int, weight, c float32)")
	derivatives, sign := p(scalar("weight"), scalar("c")), bits(1<<31)
	loop([]string{"ga", "gb", "a", "b"}, func(at []operand.Mem) {
		a, b := op(asm.VMOVUPS, at[2]), op(asm.VMOVUPS, at[3])
		ga, minusGb := derivatives(a, b, op(asm.VSUBPS, b, a))
		asm.VMOVUPS(ga, at[0])
		asm.VMOVUPS(op(asm.VXORPS, sign, minusGb), at[1])
	})
}

// qggmrf has p = 2, and a q of 1 or 1.5.
func qggmrf(power float32) potential {
	return func(weight, inverseC vector) func(a, b, d vector) (vector, vector) {
		magnitude, one, two, q := bits(1<<31-1), constant(1), constant(2), constant(power)
		return func(_, _, d vector) (vector, vector) {
			s := op(asm.VMULPS, inverseC, op(asm.VANDPS, magnitude, d))
			if power == 1.5 {
				s = op(asm.VSQRTPS, s)
			}
			below := op(asm.VADDPS, one, s)
			asm.VFMADD213PS(two, q, s)
			g := op(asm.VDIVPS, op(asm.VMULPS, below, below), op(asm.VMULPS, s, op(asm.VMULPS, weight, d)))
			return g, g
		}
	}
}

func huber(weight, c vector) func(a, b, d vector) (vector, vector) {
	minusC := op(asm.VXORPS, bits(1<<31), c)
	return func(_, _, d vector) (vector, vector) {
		g := op(asm.VMULPS, weight, op(asm.VMINPS, op(asm.VMAXPS, d, minusC), c))
		return g, g
	}
}

func rdp(weight, eps vector) func(a, b, d vector) (vector, vector) {
	magnitude, two := bits(1<<31-1), constant(2)
	return func(a, b, d vector) (vector, vector) {
		below := op(asm.VADDPS, eps, op(asm.VADDPS, a, b))
		asm.VFMADD231PS(two, op(asm.VANDPS, magnitude, d), below)
		common := op(asm.VDIVPS, op(asm.VMULPS, below, below), op(asm.VMULPS, weight, d))
		more := op(asm.VADDPS, eps, below)
		asm.VFMADD213PS(more, two, a)
		asm.VFMADD213PS(more, two, b)
		return op(asm.VMULPS, common, b), op(asm.VMULPS, common, a)
	}
}
