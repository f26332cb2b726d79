package text

import (
	"fmt"
	"slices"
	"strings"
)

// headedColumn reads the one column that a table's header names as angles,
// whatever the other columns hold.
func headedColumn(all []line) (list Angles, found bool, err error) {
	isNamed := func(c cell) bool { return angleWord.MatchString(c.text) }
	top := slices.IndexFunc(all, func(l line) bool {
		return l.pattern() == "" && len(l.cells) > 1 && len(l.cells) >= len(all[len(all)-1].cells) && slices.ContainsFunc(l.cells, isNamed)
	})
	if top < 0 {
		return list, false, nil
	}
	names, rows := all[top].cells, all[top+1:]
	at := slices.IndexFunc(names, isNamed)
	aligned := slices.ContainsFunc(rows, func(l line) bool { return len(l.cells) == len(names) && l.cells[at].isNumber })
	if !aligned || slices.ContainsFunc(names[at+1:], isNamed) || slices.ContainsFunc(rows, func(l line) bool { return len(l.cells) > len(names) }) {
		return list, false, nil
	}
	title := names[at].text
	list.Column = fmt.Sprintf("column %q", title)
	for _, l := range rows {
		var c cell
		if at < len(l.cells) {
			c = l.cells[at]
		}
		switch {
		case c.isNumber:
			list.Values = append(list.Values, c.value)
		case l.pattern() != "" || c.isMissing():
			return list, true, l.refusal()
		case len(list.Values) == 0: // a row of units
			title += " " + c.text
		}
	}
	list.Unit = UnitIn(title)
	return list, true, nil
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
	if own := UnitIn(columns[0].name); own != "" {
		unit = own
	}
	list := Angles{Values: columns[0].values, Unit: unit, Column: columns[0].name}
	if heading := strings.TrimPrefix(list.Column, "column "); otherWord.MatchString(heading) {
		list.Heading = strings.Trim(heading, `"`)
	}
	return list, nil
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
