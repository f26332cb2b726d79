package main

import (
	. "github.com/mmcloughlin/avo/build"   //nolint:revive,staticcheck // reads as assembly
	. "github.com/mmcloughlin/avo/operand" //nolint:revive,staticcheck
)

// fineBits repeats package tomo's constant.
const fineBits = 40

// eachTile emits a loop over a strip's tiles. The body returns a function that
// gives the tile's rows, which then replace or are added to the image's.
func (s isa) eachTile(body func(strip record) func(row int) vector) {
	strip := recordAt(Load(Param("s"), GP64()), "strip")
	Label("tile")
	sums := body(strip)

	dst, stride := load64(strip.field("dst")), load64(strip.field("stride"))
	store := func(add bool) {
		for row := range s.lanes {
			sum := sums(row)
			if add {
				VADDPS(Mem{Base: dst}, sum, sum)
			}
			VMOVUPS(sum, Mem{Base: dst})
			LEAQ(Mem{Base: dst, Index: stride, Scale: 4}, dst)
		}
	}
	col := load64(strip.field("done"))
	LEAQ(Mem{Base: dst, Index: col, Scale: 4}, dst)
	CMPB(strip.field("add"), U8(0))
	JNE(LabelRef("add"))
	store(false)
	JMP(LabelRef("stored"))
	Label("add")
	store(true)

	Label("stored")
	ADDQ(U8(s.lanes), col)
	MOVQ(col, strip.field("done"))
	CMPQ(col, strip.field("width"))
	JL(LabelRef("tile"))
	finish()
}

// backproject emits the twin of backprojectGo. A tile stays in registers while all ray groups
// pass.
func (s isa) backproject() {
	Implement("backproject" + s.name)
	w := walker{isa: s, naturals: address(naturals), mask: constant(fractionMask), one: constant(floatOne)}
	zero := Op(constant(floatZero))
	if s.wide() {
		w.mask, w.one, zero = s.op(VMOVUPS, w.mask), s.op(VMOVUPS, w.one), s.zero()
	}
	s.eachTile(func(strip record) func(int) vector {
		sums := make([]vector, s.lanes)
		for row := range sums {
			sums[row] = s.zero()
		}
		col := load64(strip.field("col"))
		ADDQ(strip.field("done"), col)
		each("groups", "rayGroup", func(group record, next LabelRef) {
			w.base = load64(group.field("perCol"))
			IMULQ(col, w.base)
			down := load64(group.field("perRow"))
			IMULQ(strip.field("row"), down)
			ADDQ(group.field("origin"), w.base)
			ADDQ(down, w.base)
			CMPQ(w.base, group.field("limit")) // unsigned, so also for a negative base
			JAE(next)
			SARQ(U8(fineBits-fracBits), w.base)
			ADDQ(group.field("lead"), w.base)

			w.array, w.baseStep = load64(group.field("values")), load64(group.field("rowStep"))
			w.pos, w.step = s.op(VPADDD, group.field("lanes"), s.broadcastLow(w.base)), s.broadcast(group.field("rowStep"))
			start := load64(w.base)
			SARQ(U8(fracBits), start)
			for _, side := range []int{-128, 192} { // the tiles to come read on one side or the other
				PREFETCHT0(Mem{Base: w.array, Index: start, Scale: 4, Disp: side})
			}
			leftEnd, rightStart := s.broadcast(group.field("leftEnd")), s.broadcast(group.field("rightStart"))
			for _, sum := range sums {
				left, right, g := w.next()
				weight := s.op(VSUBPS, g, leftEnd)
				VSUBPS(rightStart, g, g)
				VMAXPS(zero, weight, weight)
				VMAXPS(zero, g, g)
				VFMADD231PS(weight, left, sum)
				VFMADD231PS(g, right, sum)
			}
		})
		return func(row int) vector { return sums[row] }
	})
}
