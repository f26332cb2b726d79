package text

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// Angles is a list of numbers with what its file says about them.
type Angles struct {
	Values []float64
	Unit   string // as AngleUnit names it, or "" if the file does not say
	Column string // which of several columns was taken, or ""
	// Heading is that of the column taken, if it names something other than angles.
	Heading string
}

var (
	angleWord = regexp.MustCompile(`(?i)angle|angul|ángul|angol|winkel|theta|θ|tilt|(^|[^a-z])(rot|rotation|omega|phi|m?deg|degrees?|m?rad|radians?|gon)($|[^a-z])|°`)
	// otherWord heads a column that is known not to hold angles.
	otherWord  = regexp.MustCompile(`(?i)^\W*(index|indices|idx|id|i|n|no|nr|num|number|frames?|images?|counter|time|timestamp|exposure|steps?|counts?)\W*(\W\w{1,3}\W*)?$`)
	notANumber = regexp.MustCompile(`(?i)^([+-]?(nan|inf|infinity|n/?a|null|none)|\([\d.,]+\)|\d[\d.,]*-)$`)
)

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
	if list, found, err := headedColumn(all); found {
		list.Unit = cmp.Or(list.Unit, UnitIn(strings.Join(comments, " ")))
		return list, err
	}
	head, body, err := findBody(all)
	if err != nil {
		return Angles{}, err
	}
	for _, l := range head {
		comments = append(comments, l.text)
	}
	unit := UnitIn(strings.Join(comments, " ") + " " + body[0].text)
	var values []float64
	for _, l := range body {
		values = append(values, numbersOf(l.cells)...)
	}
	if len(body) == 1 || len(values) == len(body) || wrapped(body, values) && len(head) == 0 {
		list := Angles{Values: values, Unit: unit}
		if len(comments) > 0 && otherWord.MatchString(comments[len(comments)-1]) && unit == "" {
			list.Heading = comments[len(comments)-1]
		}
		return list, nil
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
	missing := func(l line) bool {
		return (l.pattern() != "" || len(l.cells) == 1) && slices.ContainsFunc(l.cells, cell.isMissing)
	}
	first := slices.IndexFunc(all, func(l line) bool { return fits(l) || missing(l) })
	end := len(all)
	for end > first+1 && !strings.ContainsAny(all[end-1].text, "0123456789") && !missing(all[end-1]) {
		end--
	}
	for _, l := range all[first:end] {
		if !fits(l) || end == first+1 && missing(l) {
			return nil, nil, l.refusal()
		}
	}
	return all[:first], all[first:end], nil
}

// isMissing reports whether a cell stands in the place of a number, but is none.
func (c cell) isMissing() bool { return notANumber.MatchString(c.text) }

func (l line) refusal() error {
	return fmt.Errorf("has %.40q on line %d, where an angle must be a plain number; correct or remove that line", l.text, l.number)
}

// wrapped reports whether the lines are one list that was broken to fit a page.
func wrapped(body []line, values []float64) bool {
	return monotonic(values) && !strings.Contains(body[0].pattern(), "w")
}
