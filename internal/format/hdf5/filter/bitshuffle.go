package filter

import "encoding/binary"

// bitshuffle decodes the filter of that name, alone or with LZ4 or Zstandard. Its
// parameters are two version numbers, the size of a value, the values in a block,
// and the compression.
func bitshuffle(dst, src []byte, parameters []uint32) (n int, err error) {
	var p [5]uint32
	copy(p[:], parameters)
	size, unpack := int(p[2]), map[uint32]codec{2: unLZ4, 3: unZstd}[p[4]]
	if size == 0 || size > len(dst) || p[4] != 0 && unpack == nil {
		return 0, errDamaged
	}
	blockBytes := int(p[3]) * size
	if unpack == nil {
		dst = dst[:min(len(dst), len(src))]
	} else if dst, src, blockBytes, err = frame(dst, src); err != nil {
		return 0, err
	}
	if blockBytes == 0 {
		blockBytes = max(128, 8192/size&^7) * size
	}
	if blockBytes%(8*size) != 0 {
		return 0, errDamaged
	}
	whole := len(dst) - len(dst)%(8*size)
	scratch := make([]byte, min(blockBytes, whole))
	for at := 0; at < whole; at += blockBytes {
		block := scratch[:min(blockBytes, whole-at)]
		if unpack == nil {
			src = src[copy(block, src):]
		} else if src, err = nextBlock(block, src, binary.BigEndian, unpack, false); err != nil {
			return 0, err
		}
		unshuffleBits(dst[at:], block, size)
	}
	if copy(dst[whole:], src) < len(dst)-whole {
		return 0, errDamaged
	}
	return len(dst), nil
}

// unshuffleBits restores values, a multiple of eight, from their bit planes.
func unshuffleBits(dst, src []byte, size int) {
	plane := len(src) / (8 * size)
	for k := range size {
		planes := src[8*k*plane:]
		for group := range plane {
			var x uint64
			for bit := range 8 {
				x |= uint64(planes[bit*plane+group]) << (8 * bit)
			}
			// Transpose the 8 x 8 bits.
			t := (x ^ x>>7) & 0x00aa00aa00aa00aa
			x ^= t ^ t<<7
			t = (x ^ x>>14) & 0x0000cccc0000cccc
			x ^= t ^ t<<14
			t = (x ^ x>>28) & 0x00000000f0f0f0f0
			x ^= t ^ t<<28
			for i := range 8 {
				dst[(8*group+i)*size+k] = byte(x >> (8 * i))
			}
		}
	}
}

// unshuffleBytes restores values from their byte planes.
func unshuffleBytes(dst, src []byte, size int) {
	n := len(src) / size
	for k := range size {
		for i, b := range src[k*n : (k+1)*n] {
			dst[i*size+k] = b
		}
	}
}
