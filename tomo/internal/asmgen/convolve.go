package main

import (
	. "github.com/mmcloughlin/avo/build"   //nolint:revive,staticcheck // reads as assembly
	. "github.com/mmcloughlin/avo/operand" //nolint:revive,staticcheck
	"github.com/mmcloughlin/avo/reg"
)

// A pair is the real and the imaginary parts of four complex numbers.
type pair [2]vector

func (a pair) with(instruction func(...Op), b pair) pair {
	return pair{avx2.op(instruction, b[0], a[0]), avx2.op(instruction, b[1], a[1])}
}

// turned returns a times cos + i sin, or times its conjugate.
func (a pair) turned(cos, sin vector, conjugate bool) pair {
	out, toReal, toImaginary := a.with(VMULPD, pair{cos, cos}), VFNMADD231PD, VFMADD231PD
	if conjugate {
		toReal, toImaginary = toImaginary, toReal
	}
	toReal(a[1], sin, out[0])
	toImaginary(a[0], sin, out[1])
	return out
}

// stage emits the twin of mergeGo, or of splitGo.
func stage(name string, merge bool) {
	Implement(name)
	re, im, left := Load(Param("re").Base(), GP64()), Load(Param("im").Base(), GP64()), Load(Param("re").Len(), GP64())
	cos, sin, half := Load(Param("cos").Base(), GP64()), Load(Param("sin").Base(), GP64()), Load(Param("cos").Len(), GP64())
	Label("block")
	k := GP64()
	XORQ(k, k)
	second := func(row reg.Register) reg.Register { return address(Mem{Base: row, Index: half, Scale: 8}) }
	at := func(row reg.Register) Mem { return Mem{Base: row, Index: k, Scale: 8} }
	load := func(row reg.Register) vector { return avx2.op(VMOVUPD, at(row)) }
	rows := [2][2]reg.Register{{re, im}, {second(re), second(im)}}
	Label("butterfly")
	a, b := pair{load(rows[0][0]), load(rows[0][1])}, pair{load(rows[1][0]), load(rows[1][1])}
	if merge {
		b = b.turned(load(cos), load(sin), false)
	}
	a, b = a.with(VADDPD, b), a.with(VSUBPD, b)
	if !merge {
		b = b.turned(load(cos), load(sin), true)
	}
	for i, result := range []pair{a, b} {
		VMOVUPD(result[0], at(rows[i][0]))
		VMOVUPD(result[1], at(rows[i][1]))
	}
	ADDQ(U8(4), k)
	CMPQ(k, half)
	JB(LabelRef("butterfly"))
	LEAQ(at(rows[1][0]), re)
	LEAQ(at(rows[1][1]), im)
	SUBQ(half, left)
	SUBQ(half, left)
	JG(LabelRef("block"))
	finish()
}
