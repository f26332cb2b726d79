package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"   //nolint:revive,staticcheck // reads as assembly
	. "github.com/mmcloughlin/avo/operand" //nolint:revive,staticcheck
)

// maxVectors repeats package tomo's constant. The stack's kernels are bound by their loads
// and stores, and AVX2 serves both instruction sets.
const maxVectors = 4

// segmentSteps are the parts of a kernel that walks a tile's segments.
type segmentSteps struct {
	begin, end func(ray, weight Mem)
	step       func(pixels [2]Mem, weights [2]vector)
}

func eachSegment(name string, body segmentSteps) {
	Implement(name)
	t := recordAt(Load(Param("t"), GP64()), "tile")
	pix, rays, along, across := load64(t.field("pix")), load64(t.field("rays")), load64(t.field("along")), load64(t.field("across"))
	SHLQ(U8(2), along)
	SHLQ(U8(2), across)
	s, left := recordAt(load64(t.field("segments")), "segment"), load64(t.field("segments").Offset(8))
	TESTQ(left, left)
	JZ(LabelRef("done"))

	Label("segment")
	pos, step, count := load32(s.field("pos")), load32(s.field("step")), load32(s.field("count"))
	line := address(Mem{Base: pix, Index: load32(s.field("line")), Scale: 4})
	ray := Mem{Base: address(Mem{Base: rays, Index: load32(s.field("ray")), Scale: 4})}
	positions, steps := avx2.broadcast(s.field("pos")), avx2.broadcast(s.field("step"))
	body.begin(ray, s.field("weight"))

	Label("line")
	at := load64(pos)
	SARQ(U8(fracBits), at)
	IMULQ(across, at)
	ADDQ(line, at)
	ADDQ(step, pos)
	ADDQ(along, line)
	toRight := avx2.op(VCVTDQ2PS, avx2.op(VANDPS, constant(fractionMask), positions))
	VPADDD(steps, positions, positions)
	toLeft := avx2.op(VSUBPS, toRight, avx2.op(VMOVUPS, constant(floatFixedOne)))
	body.step([2]Mem{{Base: at}, {Base: address(Mem{Base: at, Index: across, Scale: 1})}}, [2]vector{toLeft, toRight})
	DECQ(count)
	JNZ(LabelRef("line"))

	if body.end != nil {
		body.end(ray, s.field("weight"))
	}
	ADDQ(U8(sizes.Sizeof(s.typ)), s.ptr)
	DECQ(left)
	JNZ(LabelRef("segment"))
	Label("done")
	finish()
}

// addProduct adds a times b to a vector in memory.
func addProduct(dst Mem, a, b vector) {
	total := avx2.op(VMOVUPS, dst)
	VFMADD231PS(a, b, total)
	VMOVUPS(total, dst)
}

// gather emits the twin of gatherGo, for pixels of that many vectors.
func gather(vectors int) {
	sums := make([][2]vector, vectors) // one for each side, to halve the chain of additions
	eachSegment(fmt.Sprint("gather", vectors*avx2.lanes), segmentSteps{
		begin: func(_, _ Mem) {
			for i := range sums {
				sums[i] = [2]vector{avx2.zero(), avx2.zero()}
			}
		},
		step: func(pixels [2]Mem, weights [2]vector) {
			for side, pixel := range pixels {
				for i := range sums {
					VFMADD231PS(pixel.Offset(i*avx2.bytes()), weights[side], sums[i][side])
				}
			}
		},
		end: func(ray, factor Mem) {
			weight := avx2.broadcast(factor)
			for i, sum := range sums {
				addProduct(ray.Offset(i*avx2.bytes()), weight, avx2.op(VADDPS, sum[0], sum[1]))
			}
		},
	})
}

// spread emits the twin of spreadGo, for pixels of that many vectors.
func spread(vectors int) {
	values := make([]vector, vectors)
	eachSegment(fmt.Sprint("spread", vectors*avx2.lanes), segmentSteps{
		begin: func(ray, factor Mem) {
			weight := avx2.broadcast(factor)
			for i := range values {
				values[i] = avx2.op(VMULPS, ray.Offset(i*avx2.bytes()), weight)
			}
		},
		step: func(pixels [2]Mem, weights [2]vector) {
			for side, pixel := range pixels {
				for i, value := range values {
					addProduct(pixel.Offset(i*avx2.bytes()), weights[side], value)
				}
			}
		},
	})
}
