package tiff

import (
	"encoding/json"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"

	"redrecon/internal/format/array"
)

const maxPages = 1 << 18

var imageJCount = regexp.MustCompile(`(?m)^images=(\d{1,9})\b`)

// Open returns the pixels of the TIFF in the size bytes of r: height x width for
// one image, and pages x height x width for a stack.
func Open(r io.ReaderAt, size int64) (*array.Array, error) {
	f, at, err := openFile(r, size)
	if err != nil {
		return nil, err
	}
	pages, description, err := f.pages(at)
	if err != nil {
		return nil, err
	}
	p := &pages[0]
	promised, stack := describedPages(description, p)
	if promised > len(pages) {
		return f.packedStack(pages, promised)
	}
	source := array.Source{
		Shape: []int{len(pages), p.height, p.width}, Type: p.typ, Block: []int{1, p.blockH, p.blockW},
		Scratch: decoderBytes, Read: (&reader{file: f, pages: pages}).read,
	}
	if p.compression == uncompressed {
		source.Block[1] = 1
	}
	a, err := array.New(source)
	if err == nil && len(pages) == 1 && !stack {
		a = a.View(1, 2)
	}
	return a, err
}

// pages follows the chain of directories, leaving out thumbnails and masks.
func (f *file) pages(at int64) (pages []page, description string, err error) {
	for seen := map[int64]bool{}; at != 0; {
		if seen[at] || len(seen) == maxPages {
			return nil, "", fmt.Errorf("%w: its pages form a loop, or number over %d", errDamaged, maxPages)
		}
		seen[at] = true
		var fields map[int]field
		if fields, at, err = f.directory(at); err != nil {
			return nil, "", err
		}
		if last := at == 0 && len(pages) == 0; f.first(fields[tagSubfileType], 0)&5 != 0 && !last {
			continue
		}
		p, err := f.page(fields)
		if err == nil {
			err = f.check(&p)
		}
		if err != nil {
			return nil, "", err
		}
		if len(pages) == 0 {
			text, _ := f.raw(fields[tagDescription], 0, min(fields[tagDescription].count, 4096))
			description = strings.TrimRight(string(text), "\x00")
		} else if q := pages[0]; p.width != q.width || p.height != q.height || p.typ != q.typ {
			return nil, "", fmt.Errorf("has unlike pages: the first is %d x %d %s, but page %d is %d x %d %s; save a stack of one size and type",
				q.height, q.width, q.typ, len(pages)+1, p.height, p.width, p.typ)
		}
		pages = append(pages, p)
	}
	if len(pages) == 0 {
		return nil, "", errDamaged
	}
	return pages, description, nil
}

// describedPages returns the number of images that ImageJ's or tifffile's
// description promises, and whether it calls the file a stack.
func describedPages(description string, p *page) (n int, stack bool) {
	if count := imageJCount.FindStringSubmatch(description); count != nil && strings.HasPrefix(description, "ImageJ=") {
		n, _ = strconv.Atoi(count[1])
		return n, false
	}
	var shaped struct{ Shape []int }
	if json.Unmarshal([]byte(description), &shaped) != nil {
		return 0, false
	}
	if s := shaped.Shape; len(s) == 3 && s[1] == p.height && s[2] == p.width {
		return s[0], true
	}
	return 0, false
}

// packedStack reads a stack as ImageJ saves those over 4 GB: one directory, and
// all the images after one another.
func (f *file) packedStack(pages []page, n int) (*array.Array, error) {
	p := &pages[0]
	if len(pages) > 1 || p.compression != uncompressed || p.blockW != p.width || p.bits%8 != 0 {
		return nil, fmt.Errorf("is cut off: its description promises %d images, but it has %d; copy the file again", n, len(pages))
	}
	first, err := f.blocks(p, 0, 1)
	if err != nil {
		return nil, err
	}
	return array.Packed(f.r, first[0].at, f.size, []int{n, p.height, p.width}, p.typ)
}
