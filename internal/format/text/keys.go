package text

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"regexp"
	"strings"
	"unicode"
)

// maxMagnitude bounds a number in a header, so that products of a few stay finite.
const maxMagnitude = 1e12

// ReadFile returns the text of a regular file, as Decode does.
func ReadFile(path string) (string, error) {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return "", ErrBinary
	}
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	return Read(file)
}

// Keys holds the values of a file with one key a line, such as an INI file. A key is
// looked up as "Key" or as "Section|Key"; the first of its lines counts. Case,
// spaces and punctuation in names are ignored.
type Keys struct {
	// Err is the first failure of a look-up. It reads as the rest of a sentence
	// that starts with the file's name.
	Err error

	values map[string]string
}

// ParseKeys reads lines in which the separator parts a key from its value. The text comes from Decode.
func ParseKeys(text, separator string) *Keys {
	k, section := &Keys{values: map[string]string{}}, ""
	for line := range strings.Lines(text) {
		line = strings.TrimSpace(line)
		if name, ok := strings.CutPrefix(line, "["); ok && strings.Contains(name, "]") {
			section, _, _ = strings.Cut(name, "]")
			k.values[fold(section+"|")] = section
		} else if key, value, ok := strings.Cut(line, separator); ok && !strings.ContainsAny(line[:1], ";#") {
			for _, name := range []string{fold(key), fold(section + "|" + key)} {
				if _, seen := k.values[name]; !seen {
					k.values[name] = strings.Trim(value, " \t\"")
				}
			}
		}
	}
	return k
}

func fold(name string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r == 'µ', r == 'μ':
			return 'u'
		case r == '|', unicode.IsLetter(r), unicode.IsDigit(r):
			return unicode.ToLower(r)
		}
		return -1
	}, name)
}

// Text returns a key's value, or "". For "Section|" it is the section's name.
func (k *Keys) Text(key string) string { return k.values[fold(key)] }

// Has reports whether a key has a value.
func (k *Keys) Has(key string) bool { return k.Text(key) != "" }

// Fail sets Err, unless it is set.
func (k *Keys) Fail(format string, args ...any) { k.Err = cmp.Or(k.Err, fmt.Errorf(format, args...)) }

// Number returns a key's value, or the default if it has none.
func (k *Keys) Number(key string, otherwise float64) float64 {
	if !k.Has(key) {
		return otherwise
	}
	value, ok := ParseNumber(k.Text(key))
	if !ok {
		k.Fail("has %.40q for %s, where a number is needed; correct that line", k.Text(key), bare(key))
		return otherwise
	}
	return value
}

// Positive returns the value of a key that the file must have, or 1 after a failure.
func (k *Keys) Positive(key string) float64 {
	value := k.Number(key, 1)
	if !k.Has(key) {
		k.Fail("lacks %s; use the file as the scanner wrote it", bare(key))
	} else if value < 1/maxMagnitude {
		k.Fail("has %g for %s, which must be positive; correct that line", value, bare(key))
		return 1
	}
	return value
}

// Count is Positive for a whole number up to a limit.
func (k *Keys) Count(key string, limit int) int {
	value := k.Positive(key)
	if value != math.Trunc(value) || value > float64(limit) {
		k.Fail("has %g for %s, which must be a whole number up to %d; correct that line", value, bare(key), limit)
		return 1
	}
	return int(value)
}

func bare(key string) string { return key[strings.Index(key, "|")+1:] }

var (
	// A separator of thousands is known only beside a decimal one.
	groupedPoint = regexp.MustCompile(`^[+-]?\d{1,3}([, ']\d{3})+\.\d+$`)
	groupedComma = regexp.MustCompile(`^[+-]?\d{1,3}([. ']\d{3})+,\d+$`)
)

// ParseNumber reads a number with a decimal point or a decimal comma.
func ParseNumber(word string) (float64, bool) {
	switch word = strings.TrimSpace(word); {
	case groupedPoint.MatchString(word):
		word = strings.NewReplacer(",", "", " ", "", "'", "").Replace(word)
	case groupedComma.MatchString(word):
		word = strings.NewReplacer(".", "", " ", "", "'", "").Replace(word)
	}
	c := parseCell(word)
	return c.value, c.isNumber && math.Abs(c.value) <= maxMagnitude
}
