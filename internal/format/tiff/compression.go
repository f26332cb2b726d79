package tiff

import (
	"bufio"
	"io"
	"strconv"
	"sync"

	"github.com/klauspost/compress/zlib"
	"github.com/klauspost/compress/zstd"
	"golang.org/x/image/tiff/lzw"

	"redrecon/internal/format/array"
)

// The values of the compression tag.
const (
	uncompressed = 1
	withLZW      = 5
	withDeflate  = 8
	withPackBits = 32773
	oldDeflate   = 32946
	withZstd     = 50000
)

// decoderBytes is about the most that a decoder holds for an ordinary file.
const decoderBytes = 9 << 20

// greatestRatio is the most that each readable compression can shrink data.
var greatestRatio = map[int]int64{
	uncompressed: 1, withLZW: 4096, withPackBits: 64, withZstd: 1 << 16,
	withDeflate: array.DeflateRatio, oldDeflate: array.DeflateRatio,
}

func compressionName(code int) string {
	names := map[int]string{2: "CCITT", 3: "CCITT", 4: "CCITT", 6: "JPEG", 7: "JPEG", 34712: "JPEG 2000", 34925: "LZMA", 50002: "JPEG XL"}
	if name, ok := names[code]; ok {
		return name
	}
	return strconv.Itoa(code)
}

func hasChecksum(compression int) bool {
	return compression == withDeflate || compression == oldDeflate || compression == withZstd
}

// A decoder keeps its tables from one block to the next.
type decoder struct {
	input *bufio.Reader
	zlib  io.ReadCloser
	zstd  *zstd.Decoder
}

var decoders = sync.Pool{New: func() any { return &decoder{input: bufio.NewReaderSize(nil, 32<<10)} }}

// open returns the unpacked bytes of a block, less the first skip.
func (d *decoder) open(compression int, packed *io.SectionReader, skip int64) (r io.Reader, err error) {
	d.input.Reset(packed)
	switch compression {
	case uncompressed:
		_, err = packed.Seek(skip, io.SeekStart)
		return d.input, err
	case withLZW:
		r = lzw.NewReader(d.input, lzw.MSB, 8)
	case withPackBits:
		r = &packBits{input: d.input}
	case withZstd:
		if d.zstd == nil {
			d.zstd, err = zstd.NewReader(d.input, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(128<<20))
		} else {
			err = d.zstd.Reset(d.input)
		}
		r = d.zstd
	default:
		if d.zlib == nil {
			d.zlib, err = zlib.NewReader(d.input)
		} else {
			err = d.zlib.(zlib.Resetter).Reset(d.input, nil)
		}
		r = d.zlib
	}
	if err == nil {
		_, err = io.CopyN(io.Discard, r, skip)
	}
	return r, err
}

// packBits undoes Apple's run-length code.
type packBits struct {
	input *bufio.Reader
	run   [128]byte
	ready []byte
}

func (p *packBits) Read(dst []byte) (int, error) {
	for len(p.ready) == 0 {
		code, err := p.input.ReadByte()
		if err != nil {
			return 0, err
		}
		switch {
		case code < 128:
			p.ready = p.run[:code+1]
			_, err = io.ReadFull(p.input, p.ready)
		case code > 128:
			p.ready = p.run[:257-int(code)]
			p.run[0], err = p.input.ReadByte()
			for i := range p.ready {
				p.ready[i] = p.run[0]
			}
		}
		if err != nil {
			return 0, err
		}
	}
	n := copy(dst, p.ready)
	p.ready = p.ready[n:]
	return n, nil
}
