package main

import (
	. "github.com/mmcloughlin/avo/build"   //nolint:revive,staticcheck // reads as assembly
	. "github.com/mmcloughlin/avo/operand" //nolint:revive,staticcheck
	"github.com/mmcloughlin/avo/reg"
)

// These loops are bound by memory, so AVX2 serves both instruction sets.
var avx2 = isa{"AVX2", 8}

// elementwise emits a loop over the whole vectors of the parameters dst and src.
func elementwise(body func(dst, src Mem) vector) {
	dst, src, n := Load(Param("dst").Base(), GP64()), Load(Param("src").Base(), GP64()), Load(Param("src").Len(), GP64())
	i := GP64()
	XORQ(i, i)
	JMP(LabelRef("test"))
	Label("loop")
	out := Mem{Base: dst, Index: i, Scale: 4}
	VMOVUPS(body(out, Mem{Base: src, Index: i, Scale: 4}), out)
	ADDQ(U8(avx2.lanes), i)
	Label("test")
	CMPQ(i, n)
	JB(LabelRef("loop"))
	finish()
}

func add() {
	Implement("addVectors")
	elementwise(func(dst, src Mem) vector { return avx2.op(VADDPS, src, avx2.op(VMOVUPS, dst)) })
}

func scale() {
	Implement("scaleVectors")
	factor := avx2.op(VBROADCASTSS, Load(Param("factor"), XMM()))
	elementwise(func(_, src Mem) vector { return avx2.op(VMULPS, src, factor) })
}

// moveRows emits a loop over rows of 8 values or more. A row's last vector may overlap
// the one before, so it is read first and written last.
func moveRows(name string, add bool) {
	Implement(name)
	dst, src := Load(Param("dst").Base(), GP64()), Load(Param("src").Base(), GP64())
	dstStride, srcStride := Load(Param("dstStride"), GP64()), Load(Param("srcStride"), GP64())
	rows, last, i := Load(Param("rows"), GP64()), Load(Param("cols"), GP64()), GP64()
	SUBQ(U8(avx2.lanes), last)
	at := func(base, index reg.Register) Mem { return Mem{Base: base, Index: index, Scale: 4} }
	read := func(index reg.Register) vector {
		v := avx2.op(VMOVUPS, at(src, index))
		if add {
			VADDPS(at(dst, index), v, v)
		}
		return v
	}
	Label("row")
	end := read(last)
	XORQ(i, i)
	Label("vector")
	VMOVUPS(read(i), at(dst, i))
	ADDQ(U8(avx2.lanes), i)
	CMPQ(i, last)
	JL(LabelRef("vector"))
	VMOVUPS(end, at(dst, last))
	LEAQ(at(dst, dstStride), dst)
	LEAQ(at(src, srcStride), src)
	DECQ(rows)
	JNZ(LabelRef("row"))
	finish()
}

// transpose emits a loop over the squares of 8 by 8 along eight rows of src.
func transpose(name string, add bool) {
	Implement(name)
	dst, src := Load(Param("dst").Base(), GP64()), Load(Param("src").Base(), GP64())
	dstRows, srcRows := rowsOf("dstStride"), rowsOf("srcStride")
	cols := Load(Param("cols"), GP64())
	Label("square")
	lower := address(srcRows(src, 4))
	for half := range 2 {
		// Each vector takes four columns of one row, and of the row four below.
		var v [4]vector
		for i := range v {
			v[i] = YMM()
			VMOVUPS(srcRows(src, i).Offset(16*half), v[i].AsX())
			VINSERTF128(U8(1), srcRows(lower, i).Offset(16*half), v[i], v[i])
		}
		for i, unpack := range []func(...Op){VUNPCKLPS, VUNPCKHPS} {
			top, bottom := avx2.op(unpack, v[1], v[0]), avx2.op(unpack, v[3], v[2])
			for j, join := range []func(...Op){VUNPCKLPD, VUNPCKHPD} {
				column, out := avx2.op(join, bottom, top), dstRows(dst, 2*i+j)
				if add {
					VADDPS(out, column, column)
				}
				VMOVUPS(column, out)
			}
		}
		LEAQ(dstRows(dst, 4), dst)
	}
	ADDQ(U8(32), src)
	SUBQ(U8(8), cols)
	JG(LabelRef("square"))
	finish()
}

// rowsOf returns a function that addresses rows 0 to 4 of a stride parameter.
func rowsOf(param string) func(base reg.Register, row int) Mem {
	stride := Load(Param(param), GP64())
	SHLQ(U8(2), stride)
	triple := address(Mem{Base: stride, Index: stride, Scale: 2})
	return func(base reg.Register, row int) Mem {
		switch row {
		case 0:
			return Mem{Base: base}
		case 3:
			return Mem{Base: base, Index: triple, Scale: 1}
		}
		return Mem{Base: base, Index: stride, Scale: uint8(row)}
	}
}
