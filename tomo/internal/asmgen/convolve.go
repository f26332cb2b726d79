package main

import (
	"slices"

	. "github.com/mmcloughlin/avo/build"   //nolint:revive,staticcheck // reads as assembly
	. "github.com/mmcloughlin/avo/operand" //nolint:revive,staticcheck
	"github.com/mmcloughlin/avo/reg"
)

// A pair is the real and the imaginary parts of eight complex numbers.
type pair [2]vector

func (a pair) with(instruction func(...Op), b pair) pair {
	return pair{avx2.op(instruction, b[0], a[0]), avx2.op(instruction, b[1], a[1])}
}

// turned returns a times cos + i sin, or times its conjugate.
func (a pair) turned(cos, sin vector, conjugate bool) pair {
	out, toReal, toImaginary := a.with(VMULPS, pair{cos, cos}), VFNMADD231PS, VFMADD231PS
	if conjugate {
		toReal, toImaginary = toImaginary, toReal
	}
	toReal(a[1], sin, out[0])
	toImaginary(a[0], sin, out[1])
	return out
}

func convolver() {
	stages("splitAVX2", 1, false)
	stages("mergeAVX2", 1, true)
	stages("splitTwiceAVX2", 2, false)
	stages("mergeTwiceAVX2", 2, true)
	filterBlocks()
}

// stages emits the twin of mergeGo or of splitGo, or of two calls of one.
func stages(name string, count int, merge bool) {
	Implement(name)
	re, im, left := Load(Param("re").Base(), GP64()), Load(Param("im").Base(), GP64()), Load(Param("re").Len(), GP64())
	h := Load(Param("h"), GP64())
	SHLQ(U8(2), h)
	SHLQ(U8(2), left)
	triple := address(Mem{Base: h, Index: h, Scale: 2})
	// at addresses the element that lies some times h beyond a pointer.
	at := func(row reg.Register, times int) Mem {
		return [...]Mem{{Base: row}, {Base: row, Index: h, Scale: 1}, {Base: row, Index: h, Scale: 2}, {Base: row, Index: triple, Scale: 1}}[times]
	}
	Label("block")
	cos, sin, rest := Load(Param("cos").Base(), GP64()), Load(Param("sin").Base(), GP64()), load64(h)
	Label("butterflies")
	values := make([]pair, 1<<count)
	for i := range values {
		values[i] = pair{avx2.op(VMOVUPS, at(re, i)), avx2.op(VMOVUPS, at(im, i))}
	}
	distances := []int{1, 2}[:count]
	if !merge {
		slices.Reverse(distances)
	}
	for _, distance := range distances {
		for k := range distance {
			c, s := avx2.op(VMOVUPS, at(cos, distance+k)), avx2.op(VMOVUPS, at(sin, distance+k))
			for i := k; i < len(values); i += 2 * distance {
				a, b := values[i], values[i+distance]
				if merge {
					b = b.turned(c, s, false)
				}
				if a, b = a.with(VADDPS, b), a.with(VSUBPS, b); !merge {
					b = b.turned(c, s, true)
				}
				values[i], values[i+distance] = a, b
			}
		}
	}
	for i, v := range values {
		VMOVUPS(v[0], at(re, i))
		VMOVUPS(v[1], at(im, i))
	}
	for _, pointer := range []reg.Register{re, im, cos, sin} {
		ADDQ(U8(avx2.bytes()), pointer)
	}
	SUBQ(U8(avx2.bytes()), rest)
	JG(LabelRef("butterflies"))
	LEAQ(at(re, len(values)-1), re)
	LEAQ(at(im, len(values)-1), im)
	for range values {
		SUBQ(h, left)
	}
	JG(LabelRef("block"))
	finish()
}

// filterBlocks emits the twin of filterBlocksGo. A block is one vector.
func filterBlocks() {
	Implement("filterBlocksAVX2")
	c, i := recordAt(Load(Param("c"), GP64()), "convolver"), GP64()
	n := Load(Param("re").Len(), GP64())
	at := func(row reg.Register) Mem { return Mem{Base: row, Index: i, Scale: 4} }
	re, im, gains := at(Load(Param("re").Base(), GP64())), at(Load(Param("im").Base(), GP64())), at(load64(c.field("gains")))
	partners := [...]func(v vector) vector{
		func(v vector) vector {
			swapped := avx2.vector()
			VPERM2F128(U8(1), v, v, swapped)
			return swapped
		},
		func(v vector) vector { return avx2.op(VPERMILPS, U8(0b01_00_11_10), v) },
		func(v vector) vector { return avx2.op(VPERMILPS, U8(0b10_11_00_01), v) },
	}
	const last = len(partners) - 1 // its twiddle factors are 1
	var signs, cos, sin [len(partners)]vector
	for stage := range partners {
		load := func(name string) vector { return avx2.op(VMOVUPS, c.field(name).Offset(stage*avx2.bytes())) }
		if signs[stage] = load("signs"); stage < last {
			cos[stage], sin[stage] = load("blockCos"), load("blockSin")
		}
	}
	butterflies := func(x pair, stage int) {
		for _, v := range x {
			VFMADD213PS(partners[stage](v), signs[stage], v)
		}
	}
	XORQ(i, i)
	Label("block")
	x := pair{avx2.op(VMOVUPS, re), avx2.op(VMOVUPS, im)}
	for stage := range partners {
		if butterflies(x, stage); stage < last {
			x = x.turned(cos[stage], sin[stage], true)
		}
	}
	gain := avx2.op(VMOVUPS, gains)
	x = x.with(VMULPS, pair{gain, gain})
	for stage := last; stage >= 0; stage-- {
		if stage < last {
			x = x.turned(cos[stage], sin[stage], false)
		}
		butterflies(x, stage)
	}
	VMOVUPS(x[0], re)
	VMOVUPS(x[1], im)
	ADDQ(U8(avx2.lanes), i)
	CMPQ(i, n)
	JB(LabelRef("block"))
	finish()
}
