package array

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"math"
)

// The integer types that can be written.
var (
	Uint16 = Type{Kind: Uint, Size: 2}
	Uint8  = Type{Kind: Uint, Size: 1}
)

// Descriptor returns the type as the headers of NumPy and Zarr spell it, such as "<f4".
func (t Type) Descriptor() string {
	order := "<"
	if t.Size == 1 {
		order = "|"
	} else if t.BigEndian {
		order = ">"
	}
	return fmt.Sprintf("%s%.1s%d", order, t.Kind, t.Size)
}

// An Encoding says how an image's values are stored. The zero Encoding is float32.
type Encoding struct {
	Type Type // Float32, Uint16 or Uint8
	// Low and High are the values for which an integer type's 0 and greatest number
	// stand. Values beyond them are clipped.
	Low, High float64
}

// Stored returns the type of the stored numbers.
func (e Encoding) Stored() Type { return cmp.Or(e.Type, Float32) }

// Integer reports whether the values are mapped to whole numbers.
func (e Encoding) Integer() bool { return e.Type.Kind == Uint }

// Step returns the difference in value between neighbouring integers.
func (e Encoding) Step() float64 { return (e.High - e.Low) / e.Type.Greatest() }

// Check refuses a type that cannot be written, and an empty or infinite window.
func (e Encoding) Check() error {
	switch t := e.Stored(); {
	case t == Float32:
		return nil
	case t != Uint16 && t != Uint8:
		return fmt.Errorf("values cannot be stored as %s", t)
	case !(e.Low < e.High) || math.IsInf(e.High-e.Low, 0):
		return fmt.Errorf("the window from %g to %g is empty or infinite", e.Low, e.High)
	}
	return nil
}

// Append appends the stored form of the values. As an integer, NaN becomes 0.
func (e Encoding) Append(dst []byte, values []float32) []byte {
	if !e.Integer() {
		return AppendFloats(dst, values)
	}
	greatest, perValue := e.Type.Greatest(), 1/e.Step()
	for _, v := range values {
		var n uint16
		if steps := (float64(v) - e.Low) * perValue; steps > 0 {
			n = uint16(min(steps+0.5, greatest))
		}
		if e.Type.Size == 1 {
			dst = append(dst, byte(n))
		} else {
			dst = binary.LittleEndian.AppendUint16(dst, n)
		}
	}
	return dst
}

// Decode turns stored numbers into the values for which they stand, in place.
func (e Encoding) Decode(numbers []float32) {
	if !e.Integer() {
		return
	}
	step := e.Step()
	for i, n := range numbers {
		numbers[i] = float32(e.Low + step*float64(n))
	}
}

// Unpack is the inverse of Append: it fills dst from the start of raw.
func (e Encoding) Unpack(dst []float32, raw []byte) {
	decode(dst, raw, e.Stored())
	e.Decode(dst)
}
