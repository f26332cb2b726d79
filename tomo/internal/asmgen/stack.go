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

// collect emits the twin of collectGo, for pixels of that many vectors. For each pixel it
// finds the rays and weights of eight views at a time, and then adds up the rays.
func collect(vectors int) {
	Implement(fmt.Sprint("collect", vectors*avx2.lanes))
	p := recordAt(Load(Param("p"), GP64()), "pixelRow")
	dst, pixels, views, viewStride := load64(p.field("dst")), load64(p.field("pixels")), load64(p.field("views")), load64(p.field("viewStride"))
	view := GP64()
	each := func(name string) Mem { return p.field(name).Idx(view, 4) }
	zero, last, rayBytes := avx2.zero(), avx2.broadcast(p.field("last")), avx2.broadcast(p.field("rayBytes"))

	Label("pixel")
	XORQ(view, view)
	Label("weigh")
	pos := avx2.op(VMOVUPS, each("pos"))
	VMOVUPS(avx2.op(VPADDD, each("step"), pos), each("pos"))
	ray := avx2.op(VPADDD, each("first"), avx2.op(VPSRAD, U8(fracBits), pos))
	VMOVUPS(avx2.op(VPMULLD, rayBytes, avx2.op(VPMINSD, last, avx2.op(VPMAXSD, zero, ray))), each("at"))
	fall := avx2.op(VMULPS, each("slope"), avx2.op(VCVTDQ2PS, avx2.op(VANDPS, constant(fractionMask), pos)))
	VMOVUPS(avx2.op(VMAXPS, zero, avx2.op(VSUBPS, fall, avx2.op(VMOVUPS, each("peak")))), each("left"))
	VMOVUPS(avx2.op(VMAXPS, zero, avx2.op(VADDPS, each("foot"), fall)), each("right"))
	ADDQ(U8(avx2.lanes), view)
	CMPQ(view, views)
	JB(LabelRef("weigh"))

	sums, rays := make([][2]vector, vectors), load64(p.field("rays"))
	for i := range sums {
		sums[i] = [2]vector{avx2.zero(), avx2.zero()}
	}
	XORQ(view, view)
	CMPB(p.field("add"), U8(0))
	JE(LabelRef("view"))
	for i := range sums {
		VMOVUPS(Mem{Base: dst, Disp: i * avx2.bytes()}, sums[i][0])
	}
	Label("view")
	at := load32(each("at"))
	ADDQ(rays, at)
	LEAQ(Mem{Base: rays, Index: viewStride, Scale: 4}, rays)
	for side, name := range []string{"left", "right"} {
		weight := avx2.broadcast(each(name))
		for i := range sums {
			VFMADD231PS(Mem{Base: at, Disp: (side*vectors + i) * avx2.bytes()}, weight, sums[i][side])
		}
	}
	INCQ(view)
	CMPQ(view, views)
	JB(LabelRef("view"))

	for i, sum := range sums {
		VMOVUPS(avx2.op(VADDPS, sum[0], sum[1]), Mem{Base: dst, Disp: i * avx2.bytes()})
	}
	ADDQ(U32(vectors*avx2.bytes()), dst)
	DECQ(pixels)
	JNZ(LabelRef("pixel"))
	finish()
}
