package main

import (
	. "github.com/mmcloughlin/avo/build"   //nolint:revive,staticcheck // reads as assembly
	. "github.com/mmcloughlin/avo/operand" //nolint:revive,staticcheck
)

// sweep emits the heart of the vector form of band.scatter. Positions are relative
// to the block's first ray, and doubled to 24 fractional bits, so that they wrap
// around with the low byte of a pixel's index.
func (s isa) sweep() {
	Implement("sweep" + s.name)
	r := recordAt(Load(Param("s"), GP64()), "sweep")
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
	Label("line")
	start, low := split(base, baseStep)
	targets := s.op(VCVTDQ2PS, s.op(VPADDD, s.broadcast(Mem{Base: table, Index: low, Scale: 4}), pixels))
	positions, index := s.op(VCVTDQ2PS, rays), s.reciprocal(spacing)
	VFMADD213PS(firstTap, targets, index)
	VCVTPS2DQ(index, index)

	sum, left := s.zero(), load64(taps)
	Label("tap")
	miss := s.op(VSUBPS, targets, s.op(VPERMPS, positions, index))
	VFMADD231PS(s.op(VSUBPS, s.absAtMost(miss, whole), whole), s.op(VPERMPS, values, index), sum)
	VPADDD(constant(intOne), index, index)
	DECQ(left)
	JNZ(LabelRef("tap"))

	out := Mem{Base: pix, Index: start, Scale: 4}
	old := s.op(VMOVUPS, out)
	VFMADD231PS(constant(floatPerWhole), sum, old)
	VMOVUPS(old, out)
	VPSUBD(pixelStep, pixels, pixels)
	VPADDD(rayStep, rays, rays)
	VADDPS(widening, spacing, spacing)
	DECQ(lines)
	JNZ(LabelRef("line"))
	finish()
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
