package main

import (
	. "github.com/mmcloughlin/avo/build"   //nolint:revive,staticcheck // reads as assembly
	. "github.com/mmcloughlin/avo/operand" //nolint:revive,staticcheck
	"github.com/mmcloughlin/avo/reg"
)

// project emits the twin of chunk.project: a block's rays in the lanes, and a loop
// over pairs of lines.
func (s isa) project() {
	Implement("project" + s.name)
	chunk := recordAt(Load(Param("b"), GP64()), "chunk")
	sums := Load(Param("sums").Base(), GP64())
	w := walker{isa: s, array: load64(chunk.field("pix")), naturals: address(naturals)}
	w.mask, w.one = s.op(VMOVUPS, constant(fractionMask)), s.op(VMOVUPS, constant(floatOne))

	w.ahead = ahead(w.array)

	each("blocks", "block", func(block record, _ LabelRef) {
		totals := [2]vector{s.zero(), s.zero()}
		first, lines := sharedLines(chunk, block)
		JLE(LabelRef("store"))
		w.enter(chunk, block, first)

		Label("lines")
		for _, total := range totals {
			left, right, fraction := w.next()
			VSUBPS(w.one, fraction, fraction)
			VSUBPS(left, right, right)
			VFMADD231PS(right, fraction, left)
			VADDPS(left, total, total)
		}
		SUBQ(U8(2), lines)
		JG(LabelRef("lines"))

		Label("store")
		VMOVUPS(s.op(VADDPS, totals[0], totals[1]), Mem{Base: sums})
		LEAQ(Mem{Base: sums, Index: load32(block.field("count")), Scale: 4}, sums)
	})
	finish()
}

// ahead returns the chunk shifted to where the blocks after the next will read.
// They move one way or the other along the lines.
func ahead(pix reg.Register) reg.Register {
	first, last := Load(Param("blocks").Base(), GP64()), Load(Param("blocks").Len(), GP64())
	block := recordAt(first, "block")
	IMUL3Q(U32(sizes.Sizeof(block.typ)), last, last)
	shift := load64(block.field("base", "pos").Idx(last, 1).Offset(-int(sizes.Sizeof(block.typ))))
	SUBQ(block.field("base", "pos"), shift)
	SARQ(U8(63), shift)
	ANDQ(I32(-192), shift)
	return address(Mem{Base: pix, Index: shift, Scale: 1, Disp: 128})
}

// sharedLines returns the first and the number of the lines that are both the
// chunk's and the block's, and sets the flags by that number.
func sharedLines(chunk, block record) (first, count reg.GPVirtual) {
	first, count = load32(block.field("lo")), load32(block.field("hi"))
	edge := load64(chunk.field("lo"))
	CMPQ(first, edge)
	CMOVQLT(edge, first)
	ADDQ(U8(chunkLines), edge)
	CMPQ(count, edge)
	CMOVQGT(edge, count)
	SUBQ(first, count)
	return first, count
}

// enter puts the walker on a block's rays at a line of the chunk. The chunk's stride
// and margin are whole vectors, so only the scalar position needs to count them.
func (w *walker) enter(chunk, block record, line reg.GPVirtual) {
	w.base, w.baseStep = load64(block.field("base", "pos")), load64(block.field("base", "step"))
	view, lane := recordAt(Load(Param("v"), GP64()), "view"), load32(block.field("lane"))
	w.step = w.op(VMOVUPS, Mem{Base: load64(view.field("steps")), Index: lane, Scale: 4})
	w.pos = w.op(VPADDD, Mem{Base: load64(view.field("offsets")), Index: lane, Scale: 4}, w.broadcast(block.field("base", "pos")))
	VPADDD(w.op(VPMULLD, w.step, w.broadcastLow(line)), w.pos, w.pos)

	shift := load64(line)
	IMULQ(w.baseStep, shift)
	ADDQ(shift, w.base)

	stride := load64(chunk.field("stride"))
	SUBQ(chunk.field("lo"), line)
	IMULQ(stride, line)
	ADDQ(U8(margin), line)
	SHLQ(U8(fracBits), line)
	ADDQ(line, w.base)
	SHLQ(U8(fracBits), stride)
	ADDQ(stride, w.baseStep)
}
