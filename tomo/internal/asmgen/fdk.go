package main

import (
	"math"

	. "github.com/mmcloughlin/avo/build"   //nolint:revive,staticcheck // reads as assembly
	. "github.com/mmcloughlin/avo/operand" //nolint:revive,staticcheck
	"github.com/mmcloughlin/avo/reg"
)

// These repeat package tomo's constants. AVX2 serves both instruction sets.
const passVectors, shortVectors = 16, 2

// longestStep between slices, in rows, keeps the eight of a vector within its two windows.
const longestStep = 1.85

// Predicates of VCMPPD, which are false for NaN.
const lessThan, atLeast = U8(0x11), U8(0x1d)

// fdk emits the parts of the twin of fdkPassGo.
func fdk() {
	locateColumns()
	addViews("addLongAVX2", passVectors)
	addViews("addShortAVX2", shortVectors)
}

// table returns the address of a vector of 64-bit words, the last of which is repeated.
func table(name string, words ...uint64) Mem {
	m := GLOBL(name, RODATA|NOPTR)
	for i := range 4 {
		DATA(8*i, U64(words[min(i, len(words)-1)]))
	}
	return m
}

func floatPair(a, b float32) uint64 {
	return uint64(math.Float32bits(a)) | uint64(math.Float32bits(b))<<32
}

// locateColumns works on four views at a time in float64, and then on all eight in 32 bits.
func locateColumns() {
	double := func(name string, v float64) Mem { return table(name, math.Float64bits(v)) }
	one, half, longest := double("doubleOne", 1), double("doubleHalf", 0.5), double("longestStep", longestStep)
	Implement("locateColumnsAVX2")
	s, p := avx2, recordAt(Load(Param("p"), GP64()), "fdkPass")
	each("block", "voxelColumn", func(c record, _ LabelRef) {
		scalar := func(r record, name string) vector { return s.op(VBROADCASTSD, r.field(name)) }
		var column, row, first, stride vector // of all eight views
		steep := GP64()
		XORQ(steep, steep)
		for part := range 2 {
			dot := func(right, up string) vector {
				v := s.op(VMULPD, p.field(right).Offset(32*part), scalar(c, "right"))
				VFMADD231PD(p.field(up).Offset(32*part), scalar(c, "up"), v)
				return v
			}
			// join converts to 32 bits, and gives the second part the upper lanes.
			join := func(all *vector, convert func(...Op), v vector) {
				convert(v, v.AsX())
				if part == 0 {
					*all = v
				} else {
					VINSERTF128(U8(1), v.AsX(), *all, *all)
				}
			}
			store := func(v vector, dst Mem) {
				VCVTPD2PSY(v, v.AsX())
				VMOVUPS(v.AsX(), dst.Offset(16*part))
			}
			magnification := s.op(VDIVPD, s.op(VADDPD, one, dot("depthRight", "depthUp")), s.op(VMOVUPD, one))
			bin, step := dot("binRight", "binUp"), s.op(VMULPD, scalar(p, "rowsPerSlice"), magnification)
			VFMADD213PD(scalar(p, "center"), magnification, bin)
			isSteep, mask := s.op(VCMPPD, atLeast, longest, step), GP64()
			VMOVMSKPD(isSteep, mask.As32())
			SHLQ(U8(4*part), mask)
			ORQ(mask, steep)
			taken := s.op(VANDPD, s.op(VCMPPD, atLeast, constant(floatZero), bin), s.op(VCMPPD, lessThan, scalar(p, "lastBin"), bin))
			VANDNPD(taken, isSteep, taken)
			VANDPD(taken, bin, bin)
			// The weights are doubled, since those between the planes sum to a half.
			weight, whole := s.op(VANDPD, taken, s.op(VMULPD, magnification, s.op(VADDPD, magnification, magnification))), floor(bin)
			share := s.op(VMULPD, weight, s.op(VSUBPD, whole, bin))
			store(s.op(VSUBPD, share, weight), c.field("weights"))
			store(share, c.field("weights").Offset(s.bytes()))
			join(&column, VCVTTPD2DQY, whole)

			origin := scalar(p, "centerRow")
			VFMADD231PD(scalar(p, "height"), step, origin)
			VMULPD(half, origin, origin)
			whole = floor(origin)
			join(&first, VCVTPD2PSY, s.op(VSUBPD, whole, origin))
			join(&row, VCVTTPD2DQY, whole)
			join(&stride, VCVTPD2PSY, s.op(VMULPD, half, step))
		}
		MOVQ(steep, c.field("steep"))

		plane, span := s.broadcast(p.field("plane")), GP64()
		MOVQ(p.field("plane"), span)
		SUBQ(U8(s.lanes), span)
		lowest := s.op(VPADDD, p.field("start"), s.op(VPMULLD, column, s.op(VPADDD, plane, plane)))
		highest := s.op(VPADDD, s.broadcastLow(span), lowest)
		VMOVUPS(stride, c.field("halfStep"))
		VPADDD(lowest, row, row)
		for range 3 { // times the lanes
			VADDPS(stride, stride, stride)
		}
		for i := range passVectors {
			whole := s.op(VCVTTPS2DQ, first)
			VMOVUPS(s.op(VSUBPS, s.op(VCVTDQ2PS, whole), first), c.field("place").Offset(i*s.bytes()))
			VMOVUPS(s.op(VPMINSD, highest, s.op(VPMAXSD, lowest, s.op(VPADDD, whole, row))), c.field("window").Offset(i*s.bytes()))
			VADDPS(stride, first, first)
		}
	})
	finish()
}

func floor(v vector) vector {
	const down, quietly = 1, 8
	whole := avx2.vector()
	VROUNDPD(U8(down|quietly), v, whole)
	return whole
}

// addViews adds to so many vectors of each column's sums.
func addViews(name string, vectors int) {
	lanes, half := table(name+"Lanes", floatPair(0, 1), floatPair(2, 3), floatPair(4, 5), floatPair(6, 7)), table(name+"Half", floatPair(0.5, 0.5))
	Implement(name)
	s, p, skip := avx2, recordAt(Load(Param("p"), GP64()), "fdkPass"), GP64()
	if XORQ(skip, skip); vectors < passVectors {
		Load(Param("vector"), skip)
		SHLQ(U8(3), skip) // elements of sums, and of each table
	}
	plane, planes := load64(p.field("plane")), []reg.Register{load64(p.field("values"))} // even and odd, of a column and the next
	for i := range 3 {
		planes = append(planes, address(Mem{Base: planes[i], Index: plane, Scale: 4}))
	}
	each("block", "voxelColumn", func(c record, _ LabelRef) {
		dst := load64(c.field("sums"))
		ADDQ(skip, dst)
		LEAQ(Mem{Base: load64(p.field("sums")), Index: dst, Scale: 4}, dst)
		view, left := record{load64(c.ptr), c.typ}, load64(p.field("views"))
		Label("view")
		weights := [2]vector{s.broadcast(view.field("weights")), s.broadcast(view.field("weights").Offset(s.bytes()))}
		offsets := s.op(VMULPS, lanes, s.broadcast(view.field("halfStep")))
		// A vector goes through three steps, each beside those of its neighbours, since each waits long for its results.
		type partial struct{ place, even, odd vector }
		work := make([]partial, vectors)
		blend := func(i int, w *partial) {
			at := func(name string) Mem { return view.field(name).Offset(i*s.bytes()).Idx(skip, 4) }
			window := load32(at("window"))
			for parity, v := range []*vector{&w.even, &w.odd} {
				*v = s.op(VMULPS, Mem{Base: planes[parity], Index: window, Scale: 4}, weights[0])
				VFMADD231PS(Mem{Base: planes[2+parity], Index: window, Scale: 4}, weights[1], *v)
			}
			w.place = s.op(VADDPS, offsets, s.broadcast(at("place")))
		}
		pick := func(_ int, w *partial) {
			nearest := s.op(VCVTPS2DQ, w.place)
			w.odd, w.even = s.op(VPERMPS, w.odd, s.op(VCVTTPS2DQ, w.place)), s.op(VPERMPS, w.even, nearest)
			w.place = s.op(VANDPS, constant(absMask), s.op(VSUBPS, s.op(VCVTDQ2PS, nearest), w.place))
		}
		add := func(i int, w *partial) {
			sum := Mem{Base: dst, Disp: i * s.bytes()}
			VFMADD213PS(sum, w.place, w.odd)
			VFNMADD231PS(s.op(VSUBPS, half, w.place), w.even, w.odd)
			VMOVUPS(w.odd, sum)
		}
		for turn := range vectors + 2 {
			for delay, step := range []func(int, *partial){blend, pick, add} {
				if i := turn - delay; i >= 0 && i < vectors {
					step(i, &work[i])
				}
			}
		}
		ADDQ(U8(4), view.ptr)
		DECQ(left)
		JNZ(LabelRef("view"))
	})
	finish()
}
