package onnx

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"unsafe"

	"github.com/x448/float16"
)

// An elem is the type of a tensor's elements, numbered as in onnx.proto.
type elem int

const (
	elemFloat32 elem = 1
	elemUint8   elem = 2
	elemInt32   elem = 6
	elemInt64   elem = 7
	elemBool    elem = 9
	elemFloat16 elem = 10
	elemFloat64 elem = 11
)

var elemNames = map[elem]string{
	elemFloat32: "float32", elemUint8: "uint8", elemInt32: "int32", elemInt64: "int64",
	elemBool: "bool", elemFloat16: "float16", elemFloat64: "float64",
}

func (e elem) String() string {
	if name, ok := elemNames[e]; ok {
		return name
	}
	return fmt.Sprintf("type %d", int(e))
}

func (e elem) isFloat() bool { return e == elemFloat32 || e == elemFloat16 || e == elemFloat64 }

// A tensor holds float32 values that cross to the library as another type.
type tensor struct {
	elem   elem
	shape  []int64
	values []float32
	raw    []byte // the values as elem, unless that is float32
}

// reshape sets the type and shape, keeping the memory where it suffices.
func (t *tensor) reshape(e elem, dims []int) {
	t.elem, t.shape = e, t.shape[:0]
	n := 1
	for _, d := range dims {
		t.shape = append(t.shape, int64(d))
		n *= d
	}
	t.values = slices.Grow(t.values[:0], n)[:n]
	switch e {
	case elemBool:
	case elemFloat16:
		n *= 2
	case elemFloat64:
		n *= 8
	default:
		n = 0
	}
	t.raw = slices.Grow(t.raw[:0], n)[:n]
}

// bytes returns the memory that the library reads or writes.
func (t *tensor) bytes() []byte {
	if t.elem == elemFloat32 {
		return unsafe.Slice((*byte)(unsafe.Pointer(&t.values[0])), 4*len(t.values))
	}
	return t.raw
}

// encode brings bytes up to date with the values. Booleans stay false.
func (t *tensor) encode() {
	switch t.elem {
	case elemFloat16:
		for i, v := range t.values {
			binary.NativeEndian.PutUint16(t.raw[2*i:], float16.Fromfloat32(v).Bits())
		}
	case elemFloat64:
		for i, v := range t.values {
			binary.NativeEndian.PutUint64(t.raw[8*i:], math.Float64bits(float64(v)))
		}
	}
}

// decode brings the values up to date with bytes.
func (t *tensor) decode() {
	switch t.elem {
	case elemFloat16:
		for i := range t.values {
			t.values[i] = float16.Frombits(binary.NativeEndian.Uint16(t.raw[2*i:])).Float32()
		}
	case elemFloat64:
		for i := range t.values {
			t.values[i] = float32(math.Float64frombits(binary.NativeEndian.Uint64(t.raw[8*i:])))
		}
	}
}
