package zarr

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"redrecon/internal/format/array"
)

// A chunked is an array whose chunks lie in files: one in each, or several in a shard.
type chunked struct {
	folder                string
	shape, chunk, perFile []int
	order                 []int // the array's axes as a chunk stores them, slowest first
	typ                   array.Type
	chunkBytes            int

	prefix    []string // of a file's key
	separator string
	shards    *shardIndex // nil without sharding
	decoders  []decoder
	fillValue float64
	fill      []byte
}

// pick returns the items at the given positions.
func pick(items, positions []int) []int {
	picked := make([]int, len(positions))
	for i, at := range positions {
		picked[i] = items[at]
	}
	return picked
}

// array returns a view of a source whose axes have the chunks' order.
func (c *chunked) array() (*array.Array, error) {
	a, err := array.New(array.Source{
		Shape: pick(c.shape, c.order), Block: pick(c.chunk, c.order), Type: c.typ, Scratch: 3 * int64(c.encodedLimit()), Read: c.read,
	})
	if err != nil {
		return nil, err
	}
	return a.View(c.inverseOrder()...), nil
}

func (c *chunked) inverseOrder() []int {
	inverse := make([]int, len(c.order))
	for stored, axis := range c.order {
		inverse[axis] = stored
	}
	return inverse
}

// encodedLimit bounds a chunk at any step of its encoding, which may lengthen noise a little.
func (c *chunked) encodedLimit() int { return c.chunkBytes + c.chunkBytes/4 + 4096 }

// fileCount returns the number of chunk files in an array that lacks none.
func (c *chunked) fileCount() int {
	n := 1
	for axis, length := range c.shape {
		n *= (length + c.perFile[axis] - 1) / c.perFile[axis]
	}
	return n
}

// read fills dst with a box, whose axes have the chunks' order.
func (c *chunked) read(dst []byte, start, count []int) error {
	rank, side, inverse := len(start), pick(c.chunk, c.order), c.inverseOrder()
	across := make([]int, rank) // the chunks that the box touches
	for i := range across {
		across[i] = (start[i]+count[i]-1)/side[i] - start[i]/side[i] + 1
	}
	var buffers [2][]byte
	step, corner := make([]int, rank), make([]int, rank)
	for more := true; more; more = array.Next(step, across) {
		for i := range corner {
			corner[i] = (start[i]/side[i] + step[i]) * side[i]
		}
		values, err := c.load(pick(corner, inverse), &buffers)
		if err != nil {
			return err
		}
		copyOverlap(box{dst, start, count}, box{values, corner, side}, c.typ.Size)
	}
	return nil
}

// A box is a part of an array, packed.
type box struct {
	values       []byte
	start, count []int
}

// copyOverlap copies the values that two boxes have in common.
func copyOverlap(dst, src box, size int) {
	rank := len(dst.start)
	first, extent := make([]int, rank), make([]int, rank)
	for i := range rank {
		first[i] = max(dst.start[i], src.start[i])
		extent[i] = min(dst.start[i]+dst.count[i], src.start[i]+src.count[i]) - first[i]
	}
	run, outer := size, max(rank-1, 0)
	if rank > 0 {
		run *= extent[outer]
	}
	index := make([]int, rank)
	offset := func(b box) (at int) {
		for i := range rank {
			at = at*b.count[i] + first[i] + index[i] - b.start[i]
		}
		return at * size
	}
	for more := true; more; more = array.Next(index[:outer], extent[:outer]) {
		copy(dst.values[offset(dst):][:run], src.values[offset(src):])
	}
}

// load decodes the chunk that starts at an index of the array.
func (c *chunked) load(corner []int, buffers *[2][]byte) ([]byte, error) {
	parts, slot := slices.Clone(c.prefix), 0
	for axis, at := range corner {
		parts = append(parts, strconv.Itoa(at/c.perFile[axis]))
		slot = slot*(c.perFile[axis]/c.chunk[axis]) + at%c.perFile[axis]/c.chunk[axis]
	}
	if len(parts) == 0 { // an array without axes
		parts = []string{"0"}
	}
	key := strings.Join(parts, c.separator)
	var data []byte
	var err error
	if path := filepath.Join(c.folder, key); c.shards == nil {
		data, err = readFile(path, int64(c.encodedLimit()))
	} else {
		data, err = c.shards.read(path, slot, c.encodedLimit())
	}
	if errors.Is(err, fs.ErrNotExist) {
		return bytes.Repeat(c.fill, c.chunkBytes/c.typ.Size), nil
	}
	for i := 0; i < len(c.decoders) && err == nil; i++ {
		if buffers[i%2] == nil {
			buffers[i%2] = make([]byte, c.encodedLimit())
		}
		var n int
		if n, err = c.decoders[i](buffers[i%2], data); err == nil {
			data = buffers[i%2][:n]
		}
	}
	if err == nil && len(data) != c.chunkBytes {
		err = errLength
	}
	if err != nil {
		return nil, fmt.Errorf("the chunk %s cannot be read (%w); copy it again", key, err)
	}
	return data, nil
}

// An entry of a shard's index is a chunk's offset and length.
const indexEntryBytes = 16

// A shardIndex finds chunks within shards, and remembers the last shard's index.
type shardIndex struct {
	entries           int
	atStart, checksum bool

	path  string
	index []byte
}

// read returns a chunk's encoded bytes, or fs.ErrNotExist if it is not stored.
func (s *shardIndex) read(path string, slot, limit int) ([]byte, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	} else if !info.Mode().IsRegular() {
		return nil, errors.New("it is no file")
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if path != s.path {
		if err := s.load(file, info.Size()); err != nil {
			return nil, err
		}
	}
	entry := s.index[slot*indexEntryBytes:]
	offset, length := binary.LittleEndian.Uint64(entry), binary.LittleEndian.Uint64(entry[8:])
	if offset == math.MaxUint64 && length == math.MaxUint64 {
		return nil, fs.ErrNotExist
	} else if length > uint64(limit) {
		return nil, errLength
	}
	data := make([]byte, length)
	return data, array.ReadAt(file, data, int64(offset))
}

func (s *shardIndex) load(file *os.File, size int64) error {
	length := int64(s.entries) * indexEntryBytes
	if s.checksum {
		length += crc32.Size
	}
	if length > size {
		return errLength
	}
	index, at := make([]byte, length), size-length
	if s.atStart {
		at = 0
	}
	err := array.ReadAt(file, index, at)
	if err == nil && s.checksum {
		_, err = checkCRC32C(index, index)
	}
	if err == nil {
		s.path, s.index = file.Name(), index
	}
	return err
}
