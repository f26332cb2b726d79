package main

import (
	. "github.com/mmcloughlin/avo/build"   //nolint:revive,staticcheck // reads as assembly
	. "github.com/mmcloughlin/avo/operand" //nolint:revive,staticcheck
	"github.com/mmcloughlin/avo/reg"
)

// A fanTile is a tile on the stack, with a vector for each row in each array.
type fanTile struct {
	isa
	strip                         record
	sums, indices, parts, weights Mem
}

// interpolate emits the twin of interpolateGo. A first loop over a tile's rows finds
// where the pixels land, and a second fetches from there: one loop would wait on
// its own divisions.
func (s isa) interpolate(name string, curved bool) {
	Implement(name + s.name)
	size := s.lanes * s.bytes()
	frame := address(AllocLocal(4*size + 64).Offset(63))
	ANDQ(I8(-64), frame)
	array := func(i int) Mem { return Mem{Base: frame, Disp: i * size} }
	s.eachTile(func(strip record) func(int) vector {
		t := fanTile{s, strip, array(0), array(1), array(2), array(3)}
		zero := s.zero()
		t.eachRow("clear", func(row reg.Register) { VMOVUPS(zero, t.sums.Idx(row, 1)) })
		each("views", "fanView", func(view record, _ LabelRef) {
			t.locate(view, curved)
			t.fetch(view)
		})
		return func(row int) vector { return s.op(VMOVUPS, t.sums.Offset(row*s.bytes())) }
	})
}

// eachRow emits a loop over the byte offsets of the rows.
func (t fanTile) eachRow(label string, body func(row reg.Register)) {
	row := GP64()
	XORQ(row, row)
	Label(label)
	body(row)
	ADDQ(U8(t.bytes()), row)
	CMPQ(row, U32(t.lanes*t.bytes()))
	JB(LabelRef(label))
}

// plane returns one of a view's planes on the tile's first row, and its step.
func (t fanTile) plane(view record, name string) (v, step vector) {
	cols := t.op(VPADDD, t.broadcast(t.strip.field("col")), t.broadcast(t.strip.field("done")))
	v, step = t.broadcast(view.field(name, "origin")), t.broadcast(view.field(name, "perRow"))
	VFMADD231PS(t.op(VCVTDQ2PS, t.op(VPADDD, naturals, cols)), t.broadcast(view.field(name, "perCol")), v)
	VFMADD231PS(t.op(VCVTDQ2PS, t.broadcast(t.strip.field("row"))), step, v)
	return v, step
}

// locate leaves indices that are within the view's values whatever the arithmetic
// gave, even NaN.
func (t fanTile) locate(view record, curved bool) {
	across, acrossStep := t.plane(view, "across")
	depth, depthStep := t.plane(view, "depth")
	offset, scale, last := t.broadcast(view.field("offset")), t.broadcast(view.field("scale")), t.broadcast(view.field("last"))
	one := t.op(VMOVUPS, constant(floatOne))
	t.eachRow("locate", func(row reg.Register) {
		var place, weight vector
		if curved {
			squared := t.op(VMULPS, depth, depth)
			VFMADD231PS(across, across, squared)
			place, weight = t.angle(across, depth, squared), t.op(VDIVPS, squared, one)
		} else {
			near := t.op(VDIVPS, depth, one)
			place, weight = t.op(VMULPS, near, across), t.op(VMULPS, near, near)
		}
		VFMADD213PS(offset, scale, place)
		VMAXPS(constant(floatZero), place, place)
		VMINPS(last, place, place)
		index := t.op(VCVTTPS2DQ, place)
		VMOVUPS(index, t.indices.Idx(row, 1))
		VMOVUPS(t.op(VSUBPS, t.op(VCVTDQ2PS, index), place), t.parts.Idx(row, 1))
		VMOVUPS(weight, t.weights.Idx(row, 1))
		VADDPS(acrossStep, across, across)
		VADDPS(depthStep, depth, depth)
	})
}

// angle returns atan(across/depth), from the tangent of its half.
func (t fanTile) angle(across, depth, squared vector) vector {
	x := t.op(VDIVPS, t.op(VADDPS, depth, t.op(VSQRTPS, squared)), across)
	xx, series := t.op(VMULPS, x, x), t.broadcast(arctan)
	for i := 1; i < len(arctanTerms); i++ {
		VFMADD213PS(t.broadcast(arctan.Offset(4*i)), xx, series)
	}
	return t.op(VMULPS, series, t.op(VADDPS, x, x))
}

// fetch gathers only for rows whose pixels land too far apart for two loads. The
// least of a row's indices is at one of its ends.
func (t fanTile) fetch(view record) {
	values := load64(view.field("values"))
	t.eachRow("fetch", func(row reg.Register) {
		at := t.indices.Idx(row, 1)
		least := t.op(VPMINSD, t.broadcast(at), t.broadcast(at.Offset(t.bytes()-4)))
		index, start, end := t.op(VPSUBD, least, t.op(VMOVUPS, at)), load32(at), load32(at.Offset(t.bytes()-4))
		CMPQ(end, start)
		CMOVQLT(end, start)
		var taps [2]vector
		for i := range taps {
			taps[i] = t.permuteTwo(Mem{Base: values, Index: start, Scale: 4, Disp: 4 * i}, index)
		}
		t.testBeyondTwo(index)
		JZ(LabelRef("fetched"))
		VMOVUPS(at, index)
		for i, v := range taps {
			t.gather(Mem{Base: values, Index: index, Scale: 4, Disp: 4 * i}, v)
		}
		Label("fetched")
		VFMADD231PS(t.parts.Idx(row, 1), t.op(VSUBPS, taps[0], taps[1]), taps[0])
		sum := t.op(VMOVUPS, t.sums.Idx(row, 1))
		VFMADD231PS(t.weights.Idx(row, 1), taps[0], sum)
		VMOVUPS(sum, t.sums.Idx(row, 1))
	})
}

// permuteTwo picks from the two vectors at src.
func (s isa) permuteTwo(src Mem, index vector) vector {
	second := src.Offset(s.bytes())
	if s.wide() {
		v := s.op(VMOVUPS, src)
		VPERMT2PS(second, index, v)
		return v
	}
	v := s.op(VPERMPS, src, index)
	VBLENDVPS(s.op(VPSLLD, U8(28), index), s.op(VPERMPS, second, index), v, v)
	return v
}

// testBeyondTwo sets the zero flag if permuteTwo can serve all the indices.
func (s isa) testBeyondTwo(index vector) {
	if s.wide() {
		beyond, high := K(), s.op(VPSRLD, U8(5), index)
		VPTESTMD(high, high, beyond)
		KORTESTW(beyond, beyond)
		return
	}
	high := s.op(VPSRLD, U8(4), index)
	VPTEST(high, high)
}

func (s isa) gather(src Mem, dst vector) {
	if s.wide() {
		all := K()
		KXNORW(all, all, all)
		VGATHERDPS(src, all, dst)
		return
	}
	all := s.zero()
	VPCMPEQD(all, all, all)
	VGATHERDPS(all, src, dst)
}
