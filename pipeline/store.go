package pipeline

import (
	"bytes"
	"context"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"slices"
	"sync"

	"redrecon/grid"
	"redrecon/internal/atomicfile"
	"redrecon/internal/fault"
	"redrecon/internal/format"
	"redrecon/internal/format/zarr"
)

// A store keeps the finished slices of one target. It is safe for concurrent use.
type store interface {
	// begin comes before the first slice, and finish after the last of the whole volume.
	begin() error
	finish(ctx context.Context) error
	write(slice int, image grid.Image) error
	// read fails if the slice is missing, or is not as it was written.
	read(slice int) (grid.Image, error)
	// has only looks whether the slice is there.
	has(slice int) bool
}

// store returns that of the i-th target. Slices that wait to be joined stay float32.
func (j job) store(i int) store {
	t, meta := j.out.targets[i], j.meta()
	if t.inPlace && i == 0 {
		meta.Encoding = j.encoding(j.header.Window)
	}
	if format.IsZarr(t.path) {
		index := map[int]int{}
		for i, slice := range j.selected {
			index[slice] = i
		}
		return zarrStore{format.NewZarr(t.path, j.header.Shape, meta), index}
	}
	return tiffStore{t.work, j.frame.w, j.frame.h, meta, j.header.Fingerprint, i, !t.inPlace && j.header.Fingerprint != ""}
}

// A tiffStore has one TIFF file for each slice. After the pixels comes a line of text
// which TIFF readers ignore: it says whose slice this is, and has the CRC-32 of all that precedes it.
type tiffStore struct {
	folder folder
	w, h   int
	meta   format.Meta
	// run is the record's fingerprint. Release 1 had none, and wrote slices without that line.
	run    string
	target int
	// staged slices wait to be joined, and each must then match its checksum, so they need not reach the disk.
	staged bool
}

const sealStart = "\nredrecon slice "

func (s tiffStore) seal(slice int, sum uint32) []byte {
	return fmt.Appendf(nil, sealStart+"%05d of output %d of run %8s, crc32 %08x\n", slice, s.target, s.run, sum)
}

func (s tiffStore) write(slice int, image grid.Image) error {
	write := atomicfile.Write
	if s.staged {
		write = atomicfile.WriteUnsynced
	}
	return write(s.folder.slice(slice), func(w io.Writer) error {
		sum := crc32.NewIEEE()
		err := format.EncodeTIFF(io.MultiWriter(w, sum), image, s.meta)
		if err == nil {
			_, err = w.Write(s.seal(slice, sum.Sum32()))
		}
		return err
	})
}

func (s tiffStore) read(slice int) (image grid.Image, err error) {
	path := s.folder.slice(slice)
	buffer := fileBuffers.Get().(*bytes.Buffer)
	defer fileBuffers.Put(buffer)
	data, err := readInto(buffer, path)
	if err != nil {
		return image, err
	}
	end, pixels := max(len(data)-len(s.seal(slice, 0)), 0), s.w*s.h*s.meta.Encoding.Stored().Size
	if end > pixels && bytes.Equal(data[end:], s.seal(slice, crc32.ChecksumIEEE(data[:end]))) {
		image = grid.New(s.w, s.h)
		s.meta.Encoding.Unpack(image.Pix, data[end-pixels:end])
		return image, nil
	}
	if s.run == "" && !bytes.HasPrefix(data[end:], []byte(sealStart)) {
		image, _, err = format.ReadImage(path, "")
		if err == nil && image.W == s.w && image.H == s.h && slices.ContainsFunc(image.Pix, func(v float32) bool { return v != 0 }) {
			return image, nil
		}
	}
	return image, fault.Errorf("%s is damaged", path)
}

var fileBuffers = sync.Pool{New: func() any { return new(bytes.Buffer) }}

// readInto is os.ReadFile into a buffer, whose contents it replaces.
func readInto(buffer *bytes.Buffer, path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	buffer.Reset()
	if info, err := file.Stat(); err == nil {
		buffer.Grow(int(info.Size()) + bytes.MinRead)
	}
	_, err = buffer.ReadFrom(file)
	return buffer.Bytes(), err
}

func (s tiffStore) has(slice int) bool         { return exists(s.folder.slice(slice)) }
func (tiffStore) begin() error                 { return nil }
func (tiffStore) finish(context.Context) error { return nil }

// A zarrStore is an OME-Zarr image, whose chunks have checksums of their own.
type zarrStore struct {
	*zarr.Volume
	index map[int]int // of each slice, in the volume
}

func (s zarrStore) begin() error                            { return s.Create() }
func (s zarrStore) finish(ctx context.Context) error        { return s.Finish(ctx) }
func (s zarrStore) write(slice int, image grid.Image) error { return s.Write(s.index[slice], image) }
func (s zarrStore) read(slice int) (grid.Image, error)      { return s.Read(s.index[slice]) }
func (s zarrStore) has(slice int) bool                      { return s.Has(s.index[slice]) }
