// Package text reads lists of angles and headers from text and CSV files, however they were saved.
package text

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	utf16 "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// MaxBytes bounds a text file.
const MaxBytes = 16 << 20

// ErrBinary is the error for bytes that are not text.
var ErrBinary = errors.New("is not text")

// Read returns all the text in r, as Decode does.
func Read(r io.Reader) (string, error) {
	data, err := io.ReadAll(io.LimitReader(r, MaxBytes+1))
	if err != nil {
		return "", err
	}
	if len(data) > MaxBytes {
		return "", fmt.Errorf("is larger than the limit of %d MiB for text", MaxBytes>>20)
	}
	return Decode(data)
}

// Decode returns text in UTF-8, UTF-16, UTF-32 or a legacy code page as a string
// whose lines end in "\n", with plain spaces, quotes and minus signs.
func Decode(data []byte) (string, error) {
	if e := detect(data); e != nil {
		var err error
		if data, err = e.NewDecoder().Bytes(data); err != nil {
			return "", ErrBinary
		}
	}
	text := strings.ReplaceAll(strings.TrimRight(string(data), "\x00\x1a"), "\r\n", "\n")
	if strings.ContainsRune(text, 0) {
		return "", ErrBinary
	}
	return strings.Map(plain, text), nil
}

// detect returns the encoding of text that is not UTF-8.
func detect(data []byte) encoding.Encoding {
	starts := func(mark string) bool { return bytes.HasPrefix(data, []byte(mark)) }
	var zeros [2]int
	for i, b := range data[:min(len(data), 256)] {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch {
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case starts("\xff\xfe"), starts("\xfe\xff"), zeros[1] > 4*zeros[0]+1:
		return utf16.UTF16(utf16.LittleEndian, utf16.UseBOM)
	case zeros[0] > 4*zeros[1]+1:
		return utf16.UTF16(utf16.BigEndian, utf16.UseBOM)
	case !utf8.Valid(data):
		return charmap.Windows1252 // digits and signs are the same in every code page
	}
	return nil
}

func plain(r rune) rune {
	switch {
	case r == '\r', r == '\f', r == '\u0085', r == '\u2028', r == '\u2029':
		return '\n'
	case r == '−', r == '–':
		return '-'
	case r == '“', r == '”', r == '„':
		return '"'
	case r >= '！' && r <= '～': // full-width forms
		return r - '！' + '!'
	case unicode.Is(unicode.Cf, r): // byte-order marks and other invisible characters
		return -1
	case unicode.Is(unicode.Zs, r):
		return ' '
	}
	return r
}
