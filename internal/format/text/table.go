package text

import (
	"encoding/csv"
	"errors"
	"math"
	"regexp"
	"strconv"
	"strings"
)

// A line is one row of a table.
type line struct {
	number int // in the file, from 1
	text   string
	cells  []cell
}

// A cell is a number, or a word if isNumber is false.
type cell struct {
	text     string
	value    float64
	isNumber bool
}

var (
	numberPattern = regexp.MustCompile(`(?i)^([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[ed][+-]?\d+)?) ?(?:m?°|º|m?deg[a-z]*\.?|m?rad[a-z]*|gon)?$`)
	commaNumber   = regexp.MustCompile(`^[+-]?\d+(?:,(\d+)(?:[eE][+-]?\d+)?)?(?:°|º|deg|rad)?$`)
	quoted        = regexp.MustCompile(`"[^"]*"`)
	sheetError    = regexp.MustCompile(`#(N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?)`)
	brackets      = strings.NewReplacer("[", " ", "]", " ", "{", " ", "}", " ")
)

func parseCell(text string) cell {
	c := cell{text: strings.Trim(text, " \t\"'=")}
	if match := numberPattern.FindStringSubmatch(c.text); match != nil {
		digits := strings.Map(func(r rune) rune {
			switch r {
			case ',':
				return '.'
			case 'd', 'D': // Fortran's exponent
				return 'e'
			}
			return r
		}, match[1])
		c.value, _ = strconv.ParseFloat(digits, 64)
		c.isNumber = !math.IsInf(c.value, 0)
	}
	return c
}

// lines returns the lines that hold anything, and apart from them the comments.
func lines(text string) (all []line, comments []string) {
	number := 0
	text = quoted.ReplaceAllStringFunc(text, strings.NewReplacer("\n", " ", "#", "_").Replace)
	for raw := range strings.Lines(text) {
		number++
		if trimmed := strings.TrimSpace(raw); strings.HasPrefix(trimmed, "%") || strings.HasPrefix(trimmed, "//") || strings.HasPrefix(trimmed, "sep=") {
			comments = append(comments, trimmed)
			continue
		}
		content, comment, commented := strings.Cut(sheetError.ReplaceAllString(raw, "NaN"), "#")
		if commented {
			comments = append(comments, strings.TrimSpace(comment))
		}
		if content = strings.Trim(brackets.Replace(content), " \n"); strings.Trim(content, " \t,;|\"") != "" {
			all = append(all, line{number: number, text: content})
		}
	}
	return all, comments
}

// split cuts a line at the separator, where ' ' stands for any run of blanks.
func split(text string, separator rune) []cell {
	words := strings.Fields(text)
	if separator != ' ' {
		words = strings.Split(text, string(separator))
		if strings.Contains(text, `"`) {
			reader := csv.NewReader(strings.NewReader(text))
			reader.Comma, reader.LazyQuotes, reader.TrimLeadingSpace = separator, true, separator != '\t'
			if record, err := reader.Read(); err == nil {
				words = record
			}
		}
	}
	var cells []cell
	for _, word := range words {
		cells = append(cells, parseCell(word))
	}
	for len(cells) > 0 && cells[len(cells)-1].text == "" {
		cells = cells[:len(cells)-1]
	}
	return cells
}

// separator finds what parts the columns: whatever yields the most numbers.
func separator(all []line) (rune, error) {
	best, most := ' ', 0
	for _, candidate := range " \t;|," {
		if candidate == ',' {
			if decimal, err := decimalCommas(all); decimal || err != nil {
				return best, err
			}
		}
		n := 0
		for _, l := range all {
			if candidate == ' ' || strings.ContainsRune(l.text, candidate) || !strings.ContainsAny(l.text, " \t") {
				n += len(numbersOf(split(l.text, candidate)))
			}
		}
		if n > most || n == most && mostHold(all, candidate) {
			best, most = candidate, n
		}
	}
	return best, nil
}

func mostHold(all []line, separator rune) bool {
	n := 0
	for _, l := range all {
		if strings.ContainsRune(strings.TrimSpace(l.text), separator) {
			n++
		}
	}
	return 2*n > len(all)
}

func numbersOf(cells []cell) []float64 {
	var values []float64
	for _, c := range cells {
		if c.isNumber {
			values = append(values, c.value)
		}
	}
	return values
}

var errCommas = errors.New(`has lines such as "1,5" that could be decimal numbers or two columns; add a header, or use decimal points`)

// decimalCommas reports whether the commas in a file mark decimals, as in "1,5".
func decimalCommas(all []line) (bool, error) {
	var pairs [][2]string
	plain, others, header := 0, 0, ""
	for _, l := range all {
		words := strings.FieldsFunc(l.text, func(r rune) bool { return strings.ContainsRune(" \t;|", r) })
		before := len(pairs) + plain
		for _, word := range words {
			if match := commaNumber.FindStringSubmatch(word); match == nil {
				others += strings.Count(word, ",")
			} else if whole, _, _ := strings.Cut(word, ","); match[1] != "" {
				pairs = append(pairs, [2]string{whole, match[1]})
			} else {
				plain++
			}
		}
		if len(pairs) == 0 && plain == before {
			header = l.text
		}
	}
	if len(pairs) == 0 || others > len(pairs) {
		return false, nil
	}
	if plain > 0 || len(pairs) > len(all) {
		return true, nil
	}
	return pairsAreDecimals(pairs, header)
}

// pairsAreDecimals decides for a file in which every line reads like "1,5".
func pairsAreDecimals(pairs [][2]string, header string) (bool, error) {
	var left, right []float64
	oneWidth := true
	for _, pair := range pairs {
		if len(pair[1]) > 1 && pair[1][0] == '0' {
			return true, nil
		}
		left, right = append(left, parseCell(pair[0]).value), append(right, parseCell(pair[1]).value)
		oneWidth = oneWidth && len(pair[1]) == len(pairs[0][1])
	}
	names := split(header, ',')
	switch {
	case len(names) == 2 && UnitIn(names[1].text) != "" && angleWord.MatchString(names[0].text) && !monotonic(right):
		return true, nil // "angle, degrees"
	case len(names) == 2:
		return false, nil
	case counts(left) && !constant(right) && !oneWidth:
		return false, nil
	case counts(left) && monotonic(right) && len(pairs) > 2:
		return false, errCommas
	}
	return true, nil
}
