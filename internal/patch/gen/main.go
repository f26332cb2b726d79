// Command gen writes the AVX2 twins of the loops in package patch.
package main

import (
	"math"
	"strings"

	avo "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const (
	side, cell, window = 8, 4, 32
	vector             = 32 // bytes in a register, and in a row of a block
)

func main() {
	for _, write := range []func(){compare, join, transform, butterfly, threshold, wiener, spread} {
		write()
		avo.VZEROUPPER()
		avo.RET()
	}
	avo.Generate()
}

func function(name, signature string) {
	aliases := strings.NewReplacer("Block", "[64]float32", "Basis", "[2][64]float32", "Distances", "[1024]float32")
	avo.TEXT(name+"AVX2", avo.NOSPLIT, aliases.Replace(signature))
	avo.Pragma("noescape")
}

func pointer(name string) operand.Mem {
	return operand.Mem{Base: avo.Load(avo.Param(name), avo.GP64())}
}

func slice(name string) operand.Mem {
	return operand.Mem{Base: avo.Load(avo.Param(name).Base(), avo.GP64())}
}

// stride returns the parameter of that name in bytes.
func stride() reg.Register {
	r := avo.Load(avo.Param("stride"), avo.GP64())
	avo.SHLQ(operand.U8(2), r)
	return r
}

func load(m operand.Mem) reg.VecVirtual {
	v := avo.YMM()
	avo.VMOVUPS(m, v)
	return v
}

func broadcast(from operand.Op) reg.VecVirtual {
	v := avo.YMM()
	avo.VBROADCASTSS(from, v)
	return v
}

func scalar(name string) reg.VecVirtual { return broadcast(avo.Load(avo.Param(name), avo.XMM())) }

func constant(x float32) reg.VecVirtual {
	bits, v := avo.GP32(), avo.XMM()
	avo.MOVL(operand.U32(math.Float32bits(x)), bits)
	avo.VMOVD(bits, v)
	return broadcast(v)
}

func zeros(n int) []reg.VecVirtual {
	all := make([]reg.VecVirtual, n)
	for i := range all {
		all[i] = avo.YMM()
		avo.VXORPS(all[i], all[i], all[i])
	}
	return all
}

func repeat(label string, n int, body func()) {
	count := avo.GP64()
	avo.MOVQ(operand.U32(n), count)
	avo.Label(label)
	body()
	avo.DECQ(count)
	avo.JNZ(operand.LabelRef(label))
}

func returnSum(v reg.VecVirtual) {
	x := avo.XMM()
	avo.VEXTRACTF128(operand.U8(1), v, x)
	avo.VADDPS(v.AsX(), x, x)
	avo.VHADDPS(x, x, x)
	avo.VHADDPS(x, x, x)
	avo.Store(x, avo.ReturnIndex(0))
}

// compare fills two rows of the window at a time, in eight registers.
func compare() {
	function("compare", "func(dst *Distances, cell, area []float32, stride int)")
	dst, first, area, step := pointer("dst"), slice("cell"), slice("area"), stride()
	const across = window / side
	repeat("rows", window/2, func() {
		sums := zeros(2 * across)
		own, other := operand.Mem{Base: avo.GP64()}, operand.Mem{Base: avo.GP64()}
		avo.MOVQ(first.Base, own.Base)
		avo.MOVQ(area.Base, other.Base)
		repeat("cell", cell, func() {
			for x := range cell {
				pixel := broadcast(own.Offset(4 * x))
				for i, sum := range sums {
					at, difference := other.Offset(4*x+i%across*vector), avo.YMM()
					if i >= across {
						at = at.Idx(step, 1)
					}
					avo.VSUBPS(at, pixel, difference)
					avo.VFMADD231PS(difference, difference, sum)
				}
			}
			avo.ADDQ(step, own.Base)
			avo.ADDQ(step, other.Base)
		})
		for i, sum := range sums {
			avo.VMOVUPS(sum, dst.Offset(i*vector))
		}
		avo.ADDQ(operand.U32(len(sums)*vector), dst.Base)
		avo.LEAQ(area.Idx(step, 2), area.Base)
	})
}

func join() {
	function("join", "func(dst *Distances, least *Block, a, b, c, d *Distances)")
	dst, least, at := pointer("dst"), pointer("least"), avo.GP64()
	parts := []operand.Mem{pointer("a"), pointer("b"), pointer("c"), pointer("d")}
	var lows [side]reg.VecVirtual
	for i := range lows {
		lows[i] = constant(float32(math.Inf(1)))
	}
	avo.XORQ(at, at)
	repeat("rows", window*window/(side*side), func() {
		for i, low := range lows {
			sum := load(parts[0].Idx(at, 1).Offset(i * vector))
			for _, part := range parts[1:] {
				avo.VADDPS(part.Idx(at, 1).Offset(i*vector), sum, sum)
			}
			avo.VMOVUPS(sum, dst.Idx(at, 1).Offset(i*vector))
			avo.VMINPS(sum, low, low)
		}
		avo.ADDQ(operand.U32(side*vector), at)
	})
	for i, low := range lows {
		avo.VMOVUPS(low, least.Offset(i*vector))
	}
}

func transform() {
	function("transform", "func(dst *Block, m *Basis, pixels []float32, stride int)")
	dst, m, pixels, step := pointer("dst"), pointer("m"), slice("pixels"), stride()
	// product sets dst to the left block times the rows that right gives in turn.
	product := func(left operand.Mem, right func(k int) reg.VecVirtual) {
		sums := zeros(side)
		for k := range side {
			row := right(k)
			for y, sum := range sums {
				avo.VFMADD231PS(broadcast(left.Offset(y*vector+4*k)), row, sum)
			}
		}
		for y, sum := range sums {
			avo.VMOVUPS(sum, dst.Offset(y*vector))
		}
	}
	product(m, func(int) reg.VecVirtual {
		defer avo.ADDQ(step, pixels.Base)
		return load(pixels)
	})
	product(dst, func(k int) reg.VecVirtual { return load(m.Offset((side + k) * vector)) })
}

func butterfly() {
	function("butterfly", "func(a, b *Block)")
	a, b, scale := pointer("a"), pointer("b"), constant(1/math.Sqrt2)
	for at := 0; at < side*vector; at += vector {
		x, y, sum := load(a.Offset(at)), load(b.Offset(at)), avo.YMM()
		avo.VADDPS(y, x, sum)
		avo.VSUBPS(y, x, x)
		avo.VMULPS(scale, sum, sum)
		avo.VMULPS(scale, x, x)
		avo.VMOVUPS(sum, a.Offset(at))
		avo.VMOVUPS(x, b.Offset(at))
	}
}

func threshold() {
	function("threshold", "func(b *Block, limit float32) float32")
	b, limit, one, kept := pointer("b"), scalar("limit"), constant(1), zeros(1)[0]
	const atLeast = operand.U8(0x0d)
	avo.VMULPS(limit, limit, limit)
	for at := 0; at < side*vector; at += vector {
		x, keep := load(b.Offset(at)), avo.YMM()
		avo.VMULPS(x, x, keep)
		avo.VCMPPS(atLeast, limit, keep, keep)
		avo.VANDPS(keep, x, x)
		avo.VMOVUPS(x, b.Offset(at))
		avo.VANDPS(one, keep, keep)
		avo.VADDPS(keep, kept, kept)
	}
	returnSum(kept)
}

func wiener() {
	function("wiener", "func(b, pilot *Block, variance float32) float32")
	b, pilot, variance, energy := pointer("b"), pointer("pilot"), scalar("variance"), zeros(1)[0]
	for at := 0; at < side*vector; at += vector {
		gain, total := load(pilot.Offset(at)), avo.YMM()
		avo.VMULPS(gain, gain, gain)
		avo.VADDPS(variance, gain, total)
		avo.VDIVPS(total, gain, gain)
		avo.VFMADD231PS(gain, gain, energy)
		avo.VMULPS(b.Offset(at), gain, gain)
		avo.VMOVUPS(gain, b.Offset(at))
	}
	returnSum(energy)
}

func spread() {
	function("spread", "func(sum, weight []float32, stride int, b, taper *Block, scale float32)")
	sum, weight, step := slice("sum"), slice("weight"), stride()
	b, taper, scale := pointer("b"), pointer("taper"), scalar("scale")
	for at := 0; at < side*vector; at += vector {
		share, total := avo.YMM(), load(sum)
		avo.VMULPS(taper.Offset(at), scale, share)
		avo.VFMADD231PS(b.Offset(at), share, total)
		avo.VMOVUPS(total, sum)
		avo.VADDPS(weight, share, share)
		avo.VMOVUPS(share, weight)
		avo.ADDQ(step, sum.Base)
		avo.ADDQ(step, weight.Base)
	}
}
