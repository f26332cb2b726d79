package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"   //nolint:revive,staticcheck // reads as assembly
	. "github.com/mmcloughlin/avo/operand" //nolint:revive,staticcheck
)

// scatter emits the inner loop of the vector form of chunk.scatter. Positions are relative
// to the block's first ray, and doubled to 24 fractional bits, so that they wrap
// around with the low byte of a pixel's index.
func (s isa) scatter() {
	Implement("scatter" + s.name)
	r := recordAt(Load(Param("s"), GP64()), "blockPass")
	double := func(v vector) vector { return s.op(VPADDD, v, v) }

	offsets, steps := Mem{Base: load64(r.field("offsets"))}, Mem{Base: load64(r.field("steps"))}
	line, firstOffset, firstStep := s.broadcast(r.field("line")), s.broadcast(offsets), s.broadcast(steps)
	rayStep := double(s.op(VPSUBD, firstStep, s.op(VMOVUPS, steps)))
	rays := s.op(VPADDD, double(s.op(VPSUBD, firstOffset, s.op(VMOVUPS, offsets))), s.op(VPMULLD, line, rayStep))
	pixels := s.op(VPSUBD, double(s.broadcast(r.field("first", "pos"))), s.op(VMOVUPS, wholes))
	pixelStep := double(s.broadcast(r.field("first", "step")))

	used := s.op(VPSRAD, U8(31), s.op(VPSUBD, s.broadcast(r.field("count")), s.op(VMOVUPS, naturals)))
	values := s.op(VANDPS, Mem{Base: load64(r.field("values"))}, used)
	spacing, widening := s.broadcast(r.field("spacing")), s.broadcast(r.field("widening"))
	firstTap, whole := s.broadcast(r.field("firstTap")), s.op(VMOVUPS, constant(floatWhole))

	pix, table := load64(r.field("pix")), address(wholes)
	base, baseStep := load64(r.field("base", "pos")), load64(r.field("base", "step"))
	lines, taps := load64(r.field("lines")), load32(r.field("taps"))

	// A line's targets and first taps are made during the line before, since each
	// line is one long chain of dependent instructions.
	targets, nearest, start := s.vector(), s.vector(), GP64()
	lookAhead := func() {
		whole, low := split(base, baseStep)
		MOVQ(whole, start)
		VCVTDQ2PS(s.op(VPADDD, s.broadcast(Mem{Base: table, Index: low, Scale: 4}), pixels), targets)
		place := s.reciprocal(spacing)
		VFMADD213PS(firstTap, targets, place)
		VCVTPS2DQ(place, nearest)
		VPSUBD(pixelStep, pixels, pixels)
		VADDPS(widening, spacing, spacing)
	}
	// loop emits the lines for a fixed number of taps, or for any if that is 0.
	loop := func(fixed int) {
		name := fmt.Sprint("taps", fixed)
		Label(name)
		positions, sum := s.op(VCVTDQ2PS, rays), s.zero()
		VPADDD(rayStep, rays, rays)
		left := load64(taps)
		Label(name + "_tap")
		for tap := range max(fixed, 1) {
			miss := s.op(VSUBPS, targets, s.op(VPERMPS, positions, nearest))
			VFMADD231PS(s.op(VSUBPS, s.absAtMost(miss, whole), whole), s.op(VPERMPS, values, nearest), sum)
			if tap != fixed-1 {
				VPADDD(constant(intOne), nearest, nearest)
			}
		}
		if fixed == 0 {
			DECQ(left)
			JNZ(LabelRef(name + "_tap"))
		}
		out := Mem{Base: pix, Index: start, Scale: 4}
		VFMADD213PS(out, s.op(VMOVUPS, constant(floatPerWhole)), sum)
		VMOVUPS(sum, out)
		lookAhead()
		DECQ(lines)
		JNZ(LabelRef(name))
		finish()
	}
	lookAhead()
	for fixed := 2; fixed <= 3; fixed++ {
		CMPQ(taps, U8(fixed))
		JE(LabelRef(fmt.Sprint("taps", fixed)))
	}
	for _, fixed := range []int{0, 2, 3} {
		loop(fixed)
	}
}

// reciprocal returns 1/v, to 11 bits or more.
func (s isa) reciprocal(v vector) vector {
	if s.wide() {
		return s.op(VRCP14PS, v)
	}
	r := s.vector()
	VRCPPS(v, r)
	return r
}

// absAtMost returns min(|v|, limit).
func (s isa) absAtMost(v, limit vector) vector {
	if s.wide() {
		return s.op(VRANGEPS, U8(0b1010), limit, v)
	}
	return s.op(VMINPS, limit, s.op(VANDPS, constant(absMask), v))
}
