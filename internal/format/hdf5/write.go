package hdf5

import (
	"encoding/binary"
	"maps"
	"math"
	"math/bits"
	"slices"

	"redrecon/internal/format/array"
)

// A Node is a group or a dataset of a file to be written. Writing needs no
// library: the files use only the few structures of HDF5 1.8 that are below.
type Node struct {
	Name string
	// Attributes hold a string, a float64 or a []float64 each.
	Attributes map[string]any
	// Children make the node a group.
	Children []Node
	// Value is the string, float64, []float64 or []float32 of a small dataset.
	Value any
	// Shape is that of a []float32 Value. Without a Value it marks the file's one
	// large dataset, whose values the caller writes after the header.
	Shape []int
	// Type is an unsigned type for the large dataset, which is otherwise float32.
	Type array.Type
}

const (
	superblockBytes = 48
	undefined       = math.MaxUint64
)

// The types of message in an object's header.
const (
	messageSpace     = 0x01
	messageLinkInfo  = 0x02
	messageType      = 0x03
	messageFill      = 0x05
	messageLink      = 0x06
	messageLayout    = 0x08
	messageGroupInfo = 0x0a
	messageAttribute = 0x0c
)

var le = binary.LittleEndian

// Header returns the whole of a file but for the values of its large dataset.
func Header(root Node) []byte {
	// The first pass measures where the large dataset starts; the second points there.
	var w writer
	var rootAt uint64
	for range 2 {
		w = writer{largeAt: uint64(len(w.file)), file: make([]byte, superblockBytes)}
		rootAt = w.object(root)
		w.file = append(w.file, make([]byte, -len(w.file)&15)...)
	}
	superblock := []byte(Magic + "\x02\x08\x08\x00")
	for _, address := range []uint64{0, undefined, w.largeAt + w.largeBytes, rootAt} {
		superblock = le.AppendUint64(superblock, address)
	}
	copy(w.file, appendChecksum(superblock))
	return w.file
}

type writer struct {
	file                []byte
	largeAt, largeBytes uint64
}

// object appends a node, after all that it points to, and returns its address.
func (w *writer) object(n Node) uint64 {
	var messages []byte
	add := func(kind byte, parts ...[]byte) {
		body := slices.Concat(parts...)
		messages = append(append(le.AppendUint16(append(messages, kind), uint16(len(body))), 0), body...)
	}
	if n.Value == nil && n.Shape == nil {
		add(messageLinkInfo, []byte{0, 0}, address(undefined), address(undefined))
		add(messageGroupInfo, []byte{0, 0})
		for _, child := range n.Children {
			add(messageLink, []byte{1, 0, byte(len(child.Name))}, []byte(child.Name), address(w.object(child)))
		}
	} else {
		typ, space, data := encode(n.Value, n.Shape)
		at, size := uint64(len(w.file)), uint64(len(data))
		if w.file = append(w.file, data...); n.Value == nil {
			w.largeBytes = 4
			if n.Type.Kind == array.Uint {
				typ, w.largeBytes = unsignedType(n.Type.Size), uint64(n.Type.Size)
			}
			for _, length := range n.Shape {
				w.largeBytes *= uint64(length)
			}
			at, size = w.largeAt, w.largeBytes
		}
		add(messageSpace, space)
		add(messageType, typ)
		add(messageFill, []byte{3, 0x0a})
		add(messageLayout, []byte{3, 1}, address(at), address(size))
	}
	for _, name := range slices.Sorted(maps.Keys(n.Attributes)) {
		typ, space, data := encode(n.Attributes[name], nil)
		sizes := le.AppendUint16(le.AppendUint16(le.AppendUint16(nil, uint16(len(name)+1)), uint16(len(typ))), uint16(len(space)))
		add(messageAttribute, []byte{3, 0}, sizes, []byte{0}, []byte(name+"\x00"), typ, space, data)
	}
	at := uint64(len(w.file))
	header := le.AppendUint32([]byte("OHDR\x02\x02"), uint32(len(messages)))
	w.file = append(w.file, appendChecksum(append(header, messages...))...)
	return at
}

func address(at uint64) []byte { return le.AppendUint64(nil, at) }

// unsignedType returns the datatype message of little-endian integers: class and
// version, flags, size, then the offset and the number of their bits.
func unsignedType(size int) []byte {
	return []byte{0x10, 0, 0, 0, byte(size), 0, 0, 0, 0, 0, byte(8 * size), 0}
}

// encode returns the datatype message, the dataspace message and the bytes of a value.
func encode(value any, shape []int) (typ, space, data []byte) {
	// Class and version, byte order and padding, sign bit, size, then the places of
	// exponent and mantissa, and the exponent's bias.
	const (
		single = "\x11\x20\x1f\x00\x04\x00\x00\x00\x00\x00\x20\x00\x17\x08\x00\x17\x7f\x00\x00\x00"
		double = "\x11\x20\x3f\x00\x08\x00\x00\x00\x00\x00\x40\x00\x34\x0b\x00\x34\xff\x03\x00\x00"
	)
	typ = []byte(single)
	switch v := value.(type) {
	case string:
		data = append([]byte(v), make([]byte, max(0, 1-len(v)))...)
		typ = le.AppendUint32([]byte("\x13\x11\x00\x00"), uint32(len(data))) // UTF-8, padded with zeros
		value = nil
	case float64:
		typ = []byte(double)
	case []float64:
		typ, shape = []byte(double), []int{len(v)}
	}
	if value != nil {
		data, _ = binary.Append(nil, le, value) // every type above has a fixed size
	}
	space = []byte{2, byte(len(shape)), 0, byte(min(len(shape), 1))}
	for _, n := range shape {
		space = le.AppendUint64(space, uint64(n))
	}
	return typ, space, data
}

// appendChecksum adds Bob Jenkins's lookup3 hash of the bytes.
func appendChecksum(data []byte) []byte {
	var v [3]uint32
	for i := range v {
		v[i] = 0xdeadbeef + uint32(len(data))
	}
	for rest := data; ; rest = rest[12:] {
		var block [12]byte
		copy(block[:], rest)
		for i := range v {
			v[i] += le.Uint32(block[4*i:])
		}
		if len(rest) <= len(block) {
			break
		}
		for i, turn := range []int{4, 6, 8, 16, 19, 4} {
			a, b, c := &v[i%3], &v[(i+1)%3], &v[(i+2)%3]
			*a = (*a - *c) ^ bits.RotateLeft32(*c, turn)
			*c += *b
		}
	}
	for i, turn := range []int{14, 11, 25, 16, 4, 14, 24} {
		a, b := &v[(i+2)%3], v[(i+1)%3]
		*a = (*a ^ b) - bits.RotateLeft32(b, turn)
	}
	return le.AppendUint32(data, v[2])
}
