package zarr

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zlib"
	"github.com/pierrec/lz4/v4"

	"redrecon/internal/format/hdf5/filter"
)

var (
	errLength   = errors.New("it has the wrong length")
	errChecksum = errors.New("its checksum is wrong")
)

// A decoder undoes one step of a chunk's encoding, and returns the length of the result in dst.
type decoder func(dst, src []byte) (int, error)

// hdf5Filters are the registered numbers of the codecs whose bytes are the same in HDF5.
var hdf5Filters = map[string]int32{"bz2": 307, "blosc": 32001, "zstd": 32015}

// decoderOf returns nil for a codec that is not known.
func decoderOf(codec extension) decoder {
	if decode := filter.Decoders[hdf5Filters[codec.name]]; decode != nil {
		return func(dst, src []byte) (int, error) { return decode(dst, src, nil) }
	}
	if codec.name == "shuffle" {
		return func(dst, src []byte) (int, error) { return unshuffle(dst, src, max(codec.ElementSize, 1)) }
	}
	return map[string]decoder{"gzip": unGzip, "zlib": unZlib, "lz4": unLZ4, "crc32c": checkCRC32C}[codec.name]
}

func unGzip(dst, src []byte) (int, error) {
	r, err := gzip.NewReader(bytes.NewReader(src))
	if err != nil {
		return 0, err
	}
	return drain(dst, r)
}

func unZlib(dst, src []byte) (int, error) {
	r, err := zlib.NewReader(bytes.NewReader(src))
	if err != nil {
		return 0, err
	}
	return drain(dst, r)
}

// drain reads a stream to its end, where its checksum is verified.
func drain(dst []byte, r io.Reader) (n int, err error) {
	for err == nil && n < len(dst) {
		var more int
		more, err = r.Read(dst[n:])
		n += more
	}
	if err == nil {
		if _, err = io.ReadFull(r, make([]byte, 1)); err == nil {
			err = errLength
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return n, err
}

// unLZ4 decodes numcodecs' form: the length in four bytes, then one block.
func unLZ4(dst, src []byte) (int, error) {
	if len(src) < 4 {
		return 0, errLength
	}
	return lz4.UncompressBlock(src[4:], dst)
}

func checkCRC32C(dst, src []byte) (int, error) {
	n := len(src) - crc32.Size
	if n < 0 || n > len(dst) {
		return 0, errLength
	}
	if crc32.Checksum(src[:n], crc32.MakeTable(crc32.Castagnoli)) != binary.LittleEndian.Uint32(src[n:]) {
		return 0, errChecksum
	}
	return copy(dst, src[:n]), nil
}

// unshuffle restores values of the given size from their byte planes.
func unshuffle(dst, src []byte, size int) (int, error) {
	if len(src) > len(dst) || len(src)%size != 0 {
		return 0, errLength
	}
	values := len(src) / size
	for i, b := range src {
		dst[i%values*size+i/values] = b
	}
	return len(src), nil
}
