package main

import (
	. "github.com/mmcloughlin/avo/build"   //nolint:revive,staticcheck // reads as assembly
	. "github.com/mmcloughlin/avo/operand" //nolint:revive,staticcheck
	"github.com/mmcloughlin/avo/reg"
)

// A fanTile is a tile of a fan kernel, with one vector for each row in each of its
// arrays on the stack. A first loop over the rows finds where the pixels land, and
// a second fetches from there: one loop would wait on its own divisions.
type fanTile struct {
	isa
	curved                       bool
	strip                        record
	sums, indices, parts, scales Mem
}

// fanKernel emits a function that runs body for every tile and sheaf.
func (s isa) fanKernel(name string, curved bool, body func(t fanTile, sheaf record, next LabelRef)) {
	Implement(name + map[bool]string{false: "Flat", true: "Curved"}[curved] + s.name)
	size := s.lanes * s.bytes()
	frame := address(AllocLocal(4*size + 64).Offset(63))
	ANDQ(I8(-64), frame)
	array := func(i int) Mem { return Mem{Base: frame, Disp: i * size} }
	s.eachTile(func(strip record) func(int) vector {
		t := fanTile{s, curved, strip, array(0), array(1), array(2), array(3)}
		zero := s.zero()
		s.repeat("clear", s.lanes, func(row reg.Register) { VMOVUPS(zero, t.sums.Idx(row, 1)) })
		each("sheaves", "fanSheaf", func(sheaf record, next LabelRef) { body(t, sheaf, next) })
		return func(row int) vector { return s.op(VMOVUPS, t.sums.Offset(row*s.bytes())) }
	})
}

// corner returns the columns of the tile's pixels, and its first row.
func (t fanTile) corner() (cols, row vector) {
	cols = t.op(VPADDD, t.broadcast(t.strip.field("col")), t.broadcast(t.strip.field("done")))
	VPADDD(naturals, cols, cols)
	return cols, t.broadcast(t.strip.field("row"))
}

// plane returns one of a sheaf's planes on the tile's first row.
func (t fanTile) plane(sheaf record, name string) vector {
	cols, row := t.corner()
	v := t.broadcast(sheaf.field(name, "origin"))
	VFMADD231PS(t.op(VCVTDQ2PS, cols), t.broadcast(sheaf.field(name, "perCol")), v)
	VFMADD231PS(t.op(VCVTDQ2PS, row), t.broadcast(sheaf.field(name, "perRow")), v)
	return v
}

// locate emits the first loop. It hands on each row's places among the sheaf's
// values, and the squares of the pixels' distances as FBP weighs them. The places
// are within the values whatever the arithmetic gave, even NaN.
func (t fanTile) locate(sheaf record, depth vector, use func(row reg.Register, place vector, squared func() vector)) {
	across := t.plane(sheaf, "across")
	acrossStep, depthStep := t.broadcast(sheaf.field("across", "perRow")), t.broadcast(sheaf.field("depth", "perRow"))
	offset, scale, last := t.broadcast(sheaf.field("offset")), t.broadcast(sheaf.field("scale")), t.broadcast(sheaf.field("last"))
	t.repeat("locate", t.lanes, func(row reg.Register) {
		squared := func() vector { return t.op(VMULPS, depth, depth) }
		var place vector
		if t.curved {
			sum := squared()
			VFMADD231PS(across, across, sum)
			squared = func() vector { return sum }
			place = t.angle(across, depth, sum)
		} else {
			place = t.op(VDIVPS, depth, across)
		}
		VFMADD213PS(offset, scale, place)
		VMAXPS(constant(floatZero), place, place)
		VMINPS(last, place, place)
		use(row, place, squared)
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

// window returns the least of a row's indices, which is at one end, and by how
// much the other end exceeds it. It also returns the indices less that least.
func (t fanTile) window(row reg.Register) (start, span reg.GPVirtual, index vector) {
	at := t.indices.Idx(row, 1)
	start, span = load32(at), load32(at.Offset(t.bytes()-4))
	least := t.op(VPMINSD, t.broadcast(at), t.broadcast(at.Offset(t.bytes()-4)))
	first := load64(start)
	CMPQ(span, start)
	CMOVQLT(span, start)
	CMOVQLT(first, span)
	SUBQ(start, span)
	return start, span, t.op(VPSUBD, least, t.op(VMOVUPS, at))
}

// spreadFan emits the adjoint of a fan beam. Each pixel takes the two rays on
// either side of it, and finds its distance from them with project's own integers.
func (s isa) spreadFan(curved bool) {
	s.fanKernel("spread", curved, func(t fanTile, sheaf record, next LabelRef) {
		depth := t.plane(sheaf, "depth")
		VUCOMISS(sheaf.field("near"), depth.AsX())
		JB(next)
		VUCOMISS(sheaf.field("far"), depth.AsX())
		JAE(next)
		t.locate(sheaf, depth, func(row reg.Register, place vector, _ func() vector) {
			VMOVUPS(s.op(VCVTTPS2DQ, place), t.indices.Idx(row, 1))
		})

		cols, rows := t.corner()
		one, zero := s.op(VMOVUPS, constant(fixedOne)), s.zero()
		values, origins := load64(sheaf.field("values")), load64(sheaf.field("origins"))
		perCol, perRow := load64(sheaf.field("perCol")), load64(sheaf.field("perRow"))
		s.repeat("fetch", s.lanes, func(row reg.Register) {
			start, _, index := t.window(row)
			sum := s.op(VMOVUPS, t.sums.Idx(row, 1))
			for tap := range 2 {
				at := func(array reg.Register) Mem { return Mem{Base: array, Index: start, Scale: 4, Disp: 4 * tap} }
				onRow := s.op(VPADDD, at(origins), s.op(VPMULLD, at(perRow), rows))
				miss := s.op(VPADDD, s.op(VPERMPS, onRow, index), s.op(VPMULLD, cols, s.op(VPERMPS, at(perCol), index)))
				weight := s.op(VPMAXSD, zero, s.op(VPSUBD, s.op(VPABSD, miss), one))
				VFMADD231PS(s.op(VCVTDQ2PS, weight), s.op(VPERMPS, at(values), index), sum)
			}
			VMOVUPS(sum, t.sums.Idx(row, 1))
			VPADDD(constant(intOne), rows, rows)
		})
	})
}

// interpolate emits the twin of interpolateGo. It gathers only for rows whose
// pixels land too far apart for one load.
func (s isa) interpolate(curved bool) {
	s.fanKernel("interpolate", curved, func(t fanTile, sheaf record, _ LabelRef) {
		t.locate(sheaf, t.plane(sheaf, "depth"), func(row reg.Register, place vector, squared func() vector) {
			index := s.op(VCVTTPS2DQ, place)
			VMOVUPS(index, t.indices.Idx(row, 1))
			VMOVUPS(s.op(VSUBPS, s.op(VCVTDQ2PS, index), place), t.parts.Idx(row, 1))
			VMOVUPS(squared(), t.scales.Idx(row, 1))
		})
		values := load64(sheaf.field("values"))
		s.repeat("fetch", s.lanes, func(row reg.Register) {
			start, span, index := t.window(row)
			taps := [2]vector{s.vector(), s.vector()}
			for tap, v := range taps {
				VPERMPS(Mem{Base: values, Index: start, Scale: 4, Disp: 4 * tap}, index, v)
			}
			CMPQ(span, U8(s.lanes))
			JB(LabelRef("fetched"))
			VMOVUPS(t.indices.Idx(row, 1), index)
			for tap, v := range taps {
				s.gather(Mem{Base: values, Index: index, Scale: 4, Disp: 4 * tap}, v)
			}
			Label("fetched")
			VFMADD231PS(t.parts.Idx(row, 1), s.op(VSUBPS, taps[0], taps[1]), taps[0])
			VMOVUPS(s.op(VADDPS, t.sums.Idx(row, 1), s.op(VDIVPS, t.scales.Idx(row, 1), taps[0])), t.sums.Idx(row, 1))
		})
	})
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
