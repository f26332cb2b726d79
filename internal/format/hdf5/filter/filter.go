// Package filter undoes the compressions that beamlines use in HDF5 files and
// that libhdf5 itself lacks.
package filter

import (
	"bytes"
	"compress/bzip2"
	"encoding/binary"
	"errors"
	"io"
	"sync"

	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"
)

// A Decoder unpacks a chunk into dst and returns its length. The parameters are
// those that the dataset stores for the filter.
type Decoder func(dst, src []byte, parameters []uint32) (int, error)

// Decoders holds each decoder under the number registered with The HDF Group.
var Decoders = map[int32]Decoder{
	307: func(dst, src []byte, _ []uint32) (int, error) {
		return readAll(dst, bzip2.NewReader(bytes.NewReader(src)))
	},
	32000: func(dst, src []byte, _ []uint32) (int, error) { return unLZF(dst, src, false) },
	32001: blosc,
	32004: framedLZ4,
	32008: bitshuffle,
	32015: func(dst, src []byte, _ []uint32) (int, error) { return unZstd(dst, src) },
}

var errDamaged = errors.New("a compressed chunk is damaged")

// A codec unpacks one block into dst and returns its length.
type codec func(dst, src []byte) (int, error)

func unLZ4(dst, src []byte) (int, error) { return lz4.UncompressBlock(src, dst) }

var zstdDecoder = sync.OnceValues(func() (*zstd.Decoder, error) {
	return zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecodeAllCapLimit(true))
})

func unZstd(dst, src []byte) (int, error) {
	decoder, err := zstdDecoder()
	if err != nil {
		return 0, err
	}
	out, err := decoder.DecodeAll(src, dst[:0:len(dst)])
	return copy(dst, out), err
}

func readAll(dst []byte, r io.Reader) (n int, err error) {
	for n < len(dst) && err == nil {
		var more int
		more, err = r.Read(dst[n:])
		n += more
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return n, err
}

// unLZF decodes LZF or, if blosc is set, BloscLZ, which allows longer matches
// from further back.
func unLZF(dst, src []byte, blosc bool) (int, error) {
	in, out := 0, 0
	next := func() int {
		if in++; in > len(src) {
			return 0
		}
		return int(src[in-1])
	}
	for in < len(src) {
		control := next()
		if blosc && in == 1 {
			control &= 31
		}
		if control < 32 {
			n := control + 1
			if in+n > len(src) || out+n > len(dst) {
				return 0, errDamaged
			}
			copy(dst[out:], src[in:in+n])
			in, out = in+n, out+n
			continue
		}
		n := control>>5 + 2
		for more := n == 9; more; {
			extra := next()
			n, more = n+extra, blosc && extra == 255
		}
		back := control&31<<8 + next()
		if blosc && back == 8191 {
			back += next()<<8 + next()
		}
		if in > len(src) || back >= out || out+n > len(dst) {
			return 0, errDamaged
		}
		for end := out + n; out < end; out++ {
			dst[out] = dst[out-back-1]
		}
	}
	return out, nil
}

// frame reads the header that the LZ4 and bitshuffle filters share, and shortens
// dst to the chunk's length.
func frame(dst, src []byte) (chunk, blocks []byte, blockBytes int, err error) {
	if len(src) < 12 || binary.BigEndian.Uint64(src) > uint64(len(dst)) {
		return nil, nil, 0, errDamaged
	}
	return dst[:binary.BigEndian.Uint64(src)], src[12:], int(binary.BigEndian.Uint32(src[8:])), nil
}

// nextBlock fills dst from a block that starts with its length, and returns what
// follows. If mayBeRaw is set, a block as long as dst is not compressed.
func nextBlock(dst, src []byte, order binary.ByteOrder, unpack codec, mayBeRaw bool) ([]byte, error) {
	if len(src) < 4 || int(order.Uint32(src)) > len(src)-4 {
		return nil, errDamaged
	}
	block := src[4 : 4+order.Uint32(src)]
	if mayBeRaw && len(block) == len(dst) {
		copy(dst, block)
	} else if n, err := unpack(dst, block); err != nil || n != len(dst) {
		return nil, errDamaged
	}
	return src[4+len(block):], nil
}

func framedLZ4(dst, src []byte, _ []uint32) (int, error) {
	dst, src, blockBytes, err := frame(dst, src)
	if blockBytes == 0 {
		return 0, errDamaged
	}
	for at := 0; at < len(dst) && err == nil; at += blockBytes {
		src, err = nextBlock(dst[at:min(at+blockBytes, len(dst))], src, binary.BigEndian, unLZ4, true)
	}
	return len(dst), err
}
