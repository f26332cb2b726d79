package picture

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"image"
	"io"
	"os"

	"github.com/klauspost/compress/flate"
	"github.com/klauspost/compress/zlib"

	"redrecon/internal/atomicfile"
)

// headerSize is the length of a PNG's signature and IHDR chunk.
const headerSize = 8 + 12 + 13

// Write saves a picture atomically as a PNG, signed by maker unless that is empty.
func Write(path string, img *image.Gray, maker string) error {
	data, err := Encode(img, maker)
	if err != nil {
		return err
	}
	return atomicfile.WriteBytes(path, data)
}

// MadeBy reports whether the file is a PNG that Write signed for maker.
func MadeBy(path, maker string) bool {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return false
	}
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	want := signature(nil, maker)
	head := make([]byte, headerSize+len(want))
	_, err = io.ReadFull(file, head)
	return err == nil && bytes.Equal(head[headerSize:], want)
}

// Encode returns the bytes of a PNG. It codes the difference from the row above
// without searching for repeats, of which noisy images have few: several times
// as fast as image/png, for a file of much the same size.
func Encode(img *image.Gray, maker string) ([]byte, error) {
	w, h := img.Rect.Dx(), img.Rect.Dy()
	if w < 1 || h < 1 {
		return nil, errors.New("cannot draw a picture without pixels")
	}
	var packed bytes.Buffer
	packer, err := zlib.NewWriterLevel(&packed, flate.HuffmanOnly)
	if err != nil {
		return nil, err
	}
	const filterUp = 2
	line, above := make([]byte, 1+w), make([]byte, w)
	line[0] = filterUp
	for y := range h {
		row := img.Pix[y*img.Stride:][:w]
		for x, v := range row {
			line[1+x] = v - above[x]
		}
		if _, err := packer.Write(line); err != nil {
			return nil, err
		}
		above = row
	}
	if err := packer.Close(); err != nil {
		return nil, err
	}
	header := binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(nil, uint32(w)), uint32(h))
	data := chunk([]byte("\x89PNG\r\n\x1a\n"), "IHDR", append(header, 8, 0, 0, 0, 0))
	if maker != "" {
		data = signature(data, maker)
	}
	return chunk(chunk(data, "IDAT", packed.Bytes()), "IEND", nil), nil
}

func signature(data []byte, maker string) []byte {
	return chunk(data, "tEXt", []byte("Software\x00"+maker))
}

func chunk(data []byte, kind string, body []byte) []byte {
	data = binary.BigEndian.AppendUint32(data, uint32(len(body)))
	start := len(data)
	data = append(append(data, kind...), body...)
	return binary.BigEndian.AppendUint32(data, crc32.ChecksumIEEE(data[start:]))
}
