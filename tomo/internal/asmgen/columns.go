package main

import (
	"fmt"
	"math"

	. "github.com/mmcloughlin/avo/build"   //nolint:revive,staticcheck // reads as assembly
	. "github.com/mmcloughlin/avo/operand" //nolint:revive,staticcheck
	"github.com/mmcloughlin/avo/reg"
)

// Steps along a column, in elements, up to which a vector's outputs fetch from one
// vector, and from two. The adjoint's shortest step is half an element.
const (
	narrowStep = 1 - 1.0/(1<<20)
	wideStep   = 1.99
	leastStep  = 0.501
)

// A resampler walks a transfer: a scalar position picks a window of the source, and
// the lanes' positions are fixed-point numbers within that window.
type resampler struct {
	isa
	transfer            record
	single, pair, other reg.GPVirtual // other is the pair's second column
	count, pos, step    reg.GPVirtual
	weights             [2]vector
	// The fraction of pos in each lane, its step, and each lane's distance from the
	// first in units of 2^-fracBits.
	phase, phaseStep, lanePos vector
}

// eachTransfer emits a kernel's loop. The body jumps to "next" when it has done a
// transfer, and to "stop" if it cannot.
func (s isa) eachTransfer(name string, body func(r resampler)) {
	Implement(name + s.name)
	r := resampler{isa: s, transfer: recordAt(Load(Param("transfers").Base(), GP64()), "transfer")}
	left := Load(Param("transfers").Len(), GP64())
	single, pair := recordAt(Load(Param("single"), GP64()), "columns"), recordAt(Load(Param("pair"), GP64()), "columns")
	singles, pairs, stride := load64(single.field("values")), load64(pair.field("values")), load64(pair.field("stride"))

	Label("transfer")
	t := r.transfer
	r.single = address(Mem{Base: singles, Index: load64(t.field("single")), Scale: 4})
	r.pair = address(Mem{Base: pairs, Index: load64(t.field("pair")), Scale: 4})
	r.other = address(Mem{Base: r.pair, Index: stride, Scale: 4})
	r.count, r.pos, r.step = load64(t.field("count")), load64(t.field("pos")), load64(t.field("step"))
	shift := U8(math.Log2(float64(s.lanes)))
	SHLQ(shift, r.step)
	r.weights = [2]vector{s.broadcast(t.field("weights")), s.broadcast(t.field("weights").Offset(4))}
	r.phase = s.broadcast(t.field("pos"))
	r.phaseStep = s.op(VPSLLD, shift, s.broadcast(t.field("step")))
	r.lanePos = s.op(VCVTPS2DQ, s.op(VMULPS, lanePlaces, s.broadcast(t.field("pitch"))))
	body(r)

	Label("next")
	ADDQ(U32(sizes.Sizeof(t.typ)), t.ptr)
	DECQ(left)
	JNZ(LabelRef("transfer"))
	Label("stop")
	Store(left, ReturnIndex(0))
	finish()
}

// ifStepAtMost jumps to a label. Floats that are not negative compare as integers do.
func (r resampler) ifStepAtMost(step float32, label string) {
	CMPL(r.transfer.field("pitch"), U32(math.Float32bits(step)))
	JLE(LabelRef(label))
}

// eachVector emits a loop over the outputs. The body gets the start of the window,
// and each lane's index in it and fraction. It writes at the destinations.
func (r resampler) eachVector(label string, body func(start reg.Register, index, fraction vector), destinations ...reg.Register) {
	Label(label)
	start := load64(r.pos)
	SARQ(U8(32), start)
	ADDQ(r.step, r.pos)
	place := r.op(VPADDD, r.lanePos, r.op(VPSRLD, U8(32-fracBits), r.phase))
	VPADDD(r.phaseStep, r.phase, r.phase)
	onePlusFraction := r.op(VORPS, constant(floatOne), r.op(VANDPS, constant(fractionMask), place))
	body(start, r.op(VPSRLD, U8(fracBits), place), r.op(VSUBPS, constant(floatOne), onePlusFraction))
	for _, dst := range destinations {
		ADDQ(U8(r.bytes()), dst)
	}
	SUBQ(U8(r.lanes), r.count)
	JG(LabelRef(label))
	JMP(LabelRef("next"))
}

// pickTwo returns the elements at index of two consecutive vectors. It may overwrite neither.
func (s isa) pickTwo(low, high, index vector) vector {
	if s.wide() {
		v := s.op(VMOVAPS, low)
		VPERMT2PS(high, index, v)
		return v
	}
	v := s.op(VPERMPS, low, index)
	VBLENDVPS(s.op(VPSLLD, U8(28), index), s.op(VPERMPS, high, index), v, v)
	return v
}

// resample emits the twin of resampleGo.
func (s isa) resample() {
	s.eachTransfer("resample", func(r resampler) {
		r.ifStepAtMost(narrowStep, "narrow")
		r.ifStepAtMost(wideStep, "wide")
		JMP(LabelRef("stop"))
		for _, label := range []string{"narrow", "wide"} {
			r.eachVector(label, func(start reg.Register, index, fraction vector) {
				blend := func(offset int) vector {
					v := s.op(VMULPS, Mem{Base: r.pair, Index: start, Scale: 4, Disp: 4 * offset}, r.weights[0])
					VFMADD231PS(Mem{Base: r.other, Index: start, Scale: 4, Disp: 4 * offset}, r.weights[1], v)
					return v
				}
				var below, above vector
				if label == "narrow" {
					below, above = s.op(VPERMPS, blend(0), index), s.op(VPERMPS, blend(1), index)
				} else {
					low, high := blend(0), blend(s.lanes)
					below, above = s.pickTwo(low, high, index), s.pickTwo(low, high, s.op(VPADDD, constant(intOne), index))
				}
				total := s.op(VADDPS, Mem{Base: r.single}, below)
				VFMADD231PS(s.op(VSUBPS, below, above), fraction, total)
				VMOVUPS(total, Mem{Base: r.single})
			}, r.single)
		}
	})
}

// resampleAdjoint emits the twin of resampleAdjointGo. The triangle is two steps wide,
// so it covers at most 2, 3 or 4 elements for steps up to 1, 1.5 and 2.
func (s isa) resampleAdjoint() {
	s.eachTransfer("resampleAdjoint", func(r resampler) {
		slope, two := s.broadcast(r.transfer.field("perPitch")), s.op(VMOVUPS, constant(floatTwo))
		r.ifStepAtMost(leastStep, "stop")
		r.ifStepAtMost(narrowStep, "taps2")
		r.ifStepAtMost(1.5, "taps3")
		r.ifStepAtMost(wideStep, "taps4")
		JMP(LabelRef("stop"))
		for taps := 2; taps <= 4; taps++ {
			r.eachVector(fmt.Sprint("taps", taps), func(start reg.Register, index, rise vector) {
				VFNMADD213PS(slope, slope, rise) // from the fraction
				var sum vector
				for tap := range taps {
					weight := rise
					switch {
					case tap == taps-1:
						weight = s.op(VMAXPS, constant(floatZero), s.op(VSUBPS, rise, two))
					case tap > 0 || taps == 2:
						weight = s.op(VMINPS, rise, s.op(VSUBPS, rise, two))
					}
					window := Mem{Base: r.single, Index: start, Scale: 4, Disp: 4 * (tap + 1)}
					var value vector
					if taps == 2 {
						value = s.op(VPERMPS, window, index)
					} else {
						value = s.permuteTwo(window, index)
					}
					if tap == 0 {
						sum = s.op(VMULPS, weight, value)
					} else {
						VFMADD231PS(weight, value, sum)
					}
					if tap < taps-1 {
						VADDPS(slope, rise, rise)
					}
				}
				for i, dst := range []reg.Register{r.pair, r.other} {
					total := s.op(VMOVUPS, Mem{Base: dst})
					VFMADD231PS(r.weights[i], sum, total)
					VMOVUPS(total, Mem{Base: dst})
				}
			}, r.pair, r.other)
		}
	})
}
