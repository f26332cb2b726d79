package text

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// Angles is a list of numbers with what its file says about them.
type Angles struct {
	Values []float64
	Unit   string // "degrees", "radians", or "" if the file does not say
	Column string // which of several columns was taken, or ""
}

var (
	angleWord  = regexp.MustCompile(`(?i)angle|angul|ángul|angol|winkel|theta|θ|tilt|(^|[^a-z])(rot|rotation|omega|phi|deg|degrees?|rad|radians?)($|[^a-z])|°`)
	degreeWord = regexp.MustCompile(`(?i)(^|[^a-z])(deg|degs|degrees?|degrés?|grad|grados|gradi)($|[^a-z])|°|º`)
	radianWord = regexp.MustCompile(`(?i)(^|[^a-z])(rad|rads|radians?)($|[^a-z])`)
	notANumber = regexp.MustCompile(`(?i)^[+-]?(nan|inf|infinity|n/?a|null|none)$`)
)

func unitOf(text string) string {
	switch degrees, radians := degreeWord.MatchString(text), radianWord.MatchString(text); {
	case degrees && !radians:
		return "degrees"
	case radians && !degrees:
		return "radians"
	}
	return ""
}

// ParseAngles reads one row or one column of numbers, or the column of a table
// that holds angles. The text comes from Decode.
func ParseAngles(text string) (Angles, error) {
	all, comments := lines(text)
	sep, err := separator(all)
	if err != nil {
		return Angles{}, err
	}
	for i := range all {
		all[i].cells = split(all[i].text, sep)
	}
	head, body, err := findBody(all)
	if err != nil {
		return Angles{}, err
	}
	for _, l := range head {
		comments = append(comments, l.text)
	}
	unit := unitOf(strings.Join(comments, " ") + " " + body[0].text)
	var values []float64
	for _, l := range body {
		values = append(values, numbersOf(l.cells)...)
	}
	if len(body) == 1 || len(values) == len(body) || wrapped(body, values) && len(head) == 0 {
		return Angles{Values: values, Unit: unit}, nil
	}
	var names []cell
	if len(comments) > 0 {
		names = split(comments[len(comments)-1], sep)
	}
	return pickColumn(body, names, unit)
}

// pattern tells numbers from words and empty cells, a letter for each.
func (l line) pattern() string {
	letters := make([]byte, len(l.cells))
	for i, c := range l.cells {
		if letters[i] = 'w'; c.isNumber {
			letters[i] = 'n'
		}
	}
	return strings.TrimRight(string(letters), "w")
}

// findBody parts the rows of numbers from the titles above and the remarks below.
func findBody(all []line) (head, body []line, err error) {
	votes, usual := map[string]int{}, ""
	for _, l := range all {
		p := l.pattern()
		if votes[p] += strings.Count(p, "n"); votes[p] > 0 && votes[p] >= votes[usual] {
			usual = p
		}
	}
	if usual == "" {
		return nil, nil, errors.New("holds no numbers; list one angle for each view")
	}
	fits := func(l line) bool {
		p := l.pattern()
		onlyNumbers := p != "" && !strings.Contains(p+usual, "w") && len(p) == len(l.cells)
		return p == usual || onlyNumbers
	}
	missing := func(l line) bool { return len(l.cells) > 0 && notANumber.MatchString(l.cells[len(l.cells)-1].text) }
	first := slices.IndexFunc(all, func(l line) bool { return fits(l) || missing(l) })
	end := len(all)
	for end > first+1 && !strings.ContainsAny(all[end-1].text, "0123456789") && !missing(all[end-1]) {
		end--
	}
	for _, l := range all[first:end] {
		if !fits(l) {
			return nil, nil, fmt.Errorf("has %.40q on line %d, which is not like the other rows of numbers; correct or remove that line", l.text, l.number)
		}
	}
	return all[:first], all[first:end], nil
}

// wrapped reports whether the lines are one list that was broken to fit a page.
func wrapped(body []line, values []float64) bool {
	return monotonic(values) && !strings.Contains(body[0].pattern(), "w")
}

type column struct {
	name   string
	values []float64
}

// pickColumn takes the column that is named as angles, or else the only one that
// is neither constant nor a row number.
func pickColumn(body []line, names []cell, unit string) (Angles, error) {
	columns, err := columnsOf(body, names)
	if err != nil {
		return Angles{}, err
	}
	keep := func(wanted func(column) bool) {
		if rest := slices.DeleteFunc(slices.Clone(columns), func(c column) bool { return !wanted(c) }); len(rest) > 0 {
			columns = rest
		}
	}
	keep(func(c column) bool { return angleWord.MatchString(c.name) })
	keep(func(c column) bool { return !constant(c.values) })
	if len(columns) > 1 && counts(columns[0].values) {
		columns = columns[1:]
	}
	if len(columns) > 1 {
		var choices []string
		for _, c := range columns[:min(len(columns), 5)] {
			choices = append(choices, c.name)
		}
		return Angles{}, fmt.Errorf("has %d columns that could be the angles (%s); keep one, or head only one \"angle\"", len(columns), strings.Join(choices, ", "))
	}
	if own := unitOf(columns[0].name); own != "" {
		unit = own
	}
	return Angles{Values: columns[0].values, Unit: unit, Column: columns[0].name}, nil
}

func columnsOf(body []line, names []cell) ([]column, error) {
	pattern := body[0].pattern()
	for _, l := range body {
		if l.pattern() != pattern {
			return nil, fmt.Errorf("has %d numbers on line %d, but %d on line %d; list the angles in one row or one column",
				len(numbersOf(body[0].cells)), body[0].number, len(numbersOf(l.cells)), l.number)
		}
	}
	var columns []column
	for i, letter := range pattern {
		if letter != 'n' {
			continue
		}
		c := column{name: fmt.Sprintf("column %d", i+1)}
		if len(names) == len(body[0].cells) && names[i].text != "" {
			c.name = fmt.Sprintf("column %q", names[i].text)
		}
		for _, l := range body {
			c.values = append(c.values, l.cells[i].value)
		}
		columns = append(columns, c)
	}
	return columns, nil
}

// everyStep reports whether the difference of all neighbours passes a test.
func everyStep(values []float64, holds func(step float64) bool) bool {
	for i := 1; i < len(values); i++ {
		if !holds(values[i] - values[i-1]) {
			return false
		}
	}
	return true
}

func constant(values []float64) bool {
	return everyStep(values, func(step float64) bool { return step == 0 })
}

func monotonic(values []float64) bool {
	return everyStep(values, func(step float64) bool { return step > 0 }) || everyStep(values, func(step float64) bool { return step < 0 })
}

// counts reports whether the values number their rows, from 0 or from 1.
func counts(values []float64) bool {
	return (values[0] == 0 || values[0] == 1) && everyStep(values, func(step float64) bool { return step == 1 })
}
