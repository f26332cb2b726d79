package tiff

import (
	"fmt"

	"redrecon/internal/format/array"
)

// maxSide bounds the width and height of a page or tile.
const maxSide = 1 << 20

// A page is one image, cut into blocks: tiles, or strips as wide as the image.
type page struct {
	width, height  int
	bits           int
	typ            array.Type // once unpacked to whole bytes
	compression    int
	predictor      int
	orientation    int
	whiteIsZero    bool
	blockW, blockH int
	offsets, sizes field
}

func (f *file) page(fields map[int]field) (page, error) {
	get := func(tag, otherwise int) int { return f.first(fields[tag], otherwise) }
	p := page{
		width: get(tagWidth, 0), height: get(tagHeight, 0), bits: get(tagBits, 1),
		compression: get(tagCompression, uncompressed), predictor: get(tagPredictor, 1),
		orientation: get(tagOrientation, 1), whiteIsZero: get(tagPhotometric, 1) == 0,
		offsets: fields[tagStripOffsets], sizes: fields[tagStripBytes],
	}
	p.blockW, p.blockH = p.width, min(get(tagRowsPerStrip, 0), p.height)
	if p.blockH == 0 {
		p.blockH = p.height
	}
	if tileWidth := get(tagTileWidth, 0); tileWidth > 0 {
		p.blockW, p.blockH = tileWidth, get(tagTileHeight, 0)
		if offsets, ok := fields[tagTileOffsets]; ok {
			p.offsets, p.sizes = offsets, fields[tagTileBytes]
		}
	}
	p.typ = array.Type{Size: (p.bits + 7) / 8, BigEndian: f.bigEndian}
	p.typ.Kind = map[int]array.Kind{1: array.Uint, 2: array.Int, 3: array.Float, 4: array.Uint}[get(tagSampleFormat, 1)]
	packed := p.bits%8 != 0
	switch channels := get(tagSamples, 1); {
	case min(p.width, p.height, p.blockH) < 1:
		return p, errDamaged
	case max(p.width, p.height, p.blockW, p.blockH) > maxSide:
		return p, fmt.Errorf("promises %d x %d pixels, past the limit of %d a side: the header is probably damaged",
			max(p.height, p.blockH), max(p.width, p.blockW), maxSide)
	case channels != 1:
		return p, fmt.Errorf("is a colour image, with %d channels; save it in grey (in tifffile: photometric=\"minisblack\")", channels)
	case !p.typ.Valid() || packed && (p.bits > 16 || p.typ.Kind != array.Uint || p.predictor != 1):
		return p, fmt.Errorf("has %d-bit pixels of a type that cannot be read; save it as 16-bit integers or 32-bit floats", p.bits)
	case greatestRatio[p.compression] == 0:
		return p, fmt.Errorf("uses TIFF compression %s; save it without compression, or with LZW, Deflate, PackBits or Zstandard",
			compressionName(p.compression))
	case p.predictor < 1 || p.predictor > 3 || get(tagFillOrder, 1) != 1:
		return p, fmt.Errorf("uses a TIFF predictor (%d) or bit order that cannot be read; save it without compression", p.predictor)
	}
	if p.compression == uncompressed {
		p.predictor = 1
	}
	return p, nil
}

func (p *page) across() int   { return (p.width + p.blockW - 1) / p.blockW }
func (p *page) down() int     { return (p.height + p.blockH - 1) / p.blockH }
func (p *page) rowBytes() int { return (p.blockW*p.bits + 7) / 8 }

// A block is a strip or tile in the file.
type block struct{ at, size int64 }

// blocks returns n blocks of a page from the first-th on, after checking that the
// file can hold what they promise.
func (f *file) blocks(p *page, first, n int) ([]block, error) {
	offsets, err := f.numbers(p.offsets, first, n)
	if err != nil {
		return nil, err
	}
	sizes := make([]int64, n)
	if p.compression != uncompressed || p.sizes.count > 0 {
		if sizes, err = f.numbers(p.sizes, first, n); err != nil {
			return nil, err
		}
	}
	blocks := make([]block, n)
	for i := range blocks {
		top := (first + i) / p.across() * p.blockH
		need := int64(min(p.blockH, p.height-top)) * int64(p.rowBytes())
		b := block{at: offsets[i], size: sizes[i]}
		if p.compression == uncompressed && (b.size == 0 || b.size > need) {
			b.size = need
		}
		if b.at == 0 || b.size > f.size-b.at || need/greatestRatio[p.compression] > b.size {
			return nil, array.ErrCutOff
		}
		blocks[i] = b
	}
	return blocks, nil
}

// check makes sure that all the blocks of a page lie in the file.
func (f *file) check(p *page) error {
	const batch = 4096
	total := p.across() * p.down()
	for first := 0; first < total; first += batch {
		if _, err := f.blocks(p, first, min(batch, total-first)); err != nil {
			return err
		}
	}
	return nil
}
