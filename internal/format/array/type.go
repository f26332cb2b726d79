package array

import (
	"encoding/binary"
	"fmt"
	"math"
	"unsafe"

	"redrecon/internal/rowvec"
)

// A Kind is a family of number types.
type Kind string

// The kinds, spelled as in NumPy's type names.
const (
	Uint  Kind = "uint"
	Int   Kind = "int"
	Float Kind = "float"
)

// A Type says how one number is stored.
type Type struct {
	Kind      Kind
	Size      int // bytes
	BigEndian bool
}

// Float32 is the type in which images are written by default.
var Float32 = Type{Kind: Float, Size: 4}

// String returns NumPy's name for the type.
func (t Type) String() string {
	return fmt.Sprintf("%s%d", t.Kind, 8*t.Size)
}

// Valid reports whether numbers of this type can be read.
func (t Type) Valid() bool {
	return t.Kind != "" && (t.Size == 1 && t.Kind != Float || t.Size == 2 || t.Size == 4 || t.Size == 8)
}

// Greatest returns an integer type's greatest value, and 0 for floats.
func (t Type) Greatest() float64 {
	switch t.Kind {
	case Uint:
		return math.Ldexp(1, 8*t.Size) - 1
	case Int:
		return math.Ldexp(1, 8*t.Size-1) - 1
	}
	return 0
}

// A Real is a type that arrays are read into.
type Real interface{ float32 | float64 }

// decode converts len(dst) numbers. It may reorder the bytes of raw.
func decode[T Real](dst []T, raw []byte, t Type) {
	if t.BigEndian {
		SwapBytes(raw[:len(dst)*t.Size], t.Size)
	}
	le, stored := binary.LittleEndian, Type{Kind: t.Kind, Size: t.Size}
	if single, ok := any(dst).([]float32); ok && stored == Uint16 {
		rowvec.Uint16s(single, raw)
		return
	} else if ok && stored == Float32 && littleEndian {
		copy(memoryOf(single), raw[:4*len(dst)])
		return
	}
	switch stored {
	case Type{Kind: Uint, Size: 2}:
		for i := range dst {
			dst[i] = T(le.Uint16(raw[2*i:]))
		}
	case Float32:
		for i := range dst {
			dst[i] = T(math.Float32frombits(le.Uint32(raw[4*i:])))
		}
	case Type{Kind: Float, Size: 8}:
		for i := range dst {
			dst[i] = T(math.Float64frombits(le.Uint64(raw[8*i:])))
		}
	case Type{Kind: Float, Size: 2}:
		for i := range dst {
			dst[i] = T(half(le.Uint16(raw[2*i:])))
		}
	default:
		decodeIntegers(dst, raw, t)
	}
}

func decodeIntegers[T Real](dst []T, raw []byte, t Type) {
	unused, signed := 64-8*t.Size, t.Kind == Int
	for i := range dst {
		var bits uint64
		for k, b := range raw[i*t.Size : (i+1)*t.Size] {
			bits |= uint64(b) << (8 * k)
		}
		if signed {
			dst[i] = T(int64(bits<<unused) >> unused)
		} else {
			dst[i] = T(bits)
		}
	}
}

// half widens an IEEE 754 binary16 number.
func half(bits uint16) float64 {
	sign := 1 - 2*float64(bits>>15)
	exponent, fraction := int(bits>>10&31), float64(bits&1023)
	switch {
	case exponent == 0:
		return sign * math.Ldexp(fraction, -24)
	case exponent < 31:
		return sign * math.Ldexp(1024+fraction, exponent-25)
	case fraction == 0:
		return math.Inf(int(sign))
	}
	return math.NaN()
}

// SwapBytes reverses the byte order of each number of the given size.
func SwapBytes(raw []byte, size int) {
	for at := 0; at+size <= len(raw); at += size {
		for i, j := at, at+size-1; i < j; i, j = i+1, j-1 {
			raw[i], raw[j] = raw[j], raw[i]
		}
	}
}

// AppendFloats appends the values as Float32.
func AppendFloats(dst []byte, values []float32) []byte {
	if littleEndian {
		return append(dst, memoryOf(values)...)
	}
	for _, v := range values {
		dst = binary.LittleEndian.AppendUint32(dst, math.Float32bits(v))
	}
	return dst
}

// littleEndian says that a float32 in this machine's memory is a Float32.
var littleEndian = binary.NativeEndian.Uint16([]byte{1, 0}) == 1

func memoryOf(values []float32) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), 4*len(values))
}
