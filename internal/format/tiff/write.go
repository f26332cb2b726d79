package tiff

import (
	"encoding/binary"
	"fmt"
	"math"
	"strconv"

	"redrecon/internal/format/array"
)

// MaxPageBytes bounds a page to be written, whose length is a 32-bit field.
const MaxPageBytes = math.MaxUint32 - 1<<16

// A Layout describes a classic TIFF to be written. The directories of all its
// pages come first, and then all the pixels, as ImageJ expects of a stack.
type Layout struct {
	Shape    []int   // height x width, or pages x height x width
	Pixel    float64 // 0 if unknown
	Spacing  float64 // between pages
	Unit     string
	Encoding array.Encoding
	// Large selects ImageJ's form for stacks past 4 GiB, which those get in any case:
	// only the first page has a directory, and its description counts the others.
	// ImageJ reads no BigTIFF.
	Large bool
}

// An entry is a field to be written.
type entry struct {
	tag, typ uint16
	count    int
	value    []byte
}

var le = binary.LittleEndian

// Header returns all that precedes the pixels.
func (l Layout) Header() []byte {
	header := []byte("II*\x00\x08\x00\x00\x00")
	first, other := len(l.directory(0, 0, 0, true)), len(l.directory(1, 0, 0, true))
	start := func(directories int) int { return (len(header) + first + (directories-1)*other + 15) &^ 15 }
	directories := l.pages()
	if l.Large || start(directories)+l.pages()*l.pageBytes() > math.MaxUint32 {
		directories = 1
	}
	pixels := start(directories)
	for page := range directories {
		header = append(header, l.directory(page, len(header), pixels+page*l.pageBytes(), page+1 == directories)...)
	}
	return append(header, make([]byte, pixels-len(header))...)
}

func (l Layout) pages() int {
	if len(l.Shape) == 2 {
		return 1
	}
	return l.Shape[0]
}

func (l Layout) pageBytes() int {
	return l.Encoding.Stored().Size * l.Shape[len(l.Shape)-2] * l.Shape[len(l.Shape)-1]
}

// directory returns a page's directory and its long values, to lie at the given offset.
func (l Layout) directory(page, at, pixels int, last bool) []byte {
	entries := l.entries(page, pixels)
	const word, lead = 4, 2
	end := at + lead + len(entries)*(4+2*word) + word
	table := integer(len(entries), lead)
	var long []byte
	for _, e := range entries {
		table = append(le.AppendUint16(le.AppendUint16(table, e.tag), e.typ), integer(e.count, word)...)
		if len(e.value) <= word {
			table = append(append(table, e.value...), make([]byte, word-len(e.value))...)
			continue
		}
		table = append(table, integer(end+len(long), word)...)
		long = append(append(long, e.value...), make([]byte, len(e.value)%2)...)
	}
	next := 0
	if !last {
		next = end + len(long)
	}
	return append(append(table, integer(next, word)...), long...)
}

func integer(n, size int) []byte { return le.AppendUint64(nil, uint64(n))[:size:size] }

func (l Layout) entries(page, pixels int) []entry {
	short := func(tag uint16, n int) entry { return entry{tag, typeShort, 1, integer(n, 2)} }
	long := func(tag uint16, n int) entry { return entry{tag, typeLong, 1, integer(n, 4)} }
	sampleFormat := 3
	if l.Encoding.Integer() {
		sampleFormat = 1
	}
	height, width := l.Shape[len(l.Shape)-2], l.Shape[len(l.Shape)-1]
	description, perUnit, unit := l.calibration()
	entries := []entry{
		long(tagWidth, width), long(tagHeight, height), short(tagBits, 8*l.Encoding.Stored().Size),
		short(tagCompression, uncompressed), short(tagPhotometric, 1),
	}
	if page == 0 {
		entries = append(entries, entry{tagDescription, typeASCII, len(description) + 1, []byte(description + "\x00")})
	}
	return append(entries,
		long(tagStripOffsets, pixels), short(tagSamples, 1), long(tagRowsPerStrip, height), long(tagStripBytes, l.pageBytes()),
		entry{tagXResolution, typeRational, 1, rational(perUnit)}, entry{tagYResolution, typeRational, 1, rational(perUnit)},
		short(tagResolutionUnit, unit), short(tagSampleFormat, sampleFormat))
}

// calibration returns the description, the pixels per unit and the code of that unit.
func (l Layout) calibration() (description string, perUnit float64, unit int) {
	const none, centimetre = 1, 3
	perUnit = 1
	if l.Pixel > 0 {
		perUnit = 1 / l.Pixel
	}
	if len(l.Shape) == 3 && l.pages() == 1 {
		// ImageJ's description has no way to say "a stack of one"; tifffile's has.
		description = fmt.Sprintf(`{"shape": [1, %d, %d]}`, l.Shape[1], l.Shape[2])
		if metres := array.Metres(l.Unit); metres > 0 && l.Pixel > 0 {
			return description, perUnit * 0.01 / metres, centimetre
		}
		return description, perUnit, none
	}
	description = "ImageJ=1.11a\n"
	if l.pages() > 1 {
		description += fmt.Sprintf("images=%d\nslices=%[1]d\n", l.pages())
	}
	if l.Pixel > 0 && l.Unit != "" {
		name := strconv.QuoteToASCII(l.Unit) // ImageJ reads \u escapes
		if array.Metres(l.Unit) == 1e-6 {
			name = `"micron"`
		}
		description += "unit=" + name[1:len(name)-1] + "\n"
	}
	if l.pages() > 1 && l.Spacing > 0 {
		description += fmt.Sprintf("spacing=%g\n", l.Spacing)
	}
	if e := l.Encoding; e.Integer() { // a straight line, by which ImageJ shows and measures the values themselves
		description += fmt.Sprintf("cf=0\nc0=%g\nc1=%g\nvunit=value\n", e.Low, e.Step())
	}
	return description, perUnit, none
}

// rational returns v as a fraction of two numbers that ImageJ's signed integers hold.
func rational(v float64) []byte {
	denominator := 1.0
	for denominator < 1e9 && 10*v*denominator < math.MaxInt32 && v*denominator != math.Round(v*denominator) {
		denominator *= 10
	}
	numerator := min(max(math.Round(v*denominator), 1), math.MaxInt32)
	return append(integer(int(numerator), 4), integer(int(denominator), 4)...)
}
