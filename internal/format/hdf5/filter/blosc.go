package filter

import (
	"bytes"
	"encoding/binary"

	"github.com/klauspost/compress/snappy"
	"github.com/klauspost/compress/zlib"
)

// The flags of a Blosc header; its top three bits name the codec.
const (
	bloscByteShuffle = 0x01
	bloscStored      = 0x02
	bloscBitShuffle  = 0x04
	bloscUnsplit     = 0x10
)

var bloscCodecs = [8]codec{
	func(dst, src []byte) (int, error) { return unLZF(dst, src, true) },
	unLZ4,
	func(dst, src []byte) (int, error) {
		if n, err := snappy.DecodedLen(src); err != nil || n != len(dst) {
			return 0, errDamaged
		}
		out, err := snappy.Decode(dst, src)
		return len(out), err
	},
	func(dst, src []byte) (int, error) {
		r, err := zlib.NewReader(bytes.NewReader(src))
		if err != nil {
			return 0, err
		}
		return readAll(dst, r)
	},
	unZstd,
}

// blosc decodes a chunk in the first version of the Blosc format.
func blosc(dst, src []byte, _ []uint32) (int, error) {
	const header = 16
	if len(src) < header {
		return 0, errDamaged
	}
	le := binary.LittleEndian
	flags, size, total, blockBytes := src[2], int(src[3]), int(le.Uint32(src[4:])), int(le.Uint32(src[8:]))
	if total > len(dst) || size == 0 || blockBytes == 0 || bloscCodecs[flags>>5] == nil {
		return 0, errDamaged
	}
	if flags&bloscStored != 0 {
		if copy(dst[:total], src[header:]) < total {
			return 0, errDamaged
		}
		return total, nil
	}
	scratch := make([]byte, min(blockBytes, total))
	for at, index := 0, header; at < total; at, index = at+blockBytes, index+4 {
		if index+4 > len(src) || int(le.Uint32(src[index:])) > len(src) {
			return 0, errDamaged
		}
		block, parts := scratch[:min(blockBytes, total-at)], 1
		if flags&bloscUnsplit == 0 && size <= 16 && len(block) == blockBytes && blockBytes/size >= 128 {
			parts = size
		}
		rest, part := src[le.Uint32(src[index:]):], len(block)/parts
		for i := range parts {
			var err error
			if rest, err = nextBlock(block[i*part:(i+1)*part], rest, le, bloscCodecs[flags>>5], true); err != nil {
				return 0, err
			}
		}
		copy(dst[at:], block)
		switch values := len(block) / size; {
		case flags&bloscByteShuffle != 0:
			unshuffleBytes(dst[at:], block, size)
		case flags&bloscBitShuffle != 0 && values%8 == 0:
			unshuffleBits(dst[at:], block[:values*size], size)
		}
	}
	return total, nil
}
