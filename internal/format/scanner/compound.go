package scanner

import (
	"cmp"
	"encoding/binary"

	"fmt"
	"io"
	"math"
	"strings"
	"sync"

	"github.com/richardlehane/mscfb"

	"redrecon/internal/format/array"
)

// CompoundMagic starts an OLE2 compound file.
const CompoundMagic = "\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"

// streamPiece bounds one read of a stream: mscfb's time grows with its square.
const streamPiece = 256 << 10

// A compound is an open compound file.
type compound struct {
	busy    sync.Mutex             // held by whoever reads a stream
	streams map[string]*mscfb.File // by their paths in lower case
	err     error                  // the first failure of a look-up
}

// A pagedReader keeps one page of a file for the four-byte reads with which mscfb
// follows a stream through the allocation table.
type pagedReader struct {
	r    io.ReaderAt
	page []byte
	at   int64
}

func (p *pagedReader) ReadAt(dst []byte, offset int64) (int, error) {
	const pageBytes = 512
	if len(dst) != 4 || offset%4 != 0 || offset < 0 {
		return p.r.ReadAt(dst, offset)
	}
	if start := offset - offset%pageBytes; p.page == nil || p.at != start {
		page := make([]byte, pageBytes)
		if err := array.ReadAt(p.r, page, start); err != nil {
			return 0, err
		}
		p.page, p.at = page, start
	}
	return copy(dst, p.page[offset-p.at:]), nil
}

func damaged(cause any) error {
	return fmt.Errorf("is a cut-off or damaged compound file (%v); copy the file again", cause)
}

// recovered turns a panic of the library, on a damaged file, into an error.
func recovered(err *error) {
	if cause := recover(); cause != nil {
		*err = damaged(cause)
	}
}

func openCompound(r io.ReaderAt, size int64) (c *compound, err error) {
	defer recovered(&err)
	// The counts of table sectors, at these places of the header, size the library's lists.
	head := make([]byte, 76)
	if err := array.ReadAt(r, head, 0); err != nil {
		return nil, err
	}
	for _, at := range []int{40, 44, 64, 72} {
		if int64(binary.LittleEndian.Uint32(head[at:])) > size/512 {
			return nil, damaged("its header promises more sectors than it has")
		}
	}
	file, err := mscfb.New(&pagedReader{r: r})
	if err != nil {
		return nil, damaged(err)
	}
	c = &compound{streams: map[string]*mscfb.File{}}
	for _, f := range file.File {
		if f.Size > 0 && f.Size <= size {
			c.streams[strings.ToLower(strings.Join(f.Path, "/")+"/"+f.Name)] = f
		}
	}
	return c, nil
}

func (c *compound) stream(name string) *mscfb.File { return c.streams[strings.ToLower(name)] }

// readStream fills dst from a place in a stream. Reading on from the last place is fastest.
func readStream(f *mscfb.File, dst []byte, offset int64) (err error) {
	defer recovered(&err)
	if _, err = f.Seek(offset, io.SeekStart); err == nil {
		for ; len(dst) > 0 && err == nil; dst = dst[min(len(dst), streamPiece):] {
			_, err = io.ReadFull(f, dst[:min(len(dst), streamPiece)])
		}
	}
	if err != nil {
		return damaged(err)
	}
	return nil
}

// words returns the first n 32-bit values of a stream, or nil if it is absent or shorter.
func (c *compound) words(name string, n int) []uint32 {
	f := c.stream(name)
	if f == nil || f.Size < 4*int64(n) {
		return nil
	}
	raw, words := make([]byte, 4*n), make([]uint32, n)
	if err := readStream(f, raw, 0); err != nil {
		c.err = cmp.Or(c.err, err)
		return nil
	}
	for i := range words {
		words[i] = binary.LittleEndian.Uint32(raw[4*i:])
	}
	return words
}

// integer returns a stream's first value, or 0.
func (c *compound) integer(name string) int {
	if words := c.words(name, 1); words != nil {
		return int(words[0])
	}
	return 0
}

// floats is words for float32 values.
func (c *compound) floats(name string, n int) (values []float64) {
	for _, word := range c.words(name, n) {
		values = append(values, float64(math.Float32frombits(word)))
	}
	return values
}

// float returns the first value of the first of some streams that is present, or 0.
func (c *compound) float(names ...string) float64 {
	for _, name := range names {
		if values := c.floats(name, 1); values != nil {
			return values[0]
		}
	}
	return 0
}
